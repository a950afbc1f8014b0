"""A history, cut into the operator's days."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

from app.pricing.schema.history import ErrorHistory


@dataclass(frozen=True)
class Day:
    """Intervals `first` up to `end` of a history. A local day can have 23 or 25 hours."""

    date: date
    first: int
    end: int
    complete: bool
    """Whether the history has a forecast and an actual for all of the day."""

    def __len__(self) -> int:
        return self.end - self.first


def start_of(history: ErrorHistory, interval: int) -> datetime:
    return history.start + interval * timedelta(minutes=history.interval_minutes)


def local_days(history: ErrorHistory) -> list[Day]:
    zone, count, days = ZoneInfo(history.timezone), len(history.actual_mw), []
    # One interval beyond each end shows whether the history cuts its first or last day.
    for day, members in groupby(
        range(-1, count + 1), lambda index: start_of(history, index).astimezone(zone).date()
    ):
        indices = list(members)
        first, end = max(indices[0], 0), min(indices[-1] + 1, count)
        if first < end:
            values = history.forecast_mw[first:end] + history.actual_mw[first:end]
            days.append(Day(day, first, end, end - first == len(indices) and None not in values))
    return days
