"""Net load as an uncertain path: over the horizon, and with `recent_days` for days after it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Self

import numpy as np
from scipy import special

from app.pricing.case import Case, Floats, Indices, Mask
from app.pricing.curves.scores import normal_weights
from app.pricing.distributions import TAIL_FACTORS, distribution
from app.pricing.forecast import slots_of
from app.pricing.prepare import Prepared
from app.pricing.schema.request import RunRequest
from app.pricing.schema.uncertainty import ForecastError

# Standard normal scores. Rare errors are priced at the cap, so the grid reaches far into the tails.
SCORES = np.linspace(-4, 4, 33)
WEIGHTS = normal_weights(SCORES)

# The hours modelled after the horizon.
FOLLOWING_HOURS = 72
# The share of a departure from the recent days' mean that is expected to be left an hour later.
_HOURLY_PERSISTENCE = 0.99
# A few days say little about one hour's variance, so this share of it is that of all hours.
_POOLED = 0.3
# A long interval is looked at in steps of at least this many hours, and in at most so many.
_SHORTEST_STEP, _MOST_STEPS = 0.25, 4
# Only intervals that start within this many hours are: a later peak hardly moves a ceiling in use.
_SPLIT_HOURS = 24


@dataclass(frozen=True)
class Outlook:
    """By step. The horizon's intervals come first, whole or in parts."""

    hours: Floats
    like: Indices
    """The interval whose generators and storage availability the step has."""
    ends: Mask
    """Whether the step ends an interval of the horizon."""
    mean: Floats
    std: Floats
    shapes: Floats
    """The error at each of `SCORES`, in deviations from its mean."""
    persistence: Floats
    """The correlation of the step's score with that of the step before."""

    @classmethod
    def certain(cls, case: Case) -> Self:
        """The case's intervals, at their expected net load."""
        count = len(case.hours)
        return cls(
            hours=case.hours,
            like=np.arange(count),
            ends=np.ones(count, bool),
            mean=case.net_load + case.errors.mean,
            std=np.zeros(count),
            shapes=np.tile(SCORES, (count, 1)),
            persistence=np.zeros(count),
        )

    @classmethod
    def of(cls, request: RunRequest, prepared: Prepared) -> Self:
        horizon = replace(
            cls.certain(prepared.case),
            std=np.sqrt(prepared.case.errors.variance),
            shapes=_shapes(request.forecast_error, prepared.times[:-1]),
            persistence=prepared.persistence,
        )
        after = request.after_horizon
        if after is None or after.net_load_mw is None or after.interval_minutes is None:
            return horizon
        return horizon._followed(np.array(after.net_load_mw), after.interval_minutes / 60)

    @property
    def horizon(self) -> int:
        """The number of steps inside the horizon."""
        return int(np.flatnonzero(self.ends)[-1]) + 1

    def net_loads(self, scores: Floats) -> Floats:
        """By step and state, at these standard normal scores."""
        if (self.shapes != SCORES).any():
            pairs = zip(scores, self.shapes, strict=True)
            scores = np.array([np.interp(own, SCORES, shape) for own, shape in pairs])
        return self.mean[:, None] + self.std[:, None] * scores

    def lasting(self, hourly: float) -> Self:
        """With errors that keep at least this correlation for an hour, inside the horizon."""
        least = hourly ** np.r_[0, self.hours[:-1]] * (np.arange(len(self.hours)) < self.horizon)
        return replace(self, persistence=np.maximum(least, self.persistence))

    def finer(self) -> Self:
        """With each long interval in steps, as near as can be to the horizon's shortest.

        A market that clears at the shortest length meets the peak that a long mean hides. The
        steps lie on a parabola that keeps the mean, and meets each neighbour between their means.
        """
        hours, index = self.hours, np.arange(len(self.hours))
        step = max(hours[: self.horizon].min(), _SHORTEST_STEP)
        near = (index < self.horizon) & (hours.cumsum() - hours < _SPLIT_HOURS)
        parts = np.where(near, np.clip(hours // (step - 1e-9), 1, _MOST_STEPS), 1).astype(int)
        own = np.repeat(index, parts)
        part = np.arange(len(own)) - (parts.cumsum() - parts)[own]
        edges = np.r_[0, hours.cumsum()]
        at_edges: Floats = np.asarray(np.interp(edges, edges[1:] - hours / 2, self.mean))
        left, right = at_edges[own] - self.mean[own], at_edges[own + 1] - self.mean[own]

        def area(x: Floats) -> Floats:
            return x * (1 - x) * (left * (1 - x) - right * x)

        return type(self)(
            hours=(hours / parts)[own],
            like=self.like[own],
            ends=self.ends[own] & (part == parts[own] - 1),
            mean=self.mean[own]
            + parts[own] * (area((part + 1) / parts[own]) - area(part / parts[own])),
            std=self.std[own],
            shapes=self.shapes[own],
            persistence=np.where(part == 0, self.persistence[own], 1.0),
        )

    def _followed(self, history: Floats, history_hours: float) -> Self:
        """Add the following days. Each hour has the mean and spread of its time of day so far.

        They start from the horizon's last departure from that mean, which then fades. Their
        surprises last from hour to hour as those of the recent days did.
        """
        edges = np.r_[0, np.r_[np.full(len(history), history_hours), self.hours].cumsum()]
        energy = np.r_[0, (np.r_[history, self.mean] * np.diff(edges)).cumsum()]
        whole_hours = edges[-1] - np.arange(int(edges[-1] + 1e-9), -1, -1)
        past = np.diff(np.interp(whole_hours, edges, energy))
        # Hour 0 of the day is the first one after the horizon.
        slot = np.arange(-len(past), 0) % 24
        days = np.bincount(slot)
        usual = np.bincount(slot, past) / days
        departure = past - usual[slot]
        variance = np.bincount(slot, departure**2) / (days - 1)
        spread = np.sqrt((1 - _POOLED) * variance + _POOLED * variance.mean() + 1e-18)
        score = departure / spread[slot]
        steady = np.clip(score[1:] @ score[:-1] / max(score @ score, 1e-9), 0, _HOURLY_PERSISTENCE)

        ahead = np.arange(FOLLOWING_HOURS)
        kept, own = _HOURLY_PERSISTENCE ** np.arange(FOLLOWING_HOURS + 1), spread[ahead % 24]
        # In each hour's own spread: what is unknown at the horizon's end, and what is new since.
        unknown = np.sqrt((kept * self.std[-1] / spread[-1]) ** 2 + 1 - kept**2)
        return type(self)(
            hours=np.r_[self.hours, np.ones(FOLLOWING_HOURS)],
            like=np.r_[self.like, self._same_time_of_day(ahead + 0.5)],
            ends=np.r_[self.ends, np.zeros(FOLLOWING_HOURS, bool)],
            mean=np.r_[self.mean, usual[ahead % 24] + kept[1:] * own * score[-1]],
            std=np.r_[self.std, own * unknown[1:]],
            shapes=np.vstack([self.shapes, np.tile(SCORES, (FOLLOWING_HOURS, 1))]),
            persistence=np.r_[self.persistence, steady * unknown[:-1] / unknown[1:]],
        )

    def _same_time_of_day(self, hours_after: Floats) -> Indices:
        """The horizon's latest interval at each of these times of day, or else its last."""
        ends = self.hours.cumsum()
        earlier = ends[-1] + hours_after % 24 - 24
        return np.where(earlier < 0, len(ends) - 1, np.searchsorted(ends, earlier))


def _shapes(model: ForecastError, starts: Sequence[datetime]) -> Floats:
    """By interval, the error at each of `SCORES`, in deviations from its mean.

    A robust model bounds quantiles and names no distribution, so it is taken as Gaussian.
    """
    if model.model in TAIL_FACTORS:
        return np.tile(SCORES, (len(starts), 1))
    by_day = model.time_of_day
    given = distribution(model, by_day.slots if by_day else len(starts))
    quantiles = np.column_stack([given.below(level) for level in special.ndtr(SCORES)])
    centred = quantiles - (quantiles @ WEIGHTS)[:, None]
    shapes = centred / np.maximum(np.sqrt(given.variance), 1e-12)[:, None]
    return shapes[slots_of(starts, by_day)] if by_day else shapes
