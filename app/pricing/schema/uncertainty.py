"""The forecast error, and the risk that the operator accepts."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from app.pricing.failures import InputError
from app.pricing.schema import sizes
from app.pricing.schema.as_sent import sent_list
from app.pricing.schema.fields import (
    Count,
    Flag,
    Input,
    Minutes,
    Number,
    OneOrSeries,
    Power,
    Rating,
    Series,
    Time,
    TimeZone,
    doc,
    require_length,
)

ErrorModelName = Literal[
    "gaussian", "any", "symmetric", "unimodal", "symmetric_unimodal", "empirical", "versatile"
]
Probability = Annotated[Number, Field(ge=1e-9, le=0.5)]


class Risk(Input):
    """How often the error may fall outside the range for which reserve is held."""

    epsilon: Probability = doc("Probability that a limit is broken.", "fraction", default=0.05)
    allocation: Literal["bonferroni", "per_side", "custom"] = doc(
        "`bonferroni` gives each side half of epsilon, so that both hold together. `per_side` "
        "gives each side all of it. `custom` uses `epsilon_lower` and `epsilon_upper`.",
        default="bonferroni",
    )
    epsilon_lower: Probability | None = doc(
        "With `custom`: probability of an error below the range.", "fraction", default=None
    )
    epsilon_upper: Probability | None = doc(
        "With `custom`: probability of an error above the range.", "fraction", default=None
    )

    @property
    def tails(self) -> tuple[float, float]:
        """The probabilities below and above the range."""
        each = self.epsilon / 2 if self.allocation == "bonferroni" else self.epsilon
        return self.epsilon_lower or each, self.epsilon_upper or each

    @model_validator(mode="after")
    def _check(self) -> Self:
        custom = self.allocation == "custom"
        for name in ("epsilon_lower", "epsilon_upper"):
            if custom and getattr(self, name) is None:
                raise InputError((name,), "Is required when allocation is 'custom'. Add it.")
            if not custom and getattr(self, name) is not None:
                raise InputError((name,), "Needs allocation 'custom'. Set that, or remove this.")
        if custom and sum(self.tails) > self.epsilon * (1 + 1e-9):
            raise InputError(
                ("epsilon",),
                f"Is less than epsilon_lower + epsilon_upper ({sum(self.tails):g}). "
                "Raise it, or lower them.",
            )
        return self


class VersatileParameters(Input):
    """The distribution function (1 + exp(-a (d - c)))^-b. Each is one number or a list."""

    a: OneOrSeries[Annotated[Number, Field(ge=1e-7, le=1e9)]] = doc("Steepness.", "1/MW")
    b: OneOrSeries[Annotated[Number, Field(ge=1e-3, le=1e3)]] = doc(
        "Shape: 1 is symmetric, and more skews it upward.", "none"
    )
    c: OneOrSeries[Power] = doc("Location.", "MW")


def require_divides_day(field: str, minutes: int) -> None:
    if 1440 % minutes:
        raise InputError((field,), "Must divide a day: use 5, 15, 30 or 60, say.")


class TimeOfDay(Input):
    """Equal slots of the local day, from midnight."""

    timezone: TimeZone = doc("IANA name of the operator's time zone.")
    slot_minutes: Count = doc("Length of a slot; it divides a day.", "minutes", ge=1, le=1440)

    @property
    def slots(self) -> int:
        return 1440 // self.slot_minutes

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_divides_day("slot_minutes", self.slot_minutes)
        return self


class Autocorrelation(Input):
    """How long an error lasts."""

    coefficient: Number = doc(
        "Correlation between standardised errors that are `lag_minutes` apart.", "none", ge=0, le=1
    )
    lag_minutes: Minutes = doc("The lag at which it was measured.", "minutes")


class LatestError(Input):
    """The newest observed error, on which the coming intervals are conditioned."""

    error_mw: Power = doc("Actual minus forecast net load.", "MW")
    at: Time | None = doc(
        "Start of the interval in which it was observed. If absent, that is one first interval's "
        "length before `start`.",
        default=None,
    )


class ForecastError(Input):
    """The distribution of actual minus forecast net load.

    A list has one entry per interval, or with `time_of_day` one per slot of the day.
    """

    model: ErrorModelName = doc(
        "`gaussian` and the robust bounds `any`, `symmetric`, `unimodal` and `symmetric_unimodal` "
        "take `mean_mw` and `std_mw`. `empirical` takes `samples_mw`. `versatile` is fitted to "
        "`samples_mw` or given by `parameters`."
    )
    mean_mw: OneOrSeries[Power] | None = doc("Mean error; 0 if absent.", "MW", default=None)
    std_mw: OneOrSeries[Rating] | None = doc("Standard deviation.", "MW", default=None)
    samples_mw: Series[Annotated[list[Power], Field(min_length=2)]] | None = doc(
        "Past errors: one list for each interval.", "MW", default=None
    )
    parameters: VersatileParameters | None = doc("For `versatile`.", default=None)
    center: Flag = doc(
        "Add the mean to the forecast, leaving an error with no bias. Otherwise reserve serves "
        "the mean, as in the paper.",
        default=False,
    )
    scale: Number = doc("Factor on the spread around the mean.", "none", default=1.0, ge=0, le=100)
    time_of_day: TimeOfDay | None = doc(
        "Makes the lists refer to slots of the local day, so that they serve a run of any start "
        "and length. An interval uses the slot in which it starts.",
        default=None,
    )
    autocorrelation: Autocorrelation | None = doc(
        "Needed by a run that gives `latest_error`.", default=None
    )

    def require_lengths(self, length: int, of: str) -> None:
        for name in ("mean_mw", "std_mw", "samples_mw"):
            require_length((name,), getattr(self, name), length, of)
        for name, value in self.parameters or ():
            require_length(("parameters", name), value, length, of)

    @classmethod
    def _check_size_as_sent(cls, data: dict[str, Any]) -> None:
        count = sum(len(sent_list(each)) for each in sent_list(data.get("samples_mw")))
        if count > sizes.MAX_SAMPLES:
            raise InputError(("samples_mw",), f"Send at most {sizes.MAX_SAMPLES:,} in all.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.model == "versatile" and self.parameters is not None:
            needed, allowed = "parameters", {"parameters"}
        elif self.model in ("empirical", "versatile"):
            needed, allowed = "samples_mw", {"samples_mw"}
        else:
            needed, allowed = "std_mw", {"mean_mw", "std_mw"}
        if getattr(self, needed) is None:
            raise InputError((needed,), f"Is required by the '{self.model}' model. Add it.")
        for name in ("mean_mw", "std_mw", "samples_mw", "parameters"):
            if name not in allowed and getattr(self, name) is not None:
                raise InputError(
                    (name,), f"The '{self.model}' model takes {needed} instead. Remove {name}."
                )
        if self.time_of_day is not None:
            self.require_lengths(self.time_of_day.slots, "slot of the day")
        return self
