"""Working out the explanation of a stored ceiling. This needs the solver, so a worker does it.

The published ceiling is the fact. The unit is planned again to find where its value comes from,
and whatever that plan does not account for is reported as a part of its own.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from app.market.explanation import (
    Action,
    Basis,
    CeilingParts,
    Explanation,
    Figures,
    OtherPart,
    PartKind,
    Use,
    in_words,
)
from app.market.run_prices import expected_prices
from app.pricing.case import Case, Errors, Floats
from app.pricing.curves.methods import MOST_ERROR
from app.pricing.prepare import prepare
from app.pricing.run import dispatch
from app.pricing.schema.price_run import PriceRunRequest
from app.pricing.schema.request import Limits, RunRequest
from app.pricing.schema.result import CurveInterval, Segment, UnitFacts
from app.pricing.tracing import Outlook, Prices, Trace
from app.pricing.units import Units

_DIGITS = 6
# MWh for each MWh stored. A smaller difference between two plans is the solver's noise.
_LEAST_MWH = 1e-5

_REASONS: dict[PartKind, str] = {
    "after_horizon": "is what the run takes the energy still held at the end of its horizon to "
    "be worth.",
    "soc_limits": "is the change in the cost of ending intervals outside end_soc_min or "
    "end_soc_max.",
    "reserve": "is the change in what the unit earns by covering forecast error.",
    "expectation": "comes from uncertainty. The run averages over many ways in which prices could "
    "turn out, and the plan above follows only one.",
    "coverage": "is the margin by which the ceiling is set above the default bid, so that it "
    "covers prices higher than those expected.",
    "unexplained": "is not accounted for by this plan. It was made afresh, and can differ from "
    "the run's own where a price is not unique or the software has changed.",
    "rounding": "is rounding, within the accuracy of the curve.",
}


class Subject(NamedTuple):
    """A ceiling of a stored run."""

    result: Any
    """All of the run's answer but its units."""
    unit: UnitFacts
    intervals: Sequence[CurveInterval]
    interval: int
    segment: Segment

    @property
    def edges_mwh(self) -> tuple[float, float]:
        energy = self.unit["energy_mwh"]
        return energy * self.segment["soc_from"], energy * self.segment["soc_to"]

    def later(self, name: str) -> Floats | None:
        """A figure of the system in each later interval, at the unit's bus, if the run kept it."""
        intervals, by_bus = self.result["intervals"], f"bus_{name}"
        if name not in intervals[0]:
            return None
        later = intervals[self.interval + 1 :]
        return np.array([i[by_bus][self.unit["bus"]] if by_bus in i else i[name] for i in later])


class _Plan(NamedTuple):
    basis: Basis
    trace: Trace
    """For each MWh stored."""
    moves_prices: bool


def explain(request: RunRequest | PriceRunRequest, subject: Subject) -> Explanation:
    least, most = _value_range(subject, request.limits)
    plans = []
    for plan in _plans(request, subject):
        value = min(max(plan.trace.value, least), most)
        plans.append((abs(value - plan.trace.value), value, plan))
        if plans[-1][0] <= MOST_ERROR:
            break
    _, value, plan = min(plans, key=lambda each: each[0])
    interval, uses = subject.intervals[subject.interval], list(_uses(subject, plan))
    parts: dict[PartKind, float] = {
        "after_horizon": plan.trace.left_value,
        "soc_limits": plan.trace.soc_limit_saving,
        "reserve": plan.trace.reserve_profit,
        **_remainder(request, subject, plan, value),
    }
    parts = {kind: round(part, _DIGITS) for kind, part in parts.items() if abs(part) >= 1e-4}
    accounted = math.fsum([*parts.values(), *(use["value"] for use in uses)])
    if rounding := round(value - accounted, _DIGITS):
        parts["rounding"] = rounding
    discharge, charge = _ceilings(subject, value)
    figures = Figures(
        storage_id=subject.unit["id"],
        start=interval["start"],
        end=interval["end"],
        segment=subject.segment,
        discharge=discharge,
        charge=charge,
        basis=plan.basis,
        uses=uses,
        other_parts=[OtherPart(kind=k, value=v, reason=_REASONS[k]) for k, v in parts.items()],
    )
    return {**figures, "text": in_words(figures, plan.moves_prices)}


def _sides(subject: Subject) -> list[tuple[float, float, float, float]]:
    """For discharge, then charge: ceiling = factor × value + wear + the limit's price."""
    unit, segment = subject.unit, subject.segment
    limit_price = subject.intervals[subject.interval].get("discharge_limit_price", 0.0)
    drawn = 1 / unit["discharge_efficiency"]
    return [
        (segment["discharge_ceiling"], drawn, unit["marginal_cost"], limit_price),
        (segment["charge_ceiling"], unit["charge_efficiency"], 0.0, 0.0),
    ]


def _value_range(subject: Subject, limits: Limits) -> tuple[float, float]:
    """The stored values that give the two ceilings. Only if both are clipped is there a range."""
    least, most = subject.segment["opportunity_price"], math.inf
    for ceiling, factor, wear, limit_price in _sides(subject):
        value = (ceiling - wear - limit_price) / factor
        if limits.price_floor < ceiling < limits.price_cap:
            return value, value
        if ceiling >= limits.price_cap:
            least = max(least, value)
        else:
            most = min(most, value)
    return least, max(least, most)


