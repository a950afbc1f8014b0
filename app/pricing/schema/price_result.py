"""The answer of a price run: curves, with none of what only a dispatch can give."""

from typing import Annotated

from typing_extensions import TypedDict

from app.pricing.schema.fields import doc
from app.pricing.schema.result import CurveInterval, End, Provenance, RunWarning, Start, UnitFacts


class PriceInterval(TypedDict):
    """One interval of the horizon."""

    start: Start
    end: End


class NodeResult(TypedDict):
    """The prices against which a node's units were valued."""

    id: Annotated[str, doc("The node's id.")]
    day_ahead: Annotated[list[float], doc("Day-ahead price per interval, as sent.", "$/MWh")]
    expected_price: Annotated[
        list[float], doc("Mean real-time price per interval, given the latest spread.", "$/MWh")
    ]
    ceiling_margin: Annotated[
        list[float],
        doc("Per interval, what ceilings add to the opportunity price at this node.", "$/MWh"),
    ]


class PriceUnitResult(UnitFacts):
    """One storage unit of a price run."""

    initial_soc_mwh: Annotated[float, doc("Energy held at the start of the run.", "MWh")]
    intervals: Annotated[list[CurveInterval], doc("One entry per interval.")]


class PriceRunResult(TypedDict):
    """Curves, default bids and ceilings from the market's own prices."""

    warnings: Annotated[
        list[RunWarning],
        doc("What to know before using the prices. `no_dispatch` says what is absent, and why."),
    ]
    ceiling_coverage: Annotated[
        float, doc("The share of truthful bids that the ceilings are to cover.", "fraction")
    ]
    intervals: Annotated[list[PriceInterval], doc("The horizon.")]
    nodes: Annotated[list[NodeResult], doc("The nodes, in the request's order.")]
    storage: Annotated[list[PriceUnitResult], doc("The units, in the request's order.")]
    audit: Annotated[Provenance, doc("How the answer was made.")]
