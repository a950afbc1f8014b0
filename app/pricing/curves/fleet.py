"""The value of each unit's stored energy when the whole fleet answers net load as it comes.

`chain` values one unit. A fleet is valued in three rounds of it:

1. The fleet as one unit gives a first plan: its mean output in each step and state.
2. Like units form a group. Each group in turn is planned again, against the others' plans.
3. Each unit is valued against all those plans, with some of the fleet following where it departs
   from its own.

For a single unit only the last round is left, and it is exact but for the grids.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from app.pricing.case import Case, Floats, Indices, Mask
from app.pricing.curves import chain
from app.pricing.curves.bus_prices import BusPrices, Outputs
from app.pricing.curves.chain import Chain, Values
from app.pricing.curves.physics import Physics, by_unit
from app.pricing.curves.segments import terminal_cells
from app.pricing.outlook import Outlook
from app.pricing.units import Units

# A long-lived unit or a short step needs more of the SoC grid, up to this many times the least.
_MOST_REFINEMENT = 4
_MOST_GROUPS = 16
# For each MWh of units of like duration, this many of the other units move with a unit too.
_UNLIKE_PER_ALIKE = 1.5


class Resolution(NamedTuple):
    pieces: int
    """Into which a unit's charge is cut, and its discharge. Each piece has one price."""
    points: int
    """The least steps of the SoC grid."""
    points_per_move: int
    """The steps wanted in the largest move of an interval."""


# A group's plan only has to be roughly right.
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
    together: bool
    """Whether other units follow a unit that departs from its plan."""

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
        [own] = by_unit(self.units.pick([unit]), self.outlook.hours)
        mover = self._unit_mover(unit, own, resolution, cells)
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
        for unit, physics in enumerate(by_unit(self.units, self.outlook.hours)):
            yield self._unit_mover(unit, physics, resolution, cells)

    def _unit_mover(self, unit: int, physics: Physics, resolution: Resolution, cells: int) -> Mover:
        energy, (groups, shares) = self.units.range_mwh, self._groups
        moving, own = self._moving_with(unit), groups[unit]
        planned = self._plans[..., [own]] * moving.sum() / energy[groups == own].sum()
        outputs = Outputs(
            np.vstack([shares, *[moving / moving.sum()] * 2]),
            np.concatenate([self._plans, -planned], axis=2),
            chain.outputs(physics, resolution.pieces) * moving.sum() / energy[unit],
        )
        return self._mover(physics, np.eye(1, len(energy), unit)[0], outputs, resolution, cells)

    def _moving_with(self, unit: int) -> Floats:
        """By unit, the MWh of its range that follow this unit's departures from its plan.

        Units that bid into one market fill and empty together, those of like duration most of
        all. A truthful bid, though, is the unit's own with the others on their best schedules.
        """
        energy = self.units.range_mwh
        own = np.arange(len(energy)) == unit
        if not self.together:
            return energy * own
        energy = energy * np.where(own, 1, self._available)
        alike = self._durations == self._durations[unit]
        unlike = max(energy[~alike].sum(), 1e-300)
        return energy * np.where(alike, 1, min(_UNLIKE_PER_ALIKE * energy[alike].sum() / unlike, 1))

    @cached_property
    def _power(self) -> Floats:
        """Never 0, though a unit may be rated so."""
        return np.maximum(self.case.units.power_mw, 1e-9)

    @cached_property
    def _available(self) -> Floats:
        """By unit, the share of its power that it has over the horizon."""
        return self.case.units.max_discharge_mw.mean(axis=0) / self._power

    @cached_property
    def _durations(self) -> Floats:
        """By unit, the nearest of 1, 2, 4, 8 and 16 hours, as a power of 2."""
        return np.round(np.log2(self.case.units.range_mwh / self._power)).clip(0, 4)

    @cached_property
    def _groups(self) -> tuple[Indices, Floats]:
        """Each unit's group, longest duration first, and by group each unit's share of its power.

        Units that differ only in size are one group. So are more, if that leaves too many.
        """
        units = self.case.units
        soc = (units.initial_mwh - units.min_mwh) / units.range_mwh
        per_mwh = np.vstack([units.max_charge_mw, units.max_discharge_mw]) / units.range_mwh
        costs = units.marginal_cost, units.charge_efficiency, units.discharge_efficiency
        traits = np.vstack([-self._durations, per_mwh.mean(axis=0), soc, *costs, units.bus])
        groups = np.unique(traits.round(9), axis=1, return_inverse=True)[1].ravel()
        if groups.max() >= _MOST_GROUPS:
            groups = np.unique(
                np.minimum(soc * 3, 2) // 1 - 3 * self._durations, return_inverse=True
            )[1]
        power = (groups == np.arange(groups.max() + 1)[:, None]) * self._power
        return groups, power / power.sum(axis=1, keepdims=True)

    @cached_property
    def _plans(self) -> Floats:
        """By step, state and group, its mean output. It is not needed if all units move as one."""
        (groups, shares), energy = self._groups, self.units.range_mwh
        plans = np.zeros((*self.net_loads.shape, len(shares)))
        if len(shares) > 1 or (len(energy) > 1 and not self.together):
            whole = self._plan(self._power[None] / self._power.sum(), plans[..., :0])
            plans = whole[..., None] * np.bincount(groups, energy) / energy.sum()
        for own in range(len(shares) if len(shares) > 1 else 0):
            others = np.arange(len(shares)) != own
            plans[..., own] = self._plan(
                np.vstack([shares[others], shares[own]]), plans[..., others]
            )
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
        return self.chain.transitions[self.chain.matrix[horizon]] @ later.at_start

    def _recurse(
        self,
        mover: Mover,
        steps: slice,
        later: Floats,
        cells: int,
        record: Indices,
        with_moves: bool = False,
    ) -> Values:
        own = Chain(self.chain.transitions, self.chain.matrix[steps])
        physics, prices = _during(mover.physics, steps), mover.prices[steps]
        return chain.recurse(physics, prices, own, later, cells, record, with_moves)


def _during(physics: Physics, steps: slice) -> Physics:
    return Physics(*(part[steps] if np.ndim(part) else part for part in physics))  # type: ignore[index, arg-type]
