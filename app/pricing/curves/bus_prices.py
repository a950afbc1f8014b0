"""The price at a unit's bus, for any net load and any outputs of the fleet.

On one bus it is the merit order's. A network is first dispatched at a grid of net loads and fleet
outputs. Its cost is convex, so each congested point gives a plane that the cost never falls below,
whose slopes are that point's bus prices: a Benders cut. Wherever a cut lies above the merit order's
cost, the highest cut's prices apply. Ramps link intervals and have no such cuts, so with them each
interval is shifted to the price of a dispatch of the whole horizon with no forecast error.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from app.pricing.case import Blocks, Case, Errors, Floats, Indices, Ramps
from app.pricing.curves.compiled import compiled
from app.pricing.dispatch.solve import relaxed
from app.pricing.dispatch.terms import block_costs
from app.pricing.merit_order import MeritOrder, merit_orders

# The grid has this many points for each interval of the horizon, and at least this many in all.
_POINTS_PER_INTERVAL, _LEAST_POINTS = 2, 72
# $/MWh. Buses whose prices differ by less are not congested.
_SAME_PRICE = 1e-3
# Of the highest net load.
_LEAST_PIECE = 1e-9
# Prices are worked out for this many steps at a time, which bounds the memory.
_STEPS_AT_ONCE = 256


class Outputs(NamedTuple):
    """The MW of some groups of units. A group is given by each unit's share of its MW."""

    groups: Floats
    """By group and unit. The last group's output runs over the pieces."""
    fixed: Floats
    """The others', by step, state and group."""
    edges: Floats
    """The last's at the edges of the pieces, by step."""


class _Cuts(NamedTuple):
    """Cost in $/h ≥ constant + by_load × net load - by_unit · outputs, for given generators."""

    constant: Floats
    by_load: Floats
    by_unit: Floats


class BusPrices:
    def __init__(self, case: Case, like: Indices, net_loads: Floats) -> None:
        """`net_loads` holds what may come in each step, whose generators are those of `like`."""
        orders = merit_orders(case)
        first: dict[int, int] = {}
        # Intervals with the same generators are known by the first of them.
        self._kind = np.array([first.setdefault(id(order), t) for t, order in enumerate(orders)])
        self._orders: dict[int, MeritOrder] = {t: orders[t] for t in first.values()}
        self._cuts: dict[int, _Cuts] = {}
        if np.isfinite(case.grid.limit_mw).any():
            kinds = self._kind[like]
            self._cuts = _cuts(case, {kind: net_loads[kinds == kind] for kind in self._orders})
        self.shift = self._to_dispatch(case) if len(case.ramps.generator) else None
        """By interval and unit, what ramps add to the price."""

    def mean(self, buses: Floats, like: Indices, net_loads: Floats, outputs: Outputs) -> Floats:
        """By step, state and piece, the mean price without `shift`. `buses` mixes the units'."""
        found = np.empty((*net_loads.shape, outputs.edges.shape[1] - 1))
        # A unit that cannot move still has a price, and a tiny one's must not be mostly rounding.
        spread = _LEAST_PIECE * max(abs(net_loads).max(), 1) * np.arange(outputs.edges.shape[1])
        for kind, steps in self._by_kind(like):
            loads, fixed = net_loads[steps], outputs.fixed[steps]
            edges = outputs.edges[steps] + spread - spread.mean()
            cost = self._orders[kind].cost_at(
                (loads - fixed.sum(axis=2))[..., None] - edges[:, None]
            )
            prices = -np.diff(cost) / np.diff(edges)[:, None]
            if cuts := self._cuts.get(kind):
                by_group = outputs.groups @ cuts.by_unit
                start = cuts.constant + loads[..., None] * cuts.by_load - fixed @ by_group[:-1]
                _where_cut(prices, cost, edges, start, by_group[-1].copy(), buses @ cuts.by_unit)
            found[steps] = prices
        return found

    def _by_kind(self, like: Indices) -> Iterator[tuple[int, Indices]]:
        kinds = self._kind[like]
        for kind in np.unique(kinds).tolist():
            steps = np.flatnonzero(kinds == kind)
            for first in range(0, len(steps), _STEPS_AT_ONCE):
                yield kind, steps[first : first + _STEPS_AT_ONCE]

    def _to_dispatch(self, case: Case) -> Floats:
        """By interval and unit, how far the dispatch's price lies from what `mean` gives there."""
        certain = case.without_uncertainty(case.net_load + case.errors.mean)
        schedule, loads = relaxed(certain), certain.net_load[:, None]
        buses, some_unit, place = np.unique(case.units.bus, return_index=True, return_inverse=True)
        output = _by_bus(schedule.units.discharge - schedule.units.charge, place)[:, None]
        alone = np.zeros((len(buses), len(place)))
        alone[np.arange(len(buses)), some_unit] = 1
        # Storage often stops where the price steps, and any price on that step fits.
        near = np.tile(1e-5 * max(abs(loads).max(), 1) * np.array([-2, -1, 1, 2]), (len(loads), 1))
        shift = schedule.energy_price[:, buses]
        for bus, own in enumerate(alone):
            outputs = Outputs(np.vstack([alone, own]), output, near)
            prices = self.mean(own, np.arange(len(loads)), loads, outputs)[:, 0]
            shift[:, bus] -= np.clip(shift[:, bus], prices.min(axis=1), prices.max(axis=1))
        return shift[:, place]


