"""All that a screening asks of one bid: its prices, its MW and its stated SoC."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Literal, NotRequired

from typing_extensions import TypedDict

from app.market.offers import OfferStep
from app.market.reach import DIGITS, Position
from app.market.rules import MarketRules
from app.market.screening import (
    ConductThreshold,
    Finding,
    SubmittedStep,
    Verdict,
    screen,
    unscreened,
)
from app.market.telemetry import PossibleSocs
from app.market.withholding import (
    WithholdingThreshold,
    forgone_charge,
    uncovered_mw,
    withholding_warnings,
)
from app.pricing.schema.fields import doc

FindingCode = Literal["physical_withholding", "charge_withholding", "price_impact"]


class AtMeasuredSoc(TypedDict):
    """The same curve, screened at the SoC that the run was given."""

    soc: Annotated[float, doc("That SoC, held within the unit's limits.", "fraction")]
    measured_at: Annotated[datetime, doc("The run's start.")]
    verdict: Annotated[Verdict, doc("The verdict at that SoC.")]
    mw_at_fault: Annotated[float, doc("Width of the faults at that SoC.", "MW")]
    max_excess: Annotated[float, doc("The largest excess at that SoC, or 0.", "$/MWh")]
    withheld_mw: Annotated[float, doc("Discharge withheld at that SoC.", "MW")]
    mitigated_curve: Annotated[list[OfferStep] | None, doc("The mitigated curve at that SoC.")]
    nearest_soc: Annotated[
        float,
        doc(
            "Of the SoCs that the unit can have reached by `at`, the closest to the stated one.",
            "fraction",
        ),
    ]
    verdict_at_nearest_soc: Annotated[Verdict, doc("The verdict at `nearest_soc`.")]


class Assessment(Finding):
    """What a screening found in one bid. Screenings of release 0.1.0 lack the optional fields."""

    dispatch_minutes: NotRequired[
        Annotated[float | None, doc("How long the MW were taken to be held.", "minutes")]
    ]
    withheld_mw: NotRequired[
        Annotated[
            float | None,
            doc("Discharge that the unit could hold and the bid does not offer.", "MW"),
        ]
    ]
    withheld_charge_mw: NotRequired[
        Annotated[
            float | None, doc("Charge that the unit could hold and the bid does not ask for.", "MW")
        ]
    ]
    forgone_charge_mw: NotRequired[
        Annotated[
            float | None,
            doc(
                "Charge that the default bid would buy at the price that the run expects, and that "
                "this bid leaves out or prices too low to buy, and far under the default.",
                "MW",
            ),
        ]
    ]
    at_measured_soc: NotRequired[
        Annotated[
            AtMeasuredSoc | None,
            doc("Null unless the run's measurement and the unit's power cannot explain `soc`."),
        ]
    ]
    findings: NotRequired[
        Annotated[
            list[FindingCode],
            doc(
                "The optional thresholds that the bid exceeds: by `withheld_mw`, by "
                "`forgone_charge_mw`, and by `impact.price_change`. They never change the verdict."
            ),
        ]
    ]


@dataclass(frozen=True)
class Terms:
    """What a bid is held to."""

    rules: MarketRules
    threshold: ConductThreshold | None
    withholding_threshold: WithholdingThreshold | None
    soc_tolerance: float


def unassessed(reason: str) -> Assessment:
    return {
        **unscreened(reason),
        "dispatch_minutes": None,
        "withheld_mw": None,
        "withheld_charge_mw": None,
        "forgone_charge_mw": None,
        "at_measured_soc": None,
        "findings": [],
    }


def assess(
    curve: list[SubmittedStep],
    position: Position,
    terms: Terms,
    possible: PossibleSocs,
    expected_price: Callable[[], float],
) -> Assessment:
    conduct = screen(curve, position, terms.rules, terms.threshold)
    least, most = position.mw_range
    withheld = uncovered_mw(curve, 0.0, most)
    forgone = forgone_charge(curve, position, terms.rules, expected_price)
    conduct["warnings"] += withholding_warnings(withheld, forgone, position)

    findings: list[FindingCode] = []
    if (limit := terms.withholding_threshold) is not None:
        if limit.exceeded_by(withheld, most):
            findings.append("physical_withholding")
        if limit.exceeded_by(forgone.mw, -least):
            findings.append("charge_withholding")

    measured = None
    if round(abs(position.soc - possible.nearest(position.soc)), DIGITS) > terms.soc_tolerance:
        measured = _at_measured_soc(curve, position, terms, possible)
        reached = " to ".join(
            dict.fromkeys(f"{soc:.3g}" for soc in (possible.lowest, possible.highest))
        )
        message = (
            f"The run started from a SoC of {possible.measured:g} at "
            f"{possible.measured_at.isoformat()}. By the bid's time the unit can only be at "
            f"{reached}, not {position.soc:g}. At the "
            f"measured SoC the verdict is {measured['verdict']}."
        )
        conduct["warnings"].append({"code": "soc_disagrees", "message": message})
    return {
        **conduct,
        "dispatch_minutes": position.minutes,
        "withheld_mw": withheld,
        "withheld_charge_mw": uncovered_mw(curve, least, 0.0),
        "forgone_charge_mw": forgone.mw,
        "at_measured_soc": measured,
        "findings": findings,
    }


def _at_measured_soc(
    curve: list[SubmittedStep], stated: Position, terms: Terms, possible: PossibleSocs
) -> AtMeasuredSoc:
    measured, nearest = stated.moved_to(possible.measured), possible.nearest(stated.soc)
    found = at_nearest = screen(curve, measured, terms.rules, terms.threshold)
    if nearest != measured.soc:
        at_nearest = screen(curve, stated.moved_to(nearest), terms.rules, terms.threshold)
    return {
        "soc": measured.soc,
        "measured_at": possible.measured_at,
        "verdict": found["verdict"],
        "mw_at_fault": found["mw_at_fault"],
        "max_excess": found["max_excess"],
        "withheld_mw": uncovered_mw(curve, 0.0, measured.mw_range[1]),
        "mitigated_curve": found["mitigated_curve"],
        "nearest_soc": round(nearest, DIGITS),
        "verdict_at_nearest_soc": at_nearest["verdict"],
    }
