"""Where the energy of one SoC segment goes in later intervals, and what it earns there.

A segment's value is (V(lower edge) - V(upper edge)) / width. So the unit is planned from each
edge, and the difference between the two plans is priced. Its parts add up to that value.
"""

from dataclasses import dataclass, fields, replace
from functools import reduce
from itertools import pairwise
from operator import add
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from app.pricing.battery import VARIABLES, Floats, Linear
from app.pricing.case import Errors
from app.pricing.curves.stochastic import Scenario
from app.pricing.dispatch.schedule import Schedule
from app.pricing.dispatch.solve import relaxed_from
from app.pricing.failures import PricingError
from app.pricing.units import Units

# $/MWh. Among plans that earn the same, this picks the pair that differs least.
_TIE_BREAK = 1e-3
# A unit that moves prices is followed across its segment in this many pieces at least and at most.
_FEWEST_PIECES, _MOST_PIECES = 4, 20
# $/MWh of the segment. A piece is halved while its prices bend by more than this.
_BEND = 0.01


@dataclass(frozen=True)
class Trace:
    """What more stored energy changes, in MWh and $. Arrays are by later interval."""

    discharge_mwh: Floats
    discharge_revenue: Floats
    discharge_wear: Floats
    charge_mwh: Floats
    charge_cost: Floats
    reserve_profit: float
    soc_limit_saving: float
    left_mwh: float
    """What is still held at the horizon's end."""
    left_value: float

    @property
    def value(self) -> float:
        traded = self.discharge_revenue - self.discharge_wear - self.charge_cost
        return float(traded.sum()) + self.reserve_profit + self.soc_limit_saving + self.left_value

    def __add__(self, other: Self) -> Self:
        return type(self)(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    def __mul__(self, factor: float) -> Self:
        return type(self)(*(getattr(self, f.name) * factor for f in fields(self)))


class Prices(NamedTuple):
    """At the unit's bus, by later interval."""

    energy: Floats
    reserve: Floats


class _Plan(NamedTuple):
    discharge: Floats
    charge: Floats
    share: Floats
    soc: Floats
    """At the end of the interval explained, then of each later one."""


@dataclass(frozen=True)
class Remaining:
    """One unit, from the interval whose curve is explained to the horizon's end."""

    unit: Units
    hours: Floats
    """Of the later intervals only, as are the errors."""
    errors: Errors

    @classmethod
    def after(cls, interval: int, unit: Units, hours: Floats, errors: Errors) -> Self:
        later = slice(interval + 1, None)
        return cls(unit.take(slice(interval, None)), hours[later], errors.take(later))

    def as_price_taker(self, prices: Prices, low_mwh: float, high_mwh: float) -> Trace:
        """For a unit that takes these prices as given."""
        if len(self.hours):
            low, high = _closest_best_plans(self, prices, low_mwh, high_mwh)
        else:
            idle = np.zeros(0)
            low, high = (_Plan(idle, idle, idle, np.array([mwh])) for mwh in (low_mwh, high_mwh))
        return self.between(low, high, prices)

    def in_system(self, schedule: Schedule, unit: int, low_mwh: float, high_mwh: float) -> Trace:
        """For a unit that moves prices: the later intervals are dispatched again from each SoC.

        By convexity, what a piece of the segment saves lies between its worth at the prices from
        its two ends. Pieces are halved where prices bend, so that each interval gets its own due.
        """
        if not len(self.hours):
            return self.as_price_taker(Prices(*np.zeros((2, 0))), low_mwh, high_mwh)
        first, bus = len(schedule.energy_price) - len(self.hours), self.unit.bus[0]
        solved: dict[float, tuple[_Plan, Prices, float]] = {}

        def solve(mwh: float) -> None:
            again = relaxed_from(schedule, first, unit, mwh)
            plan = _Plan(*(getattr(again.units, name)[:, unit] for name in _Plan._fields))
            prices = Prices(again.energy_price[:, bus], again.reserve_price[:, bus])
            own_limits = float(self.unit.take(0).end_limit_cost(mwh)[0])
            solved[mwh] = plan, prices, again.cost + own_limits

        def piece(left: float, right: float) -> tuple[Trace, float]:
            (low, dear, low_cost), (high, cheap, high_cost) = solved[left], solved[right]
            most, least = self.between(low, high, dear), self.between(low, high, cheap)
            spread = most.value - least.value
            weight = (low_cost - high_cost - least.value) / spread if spread > 0 else 0.5
            weight = min(max(weight, 0.0), 1.0)
            return most * weight + least * (1 - weight), abs((weight - 0.5) * spread)

        for mwh in np.linspace(low_mwh, high_mwh, _FEWEST_PIECES + 1).tolist():
            solve(mwh)
        while True:
            pieces = {ends: piece(*ends) for ends in pairwise(sorted(solved))}
            worst = max(pieces, key=lambda ends: pieces[ends][1])
            if len(pieces) >= _MOST_PIECES or pieces[worst][1] <= _BEND * (high_mwh - low_mwh):
                return reduce(add, (trace for trace, _ in pieces.values()))
            solve(sum(worst) / 2)

    def between(self, low: _Plan, high: _Plan, prices: Prices) -> Trace:
        unit = self.unit
        discharge, charge, share = (self.hours * (high[i] - low[i]) for i in range(3))
        outside = [unit.end_limit_cost(plan.soc[:, None]).sum() for plan in (low, high)]
        unfilled = unit.terminal_cost(np.array([low.soc[-1], high.soc[-1]]), 0)
        return Trace(
            discharge_mwh=discharge,
            discharge_revenue=discharge * prices.energy,
            discharge_wear=discharge * unit.discharge_cost[1:, 0],
            charge_mwh=charge,
            charge_cost=charge * prices.energy,
            reserve_profit=float(share @ self.reserve_margin(prices)),
            soc_limit_saving=float(outside[0] - outside[1]),
            left_mwh=float(high.soc[-1] - low.soc[-1]),
            left_value=float(unfilled[0] - unfilled[1]),
        )

    def reserve_margin(self, prices: Prices) -> Floats:
        """π - M μ, in $/h for covering the whole error."""
        return np.asarray(prices.reserve - self.unit.marginal_cost[0] * self.errors.mean)


def in_scenario(scenario: Scenario, low_mwh: float, high_mwh: float) -> Trace:
    """For the moves that the recursion found, each MW being paid the price of its own piece."""
    unit, hours, edges = scenario.unit, scenario.hours, scenario.piece_edges
    nothing, plans = np.zeros(len(hours)), []
    for start, output in zip((low_mwh, high_mwh), scenario.output_mw, strict=True):
        soc = [start]
        for step, mw in enumerate(output):
            soc.append(unit.take(step + 1).interval(hours[step]).soc_after(soc[-1], mw)[0])
        plans.append(_Plan(np.maximum(output, 0), np.maximum(-output, 0), nothing, np.array(soc)))
    low, high = (np.clip(mw[:, None], edges[:, :-1], edges[:, 1:]) for mw in scenario.output_mw)
    saved, earned = np.split(hours[:, None] * (high - low) * scenario.prices, 2, axis=1)
    rest = Remaining(unit, hours, Errors.none(len(hours)))
    unpaid = rest.between(plans[0], plans[1], Prices(nothing, nothing))
    return replace(unpaid, discharge_revenue=earned.sum(axis=1), charge_cost=-saved.sum(axis=1))


def _closest_best_plans(
    rest: Remaining, prices: Prices, low_mwh: float, high_mwh: float
) -> tuple[_Plan, _Plan]:
    """One linear programme holds both plans, so that they break their ties alike."""
    cost, rows, limits, balance, constant, bounds = _price_taker(rest, prices)
    count, size = len(rest.hours), len(cost)
    traded, apart = sparse.eye_array(2 * count, size), sparse.eye_array(2 * count)
    both = np.vstack([bounds, bounds, np.tile([0, np.inf], (2 * count, 1))])
    both[3 * count], both[size + 3 * count] = low_mwh, high_mwh
    solution = linprog(
        np.concatenate([cost, cost, _TIE_BREAK * np.tile(rest.hours, 2)]),
        A_ub=sparse.block_array(
            [
                [rows, None, None],
                [None, rows, None],
                [traded, -traded, -apart],
                [-traded, traded, -apart],
            ]
        ),
        b_ub=np.concatenate([limits, limits, np.zeros(4 * count)]),
        A_eq=sparse.block_diag([balance, balance, sparse.csr_array((0, 2 * count))]),
        b_eq=np.tile(constant, 2),
        bounds=both,
    )
    if not solution.success:
        raise PricingError("solver_failed", f"The unit could not be planned: {solution.message}")
    low, high = (
        _Plan(*np.split(solution.x[first : first + 4 * count + 1], count * np.arange(1, 4)))
        for first in (0, size)
    )
    return low, high


def _price_taker(
    rest: Remaining, prices: Prices
) -> tuple[Floats, Any, Floats, Any, Floats, Floats]:
    """Equation (19) as costs, rows ≤ limits, balance = constant, and bounds.

    The columns are those of `_Plan`, each interval's MWh outside its SoC limits, and the
    terminal cost.
    """
    unit, h, errors = rest.unit.take(slice(1, None)), rest.hours, rest.errors
    count, size = len(h), 5 * len(h) + 2
    columns = sparse.eye_array(size, format="csr")
    variable = {name: columns[i * count : (i + 1) * count] for i, name in enumerate(VARIABLES)}
    end_soc, outside = columns[3 * count + 1 : 4 * count + 1], columns[4 * count + 1 : -1]

    def each(values: Any) -> Floats:
        return np.broadcast_to(values, (count, 1))[:, 0].astype(float)

    def terms(row: Linear) -> Any:
        return reduce(add, (sparse.diags_array(each(row[v])) @ variable[v] for v in VARIABLES))

    physics = unit.interval(h[:, None], errors.lower[:, None], errors.upper[:, None])
    empty, full = unit.min_mwh[0], unit.max_mwh[0]
    corners = np.unique(np.clip(np.r_[empty, full, unit.terminal_mwh[:, 0]], empty, full).round(9))
    unfilled = unit.terminal_cost(corners, 0)
    slope, lines = np.diff(unfilled) / np.diff(corners), len(corners) - 1
    stated = [
        *((terms(row), -each(row.constant)) for row in physics.limits.values()),
        (-end_soc - outside, -each(unit.end_min_mwh)),
        (end_soc - outside, each(unit.end_max_mwh)),
        (
            sparse.diags_array(slope) @ columns[[4 * count] * lines] - columns[[size - 1] * lines],
            slope * corners[:-1] - unfilled[:-1],
        ),
    ]
    rows = sparse.vstack([left for left, _ in stated], format="csr")
    limits = np.concatenate([right for _, right in stated])
    in_use = np.flatnonzero(np.isfinite(limits))

    cost = np.r_[
        h * (each(unit.discharge_cost) - prices.energy),
        h * prices.energy,
        h * -rest.reserve_margin(prices),
        np.zeros(count + 1),
        each(unit.end_limit_price),
        1.0,
    ]
    bounds = np.tile([0.0, np.inf], (size, 1))
    bounds[2 * count : 3 * count, 1] = errors.present & unit.provides_reserve[0]
    bounds[-1, 0] = -np.inf
    balance = end_soc - terms(physics.end_soc)
    return cost, rows[in_use], limits[in_use], balance, each(physics.end_soc.constant), bounds
