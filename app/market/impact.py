"""What the impact test takes and gives. `impact_clearing` carries it out, in a worker."""

from datetime import datetime
from typing import Annotated, NamedTuple

from typing_extensions import TypedDict

from app.market.offers import OfferStep
from app.market.screening import ConductThreshold, SubmittedStep
from app.pricing.schema.fields import Input, doc


class ImpactTest(Input):
    """Asks for each interval with a mitigated bid to be cleared twice. `{}` is enough."""

    threshold: ConductThreshold | None = doc(
        "Its reference is the price with the mitigated offers. A bid whose `price_change` is "
        "beyond it gets the finding `price_impact`.",
        default=None,
    )


class Outcome(TypedDict):
    """How the interval clears for one unit."""

    price: Annotated[float, doc("The energy price at the unit's bus.", "$/MWh")]
    output_mw: Annotated[float, doc("The unit's discharge, or minus its charge.", "MW")]


class Impact(TypedDict):
    """The joint effect of all the screening's mitigated bids for one dispatch.

    It is cleared alone and for energy only, at the run's forecast of net load. Units with no bid
    in the screening offer their default bids from their scheduled SoCs.
    """

    submitted: Annotated[Outcome, doc("With the offers as they were submitted.")]
    mitigated: Annotated[Outcome, doc("With the mitigated offers.")]
    price_change: Annotated[float, doc("The submitted price less the mitigated one.", "$/MWh")]
    cost_change: Annotated[
        float,
        doc(
            "How much more the dispatch costs as submitted: generation, shortage and surplus, and "
            "stored energy valued at the default bids.",
            "$",
        ),
    ]
    payment_change: Annotated[float, doc("How much more the net load pays as submitted.", "$")]
    bids_mitigated: Annotated[int, doc("The bids that share this effect.", "count")]


class Entry(NamedTuple):
    """A screened bid, as the clearing needs it."""

    bid: int
    """Its index in the screening."""
    storage_id: str
    soc: float
    submitted: list[SubmittedStep]
    lowered: list[OfferStep] | None
    """The mitigated curve, if the submitted one exceeds its ceiling."""
    withholds: bool
    """Whether it has the finding `physical_withholding`."""

    @property
    def mitigated(self) -> bool:
        return self.lowered is not None or self.withholds


class Dispatch(NamedTuple):
    """The time for which some of a run's bids are cleared together. These sort by interval."""

    interval_start: datetime
    minutes: float
    turn: int
    """Which of the interval's dispatches of that length, from 0."""
