"""A history of forecasts and actuals, and the error models fitted to it."""

from typing import Annotated, Self, get_args

from pydantic import Field, model_validator
from typing_extensions import TypedDict

from app.pricing.failures import InputError
from app.pricing.schema import sizes
from app.pricing.schema.fields import Count, Input, Number, Time, TimeZone, doc, require_length
from app.pricing.schema.result import RunWarning
from app.pricing.schema.uncertainty import (
    Autocorrelation,
    ErrorModelName,
    ForecastError,
    Risk,
    require_divides_day,
)

# Half the limit on power, so that the difference of two readings is within it.
Reading = Annotated[Number, Field(ge=-sizes.MAX_MW / 2, le=sizes.MAX_MW / 2)]
Readings = Annotated[list[Reading | None], Field(min_length=1, max_length=sizes.MAX_HISTORY)]


class ErrorHistory(Input):
    """Net load as it was forecast and as it came, at equal intervals."""

    start: Time = doc("Start of the first interval, ISO 8601 with an offset.")
    interval_minutes: Count = doc("Length of each interval.", "minutes", ge=1, le=1440)
    forecast_mw: Readings = doc("Forecast net load; null where it is missing.", "MW")
    actual_mw: Readings = doc("Actual net load; null where it is missing.", "MW")
    timezone: TimeZone = doc("IANA name of the time zone whose clock defines the time of day.")
    slot_minutes: Count | None = doc(
        "Length of the slots of the day that each get a distribution: a multiple of "
        "`interval_minutes`, which it is if absent. Longer slots have more samples.",
        "minutes",
        default=None,
        ge=1,
        le=1440,
    )
    risk: Risk = doc("The tails at which quantiles are reported and tested.", default=Risk())
    held_out_share: Number = doc(
        "The latest part of the history, on which models fitted to the rest are tested.",
        "fraction",
        default=0.25,
        gt=0,
        le=0.9,
    )
    model: ErrorModelName = doc("The model returned as `forecast_error`.", default="gaussian")

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_length(
            ("actual_mw",), self.actual_mw, len(self.forecast_mw), "entry of forecast_mw"
        )
        if self.slot_minutes is None:
            require_divides_day("interval_minutes", self.interval_minutes)
        else:
            require_divides_day("slot_minutes", self.slot_minutes)
            if self.slot_minutes % self.interval_minutes:
                raise InputError(("slot_minutes",), "Use a multiple of interval_minutes.")
        return self


MODELS: tuple[ErrorModelName, ...] = get_args(ErrorModelName)


class ModelFit(TypedDict):
    """One model, fitted to the whole history, and how it did on errors that it had not seen."""

    model: Annotated[ErrorModelName, doc("The model's name.")]
    forecast_error: Annotated[ForecastError, doc("Ready for a run or a registered system.")]
    lower_mw: Annotated[list[float], doc("Lower quantile by slot, from local midnight.", "MW")]
    upper_mw: Annotated[list[float], doc("Upper quantile by slot.", "MW")]
    held_out_below: Annotated[float, doc("Held-out errors below the lower quantile.", "fraction")]
    held_out_above: Annotated[float, doc("Held-out errors above the upper quantile.", "fraction")]
    held_out_outside: Annotated[float, doc("The two together.", "fraction")]


class ErrorFit(TypedDict):
    """Error models by time of day."""

    forecast_error: Annotated[
        ForecastError, doc("The model asked for, ready for a run of any start and length.")
    ]
    autocorrelation: Annotated[Autocorrelation, doc("Of errors one interval apart.")]
    samples: Annotated[int, doc("Intervals that have both a forecast and an actual.", "count")]
    held_out_samples: Annotated[int, doc("The latest of them, used in the test.", "count")]
    expected_outside: Annotated[float, doc("What an exact model would leave outside.", "fraction")]
    models: Annotated[list[ModelFit], doc("Every model.")]
    warnings: Annotated[list[RunWarning], doc("What to know before using the models.")]
