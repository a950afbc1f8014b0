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
from app.pricing.curves.bus_prices import BusPrices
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
        units, plans = self.units, self._plans
        total = sum(plans) if len(plans) > 1 else 0.0
        for unit, physics in enumerate(by_unit(units, self.outlook.hours)):
            members = self._classes == self._classes[unit]
            others = total - plans[self._classes[unit]] if len(plans) > 1 else 0.0
            scale = units.range_mwh[members].sum() / units.range_mwh[unit]
            only = np.arange(len(members)) == unit
            yield self._mover(physics, only, others, scale, resolution, cells)

    @cached_property
    def _classes(self) -> Indices:
        """By unit. The durations of a class are within a factor of two."""
        units = self.case.units
        octave = np.round(np.log2(units.range_mwh / units.power_mw)).clip(0, 4)
        return np.unique(octave, return_inverse=True)[1]

    @cached_property
    def _plans(self) -> list[Floats]:
        """By class, its mean output in each step and state. A class alone needs none."""
        classes = [self._classes == each for each in range(self._classes.max() + 1)]
        if len(classes) == 1:
            return []
        energy = self.units.range_mwh
        whole = self._plan(np.ones(len(energy), bool), 0.0)
        plans = [whole * energy[members].sum() / energy.sum() for members in classes]
        for index, members in enumerate(classes):
            plans[index] = self._plan(members, sum(plans) - plans[index])
        return plans

    def _plan(self, members: Mask, others: Floats | float) -> Floats:
        one = self.units.pick(members).as_one()
        physics = next(by_unit(one, self.outlook.hours))
        mover = self._mover(physics, members, others, 1.0, _PLANNING, 1)
        last = mover.last
        if self.outlook.horizon == len(self.outlook.hours):
            last = terminal_cells(one, 0, last.shape[-1])
        values = self._recurse(mover, slice(None), last, 1, np.zeros(0, np.intp), with_moves=True)
        soc = float((one.initial_mwh - one.min_mwh)[0]) / physics.range_mwh
        return chain.mean_outputs(physics, values, self.chain, self.weights, soc)

    def _mover(
        self,
        physics: Physics,
        members: Mask,
        others: Floats | float,
        scale: float,
        resolution: Resolution,
        cells: int,
    ) -> Mover:
        """The fleet's output is `others` plus `scale` times that of the members."""
        outlook, power = self.outlook, self.units.power_mw
        own = chain.outputs(physics, resolution.pieces)[:, None]
        prices = self.bus_prices.mean(
            members * power / power[members].sum(),
            outlook.like,
            np.arange(len(outlook.hours)) < outlook.horizon,
            self.net_loads,
            np.asarray(others)[..., None] + scale * own,
            own / power[members].sum(),
        )
        move = np.median(np.ptp(own[:, 0], axis=1) / 2 * outlook.hours) / physics.range_mwh
        wanted = resolution.points_per_move / max(move, 1e-12)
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
