"""The value of each unit's stored energy when the whole fleet answers net load as it comes.

`chain` values one unit. A fleet is valued in three rounds of it:

1. The fleet as one unit gives a first plan: its mean output in each step and state.
2. Units of like duration form a class. Each class in turn is planned against the others' plans.
3. Each unit is valued as if its whole class moved with it, against the other classes' plans.

For a single unit only the last round is left, and it is exact but for the grids.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from app.pricing.case import Case, Floats, Indices, Mask
from app.pricing.curves import chain
from app.pricing.curves.bus_prices import BusPrices, Outputs
from app.pricing.curves.chain import Chain
from app.pricing.curves.physics import Physics, by_unit
from app.pricing.curves.segments import terminal_cells
from app.pricing.outlook import Outlook
from app.pricing.units import Units

# A long-lived unit or a short step needs more of the SoC grid, up to this many times the least.
_MOST_REFINEMENT = 4


class Resolution(NamedTuple):
    pieces: int
    """Into which a unit's charge is cut, and its discharge. Each piece has one price."""
    points: int
    """The least steps of the SoC grid."""
    points_per_move: int
    """The steps wanted in the largest move of an interval."""


# A class's plan only has to be roughly right.
_PLANNING = Resolution(pieces=6, points=40, points_per_move=4)


class Mover(NamedTuple):
    """A unit, or several as one, with the prices that it faces in each step and state."""

    physics: Physics
    prices: Floats
    """By step, state and piece of `chain.outputs`."""
    last: Floats
    """The value after its last step, by state and the grid's cells."""


class Followed(NamedTuple):
    values: Floats
    """At the interval's end, by scenario and cell."""
    steps: slice
    output_mw: Floats
    """By the SoC started from, step and scenario."""
    piece_edges: Floats
    """In MW, by step."""
    prices: Floats
    last: Floats


