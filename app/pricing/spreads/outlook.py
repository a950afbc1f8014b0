"""What lies ahead of a node, step by step, and what stored energy is worth against it."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from app.pricing.case import Floats, Indices
from app.pricing.curves.chain import Chain, Values, outputs, recurse
from app.pricing.curves.physics import CHARGE, DISCHARGE, Physics
from app.pricing.schema.price_model import CeilingMargins
from app.pricing.spreads.clock import DAY, HOUR, local_hours
from app.pricing.spreads.states import Knowledge, States

_MARGIN_HOURS = 12
_LEAST_GRID, _MOST_GRID = 40, 480
# A limit on SoC is priced at the cap, and the grid smears that over its neighbours.
_LEAST_GRID_WITH_LIMITS = 240


@dataclass(frozen=True)
class Outlook:
    """A horizon and what follows it, in steps no longer than the model's."""

    states: States
    edges: Floats
    """The instant at which each step starts, then the end of the last."""
    day_ahead: Floats
    chain: Chain

    @classmethod
    def of(cls, states: States, edges: Floats, published: Floats) -> Self:
        """`published` holds the day-ahead prices of the first steps."""
        hours_of_day = local_hours(edges[:-1], states.model.timezone) % 24
        typical = np.array(states.model.typical_day_ahead)[hours_of_day]
        steps = states.chain(hours_of_day, (np.diff(edges) / 60).round(4))
        return cls(states, edges, _continued(published, edges, typical), steps)

    def values(
        self,
        physics: Physics,
        limits: tuple[float, float],
        cells: int,
        record: Indices,
        terminal: Floats | None = None,
        with_moves: bool = False,
    ) -> Values:
        """Over as many steps as `physics` has. `terminal` is on the grid of `grid_for`."""
        steps = len(physics.hours)
        if terminal is None:
            terminal = np.full(grid_for(physics, cells), resting_value(physics, self.day_ahead))
        prices = self.states.prices(self.day_ahead[:steps], limits)
        own = Chain(self.chain.transitions, self.chain.matrix[:steps])
        return recurse(physics, prices, own, terminal, cells, record, with_moves)

    def margin_scale(self, steps: Indices) -> Floats:
        """The scale of the mean absolute day-ahead price in the 12 hours from each step's start."""
        area = np.r_[0, np.cumsum(abs(self.day_ahead) * np.diff(self.edges))]
        until = np.interp(self.edges[steps] + _MARGIN_HOURS * HOUR, self.edges, area)
        return self.states.scale((until - area[steps]) / (_MARGIN_HOURS * HOUR))


def margins(
    table: CeilingMargins, coverage: float, known: Knowledge, later: Floats | float = 0
) -> Floats:
    """In scales, what a ceiling adds to the opportunity price, `later` minutes after `known`."""

    def read(rows: list[list[float]]) -> Floats:
        by_lead = [np.interp(coverage, table.coverages, row) for row in rows]
        return np.interp(known.age_minutes + later, table.lead_minutes, by_lead)

    found = np.where(known.level_known, read(table.given_recent), read(table.given_latest))
    return known.widening * found.clip(0)


def grid_for(physics: Physics, cells: int) -> int:
    """A multiple of `cells`, with about one step of the grid to a step's move at full power."""
    move = abs(outputs(physics, 1) * physics.end_soc[:, [CHARGE, CHARGE, DISCHARGE]]).max()
    limited = np.isfinite([physics.end_min, physics.end_max]).any()
    least = _LEAST_GRID_WITH_LIMITS if limited else _LEAST_GRID
    wanted = min(max(1 / max(move, 1e-12), least), _MOST_GRID)
    return cells * math.ceil(wanted / cells - 0.25 if wanted > cells else 1)


def resting_value(physics: Physics, day_ahead: Floats) -> float:
    """Of a MWh left at the very end: half way between its cost and worth at the median price."""
    price, row = float(np.median(day_ahead)), physics.end_soc[-1]
    mwh_per_mw = physics.hours[-1] / physics.range_mwh
    cost, worth = price / row[CHARGE], (physics.discharge_cost[-1] - price) / row[DISCHARGE]
    # No unit has to sell at a loss.
    return float(mwh_per_mw * (cost + max(worth, min(cost, 0))) / 2)


def _continued(published: Floats, edges: Floats, typical: Floats) -> Floats:
    """A day-ahead price for every step: the published one, or else that of 24 hours before.

    Where that is unknown too, it is the typical one, moved by as much as the published ones differ
    from theirs. That shift halves in as long a time as they cover.
    """
    known, starts = len(published), edges[:-1]
    covered = edges[known] - edges[0]
    shift = np.average(published - typical[:known], weights=np.diff(edges[: known + 1]))
    found = typical + shift * 0.5 ** ((starts - edges[known]).clip(0) / covered)
    found[:known] = published
    days_back = (starts[known:] - edges[known]) // DAY + 1
    source = np.searchsorted(starts, starts[known:] - days_back * DAY, "right") - 1
    found[known:] = np.where(source >= 0, found[source], found[known:])
    return found