@compiled(cache=True)
def _where_cut(
    prices: Floats, cost: Floats, edges: Floats, start: Floats, slope: Floats, cut_price: Floats
) -> None:
    """Put the highest cut's price into each piece in whose middle it lies above `cost`."""
    for step in range(prices.shape[0]):
        for state in range(prices.shape[1]):
            for piece in range(prices.shape[2]):
                middle = (edges[step, piece] + edges[step, piece + 1]) / 2
                highest = (cost[step, state, piece] + cost[step, state, piece + 1]) / 2
                for cut in range(len(slope)):
                    height = start[step, state, cut] - slope[cut] * middle
                    if height > highest:
                        highest, prices[step, state, piece] = height, cut_price[cut]


def _cuts(case: Case, net_loads: dict[int, Floats]) -> dict[int, _Cuts]:
    """One dispatch finds them all, with a point for an interval and the fleet as fixed blocks."""
    units = case.units
    fleet = np.array([-units.charge_power_mw, 0 * units.power_mw, units.power_mw])
    points = max(_POINTS_PER_INTERVAL * len(case.hours), _LEAST_POINTS)
    count = max(points // len(net_loads) // len(fleet), 2)
    levels = [np.linspace(loads.min(), loads.max(), count) for loads in net_loads.values()]
    like, load = np.repeat([*net_loads], count * len(fleet)), np.repeat(levels, len(fleet))
    output = np.resize(fleet, (len(like), fleet.shape[1]))
    points_case = _with_fixed_fleet(case, like, load, output)
    schedule = relaxed(points_case)
    costs = block_costs(points_case, schedule.layout.blocks.coefficients, *schedule.expansion)
    prices = schedule.energy_price
    by_load, by_unit = prices @ case.grid.load_share, prices[:, units.bus]
    constant = costs.value.sum(axis=1) + case.fixed_cost[like]
    constant += (by_unit * output).sum(axis=1) - by_load * load
    congested = np.ptp(prices, axis=1) > _SAME_PRICE
    return {
        kind: _Cuts(constant[own], by_load[own], by_unit[own].T)
        for kind in net_loads
        if (own := congested & (like == kind)).any()
    }


def _by_bus(output: Floats, place: Indices) -> Floats:
    found = np.zeros((len(output), place.max() + 1))
    np.add.at(found.T, place, output.T)
    return found


def _with_fixed_fleet(case: Case, like: Indices, net_load: Floats, output: Floats) -> Case:
    """Unlinked hours. A dispatch needs a storage unit, so one is left that can do nothing."""
    blocks, count = case.blocks, len(like)
    buses, place = np.unique(case.units.bus, return_inverse=True)
    fixed, nothing = _by_bus(output, place), np.zeros((count, 1))
    idle = case.units.pick([0]).spread_over(like, np.zeros(count, bool))
    return replace(
        case,
        hours=np.ones(count),
        net_load=net_load,
        errors=Errors.none(count),
        fixed_cost=np.zeros(count),
        blocks=Blocks(
            generator=np.r_[blocks.generator, blocks.generator.max() + 1 + np.arange(len(buses))],
            bus=np.r_[blocks.bus, buses],
            coefficients=np.vstack([blocks.coefficients, np.zeros((len(buses), 5))]),
            min_mw=np.hstack([blocks.min_mw[like], fixed]),
            max_mw=np.hstack([blocks.max_mw[like], fixed]),
        ),
        units=replace(idle, max_charge_mw=nothing, max_discharge_mw=nothing),
        ramps=Ramps(np.zeros(0, np.intp), nothing[:, :0], nothing[:, :0], np.zeros(0)),
    )
