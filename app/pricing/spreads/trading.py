"""A price taker's bids, cleared against the prices that came, and the bids of hindsight."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from app.pricing.bids import unit_bids
from app.pricing.case import Floats, Indices
from app.pricing.curves import chain
from app.pricing.curves.compiled import compiled
from app.pricing.curves.physics import CHARGE, DISCHARGE, RIGHT, SOC, Physics, by_unit
from app.pricing.curves.segments import Wanted, segmented
from app.pricing.schema.storage import StorageUnit
from app.pricing.spreads.outlook import grid_for, resting_value
from app.pricing.spreads.past import Past
from app.pricing.units import Units

TENTHS = 10
# Hindsight looks this many days further on, and its grids are this many times finer than a run's.
_DAYS_BEYOND, _FINER_TRUTHFUL, _FINER_FORESIGHT = 4, 4, 10
_STEPS_AT_ONCE = 5_000


@dataclass(frozen=True)
class Trader:
    """One unit, the same in every step of a history."""

    past: Past
    unit: StorageUnit
    segments: Wanted = TENTHS

    @cached_property
    def units(self) -> Units:
        return Units.of([self.unit], [self.past.time_of(0), self.past.time_of(1)], 0.0)

    @cached_property
    def _one_step(self) -> Physics:
        return next(by_unit(self.units, np.array([self.past.history.interval_minutes / 60])))

    def physics(self, steps: int) -> Physics:
        one = self._one_step._asdict().items()
        longer: dict[str, Any] = {n: p.repeat(steps, 0) if np.ndim(p) else p for n, p in one}
        return Physics(**longer)

    def bids(self, values: Floats) -> tuple[Floats, Floats]:
        return unit_bids(self.units, 0, values, self.past.limits)

    def targets(self, cells: Floats, steps: slice) -> Floats:
        """By step, the SoCs that the bids charge up to and discharge down to at its price."""
        curves = segmented(cells, cells, self.segments)
        return _targets(curves.edges, *self.bids(curves.value), self.past.real_time[steps])

    def values_at(self, prices: Floats, cells: int, record: Indices, finer: int = 1) -> Floats:
        """By recorded step and cell, if these prices were certain."""
        physics = self.physics(len(prices))
        resting = resting_value(physics, prices[-self.past.steps_per_day :])
        later = np.full(grid_for(self._one_step, cells) * finer, resting)
        certain = chain.Chain.of_scenarios(len(prices), 1)
        return chain.recurse(physics, prices[:, None], certain, later, cells, record).at_end[:, 0]

    def truthful(self, first: int, offsets: Indices) -> Floats:
        """The value in hindsight, by tenth, of energy held after these steps from `first`."""
        prices = self._prices_through(first, first + offsets[-1] + 1)
        return self.values_at(prices, TENTHS, offsets, _FINER_TRUTHFUL)

    def foresight_targets(self, first: int, end: int) -> Floats:
        """Of a unit that knows every price up to `end`. It makes no bids, so no limit holds it."""
        cells = grid_for(self._one_step, TENTHS) * _FINER_FORESIGHT
        edges, parts = np.linspace(0, 1, cells + 1), []
        for start in range(first, end, _STEPS_AT_ONCE):
            count = min(_STEPS_AT_ONCE, end - start)
            prices = self._prices_through(start, start + count)[: end - start]
            values = self.values_at(prices, cells, np.arange(count))
            worth = unit_bids(self.units, 0, values, (-np.inf, np.inf))
            parts.append(
                _targets(np.broadcast_to(edges, (count, cells + 1)), *worth, prices[:count])
            )
        return np.concatenate(parts)

    def _prices_through(self, first: int, end: int) -> Floats:
        return self.past.real_time[first : end + _DAYS_BEYOND * self.past.steps_per_day]

    def profits(self, targets: Floats, first: int) -> Floats:
        """By step from `first`, in $. The last includes the change in the energy held."""
        units, physics = self.units, self._one_step
        prices = self.past.real_time[first : first + len(targets)]
        start = float((units.initial_mwh - units.min_mwh)[0] / physics.range_mwh)
        output, end = _follow(physics, np.array(targets, float, order="C"), start)
        found = physics.hours * (prices * output - physics.discharge_cost * output.clip(0))
        resting = resting_value(physics, prices[-self.past.steps_per_day :])
        found[-1] += (end - start) * physics.range_mwh * resting
        return found


def in_tenths(cells: Floats) -> Floats:
    """The last axis, whose length is a multiple of ten, as ten means."""
    return cells.reshape(*cells.shape[:-1], TENTHS, -1).mean(axis=-1)


def _targets(edges: Floats, discharge: Floats, charge: Floats, prices: Floats) -> Floats:
    """No bid rises with SoC, so the segments bought lie lowest, and those sold highest."""
    kept = (discharge >= prices[:, None]).sum(axis=1)
    bought = np.minimum((charge > prices[:, None]).sum(axis=1), kept)
    return np.take_along_axis(edges, np.column_stack([bought, kept]), axis=1)


@compiled(cache=True)
def _follow(physics: Physics, targets: Floats, soc: float) -> tuple[Floats, float]:
    """Move to each step's targets as far as the unit's rows allow: the MW, and the last SoC."""
    output, balance = np.empty(len(targets)), physics.end_soc[0]
    for step in range(len(targets)):
        idle = balance[SOC] * soc
        move = min(max(idle, targets[step, 0]), targets[step, 1]) - idle
        direction = CHARGE if move > 0 else DISCHARGE
        mw = move / balance[direction]
        for row in physics.limits[0]:
            if row[direction] > 0:
                mw = min(mw, max(row[RIGHT] - row[SOC] * soc, 0.0) / row[direction])
        output[step], soc = -mw if move > 0 else mw, idle + mw * balance[direction]
    return output, soc
