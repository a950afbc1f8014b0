"""The price at a unit's bus, for any net load and any output of the fleet.

On one bus it is the merit order's. A network is dispatched at a grid of net loads and fleet
outputs, and where a line binds, its prices are interpolated. With a network or ramps, each
interval is then shifted to the price of a dispatch of the whole horizon with no forecast error.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import map_coordinates

from app.pricing.case import Blocks, Case, Errors, Floats, Indices, Ramps
from app.pricing.dispatch.solve import relaxed
from app.pricing.merit_order import MeritOrder, merit_orders

# The grid has this many points for each interval of the horizon, and at least this many in all.
_POINTS_PER_INTERVAL, _LEAST_POINTS = 2, 96
# $/MWh. Buses whose prices differ by less are not congested.
_SAME_PRICE = 1e-3
# Prices are worked out for this many steps at a time, which bounds the memory.
_STEPS_AT_ONCE = 256


class _Grid(NamedTuple):
    """One set of generators on the network. Tables are by net load and output."""

    net_loads: Floats
    outputs: Floats
    prices: Floats
    """By unit first."""
    uncongested: Floats
    """1 where no line binds, and 0 elsewhere."""


class BusPrices:
    def __init__(self, case: Case, like: Indices, net_loads: Floats) -> None:
        """`net_loads` holds what may come in each step, whose generators are those of `like`."""
        orders = merit_orders(case)
        first: dict[int, int] = {}
        # Intervals with the same generators are known by the first of them.
        self._kind = np.array([first.setdefault(id(order), t) for t, order in enumerate(orders)])
        self._orders: dict[int, MeritOrder] = {t: orders[t] for t in first.values()}
        self._power = case.units.power_mw.sum()
        self._grids: dict[int, _Grid] = {}
        self._shift = np.zeros(case.units.max_charge_mw.shape)
        may_congest = np.isfinite(case.grid.limit_mw).any()
        if may_congest:
            kinds = self._kind[like]
            self._grids = _grids(case, {kind: net_loads[kinds == kind] for kind in self._orders})
        if may_congest or len(case.ramps.generator):
            self._shift = self._to_dispatch(case)

    def mean(
        self,
        weights: Floats,
        like: Indices,
        shifted: Floats,
        net_loads: Floats,
        outputs: Floats,
        own: Floats,
    ) -> Floats:
        """By step, state and piece, the mean price as the fleet's output runs over each piece.

        `weights` mixes the units' buses, and `shifted` marks the steps inside the horizon.
        `outputs` holds the pieces' edges in MW, by step and state. Behind a full line the units
        nearby matter most, so there the whole fleet is taken to run as these units do: at `own`,
        a fraction of their rating.
        """
        found = np.empty((*net_loads.shape, outputs.shape[-1] - 1))
        for kind, steps in self._by_kind(like):
            loads, mw = net_loads[steps][..., None], outputs[steps]
            order = self._orders[kind]
            prices = -np.diff(order.cost_at(loads - mw)) / np.maximum(np.diff(mw), 1e-12)
            if kind in self._grids:
                middle = self._power * (own[steps, :, 1:] + own[steps, :, :-1]) / 2
                prices = _congested(self._grids[kind], order, weights, loads, middle, prices)
            found[steps] = prices
        return found + (self._shift[like] @ weights * shifted)[:, None, None]

    def _by_kind(self, like: Indices) -> Iterator[tuple[int, Indices]]:
        kinds = self._kind[like]
        for kind in np.unique(kinds).tolist():
            steps = np.flatnonzero(kinds == kind)
            for first in range(0, len(steps), _STEPS_AT_ONCE):
                yield kind, steps[first : first + _STEPS_AT_ONCE]

    def _to_dispatch(self, case: Case) -> Floats:
        """By interval and unit, how far the dispatch's price lies from what `mean` gives there."""
        certain = case.without_uncertainty(case.net_load + case.errors.mean)
        schedule, every = relaxed(certain), np.arange(len(case.hours))
        output = (schedule.units.discharge - schedule.units.charge)[:, None]
        # Storage often stops where the price steps, and any price on that step fits.
        near = 1e-5 * max(abs(certain.net_load).max(), 1) * np.array([-2, -1, 1, 2])
        total = output.sum(axis=2, keepdims=True) + near
        at = every, np.zeros(len(every)), certain.net_load[:, None], total
        shift = schedule.energy_price[:, case.units.bus]
        for unit in range(shift.shape[1]):
            own = output[..., unit, None] / case.units.power_mw[unit] + near / self._power
            prices = self.mean(np.eye(1, shift.shape[1], unit)[0], *at, own)[:, 0]
            shift[:, unit] -= np.clip(shift[:, unit], prices.min(axis=1), prices.max(axis=1))
        return shift


