"""The chain of a price model as arrays: its prices, its steps, and which state it is in.

A spread is counted in scales, which grow with the day-ahead price. A state is a level of the
spread's running mean, which lasts for hours, and a band of the spread itself, which may last for
one step only.
"""

from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solve_banded

from app.pricing.case import Floats, Indices, Mask
from app.pricing.curves.chain import Chain
from app.pricing.schema.price_model import SpreadModel

# The running mean counts as known once it has this much of its weight: two half-lives of prices.
_KNOWN_WEIGHT = 0.75 - 1e-9
_DAYS_TO_SETTLE = 4
# Margins grow by twice the mean size of a day's spreads, none of which counts as over three scales.
_WIDENING, _WIDEST_SPREAD = 2.0, 3.0


class Knowledge(NamedTuple):
    """What is known after each step."""

    chances: Floats
    """By step, the probability of each state in it."""
    age_minutes: Floats
    """From the end of the last step that had a price to the end of this one. Infinite if none."""
    level_known: Mask
    """Whether enough prices led up to that one to tell the level."""
    widening: Floats
    """A factor on the ceilings' margins for the last day's spreads; 1 if the level is not known."""

    def at(self, steps: Any) -> "Knowledge":
        return Knowledge(*(each[steps] for each in self))


def scale_of(day_ahead: Floats, least_scale: float) -> Floats:
    return np.hypot(day_ahead, least_scale)


def running_mean(spreads: Floats, bounds: list[float], half_life: float) -> tuple[Floats, Mask]:
    """The exponential mean up to each step, and whether it is known. `half_life` is in steps."""
    seen, kept = ~np.isnan(spreads), 0.5 ** (1 / half_life)
    added = np.column_stack([np.where(seen, spreads.clip(bounds[0], bounds[1]), 0), seen])
    # mean[t] - kept × mean[t - 1] = (1 - kept) × added[t]. scipy.signal takes a second to import.
    bands = np.repeat([[1], [-kept]], len(spreads), axis=1)
    total, weight = solve_banded((1, 0), bands, (1 - kept) * added).T
    return total / np.maximum(weight, 1e-300), weight >= _KNOWN_WEIGHT


class States:
    def __init__(self, model: SpreadModel) -> None:
        self.model = model
        self._spreads = np.concatenate([level.spreads for level in model.levels])
        weights = np.array(model.hourly_weights or np.ones((24, len(self._spreads))))
        weighted = np.array(model.transitions) * weights[:, None]
        self.by_hour: Floats = weighted / weighted.sum(axis=2, keepdims=True)
        """By the local hour of a step, its state before and its state."""
        self._powers: dict[tuple[int, int], Floats] = {}

    def scale(self, day_ahead: Floats) -> Floats:
        return scale_of(day_ahead, self.model.least_scale)

    def prices(self, day_ahead: Floats, limits: tuple[float, float]) -> Floats:
        """By step and state, within the floor and the cap."""
        return np.clip(day_ahead[:, None] + self.scale(day_ahead)[:, None] * self._spreads, *limits)

    def chain(self, hours_of_day: Indices, minutes: Floats) -> Chain:
        """For steps no longer than the model's. In a shorter one, the chain moves less often."""
        shares, which = np.unique(minutes / self.model.interval_minutes, return_inverse=True)
        kinds, index = np.unique(which * 24 + hours_of_day, return_inverse=True)
        share = shares[kinds // 24, None, None]
        staying = np.eye(len(self._spreads))
        return Chain(share * self.by_hour[kinds % 24] + (1 - share) * staying, index)

    @cached_property
    def usual(self) -> Floats:
        """By local hour, the probability of each state for one who knows no recent price."""
        steps = 60 // self.model.interval_minutes
        found = np.full(self.by_hour.shape[:2], 1 / len(self._spreads))
        for hour in np.arange(24 * _DAYS_TO_SETTLE) % 24:
            found[hour] = self.after(found[hour - 1], np.full(steps, hour))
        return found

    def knowledge(self, spreads: Floats, hours_of_day: Indices, alone: bool = False) -> Knowledge:
        """From consecutive scaled spreads, NaN where missing. `alone` forgets all but the latest.

        A running mean between two levels is shared between them.
        """
        model, steps = self.model, np.arange(len(spreads))
        half_life = model.half_life_minutes / model.interval_minutes
        mean, level_known = running_mean(spreads, model.running_range, half_life)
        level_known &= not alone
        from_latest = np.array(model.latest_levels)[np.searchsorted(model.latest_edges, spreads)]
        from_latest /= from_latest.sum(axis=1, keepdims=True)
        means, first = [level.mean for level in model.levels], 0
        chances = np.zeros((len(spreads), len(self._spreads)))
        for level, own, odds in zip(model.levels, np.eye(len(means)), from_latest.T, strict=True):
            states = first + np.searchsorted(level.band_edges, spreads)
            chances[steps, states] = np.where(level_known, np.interp(mean, means, own), odds)
            first += len(level.spreads)
        last = np.maximum.accumulate(np.where(np.isnan(spreads), -1, steps))
        for step in np.flatnonzero(last < steps):
            hour, has_any = hours_of_day[step], last[step] >= 0
            chances[step] = chances[step - 1] @ self.by_hour[hour] if has_any else self.usual[hour]
        age = np.where(last < 0, np.inf, (steps - last) * model.interval_minutes)
        level_known = level_known[last] & (last >= 0)
        return Knowledge(chances, age, level_known, 1 + level_known * self._widening(spreads))

    def _widening(self, spreads: Floats) -> Floats:
        seen, day = ~np.isnan(spreads), 1440 // self.model.interval_minutes
        sizes = np.where(seen, np.minimum(abs(spreads), _WIDEST_SPREAD), 0)
        so_far = np.pad(np.cumsum([sizes, seen], axis=1), [(0, 0), (day, 0)])
        total, count = so_far[:, day:] - so_far[:, :-day]
        return _WIDENING * total / np.maximum(count, 1)

    def after(self, chances: Floats, hours_of_day: Indices) -> Floats:
        """The probability of each state after whole steps in these hours."""
        for hour, steps in groupby(hours_of_day.tolist()):
            if (key := (hour, len(list(steps)))) not in self._powers:
                self._powers[key] = np.linalg.matrix_power(self.by_hour[hour], key[1])
            chances = chances @ self._powers[key]
        return chances


def onward(chances: Floats, chain: Chain, steps: int) -> Floats:
    """By step, the probability of each state, from those before the first."""
    found = np.empty((steps, len(chances)))
    for step, matrix in enumerate(chain.matrix[:steps].tolist()):
        chances = found[step] = chances @ chain.transitions[matrix]
    return found
