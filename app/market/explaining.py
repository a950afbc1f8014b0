"""Working out the explanation of a stored ceiling. This needs the solver, so a worker does it.

The published ceiling is the fact. The unit is planned again to find where its value comes from,
and whatever that plan does not account for is reported as a part of its own.
"""

import math
from collections.abc import Iterator
from datetime import timedelta

from app.market.explanation import (
    Action,
    CeilingParts,
    Explanation,
    Figures,
    OtherPart,
    PartKind,
    Use,
    in_words,
)
from app.market.reach import times_of
from app.market.replanning import Plan, Replanner, Subject, at_market_prices
from app.pricing.case import Floats
from app.pricing.curve_report import stamps
from app.pricing.curves.methods import MOST_ERROR
from app.pricing.schema.price_run import PriceRunRequest
from app.pricing.schema.request import Limits, RunRequest
from app.pricing.tracing import Trace

_DIGITS = 6
# MWh for each MWh stored. A smaller difference between two plans is the solver's noise.
_LEAST_MWH = 1e-5

_REASONS: dict[PartKind, str] = {
    "after_horizon": "is what the run takes energy to be worth that is still held after the last "
    "interval planned.",
    "soc_limits": "is the change in the cost of ending intervals outside end_soc_min or "
    "end_soc_max.",
    "reserve": "is the change in what the unit earns by covering forecast error.",
    "expectation": "comes from uncertainty. The run averages over many ways in which prices could "
    "turn out, and the plan above follows only one.",
    "coverage": "is the margin by which the ceiling is set above the default bid, so that it "
    "covers prices higher than those expected.",
    "approximation": "is not accounted for by this one scenario. The run values energy on a grid "
    "of SoCs, and other scenarios can set parts of the segment.",
    "unexplained": "is not accounted for by this plan. It was made afresh, and can differ from "
    "the run's own where a price is not unique or the software has changed.",
    "rounding": "is rounding, within the accuracy of the curve.",
}


def explain(request: RunRequest | PriceRunRequest, subject: Subject) -> Explanation:
    least, most = _value_range(subject, request.limits)
    default, (low, high) = subject.segment["opportunity_price"], subject.edges_mwh
    plan = _plan(request, subject, least, most)
    trace = plan.trace * (1 / (high - low))
    value = min(max(trace.value, least), most)
    interval, uses = subject.intervals[subject.interval], list(_uses(subject, plan, trace))
    margin = value - default if isinstance(request, PriceRunRequest) else 0.0
    left = value - margin - trace.value
    parts: dict[PartKind, float] = {
        "after_horizon": trace.left_value,
        "soc_limits": trace.soc_limit_saving,
        "reserve": trace.reserve_profit,
        plan.remainder: left if abs(left) > MOST_ERROR else 0.0,
        "coverage": margin,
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
    return {**figures, "text": in_words(figures, plan.setting)}


def _plan(
    request: RunRequest | PriceRunRequest, subject: Subject, least: float, most: float
) -> Plan:
    """`least` and `most` bound the ceiling's stored value."""
    if isinstance(request, PriceRunRequest):
        return at_market_prices(request, subject)
    planner, (low, high) = Replanner(request, subject), subject.edges_mwh
    above_default = subject.segment["opportunity_price"] + 1e-3
    if most > above_default:
        plan = planner.behind_ceiling()
        if max(least, plan.trace.value / (high - low)) > above_default:
            return plan
    return planner.behind_default_bid()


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


def _uses(subject: Subject, plan: Plan, trace: Trace) -> Iterator[Use]:
    first, horizon = (times_of(subject.intervals[t])[1] for t in (subject.interval, -1))
    times = [first + timedelta(seconds=round(3600 * h, 3)) for h in (0, *plan.hours.cumsum())]
    written = stamps(times)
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
    for t in range(len(plan.hours)):
        for mwh, money, value, more, less in sides:
            if abs(mwh[t]) >= _LEAST_MWH:
                yield Use(
                    start=written[t],
                    end=written[t + 1],
                    after_horizon=times[t] >= horizon,
                    action=more if mwh[t] > 0 else less,
                    mwh=round(float(abs(mwh[t])), _DIGITS),
                    price=round(float(money[t] / mwh[t]), 4) + 0.0,
                    net_load_mw=None
                    if plan.net_load is None
                    else round(float(plan.net_load[t]), _DIGITS),
                    value=round(float(value[t]), _DIGITS) + 0.0,
                )