def _ceilings(subject: Subject, value: float) -> Iterator[CeilingParts]:
    for ceiling, factor, wear, limit_price in _sides(subject):
        clipped = ceiling - factor * value - wear - limit_price
        yield CeilingParts(
            ceiling=ceiling,
            stored_value=round(value, _DIGITS) + 0.0,
            losses=round((factor - 1) * value, _DIGITS) + 0.0,
            wear=wear,
            discharge_limit_price=limit_price,
            price_limit=round(clipped, _DIGITS - 1) + 0.0,
        )


def _plans(request: RunRequest | PriceRunRequest, subject: Subject) -> Iterator[_Plan]:
    """A ceiling is the higher of two curves, so either case may be behind it."""
    low, high = subject.edges_mwh
    index = [unit.id for unit in request.storage].index(subject.unit["id"])
    if isinstance(request, PriceRunRequest):
        yield _Plan(
            "expected", _at_market_prices(request, index, subject) * (1 / (high - low)), False
        )
        return
    prepared = prepare(request)
    cases: dict[Basis, Case] = {"stressed": prepared.ceiling_case, "expected": prepared.case}
    if np.isfinite(prepared.case.units.discharge_limit_mwh).any():
        price = dispatch(prepared.case).units.discharge_limit_price
        cases = {basis: case.at_limit_price(price) for basis, case in cases.items()}
    in_system = subject.intervals[subject.interval]["curve_method"] != "price_taker"
    for basis, case in cases.items():
        outlook = Outlook.after(subject.interval, case.units.pick([index]), case.hours, case.errors)
        if in_system:
            trace = outlook.in_system(dispatch(case), index, low, high)
        else:
            trace = outlook.as_price_taker(_prices(subject, basis, case, index), low, high)
        yield _Plan(basis, trace * (1 / (high - low)), in_system)
        if _has_margin(subject, request.limits):
            return


def _has_margin(subject: Subject, limits: Limits) -> bool:
    """Whether the ceiling is above the default bid."""
    return _value_range(subject, limits)[0] > subject.segment["opportunity_price"] + 1e-3


def _prices(subject: Subject, basis: Basis, case: Case, unit: int) -> Prices:
    if basis == "expected":
        return Prices(*map(np.asarray, map(subject.later, ("energy_price", "reserve_price"))))
    energy = dispatch(case).energy_price[subject.interval + 1 :, case.units.bus[unit]]
    return Prices(energy, np.zeros_like(energy))


def _at_market_prices(request: PriceRunRequest, index: int, subject: Subject) -> Trace:
    """The last interval's curve, less its own SoC limits, stands for all that follows."""
    intervals, last = subject.intervals, subject.intervals[-1]["segments"]
    times = [
        datetime.fromisoformat(time)
        for time in (intervals[0]["start"], *(i["end"] for i in intervals))
    ]
    hours = np.diff([time.timestamp() for time in times]) / 3600
    unit = Units.of([request.storage[index]], times, request.limits.price_cap)
    edges = np.array([last[0]["soc_from"], *(each["soc_to"] for each in last)]) * unit.energy_mwh
    own_limits = -np.diff(unit.take(-1).end_limit_cost(edges)) / np.diff(edges)
    after = np.array([each["opportunity_price"] for each in last]) - own_limits
    unit = replace(
        unit.at_limit_price(np.array([[i.get("discharge_limit_price", 0.0)] for i in intervals])),
        terminal_mwh=edges[:, None],
        terminal_value=np.minimum.accumulate(after)[:, None],
    )
    energy = expected_prices(subject.result).at_bus(subject.unit["bus"])[subject.interval + 1 :]
    outlook = Outlook.after(subject.interval, unit, hours, Errors.none(len(hours)))
    return outlook.as_price_taker(Prices(energy, np.zeros_like(energy)), *subject.edges_mwh)


def _remainder(
    request: RunRequest | PriceRunRequest, subject: Subject, plan: _Plan, value: float
) -> dict[PartKind, float]:
    """What the plan leaves of the value, by its cause."""
    default, left = subject.segment["opportunity_price"], value - plan.trace.value
    if isinstance(request, PriceRunRequest):
        return {"expectation": default - plan.trace.value, "coverage": value - default}
    if abs(left) <= MOST_ERROR:
        return {}
    averaged = subject.intervals[subject.interval]["curve_method"] == "stochastic"
    return {"expectation" if averaged else "unexplained": left}


def _uses(subject: Subject, plan: _Plan) -> Iterator[Use]:
    trace, later = plan.trace, subject.intervals[subject.interval + 1 :]
    loads = subject.later("ceiling_net_load_mw" if plan.basis == "stressed" else "net_load_mw")
    sides: list[tuple[Floats, Floats, Floats, Action, Action]] = [
        (
            trace.discharge_mwh,
            trace.discharge_revenue,
            trace.discharge_revenue - trace.discharge_wear,
            "discharge",
            "avoided_discharge",
        ),
        (trace.charge_mwh, trace.charge_cost, -trace.charge_cost, "charge", "avoided_charge"),
    ]
    for t, interval in enumerate(later):
        for mwh, money, value, more, less in sides:
            if abs(mwh[t]) >= _LEAST_MWH:
                yield Use(
                    start=interval["start"],
                    end=interval["end"],
                    action=more if mwh[t] > 0 else less,
                    mwh=round(float(abs(mwh[t])), _DIGITS),
                    price=round(float(money[t] / mwh[t]), 4) + 0.0,
                    net_load_mw=None if loads is None else float(loads[t]),
                    value=round(float(value[t]), _DIGITS) + 0.0,
                )
