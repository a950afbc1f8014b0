"""Warnings that follow from a run's solution."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from app.pricing.merit_order import merit_orders
from app.pricing.outlook import Outlook
from app.pricing.report import Answer
from app.pricing.schema.fields import some
from app.pricing.schema.result import RunWarning
from app.pricing.unit_warnings import coarse_segments

# Above this share of the peak net load a unit moves prices; docs/model.md has the measurements.
PRICE_TAKER_SHARE = 0.005
# A mean misleads if what it hides is further from it than this, in $/MWh.
_HIDDEN_IN_AN_INTERVAL = 20.0
# Of a unit's range. An SoC limit that is missed by less is met.
_SOC_NOISE = 1e-5

Notice = tuple[str, str]


def notices(answer: Answer) -> list[RunWarning]:
    checks = (
        _imbalances,
        _fixed_directions,
        _curve_methods,
        _no_value_after_horizon,
        _soc_limits,
        _coarse_intervals,
    )
    found = (notice for check in checks for notice in check(answer))
    request, hidden = answer.request, answer.valuation.curves.hidden
    coarse = coarse_segments(request.storage, request.segments, hidden, answer.times)
    return [*(RunWarning(code=code, message=message) for code, message in found), *coarse]


def _imbalances(answer: Answer) -> Iterator[Notice]:
    network = answer.request.network
    for code, mw, limit in (
        ("shortage", answer.shortage, "cap"),
        ("surplus", answer.surplus, "floor"),
    ):
        total = mw.sum(axis=1)
        if total.any():
            where = ""
            if network is not None:
                where = f" at {some([network.buses[b].id for b in np.flatnonzero(mw.any(axis=0))])}"
            yield (
                code,
                f"A {code} of up to {total.max():.6g} MW{where} is priced at the {limit} in "
                f"{np.count_nonzero(total)} of {len(total)} intervals, first at "
                f"{answer.times[np.flatnonzero(total)[0]]}.",
            )
    errors = answer.prepared.case.errors
    uncovered = (
        answer.schedule.uncovered_share * (errors.upper - errors.lower) > 10 * answer.noise_mw
    )
    if uncovered.any():
        yield (
            "reserve_shortfall",
            f"Generators and storage cannot hold reserve for the error's whole range in "
            f"{uncovered.sum()} of {len(uncovered)} intervals, first at "
            f"{answer.times[uncovered.argmax()]}; see uncovered_share. The paper's model prices "
            "that at the cap or floor however unlikely such an error is, so prices and its curves "
            "jump there. curve_method 'stochastic' weighs scarcity by its probability instead. A "
            "higher risk.epsilon narrows the range.",
        )


def _fixed_directions(answer: Answer) -> Iterator[Notice]:
    layout = answer.schedule.layout
    if count := np.count_nonzero(layout.no_charge | layout.no_discharge):
        yield (
            "direction_fixed",
            f"Charging and discharging at once would have paid, so a direction was fixed {count} "
            f"time(s), which added ${answer.added_cost:.2f}. See direction_fixes. The curves come "
            "from the dispatch without these fixes.",
        )


def _curve_methods(answer: Answer) -> Iterator[Notice]:
    if answer.request.curve_method == "stochastic":
        yield (
            "curves_approximate",
            "Stochastic curves are computed on a grid and have no proven error bound. The "
            "schedule, its prices and Theorem 1 are those of the paper's model.",
        )
    if answer.request.curve_method == "system" and not answer.valuation.by_system.all():
        yield (
            "later_curves_price_taker",
            "Only the intervals in curve_intervals have system curves. Look-ups of later ones "
            "get price_taker curves.",
        )
    case = answer.prepared.case
    least = PRICE_TAKER_SHARE * abs(case.net_load).max()
    power = case.usable_mw.max(axis=0) * ~answer.valuation.by_system.all(axis=1)
    if power.sum() > least:
        large = _named(answer, power > least) or "The units together"
        yield (
            "price_taker_too_large",
            f"{large}: above {PRICE_TAKER_SHARE:.1%} of the peak net load, storage moves prices, "
            "and price_taker curves and their ceilings can mislead. Ask for curve_method "
            "'stochastic', or for exact curves with system_curves.",
        )


def _no_value_after_horizon(answer: Answer) -> Iterator[Notice]:
    request = answer.request
    worthless = np.array([unit.terminal is None for unit in request.storage])
    if request.publish and not request.models_following_days and worthless.any():
        yield (
            "no_value_after_horizon",
            f"{_named(answer, worthless)}: energy left after the last interval counts as "
            "worthless, so bids and ceilings can fall below what it costs to refill. Add "
            "after_horizon, of kind 'recent_days' for a long run or 'in_force' for a short one, "
            "or give each unit a terminal.",
        )


def _soc_limits(answer: Answer) -> Iterator[Notice]:
    case, soc = answer.prepared.case, answer.schedule.units.soc[1:]
    units = case.units
    noise = _SOC_NOISE * units.range_mwh
    missed = (soc < units.end_min_mwh - noise) | (soc > units.end_max_mwh + noise)
    if not missed.any():
        return
    beyond, lowest, highest = np.zeros_like(missed), units.initial_mwh, units.initial_mwh
    for t, hours in enumerate(case.hours):
        physics = units.take(t).interval(hours)
        # Where power tapers steeply, the furthest end is not reached from the furthest start.
        starts = np.linspace(lowest, highest, 33)
        lowest = physics.soc_after(starts, physics.most_mw("discharge", starts)).min(axis=0)
        highest = physics.soc_after(starts, -physics.most_mw("charge", starts)).max(axis=0)
        beyond[t] = (highest < units.end_min_mwh[t] - noise) | (
            lowest > units.end_max_mwh[t] + noise
        )
    for code, where, why in (
        ("soc_limit_unreachable", missed & beyond, "cannot be reached from initial_soc"),
        (
            "soc_limit_missed",
            missed & ~beyond,
            "is missed, as meeting it would break another limit or cost more than the price cap",
        ),
    ):
        if where.any():
            yield (
                code,
                f"{_named(answer, where.any(axis=0))}: end_soc_min or end_soc_max {why}, first in "
                f"the interval from {answer.times[where.any(axis=1).argmax()]}. Each MWh outside "
                "it is priced at the cap, in the curves too. Check the limit.",
            )


def _coarse_intervals(answer: Answer) -> Iterator[Notice]:
    """Ceilings from scenarios look inside long intervals, and need no warning."""
    case = answer.prepared.case
    if answer.request.scenario_coverage is not None or np.ptp(case.hours) == 0:
        return
    steps = Outlook.certain(case).finer()
    peak = np.full(len(case.hours), -np.inf)
    np.maximum.at(peak, steps.like, steps.mean)
    extra = peak - case.net_load - case.errors.mean
    generation = answer.schedule.by_generator()[0].sum(axis=1)
    price = answer.schedule.energy_price @ case.grid.load_share
    at_peak = [o.price_at(mw) for o, mw in zip(merit_orders(case), generation + extra, strict=True)]
    hidden = (np.array(at_peak) - price) * (extra > answer.noise_mw)
    if hidden.max() > _HIDDEN_IN_AN_INTERVAL:
        t = int(hidden.argmax())
        yield (
            "coarse_intervals",
            f"Net load probably peaks {extra[t]:.0f} MW above its mean within the "
            f"{60 * case.hours[t]:g} minutes from {answer.times[t]}, where the generators ask "
            f"{at_peak[t]:.2f} $/MWh and the run shows {price[t]:.2f}. Earlier ceilings can then "
            "be too low. Use shorter intervals there, or set ceiling_coverage, whose scenarios "
            "look inside long intervals.",
        )


def _named(answer: Answer, units: Any) -> str:
    return some([answer.request.storage[unit].id for unit in np.flatnonzero(units)])
