"""Checking a submitted curve against the ceiling for the SoC that each MW reaches."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import model_validator
from typing_extensions import TypedDict

from app.market.offers import OfferStep, conform
from app.market.reach import DIGITS, Band, Position
from app.market.rules import PRICE_NOISE, MarketRules
from app.pricing.failures import InputError
from app.pricing.schema.fields import Input, Number, Power, Price, doc
from app.pricing.schema.result import RunWarning

Verdict = Literal["pass", "exceeds_ceiling", "no_ceiling"]

# A submitter's own arithmetic may miss an edge by this much.
_SLIVER_MW: float = 10**-DIGITS


class SubmittedStep(Input):
    """MW offered at one price. Negative MW are charge."""

    mw_from: Power = doc("Lower edge.", "MW")
    mw_to: Power = doc("Upper edge.", "MW")
    price: Price = doc("The price asked, or bid.", "$/MWh")

    def as_offered(self) -> OfferStep:
        return OfferStep(mw_from=self.mw_from, mw_to=self.mw_to, price=self.price)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.mw_to <= self.mw_from:
            raise InputError(
                ("mw_to",), "Must be above mw_from. Write 50 MW of charge as from -50 to 0."
            )
        return self


class ConductThreshold(Input):
    """How far a price may be over its reference: the lower of the two allowances given."""

    percent: Number | None = doc(
        "Of the reference's size, so it also raises a negative one, and allows nothing at 0.",
        "percent",
        default=None,
        ge=0,
        le=1e6,
    )
    adder: Price | None = doc("A fixed allowance.", "$/MWh", default=None, ge=0)

    def allowance(self, ceiling: float) -> float:
        share = math.inf if self.percent is None else abs(ceiling) * self.percent / 100
        return min(share, math.inf if self.adder is None else self.adder)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.percent is None and self.adder is None:
            raise InputError((), "Give percent, adder or both, or leave the threshold out.")
        return self


class Fault(TypedDict):
    """The part of a step that lies in one SoC segment and is priced over what is allowed there."""

    step: Annotated[int, doc("Which step of `offer_curve`.", "index from 0")]
    side: Annotated[Literal["charge", "discharge"], doc("Which ceiling applies.")]
    mw_from: Annotated[float, doc("Lower edge of the part.", "MW")]
    mw_to: Annotated[float, doc("Upper edge of the part.", "MW")]
    price: Annotated[float, doc("The price submitted.", "$/MWh")]
    ceiling: Annotated[float, doc("The ceiling for the SoC reached.", "$/MWh")]
    allowed: Annotated[float, doc("The ceiling plus the conduct threshold.", "$/MWh")]
    excess: Annotated[float, doc("The price less the ceiling.", "$/MWh")]


class Finding(TypedDict):
    """What a screening found in one curve."""

    verdict: Annotated[Verdict, doc("`no_ceiling` if no run was in force for the unit then.")]
    faults: Annotated[list[Fault], doc("Where the curve is too high, in rising MW.")]
    mw_at_fault: Annotated[float, doc("Width of all the faults.", "MW")]
    max_excess: Annotated[float, doc("The largest excess, or 0.", "$/MWh")]
    mitigated_curve: Annotated[
        list[OfferStep] | None,
        doc(
            "The curve with its faults lowered to the ceiling, then lowered further where it must "
            "be to rise and to meet the market's rules. After a `pass` it is the curve submitted, "
            "and with `no_ceiling` it is null."
        ),
    ]
    warnings: Annotated[list[RunWarning], doc("What else to know about the curve or the verdict.")]


def unscreened(reason: str) -> Finding:
    return {
        "verdict": "no_ceiling",
        "faults": [],
        "mw_at_fault": 0.0,
        "max_excess": 0.0,
        "mitigated_curve": None,
        "warnings": [{"code": "nothing_in_force", "message": reason}],
    }


def screen(
    curve: list[SubmittedStep],
    position: Position,
    rules: MarketRules,
    threshold: ConductThreshold | None = None,
) -> Finding:
    faults: list[Fault] = []
    mitigated: list[Band] = []
    for index, left, right, zone, at_fault in _parts(curve, _zones(position, rules, threshold)):
        step = curve[index]
        price = zone.ceiling if at_fault else step.price
        if at_fault:
            faults.append(
                {
                    "step": index,
                    "side": "discharge" if right > 0 else "charge",
                    "mw_from": left,
                    "mw_to": right,
                    "price": step.price,
                    "ceiling": zone.ceiling,
                    "allowed": zone.allowed,
                    "excess": step.price - zone.ceiling,
                }
            )
        if left not in (step.mw_from, 0) and mitigated[-1].bid == price:
            left = mitigated.pop().mw_from
        # Its own price is its limit, so that mitigation never raises one.
        mitigated.append(Band(left, right, price, price))
    submitted = [step.as_offered() for step in curve]
    answer = conform(mitigated, rules) if faults else submitted
    warnings = [*position.warnings, *_oddities(curve, position, rules)]
    if rules.max_steps is not None and len(answer) > rules.max_steps:
        why = "Steps are not merged across a gap" if faults else "A curve that passes is unchanged"
        message = f"{why}, so {len(answer)} steps remain. The rules allow {rules.max_steps}."
        warnings.append({"code": "too_many_steps", "message": message})
    return {
        "verdict": "exceeds_ceiling" if faults else "pass",
        "faults": faults,
        "mw_at_fault": math.fsum(fault["mw_to"] - fault["mw_from"] for fault in faults),
        "max_excess": max((fault["excess"] for fault in faults), default=0.0),
        "mitigated_curve": answer,
        "warnings": warnings,
    }


def count_faults(
    curve: list[SubmittedStep],
    position: Position,
    rules: MarketRules,
    threshold: ConductThreshold | None = None,
) -> int:
    """How many faults `screen` would list, for a small part of its work."""
    return sum(part[-1] for part in _parts(curve, _zones(position, rules, threshold)))


class _Zone(NamedTuple):
    """The MW, from the zone before up to `mw_to`, that have one ceiling."""

    mw_to: float
    ceiling: float
    allowed: float


def _zones(
    position: Position, rules: MarketRules, threshold: ConductThreshold | None
) -> list[_Zone]:
    """They cover every MW. No ceiling is below the lowest price that may be submitted."""
    zones = []
    for discharge, bands in zip((False, True), position.bands(), strict=True):
        lowest = rules.lowest_price(discharge)
        for _, mw_to, _, own in bands:
            ceiling = max(own, lowest)
            allowance = threshold.allowance(ceiling) if threshold else 0.0
            zones.append(_Zone(mw_to, ceiling, ceiling + allowance))
    zones[-1] = zones[-1]._replace(mw_to=math.inf)
    return zones


def _parts(
    curve: list[SubmittedStep], zones: list[_Zone]
) -> Iterator[tuple[int, float, float, _Zone, bool]]:
    """The steps cut at the zones' edges: which step, from, to, the zone, and whether too high."""
    edges = [zone.mw_to for zone in zones]
    for index, step in enumerate(curve):
        left, end, price = step.mw_from, step.mw_to, step.price
        for zone in islice(zones, bisect_left(edges, left - 2 * _SLIVER_MW), None):
            edge, too_high = zone.mw_to, price > zone.allowed + PRICE_NOISE
            slack = _SLIVER_MW if edge else 0.0
            if end <= edge + slack:
                yield index, left, end, zone, too_high
                break
            if left < edge - slack:
                yield index, left, edge, zone, too_high
                left = edge


def _oddities(
    curve: list[SubmittedStep], position: Position, rules: MarketRules
) -> Iterator[RunWarning]:
    least, most = position.mw_range
    if curve and max(least - curve[0].mw_from, curve[-1].mw_to - most) > _SLIVER_MW:
        yield {
            "code": "beyond_reach",
            "message": f"The unit can hold only {least:g} to {most:g} MW for "
            f"{position.minutes:g} minutes. MW past its energy limits are held to the ceiling of "
            "the last segment.",
        }
    if any(right.price < left.price for left, right in pairwise(curve)):
        yield {"code": "curve_falls", "message": "The submitted price falls as MW rise."}
    if breaches := rules.breaches([step.price for step in curve]):
        message = f"The submitted curve breaks the market's rules: {'; '.join(breaches)}."
        yield {"code": "breaks_market_rules", "message": message}
