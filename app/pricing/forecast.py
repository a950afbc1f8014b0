"""From the error model to each interval's forecast, moments and covered range."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from app.pricing.case import Errors, Floats, Indices
from app.pricing.distributions import Distribution, distribution
from app.pricing.schema.request import RunRequest
from app.pricing.schema.result import RunWarning
from app.pricing.schema.uncertainty import TimeOfDay

# In deviations. A mean error above this is more than the chance of a sample.
_LARGE_BIAS = 0.5


@dataclass(frozen=True)
class Forecast:
    net_load: Floats
    errors: Errors
    ceiling_net_load: Floats
    """The forecast plus the error's one-sided quantile at the ceilings' coverage."""
    persistence: Floats
    """By interval, the correlation of its error with the one before, given `latest_error`."""
    warnings: list[RunWarning]


def samples_needed(tail: float) -> int:
    """A quantile with fewer than two samples beyond it is mostly chance."""
    return int(np.ceil(2 / tail - 1e-9))


def slots_of(times: Sequence[datetime], time_of_day: TimeOfDay) -> Indices:
    """The slot of the local day in which each time falls."""
    zone = ZoneInfo(time_of_day.timezone)
    local = [time.astimezone(zone) for time in times]
    return np.array([(60 * t.hour + t.minute) // time_of_day.slot_minutes for t in local], np.intp)


def forecast(request: RunRequest, times: Sequence[datetime]) -> Forecast:
    """`times` holds the start of each interval, then the end of the last."""
    model, count = request.forecast_error, len(request.net_load_mw)
    by_day = model.time_of_day
    given = distribution(model, by_day.slots if by_day else count)
    rows = slots_of(times[:-1], by_day) if by_day else np.arange(count)

    shift, narrowing, warnings = _conditioning(request, times, given, rows)
    spread = model.scale * narrowing
    mean = given.mean[rows]
    net_load = np.array(request.net_load_mw) + shift + (mean if model.center else 0)
    left = np.zeros(count) if model.center else mean

    def moved(quantile: Floats) -> Floats:
        return left + spread * (quantile[rows] - mean)

    tail_below, tail_above = request.risk.tails
    errors = Errors(
        mean=left,
        variance=given.variance[rows] * spread**2,
        third=given.third[rows] * spread**3,
        fourth=given.fourth[rows] * spread**4,
        # The range always holds 0, or a biased forecast would let the schedule break a limit.
        lower=np.minimum(moved(given.below(tail_below)), 0),
        upper=np.maximum(moved(given.above(tail_above)), 0),
    )
    beyond = 1 - request.ceiling_coverage if request.ceiling_coverage else request.risk.epsilon
    ceiling = net_load + moved(given.above(beyond))
    persistence = np.zeros(count)
    if lasting := model.autocorrelation:
        lags = np.diff([time.timestamp() for time in times[:-1]]) / 60 / lasting.lag_minutes
        # Soon after `latest_error` the spread is still growing, and what is new in it is unrelated.
        persistence[1:] = (
            lasting.coefficient**lags * narrowing[:-1] / np.maximum(narrowing[1:], 1e-12)
        )
    warnings += _warnings(request, rows, errors)
    return Forecast(net_load, errors, ceiling, np.minimum(persistence, 1), warnings)


def _conditioning(
    request: RunRequest, times: Sequence[datetime], given: Distribution, rows: Indices
) -> tuple[Floats, Floats, list[RunWarning]]:
    """The forecast's shift and the spread's factor, standardised errors being AR(1).

    With z the latest error in deviations from its mean, and r the autocorrelation raised to
    the number of lags since, the mean moves by r σ z and the deviation becomes σ √(1 - r²).
    """
    latest, model = request.latest_error, request.forecast_error
    unchanged = np.zeros(len(rows)), np.ones(len(rows))
    if latest is None or model.autocorrelation is None:
        return *unchanged, []
    at = latest.at or times[0] - (times[1] - times[0])
    row = slots_of([at], model.time_of_day)[0] if model.time_of_day else 0
    std = np.sqrt(given.variance)
    if std[row] == 0:
        message = "latest_error was not used: the error model has no spread where it was observed."
        return *unchanged, [RunWarning(code="latest_error_unused", message=message)]
    lag = timedelta(minutes=model.autocorrelation.lag_minutes)
    r = model.autocorrelation.coefficient ** np.array([(time - at) / lag for time in times[:-1]])
    z = (latest.error_mw - given.mean[row]) / std[row]
    return r * std[rows] * z, np.sqrt(1 - r**2), []


def _warnings(request: RunRequest, rows: Indices, errors: Errors) -> list[RunWarning]:
    model, warnings = request.forecast_error, list[RunWarning]()
    if model.samples_mw is not None:
        tail = min(request.risk.tails)
        needed = samples_needed(tail)
        fewest, row = min((len(model.samples_mw[row]), row) for row in rows)
        if fewest < needed:
            warnings.append(
                RunWarning(
                    code="few_samples",
                    message=f"forecast_error.samples_mw[{row}] has {fewest} samples, but a tail "
                    f"of {tail:g} needs {needed}. The range covered may be too narrow: add "
                    "samples, raise epsilon or use a robust model.",
                )
            )
    outside = np.maximum(errors.lower - errors.mean, errors.mean - errors.upper) > 1e-6
    if outside.any():
        warnings.append(
            RunWarning(
                code="mean_outside_range",
                message=f"In interval {outside.argmax()} the error's mean lies outside the range "
                "covered, so the model books output that it keeps no room for, and prices can "
                "mislead. Set forecast_error.center, or lower epsilon.",
            )
        )
    biased = abs(errors.mean) > _LARGE_BIAS * np.sqrt(errors.variance) + 1e-6
    if biased.any() and any(unit.provides_reserve for unit in request.storage):
        warnings.append(
            RunWarning(
                code="uncentred_bias",
                message=f"In interval {biased.argmax()} the error's mean is "
                f"{errors.mean[biased.argmax()]:.6g} MW. Reserve serves the mean, and storage's "
                "share of it moves no SoC, so the model counts it as free energy. Set "
                "forecast_error.center to true, which adds the mean to the forecast.",
            )
        )
    if model.time_of_day and np.max(request.interval_minutes) > model.time_of_day.slot_minutes:
        warnings.append(
            RunWarning(
                code="interval_longer_than_slot",
                message=f"Intervals longer than {model.time_of_day.slot_minutes} minutes take "
                "the error of the slot in which they start. Fit the model at their length.",
            )
        )
    return warnings
