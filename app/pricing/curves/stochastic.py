"""The value of stored energy when net load is uncertain, and ceilings from scenarios of it.

The paper's model schedules a unit before the error is known. Here it answers each interval's net
load once that has come, as it does in a real-time market, and holds no reserve:

    V_t(e, d) = min over p, b of  h [C(D + d - p + b) + M p] + E V_{t+1}(e_next, d_next)

C is the generators' cost, and the error d persists as `autocorrelation` says. A bid is the slope
of V, averaged over d. A ceiling is a quantile of that slope over scenarios in which d is known.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from app.pricing.case import Case, Floats, Mask
from app.pricing.curves import chain, methods, scores
from app.pricing.curves.bus_prices import BusPrices
from app.pricing.curves.fleet import Fleet, Resolution
from app.pricing.curves.physics import by_unit
from app.pricing.curves.segments import terminal_cells
from app.pricing.dispatch.schedule import Schedule
from app.pricing.outlook import Outlook
from app.pricing.units import Units

# The dispatch takes the value after the horizon in this many segments.
TERMINAL_SEGMENTS = 20


class _Effort(NamedTuple):
    states: int
    reach: float
    """The furthest state, in deviations."""
    bids: Resolution
    scenarios: int
    ceilings: Resolution


# The estimate of a fleet's effect on prices is less exact than even its coarser grids.
_ALONE = _Effort(33, 4.0, Resolution(48, 1000, 32), 128, Resolution(12, 120, 8))
_IN_A_FLEET = _Effort(15, 3.5, Resolution(6, 80, 4), 64, Resolution(3, 40, 2))
_CHECK_POINTS = 1000


class Expected(NamedTuple):
    cells: Floats
    """By unit, interval and cell."""
    terminal: Floats
    """By `TERMINAL_SEGMENTS` and unit."""


class Scenario(NamedTuple):
    """One way in which the steps after an interval could turn out, as one unit would meet them."""

    hours: Floats
    net_load: Floats
    output_mw: Floats
    """The unit's best moves from the lower edge of a segment, and from the upper."""
    piece_edges: Floats
    prices: Floats
    """By step, for each piece of the unit's output. `piece_edges` holds their MW."""
    unit: Units
    """In the interval itself and then in each step, with the value after the last."""


class Uncertain:
    """A run's net load and prices, from which both its bids and its ceilings are found."""

    def __init__(self, case: Case, outlook: Outlook, follows: Mask, lasting: float) -> None:
        """`follows` marks the units that are valued through the days after the horizon.

        `lasting` is the least correlation that the ceilings' scenarios give errors an hour apart.
        """
        self.outlook, self._follows, self._lasting = outlook, follows, lasting
        self._effort = _ALONE if len(follows) == 1 else _IN_A_FLEET
        count = self._effort.states if outlook.std.any() else 1
        self._states = scores.markov(outlook.persistence, count, self._effort.reach)
        net_loads = outlook.net_loads(self._states.scores)
        self._bus_prices = BusPrices(case, outlook.like, net_loads)

    def expected(self, case: Case, cells: int) -> Expected:
        """The opportunity prices. `case` may differ from the run's in its units' costs."""
        fleet = self.fleet(case, self.outlook, self._states, together=True)
        found = [
            (fleet.weights @ by_state, _in_segments(fleet.weights @ after))
            for by_state, after in fleet.values(self._effort.bids, cells)
        ]
        by_cell, terminal = map(np.array, zip(*found, strict=True))
        return Expected(by_cell, terminal.T)

    def terminal(self, case: Case) -> Floats:
        """The last of `expected` alone."""
        fleet = self.fleet(case, self.outlook, self._states, together=True)
        found = fleet.terminal_values(self._effort.bids, TERMINAL_SEGMENTS)
        return np.array([_in_segments(fleet.weights @ after) for after in found]).T

    def ending_on(self, case: Case, terminal: Floats) -> Case:
        """With these terminal values for the units that have none of their own."""
        return replace(case, units=case.units.ending_on(terminal, self._follows))

    def ceilings(self, case: Case, cells: int, coverage: float) -> Floats:
        """By unit, interval and cell, the value that this share of scenarios stays at or under."""
        fleet = self.scenarios(case, coverage)
        rank = ceiling_rank(len(fleet.weights), coverage)
        by_scenario = fleet.values(self._effort.ceilings, cells)
        return np.array([np.sort(each.swapaxes(1, 2))[..., rank] for each, _ in by_scenario])

    def behind_ceiling(
        self, case: Case, cells: int, coverage: float, unit: int, interval: int, socs: Floats
    ) -> Scenario:
        """The scenario whose value is nearest to a segment's ceiling.

        `socs` are the segment's two edges, as fractions of the unit's range.
        """
        fleet = self.scenarios(case, coverage)
        found = fleet.follow(self._effort.ceilings, cells, unit, interval, socs)
        low, high = np.round(socs * cells).astype(int)
        values = found.values[:, low : max(high, low + 1)]
        ceiling = np.sort(values, axis=0)[ceiling_rank(len(values), coverage)].mean()
        chosen = abs(values.mean(axis=1) - ceiling).argmin()
        own = fleet.units.pick([unit]).take(slice(found.steps.start - 1, found.steps.stop))
        return Scenario(
            hours=fleet.outlook.hours[found.steps],
            net_load=fleet.net_loads[found.steps, chosen],
            output_mw=found.output_mw[..., chosen],
            piece_edges=found.piece_edges,
            prices=found.prices[:, chosen],
            unit=own.ending_on(found.last[chosen, :1, None], fleet.follows[unit]),
        )

    def scenarios(self, case: Case, coverage: float) -> Fleet:
        outlook = self.outlook.lasting(self._lasting).finer()
        count = max(self._effort.scenarios, math.ceil(1 / (1 - coverage)))
        paths = scores.scenarios(outlook.persistence, count if outlook.std.any() else 1)
        return self.fleet(
            replace(case, units=case.units.for_ceilings()), outlook, paths, together=False
        )

    def fleet(self, case: Case, outlook: Outlook, states: scores.States, together: bool) -> Fleet:
        loads = outlook.net_loads(states.scores)
        return Fleet(
            case,
            outlook,
            self._bus_prices,
            loads,
            states.weights,
            states.chain,
            self._follows,
            together,
        )