def _congested(
    grid: _Grid, order: MeritOrder, weights: Floats, loads: Floats, mw: Floats, free: Floats
) -> Floats:
    """`free` is the price with no lines, whose steps are known better than the grid knows them."""
    if grid.uncongested.all():
        return free
    places = [
        np.broadcast_to(np.interp(values, levels, np.arange(len(levels))), free.shape)
        for values, levels in ((loads, grid.net_loads), (mw, grid.outputs))
    ]
    at_bus, uncongested, free_on_grid = (
        map_coordinates(table, places, order=1, mode="nearest")
        for table in (
            np.tensordot(weights, grid.prices, 1),
            grid.uncongested,
            order.price_at(grid.net_loads[:, None] - grid.outputs),
        )
    )
    return at_bus + uncongested * (free - free_on_grid)


def _grids(case: Case, net_loads: dict[int, Floats]) -> dict[int, _Grid]:
    """One dispatch solves them all, with a point for an interval and the fleet as fixed blocks."""
    units = case.units
    points = max(_POINTS_PER_INTERVAL * len(case.hours), _LEAST_POINTS) / len(net_loads)
    each_way = max(int(np.sqrt(points) / 2.4), 1)
    side = np.arange(1, each_way + 1)[:, None] / each_way
    charge, discharge = np.maximum(units.charge_power_mw, units.power_mw), units.power_mw
    fleet = np.vstack([-side[::-1] * charge, 0 * charge, side * discharge])
    levels = {}
    for kind, loads in net_loads.items():
        count, distinct = max(int(points / len(fleet)), 3), np.unique(loads)
        levels[kind] = (
            distinct if len(distinct) <= count else np.linspace(*distinct[[0, -1]], count)
        )
    like = np.repeat([*levels], [len(each) * len(fleet) for each in levels.values()])
    load = np.repeat(np.concatenate([*levels.values()]), len(fleet))
    schedule = relaxed(
        _with_fixed_fleet(case, like, load, np.resize(fleet, (len(like), len(charge))))
    )
    prices, grids = schedule.energy_price, {}
    for kind, loads in levels.items():
        own = prices[like == kind].reshape(len(loads), len(fleet), -1)
        uncongested = np.ptp(own, axis=2) < _SAME_PRICE
        at_units = np.moveaxis(own[..., units.bus], 2, 0)
        grids[kind] = _Grid(loads, fleet.sum(axis=1), at_units, uncongested * 1.0)
    return grids


def _with_fixed_fleet(case: Case, like: Indices, net_load: Floats, output: Floats) -> Case:
    """Unlinked hours. A dispatch needs a storage unit, so one is left that can do nothing."""
    blocks, count = case.blocks, len(like)
    buses, place = np.unique(case.units.bus, return_inverse=True)
    fixed = np.zeros((count, len(buses)))
    np.add.at(fixed.T, place, output.T)
    idle = case.units.pick([0]).spread_over(like, np.zeros(count, bool))
    nothing = np.zeros((count, 1))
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
