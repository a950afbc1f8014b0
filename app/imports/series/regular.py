"""Values at equal intervals: resampling them, and laying several on one axis."""

import math
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Self

from app.pricing.failures import FieldPath, InputError
from app.pricing.schema.sizes import MAX_HISTORY


def require_span(count: int, path: FieldPath, fix: str) -> None:
    if count > MAX_HISTORY:
        raise InputError(
            path, f"The series would have {count:,} intervals, over {MAX_HISTORY:,}. {fix}"
        )


@dataclass(frozen=True)
class Regular:
    start: datetime
    minutes: int
    values: list[float | None]

    def time(self, index: int) -> datetime:
        """The start of an interval, on the series' own clock."""
        utc = self.start.astimezone(UTC) + timedelta(minutes=index * self.minutes)
        return utc.astimezone(self.start.tzinfo)

    @property
    def end(self) -> datetime:
        return self.time(len(self.values))

    def resampled(self, minutes: int, path: FieldPath) -> Self:
        """Means over intervals of the clock, such as whole hours; None for one not filled."""
        if minutes == self.minutes:
            return self
        if max(minutes, self.minutes) % min(minutes, self.minutes) or 1440 % minutes:
            raise InputError(
                path,
                f"Intervals of {self.minutes} minutes cannot become ones of {minutes}. Use a "
                "multiple or a divisor that also divides a day.",
            )
        if minutes < self.minutes:
            each = self.minutes // minutes
            require_span(each * len(self.values), path, "Use longer intervals.")
            values = [value for value in self.values for _ in range(each)]
            return replace(self, minutes=minutes, values=values)
        each = minutes // self.minutes
        lead, off_clock = divmod((60 * self.start.hour + self.start.minute) % minutes, self.minutes)
        if off_clock or self.start.second:
            fix = f"Intervals from {self.start:%H:%M:%S} straddle those of {minutes} minutes."
            raise InputError(path, f"{fix} Keep the file's own.")
        padded = [None] * lead + self.values
        means: list[float | None] = []
        for at in range(0, len(padded), each):
            known = [value for value in padded[at : at + each] if value is not None]
            means.append(math.fsum(known) / each if len(known) == each else None)
        return type(self)(self.time(-lead), minutes, means)

    def between(self, start: datetime, end: datetime, path: FieldPath) -> list[float | None]:
        step = 60 * self.minutes
        first, off_grid = divmod(round(start.timestamp() - self.start.timestamp()), step)
        if off_grid:
            fix = f"Its intervals do not start at {start.isoformat()}, as the others do."
            raise InputError(path, f"{fix} Check its time zone, or use shorter intervals.")
        return self.values[first : first + round(end.timestamp() - start.timestamp()) // step]
