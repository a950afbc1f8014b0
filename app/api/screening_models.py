"""What the routes of screenings take and answer."""

from datetime import datetime
from itertools import pairwise
from typing import Annotated, Self

from pydantic import model_validator
from typing_extensions import TypedDict

from app.api import lookups
from app.api.lookups import RulesUsed
from app.api.run_models import NextCursor
from app.market.offers import OfferStep
from app.market.screening import (
    ConductThreshold,
    Finding,
    SubmittedStep,
)
from app.market.systems import Name
from app.pricing.failures import InputError
from app.pricing.schema.fields import Id, Input, Time, doc
from app.pricing.schema.resources import MeasuredSoc

MAX_BIDS = 10_000
MAX_STEPS = 250


class SubmittedBid(Input):
    """A curve that a participant submitted for one interval."""

    storage_id: Id = doc("The unit.")
    system_id: Name | None = doc(lookups.WHICH_SYSTEM, default=None)
    at: Time = doc("Any time in the interval.")
    soc: MeasuredSoc = doc("SoC at the interval's start.", "fraction")
    offer_curve: list[SubmittedStep] = doc("The steps, in rising MW.", max_length=MAX_STEPS)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for index, (left, right) in enumerate(pairwise(self.offer_curve), start=1):
            if right.mw_from < left.mw_to - 1e-9:
                raise InputError(
                    ("offer_curve", index, "mw_from"),
                    f"Is below the end of the step before ({left.mw_to:g} MW). List the steps in "
                    "rising MW, with no overlap.",
                )
        return self


class ScreeningRequest(Input):
    """Bids to check against the ceilings in force."""

    bids: list[SubmittedBid] = doc("The bids.", min_length=1, max_length=MAX_BIDS)
    threshold: ConductThreshold | None = doc("If absent, no excess is allowed.", default=None)
    market_rules: Name | None = doc(lookups.WHICH_RULES, default=None)
    as_of: Time | None = doc("Use the ceilings and rules as they stood then.", default=None)


class ScreeningResult(Finding):
    """The screening of one bid."""

    screening_id: Annotated[str, doc("The screening that it is part of.")]
    screened_at: Annotated[datetime, doc("When that was stored.")]
    storage_id: Annotated[str, doc("The unit.")]
    system_id: Annotated[str | None, doc("Its system, if known.")]
    at: Annotated[datetime, doc("As submitted.")]
    soc: Annotated[float, doc("As submitted.", "fraction")]
    offer_curve: Annotated[list[OfferStep], doc("As submitted.")]
    run_id: Annotated[str | None, doc("The run relied on; null with `no_ceiling`.")]
    start: Annotated[datetime | None, doc("Start of that run's interval.")]
    end: Annotated[datetime | None, doc("End of that run's interval.")]
    market_rules: Annotated[RulesUsed | None, doc("The rules that a mitigated curve obeys.")]


class Screening(TypedDict):
    """A stored screening. It never changes."""

    id: Annotated[str, doc("The screening's id.")]
    created_at: Annotated[datetime, doc("When it was stored.")]
    created_by: Annotated[str, doc("Name of the key that asked for it.")]
    as_of: Annotated[datetime, doc("Sent as `as_of`, it gives the same results again.")]
    threshold: Annotated[ConductThreshold | None, doc("The conduct threshold applied.")]
    results: Annotated[list[ScreeningResult], doc("One for each bid, in their order.")]


class ScreeningResultPage(TypedDict):
    """Screened bids, newest first."""

    results: Annotated[list[ScreeningResult], doc("This page.")]
    next_cursor: NextCursor
