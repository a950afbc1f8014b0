"""A node's price model, the history that it is fitted to, and the report of the fit."""

from typing import Annotated, Self

from pydantic import Field, model_validator
from typing_extensions import TypedDict

from app.pricing.schema import sizes
from app.pricing.schema.fields import Count, Input, Price, Time, TimeZone, doc, require_length
from app.pricing.schema.result import RunWarning

Prices = Annotated[list[Price | None], Field(min_length=1, max_length=sizes.MAX_HISTORY)]


class PriceHistory(Input):
    """A node's day-ahead and real-time prices, at equal intervals."""

    start: Time = doc("Start of the first interval, ISO 8601 with an offset.")
    interval_minutes: Count = doc("Length of each interval.", "minutes", ge=1, le=60)
    timezone: TimeZone = doc("IANA name of the time zone whose clock defines the time of day.")
    day_ahead: Prices = doc("Day-ahead price per interval; null where it is missing.", "$/MWh")
    real_time: Prices = doc("Real-time price per interval; null where it is missing.", "$/MWh")

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_length(("real_time",), self.real_time, len(self.day_ahead), "entry of day_ahead")
        return self


class PriceModel(Input):
    """How a node's real-time price strays from its day-ahead price."""

    interval_minutes: Count = doc("Length of one step of the chain.", "minutes", ge=1, le=60)
    timezone: TimeZone = doc("IANA name of the time zone whose clock defines the time of day.")


class PriceFit(TypedDict):
    """A price model, and how it did on days that it had not seen."""

    price_model: Annotated[PriceModel, doc("Ready for a price run or a registered system.")]
    warnings: Annotated[list[RunWarning], doc("What to know before using the model.")]