@dataclass(frozen=True)
class Fleet:
    case: Case
    outlook: Outlook
    bus_prices: BusPrices
    net_loads: Floats
    """By step and state."""
    weights: Floats
    chain: Chain
    follows: Mask
    """By unit: whether it is valued through the days after the horizon, or ends on its terminal."""

    @cached_property
    def units(self) -> Units:
        """On the outlook's steps."""
        return self.case.units.spread_over(self.outlook.like, self.outlook.ends)

    def values(self, resolution: Resolution, cells: int) -> Iterator[tuple[Floats, Floats]]:
        """For each unit, the $/MWh at each interval's end, and after the horizon.

        The first is by interval, state and cell. The second is by state and the grid's cells, and
        leaves out the last interval's own SoC limits.
        """
        horizon, record = self.outlook.horizon, np.flatnonzero(self.outlook.ends)
        for unit, mover in enumerate(self.movers(resolution, cells)):
            after = self._after_horizon(unit, mover)
            yield self._recurse(mover, slice(horizon), after, cells, record).at_end, after

    def terminal_values(self, resolution: Resolution, cells: int) -> Iterator[Floats]:
        """The second of `values` alone."""
        for unit, mover in enumerate(self.movers(resolution, cells)):
            yield self._after_horizon(unit, mover)

    def follow(
        self, resolution: Resolution, cells: int, unit: int, interval: int, socs: Floats
    ) -> Followed:
        """For scenarios: one unit's best moves after an interval, from some SoCs of its range."""
        mover = next(islice(self.movers(resolution, cells), unit, None))
        first = int(np.flatnonzero(self.outlook.ends)[interval])
        steps = slice(first, None if self.follows[unit] else self.outlook.horizon)
        last = mover.last if self.follows[unit] else self._after_horizon(unit, mover)
        values = self._recurse(mover, steps, last, cells, np.zeros(1, np.intp), with_moves=True)
        later = slice(first + 1, steps.stop)
        physics, moves = _during(mover.physics, later), values._replace(end_soc=values.end_soc[1:])
        output = [chain.mean_outputs(physics, moves, self.chain, self.weights, s) for s in socs]
        edges = chain.outputs(physics, resolution.pieces)
        return Followed(values.at_end[0], later, np.array(output), edges, mover.prices[later], last)

    def movers(self, resolution: Resolution, cells: int) -> Iterator[Mover]:
        energy, (classes, shares) = self.units.range_mwh, self._classes
        for unit, physics in enumerate(by_unit(self.units, self.outlook.hours)):
            own, others = classes[unit], np.arange(len(shares)) != classes[unit]
            groups = np.vstack([shares[others], shares[own]])
            edges = chain.outputs(physics, resolution.pieces)
            scale = energy[classes == own].sum() / energy[unit]
            outputs = Outputs(groups, self._plans[..., others], scale * edges)
            yield self._mover(physics, np.eye(1, len(energy), unit)[0], outputs, resolution, cells)

    @cached_property
    def _power(self) -> Floats:
        """Never 0, though a unit may be rated so."""
        return np.maximum(self.case.units.power_mw, 1e-9)

    @cached_property
    def _classes(self) -> tuple[Indices, Floats]:
        """Each unit's class, and by class each unit's share of its power.

        The durations of a class are within a factor of two, but for those under 1.4 or over 11 h.
        """
        units = self.case.units
        octave = np.round(np.log2(units.range_mwh / self._power)).clip(0, 4)
        classes = np.unique(octave, return_inverse=True)[1]
        power = (classes == np.arange(classes.max() + 1)[:, None]) * self._power
        return classes, power / power.sum(axis=1, keepdims=True)

    @cached_property
    def _plans(self) -> Floats:
        """By step, state and class, its mean output. A class alone needs no plan."""
        (classes, shares), units = self._classes, self.units
        plans = np.zeros((*self.net_loads.shape, len(shares)))
        if len(shares) > 1:
            whole = self._plan(self._power[None] / self._power.sum(), plans[..., :0])
            plans = whole[..., None] * np.bincount(classes, units.range_mwh) / units.range_mwh.sum()
            for own in range(len(shares)):
                others = np.arange(len(shares)) != own
                groups = np.vstack([shares[others], shares[own]])
                plans[..., own] = self._plan(groups, plans[..., others])
        return plans

    def _plan(self, groups: Floats, fixed: Floats) -> Floats:
        """The mean output of the last group as one unit, the others' being fixed."""
        one = self.units.pick(groups[-1] > 0).as_one()
        physics = next(by_unit(one, self.outlook.hours))
        outputs = Outputs(groups, fixed, chain.outputs(physics, _PLANNING.pieces))
        mover = self._mover(physics, groups[-1], outputs, _PLANNING, 1)
        last = mover.last
        if self.outlook.horizon == len(self.outlook.hours):
            last = terminal_cells(one, 0, last.shape[-1])
        values = self._recurse(mover, slice(None), last, 1, np.zeros(0, np.intp), with_moves=True)
        soc = float((one.initial_mwh - one.min_mwh)[0]) / physics.range_mwh
        return chain.mean_outputs(physics, values, self.chain, self.weights, soc)

    def _mover(
        self, physics: Physics, buses: Floats, outputs: Outputs, resolution: Resolution, cells: int
    ) -> Mover:
        outlook, inside = self.outlook, slice(self.outlook.horizon)
        prices = self.bus_prices.mean(buses, outlook.like, self.net_loads, outputs)
        if self.bus_prices.shift is not None:
            prices[inside] += (self.bus_prices.shift @ buses)[outlook.like[inside], None, None]
        reach = np.ptp(chain.outputs(physics, 1), axis=1) / 2 * outlook.hours
        wanted = resolution.points_per_move * physics.range_mwh / max(np.median(reach), 1e-12)
        least = resolution.points
        points = cells * math.ceil(min(max(wanted, least), _MOST_REFINEMENT * least) / cells)
        # Energy that is still held after the last day can be bought or sold at its mean price.
        mean_price = prices[-24:].mean(axis=(0, 2))
        return Mover(physics, prices, np.repeat(mean_price[:, None], points, axis=1))

    def _after_horizon(self, unit: int, mover: Mover) -> Floats:
        horizon, points = self.outlook.horizon, mover.last.shape[-1]
        if not self.follows[unit]:
            return np.broadcast_to(terminal_cells(self.units, unit, points), mover.last.shape)
        later = self._recurse(mover, slice(horizon, None), mover.last, 1, np.zeros(0, np.intp))
        return self.chain.transitions[self.chain.index[horizon]] @ later.at_start

    def _recurse(
        self,
        mover: Mover,
        steps: slice,
        later: Floats,
        cells: int,
        record: Indices,
        with_moves: bool = False,
    ) -> chain.Values:
        own = Chain(self.chain.transitions, self.chain.index[steps])
        physics, prices = _during(mover.physics, steps), mover.prices[steps]
        return chain.recurse(physics, prices, own, later, cells, record, with_moves)


def _during(physics: Physics, steps: slice) -> Physics:
    return Physics(*(part[steps] if np.ndim(part) else part for part in physics))  # type: ignore[index, arg-type]
