"""A node's past prices, and the report of the model fitted to them."""

from datetime import datetime
from typing import Annotated, Self

from pydantic import Field, model_validator
from typing_extensions import TypedDict

from app.pricing.schema import sizes
from app.pricing.schema.fields import Count, Input, Price, Time, TimeZone, doc, require_length
from app.pricing.schema.price_model import PriceModel, StepMinutes
from app.pricing.schema.request import Limits
from app.pricing.schema.result import RunWarning

LEAST_DAYS = 14
Prices = Annotated[list[Price | None], Field(min_length=1, max_length=sizes.MAX_HISTORY)]


class PricePairs(Input):
    """A node's day-ahead and real-time prices, oldest first."""

    day_ahead: Prices = doc("Day-ahead price per interval; null where it is missing.", "$/MWh")
    real_time: Prices = doc("Real-time price per interval; null where it is missing.", "$/MWh")

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        require_length(("real_time",), self.real_time, len(self.day_ahead), "entry of day_ahead")
        return self


class PriceHistory(PricePairs):
    """A node's prices at equal intervals: 14 days at least, and better a year or more."""

    start: Time = doc("Start of the first interval, ISO 8601 with an offset.")
    interval_minutes: StepMinutes = doc("Length of each interval; it divides an hour.", "minutes")
    timezone: TimeZone = doc("IANA name of the time zone whose clock defines the time of day.")
    published_hour: Count = doc(
        "Local hour by which the next day's day-ahead prices are known. No past day is priced "
        "with them any earlier.",
        "hour of the day",
        default=14,
        ge=0,
        le=23,
    )
    limits: Limits = doc("The market's price limits.", default=Limits())


class Gaps(TypedDict):
    """What the history lacks. An interval that lacks either price is left out of the fit."""

    day_ahead: Annotated[int, doc("Intervals with no day-ahead price.", "count")]
    real_time: Annotated[int, doc("Intervals with no real-time price.", "count")]
    longest: Annotated[int, doc("Most intervals in a row that lack one or both.", "count")]


class SpreadHour(TypedDict):
    """The spread, which is the real-time less the day-ahead price, in one hour of the day."""

    hour: Annotated[int, doc("The local hour.", "hour of the day")]
    mean_spread: Annotated[float, doc("Its mean.", "$/MWh")]
    spike_share: Annotated[
        float, doc("Intervals in which it was over twice its scale.", "fraction")
    ]
    persistence: Annotated[
        float | None,
        doc("Its rank correlation with the spread an hour before; null if constant.", "none"),
    ]


class HeldOut(TypedDict):
    """How a model fitted to the earlier days did on the last quarter of them, or the last 90.

    The unit holds 4 hours, is 90% efficient each way, has a marginal cost of 10 $/MWh and bids
    ten segments. Each of its bids knows the prices before it.
    """

    start: Annotated[datetime, doc("Start of the days held out.")]
    days: Annotated[float, doc("How many there are.", "count")]
    profit_share: Annotated[
        float | None,
        doc("The default bids' profit over perfect foresight's; null if that is 0.", "fraction"),
    ]
    day_ahead_profit_share: Annotated[
        float | None, doc("The same for bids made from day-ahead prices alone.", "fraction")
    ]
    ceiling_coverage: Annotated[float, doc("The coverage asked of the ceilings.", "fraction")]
    coverage: Annotated[float, doc("Truthful bids at or under the ceilings.", "fraction")]
    headroom: Annotated[float, doc("Mean of the ceiling less the truthful bid.", "$/MWh")]


class PriceFit(TypedDict):
    """A price model, and how it did on days that it had not seen."""

    price_model: Annotated[
        PriceModel, doc("Fitted to the whole history. Ready for a run or a registered system.")
    ]
    samples: Annotated[int, doc("Intervals that have both prices.", "count")]
    gaps: Annotated[Gaps, doc("Intervals that do not.")]
    by_hour: Annotated[list[SpreadHour], doc("What the spread did, from local midnight.")]
    held_out: Annotated[HeldOut, doc("The test on days that the tested model had not seen.")]
    warnings: Annotated[list[RunWarning], doc("What to know before using the model.")]