def in_hindsight(case: Case, net_loads: Floats, cells: int) -> Floats:
    """By unit, interval, scenario and cell, for net loads by interval and scenario."""
    outlook, count = Outlook.certain(case), net_loads.shape[1]
    known = np.full(count, 1 / count), chain.Chain.of_scenarios(len(net_loads), count)
    prices, follows = BusPrices(case, outlook.like, net_loads), np.zeros(len(case.units.bus), bool)
    fleet = Fleet(case, outlook, prices, net_loads, *known, follows, together=False)
    return np.array([each for each, _ in fleet.values(_ALONE.bids, cells)])


def ceiling_rank(count: int, coverage: float) -> int:
    """The place, among so many scenarios in rising order, of the lowest that covers enough."""
    return min(math.ceil(coverage * count - 0.5), count - 1)


def _in_segments(cells: Floats) -> Floats:
    held = np.r_[0, cells.cumsum()] / len(cells)
    edges = np.interp(np.linspace(0, 1, TERMINAL_SEGMENTS + 1), np.linspace(0, 1, len(held)), held)
    return np.minimum.accumulate(np.diff(edges) * TERMINAL_SEGMENTS)


def check(schedule: Schedule) -> None:
    """At the dispatch's prices, the grid's recursion must earn what each schedule earns.

    It holds no reserve, so the schedule may earn more by that much. It also loses a little to its
    grid.
    """
    case = methods.priced(schedule)
    units, steps = case.units, len(case.hours)
    prices, best = schedule.energy_price[:, units.bus], np.empty(len(units.bus))
    certain, nothing = chain.Chain.of_scenarios(steps, 1), np.zeros(0, np.intp)
    for unit, physics in enumerate(by_unit(units, case.hours)):
        later = terminal_cells(units, unit, _CHECK_POINTS)
        values = chain.recurse(physics, prices[:, unit, None], certain, later, 1, nothing)
        held = (units.initial_mwh[unit] - units.min_mwh[unit]) * _CHECK_POINTS / physics.range_mwh
        filled = np.clip(held - np.arange(_CHECK_POINTS), 0, 1)
        best[unit] = values.when_empty[0] + physics.range_mwh * np.mean(values.at_start[0] * filled)
    best -= units.terminal_cost(units.min_mwh)
    limited = np.isfinite([units.end_min_mwh, units.end_max_mwh]).any(axis=(0, 1))
    steepest = (
        abs(prices).max(axis=0) / units.charge_efficiency
        + abs(units.terminal_value).max(axis=0)
        + limited * units.end_limit_price * steps
    )
    grid = steepest * units.range_mwh * (steps + 1) / (2 * _CHECK_POINTS)
    from_reserve = methods.profits(schedule)[1]
    methods.check_profits(schedule, best, best + grid + np.maximum(from_reserve, 0))
