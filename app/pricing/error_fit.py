"""Fit error models by time of day, and test each on errors that it has not seen."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, Self

import numpy as np
from pydantic import ValidationError

from app.pricing.case import Floats, Indices
from app.pricing.distributions import distribution, fit_versatile
from app.pricing.failures import InputError
from app.pricing.forecast import samples_needed, slots_of
from app.pricing.schema.history import MODELS, ErrorFit, ErrorHistory, ModelFit
from app.pricing.schema.result import RunWarning
from app.pricing.schema.uncertainty import Autocorrelation, ErrorModelName, ForecastError, TimeOfDay


@dataclass(frozen=True)
class PastErrors:
    """Actual minus forecast at equal intervals, NaN where either is missing."""

    errors: Floats
    slots: Indices
    time_of_day: TimeOfDay
    interval_minutes: int

    @classmethod
    def of(cls, history: ErrorHistory) -> Self:
        step = timedelta(minutes=history.interval_minutes)
        slot_minutes = history.slot_minutes or history.interval_minutes
        time_of_day = TimeOfDay(timezone=history.timezone, slot_minutes=slot_minutes)
        times = [history.start + index * step for index in range(len(history.actual_mw))]
        errors = np.array(history.actual_mw, float) - np.array(history.forecast_mw, float)
        return cls(errors, slots_of(times, time_of_day), time_of_day, history.interval_minutes)

    def before(self, interval: int) -> Self:
        errors, slots = self.errors[:interval], self.slots[:interval]
        return type(self)(errors, slots, self.time_of_day, self.interval_minutes)

    def by_slot(self) -> list[Floats]:
        known = ~np.isnan(self.errors)
        samples = [self.errors[known & (self.slots == s)] for s in range(self.time_of_day.slots)]
        for slot, errors in enumerate(samples):
            if len(errors) < 2:
                hour, minute = divmod(slot * self.time_of_day.slot_minutes, 60)
                raise InputError(
                    ("actual_mw",),
                    f"The slot at {hour:02}:{minute:02} has {len(errors)} errors to fit to, and "
                    "needs 2. Send more days, or use longer slots.",
                )
        return samples

    def correlation(self) -> float:
        """Between neighbouring errors, each in deviations from its slot's mean."""
        mean, std = np.array([(row.mean(), row.std()) for row in self.by_slot()])[self.slots].T
        standard = (self.errors - mean) / np.where(std > 1e-9 * (1 + abs(mean)), std, np.nan)
        pairs = np.stack([standard[:-1], standard[1:]])
        pairs = pairs[:, ~np.isnan(pairs).any(axis=0)]
        size = np.sqrt((pairs**2).sum(axis=1).prod())
        return float(np.clip(pairs[0] @ pairs[1] / size, -1, 1)) if size else 0.0

    def autocorrelation(self) -> Autocorrelation:
        """A run decays it over parts of a lag, which a negative one does not allow."""
        coefficient = max(round(self.correlation(), 6), 0.0)
        return Autocorrelation(coefficient=coefficient, lag_minutes=self.interval_minutes)

    def model(self, name: ErrorModelName) -> ForecastError:
        samples = self.by_slot()

        def made(**fields: Any) -> ForecastError:
            timing = {"time_of_day": self.time_of_day, "autocorrelation": self.autocorrelation()}
            return ForecastError.model_validate({"model": name, **timing, **fields})

        if name == "versatile":
            a, b, c = np.array([fit_versatile(row) for row in samples]).T.tolist()
            # Parameters cannot express a slot with no spread, but its samples can.
            with suppress(ValidationError):
                return made(parameters={"a": a, "b": b, "c": c})
        if name in ("empirical", "versatile"):
            return made(samples_mw=[row.round(6).tolist() for row in samples])
        mean, std = np.round([(row.mean(), row.std(ddof=1)) for row in samples], 6).T.tolist()
        return made(mean_mw=mean, std_mw=std)


def fit(history: ErrorHistory) -> ErrorFit:
    past = PastErrors.of(history)
    past.by_slot()
    known = np.flatnonzero(~np.isnan(past.errors))
    held_out = known[-max(1, round(history.held_out_share * len(known))) :]
    earlier = past.before(int(held_out[0]))
    try:
        earlier.by_slot()
    except InputError as error:
        message = f"Without the held-out errors: {error.message} Or hold out less."
        raise InputError(("held_out_share",), message) from None

    def quantiles(model: ForecastError) -> tuple[Floats, Floats]:
        found = distribution(model, past.time_of_day.slots)
        below, above = history.risk.tails
        return found.below(below), found.above(above)

    fits = []
    errors, slots = past.errors[held_out], past.slots[held_out]
    for name in MODELS:
        lower, upper = quantiles(earlier.model(name))
        # Models are rounded to 1e-6 MW, which must not put a constant error outside its own value.
        below = float(np.mean(errors < lower[slots] - 1e-6))
        above = float(np.mean(errors > upper[slots] + 1e-6))
        model = past.model(name)
        lower_mw, upper_mw = np.round(quantiles(model), 6).tolist()
        fits.append(
            ModelFit(
                model=name,
                forecast_error=model,
                lower_mw=lower_mw,
                upper_mw=upper_mw,
                held_out_below=below,
                held_out_above=above,
                held_out_outside=below + above,
            )
        )
    return ErrorFit(
        forecast_error=fits[MODELS.index(history.model)]["forecast_error"],
        autocorrelation=past.autocorrelation(),
        samples=len(known),
        held_out_samples=len(held_out),
        expected_outside=sum(history.risk.tails),
        models=fits,
        warnings=_warnings(history, past),
    )


def _warnings(history: ErrorHistory, past: PastErrors) -> list[RunWarning]:
    found = {}
    if missing := int(np.isnan(past.errors).sum()):
        found["missing_values"] = (
            f"{missing} intervals lack a forecast or an actual, and were left out."
        )
    tail, fewest = min(history.risk.tails), min(map(len, past.by_slot()))
    if fewest < samples_needed(tail):
        found["few_samples"] = (
            f"A slot has {fewest} errors, but a tail of {tail:g} needs {samples_needed(tail)}. "
            "Send more days, use longer slots, or prefer a robust model."
        )
    if (correlation := past.correlation()) < 0:
        found["negative_autocorrelation"] = (
            f"The measured autocorrelation is {correlation:.3f}. The models carry 0, so a run's "
            "latest_error will change nothing."
        )
    return [RunWarning(code=code, message=message) for code, message in found.items()]
