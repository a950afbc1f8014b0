"""What the routes of screenings take and answer."""

from datetime import datetime
from itertools import pairwise
from typing import Annotated, Literal, NotRequired, Self

from pydantic import model_validator
from typing_extensions import TypedDict

from app.api import lookups
from app.api.lookups import RulesUsed
from app.api.run_models import NextCursor
from app.market.assessment import Assessment
from app.market.impact import Impact, ImpactTest
from app.market.offers import OfferStep
from app.market.screening import ConductThreshold, SubmittedStep
from app.market.systems import Name
from app.market.withholding import WithholdingThreshold
from app.pricing.failures import InputError
from app.pricing.schema.fields import Fraction, Id, Input, Minutes, Number, Time, doc
from app.pricing.schema.resources import TELEMETRY_MARGIN, MeasuredSoc
from app.store.screening_summary import UnitSummary

MAX_BIDS = 10_000
MAX_STEPS = 250


class SubmittedBid(Input):
    """A curve that a participant submitted for one interval."""

    storage_id: Id = doc("The unit.")
    system_id: Name | None = doc(lookups.WHICH_SYSTEM, default=None)
    at: Time = doc("Any time in the interval.")
    soc: MeasuredSoc | None = doc(
        "SoC when the dispatch starts. With neither this nor `soc_mwh`, the bid is screened at "
        "the SoC that the run in force scheduled for the interval's start.",
        "fraction",
        default=None,
    )
    soc_mwh: Number | None = doc("The same as energy, in place of `soc`.", "MWh", default=None)
    offer_curve: list[SubmittedStep] = doc("The steps, in rising MW.", max_length=MAX_STEPS)
    dispatch_minutes: Minutes | None = doc(
        "Replaces the screening's `dispatch_minutes` for this bid.", "minutes", default=None
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.soc is not None and self.soc_mwh is not None:
            raise InputError(("soc_mwh",), "Replaces soc. Give only one of them.")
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
    threshold: ConductThreshold | None = doc(
        "The conduct threshold, whose reference is the ceiling. If absent, no excess is allowed.",
        default=None,
    )
    market_rules: Name | None = doc(lookups.WHICH_RULES, default=None)
    as_of: Time | None = doc("Use the ceilings and rules as they stood then.", default=None)
    dispatch_minutes: Minutes | None = doc(lookups.HOW_LONG, "minutes", default=None)
    soc_tolerance: Fraction = doc(
        "How far a bid's `soc` may be from any that the unit can have reached since the run's "
        "measurement, before it gets the warning `soc_disagrees`.",
        "fraction",
        default=TELEMETRY_MARGIN,
    )
    withholding_threshold: WithholdingThreshold | None = doc(
        "Withholding is always reported. Beyond this, it is also listed in `findings`.",
        default=None,
    )
    impact_test: ImpactTest | None = doc(
        "Also report what the bids that are mitigated did to price and cost.", default=None
    )


class ScreeningResult(Assessment):
    """The screening of one bid."""

    screening_id: Annotated[str, doc("The screening that it is part of.")]
    screened_at: Annotated[datetime, doc("When that was stored.")]
    storage_id: Annotated[str, doc("The unit.")]
    system_id: Annotated[str | None, doc("Its system, if known.")]
    at: Annotated[datetime, doc("As submitted.")]
    soc: Annotated[float, doc("The SoC screened at; see `soc_source`.", "fraction")]
    soc_source: NotRequired[
        Annotated[
            Literal["given", "scheduled", "unknown"],
            doc(
                "Whether the bid stated its SoC, or the run's own was used. It is `unknown`, and "
                "`soc` a meaningless 0, for a bid with `no_ceiling` that gave no `soc`."
            ),
        ]
    ]
    offer_curve: Annotated[list[OfferStep], doc("As submitted.")]
    run_id: Annotated[str | None, doc("The run relied on; null with `no_ceiling`.")]
    start: Annotated[datetime | None, doc("Start of that run's interval.")]
    end: Annotated[datetime | None, doc("End of that run's interval.")]
    market_rules: Annotated[RulesUsed | None, doc("The rules that a mitigated curve obeys.")]
    impact: NotRequired[
        Annotated[
            Impact | None,
            doc(
                "With `impact_test`, for a bid that exceeds its ceiling or has the finding "
                "`physical_withholding`. Otherwise null."
            ),
        ]
    ]


class Screening(TypedDict):
    """A stored screening. It never changes."""

    id: Annotated[str, doc("The screening's id.")]
    created_at: Annotated[datetime, doc("When it was stored.")]
    created_by: Annotated[str, doc("Name of the key that asked for it.")]
    as_of: Annotated[datetime, doc("Sent as `as_of`, it gives the same results again.")]
    threshold: Annotated[ConductThreshold | None, doc("The conduct threshold applied.")]
    soc_tolerance: NotRequired[Annotated[float, doc("The tolerance applied.", "fraction")]]
    withholding_threshold: NotRequired[
        Annotated[WithholdingThreshold | None, doc("The withholding threshold applied.")]
    ]
    impact_test: NotRequired[Annotated[ImpactTest | None, doc("The impact test asked for.")]]
    results: Annotated[list[ScreeningResult], doc("One for each bid, in their order.")]


class ScreeningSummary(TypedDict):
    """What the screenings of a period found."""

    units: Annotated[list[UnitSummary], doc("By system, then by unit.")]


class ScreeningResultPage(TypedDict):
    """Screened bids, newest first."""

    results: Annotated[list[ScreeningResult], doc("This page.")]
    next_cursor: NextCursor
