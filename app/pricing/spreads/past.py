"""A price history as arrays, and what was known at each time in it."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from app.pricing.case import Floats, Indices, Mask
from app.pricing.schema.price_history import PriceHistory
from app.pricing.spreads.clock import local_hours


@dataclass(frozen=True)
class Past:
    history: PriceHistory
    """For its times and limits. Its prices may go on beyond these arrays."""
    given_day_ahead: Floats
    """NaN where it is missing, as is `given_real_time`."""
    given_real_time: Floats
    local_hours: Indices

    @classmethod
    def of(cls, history: PriceHistory) -> Self:
        steps = np.arange(len(history.day_ahead))
        instants = history.start.timestamp() + steps * 60.0 * history.interval_minutes
        prices = np.array([history.day_ahead, history.real_time], float)
        return cls(history, prices[0], prices[1], local_hours(instants, history.timezone))

    def __len__(self) -> int:
        return len(self.local_hours)

    def before(self, step: int) -> Self:
        names = ("given_day_ahead", "given_real_time", "local_hours")
        return replace(self, **{name: getattr(self, name)[:step] for name in names})

    def time_of(self, step: int) -> datetime:
        return self.history.start + timedelta(minutes=int(step) * self.history.interval_minutes)

    @property
    def steps_per_day(self) -> int:
        return 1440 // self.history.interval_minutes

    @property
    def limits(self) -> tuple[float, float]:
        return self.history.limits.price_floor, self.history.limits.price_cap

    @cached_property
    def hours_of_day(self) -> Indices:
        return self.local_hours % 24

    @cached_property
    def spreads(self) -> Floats:
        """In $/MWh, and NaN where either price is missing."""
        return self.given_real_time - self.given_day_ahead

    @cached_property
    def complete(self) -> Mask:
        return ~np.isnan(self.spreads)

    @cached_property
    def day_ahead(self) -> Floats:
        """With a gap bridged by the price before it, or at the very start by the first one."""
        given = np.flatnonzero(~np.isnan(self.given_day_ahead))
        latest = np.searchsorted(given, np.arange(len(self)), "right") - 1
        return self.given_day_ahead[given[latest.clip(0)]]

    @cached_property
    def real_time(self) -> Floats:
        """With the day-ahead price in a gap."""
        return np.where(np.isnan(self.given_real_time), self.day_ahead, self.given_real_time)

    @cached_property
    def _last_date_known(self) -> Indices:
        is_published = self.hours_of_day >= self.history.published_hour
        return np.maximum.accumulate(self.local_hours // 24 + is_published)

    def days(self, first: int, end: int) -> list[slice]:
        """These steps, cut wherever the day-ahead prices of another day were published."""
        cuts = first + 1 + np.flatnonzero(np.diff(self._last_date_known[first:end]))
        edges = [first, *cuts.tolist(), end]
        return [slice(*pair) for pair in pairwise(edges)]

    def published(self, step: int) -> Floats:
        """The day-ahead prices from this step on, as far as they were known at its start."""
        dates = self.local_hours[step : step + 3 * self.steps_per_day] // 24
        return self.day_ahead[step : step + np.count_nonzero(dates <= self._last_date_known[step])]
