"""From local times to instants, across the days on which clocks change."""

import re
from collections import Counter, defaultdict
from datetime import date, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

from app.imports.messages import shown
from app.imports.options import TimeOptions
from app.imports.series.labels import Labels
from app.imports.series.stamps import DAY, HOUR, Label
from app.pricing.failures import InputError

_EPOCH = datetime(1970, 1, 1)
_ABBREVIATION = re.compile(r"(?!DST)[A-Z]{1,3}[SD]T|[CEW]ET|MES?Z")
_SAME_AS = {"MEZ": "CET", "MESZ": "CEST"}
_FIXED_ZONE = "If the file keeps standard time all year, give a fixed zone: Etc/GMT+5 is UTC-5."


class SkippedTime(InputError):
    """Some rows are for times that the clocks skip."""

    rows: list[int]


def wall_seconds(day: date, seconds: int = 0) -> int:
    """A reading of the clock as seconds from 1970, with no zone."""
    return (day - _EPOCH.date()).days * DAY + seconds


def _wall(seconds: int) -> datetime:
    return _EPOCH + timedelta(seconds=seconds)


def _repeated(rows: list[Label], times: list[int]) -> set[int]:
    """The times that one series has more than once."""
    counts = Counter(zip((row.series for row in rows), times, strict=True))
    return {time for (_, time), count in counts.items() if count > 1}


class Clocks:
    """Turns one file's labels into the instants at which their intervals start."""

    def __init__(self, labels: Labels, step: int, options: TimeOptions) -> None:
        self.labels = labels
        self.step = step
        self.options = options
        self.back = step if labels.stamps == "end" else 0
        self.notes: list[str] = []
        self.clocks_change = False

    def starts(self, days: list[date]) -> list[int]:
        """Seconds from 1970 in UTC, for each row."""
        starts = [0] * len(days)
        local: dict[date, list[int]] = defaultdict(list)
        for index, (label, day) in enumerate(zip(self.labels.rows, days, strict=True)):
            if label.offset is None:
                local[day].append(index)
            else:
                starts[index] = wall_seconds(day, label.seconds) - 60 * label.offset - self.back
        if local and self.options.timezone is None:
            row = self.labels.rows[next(iter(local.values()))[0]].row
            raise InputError(
                ("timezone",),
                f"The time in row {row} has no offset. Give the file's time zone, such as "
                "America/New_York or UTC.",
            )
        for day, indices in local.items():
            rows = [self.labels.rows[index] for index in indices]
            for index, start in zip(indices, self._day(day, rows), strict=True):
                starts[index] = start
        return starts

    def _readings(self, wall: int) -> list[datetime]:
        """The wall time under the offset before any change of the clocks, and the one after."""
        zone = ZoneInfo(self.options.timezone or "UTC")
        return [_wall(wall).replace(tzinfo=zone, fold=fold) for fold in (0, 1)]

    def _instants(self, wall: int) -> list[int]:
        """None for a time that the clocks skip, and two for one that they repeat."""
        early, late = (int(reading.timestamp()) for reading in self._readings(wall))
        return [] if early > late else sorted({early, late})

    def _day(self, day: date, rows: list[Label]) -> list[int]:
        midnight = wall_seconds(day)
        begins = int(self._readings(midnight)[0].timestamp())
        length = int(self._readings(midnight + DAY)[0].timestamp()) - begins
        plain = length == DAY and len(self._instants(midnight - 1)) == 1
        if all(_ABBREVIATION.fullmatch(row.mark) for row in rows):
            self.clocks_change |= length != DAY
            return [self._abbreviated(midnight, row) - self.back for row in rows]
        if plain or self._elapsed(day, rows, length):
            for row in rows:
                if row.seconds - self.back >= length and (
                    self.labels.numbered or row.seconds > DAY
                ):
                    raise InputError(
                        ("timezone",),
                        f"Row {row.row} is past the end of {day}, which has {length / HOUR:g} "
                        f"hours in {self.options.timezone}. Check the zone. {_FIXED_ZONE}",
                    )
            starts = [begins + row.seconds - self.back for row in rows]
            how = "its rows are counted on from midnight"
        else:
            starts, how = self._by_the_clock(day, rows)
        if length != DAY:
            self.clocks_change = True
            self.notes.append(f"{day} has {length / HOUR:g} hours: {how}.")
        return starts

    def _abbreviated(self, midnight: int, row: Label) -> int:
        wall = midnight + row.seconds
        # The end of an interval may be written with the abbreviation of its start.
        for reading in self._readings(wall) + self._readings(wall - self.back):
            if reading.tzname() == _SAME_AS.get(row.mark, row.mark):
                return wall - int((reading.utcoffset() or timedelta()).total_seconds())
        raise InputError(
            ("timezone",),
            f"Row {row.row} is in {shown(row.mark)}, which {self.options.timezone} is not on at "
            f"that time. Check the zone. {_FIXED_ZONE}",
        )

    def _elapsed(self, day: date, rows: list[Label], length: int) -> bool:
        """Whether a short or long day's numbers count on from midnight, whatever the clock says."""
        if not self.labels.numbered:
            return False
        if self.options.hour_numbers:
            return self.options.hour_numbers == "elapsed"
        starts = [row.seconds - self.back for row in rows]
        midnight, seen = wall_seconds(day), set(starts)
        if length < DAY:
            skipped = [s for s in range(0, DAY, self.step) if not self._instants(midnight + s)]
            early = [start - (DAY - length) for start in skipped]
            unbroken = seen.issuperset(skipped + early)
            return max(seen) < length and (unbroken or self.labels.counted)
        if _repeated(rows, starts):
            return False
        late = [index for index, start in enumerate(starts) if start >= DAY]
        if self.labels.counted and max(starts) + self.step == DAY:
            raise InputError(
                ("timezone",),
                f"Row {rows[starts.index(max(starts))].row} ends {day} after 24 hours, but it has "
                f"25 in {self.options.timezone}. {_FIXED_ZONE} If rows are missing, give "
                "hour_numbers=elapsed.",
            )
        if self.labels.counted or not late:
            return self.labels.counted
        # In 1, 2, 25, 3 its place shows that hour 25 is the repeated one.
        usual = [start for start in starts if start < DAY]
        follows_repeated = late[0] and len(self._instants(midnight + starts[late[0] - 1])) == 2
        if follows_repeated and usual == sorted(usual):
            return False
        raise InputError(
            ("hour_numbers",),
            f"Row {rows[late[0]].row} is hour 25 of {day}. Give hour_numbers=elapsed if that is "
            "the day's last hour, or hour_numbers=clock if it is the repeated one.",
        )

    def _by_the_clock(self, day: date, rows: list[Label]) -> tuple[list[int], str]:
        midnight = wall_seconds(day)
        walls = [midnight + row.seconds - self.back for row in rows]
        extra = [self.labels.numbered and wall >= midnight + DAY for wall in walls]
        if any(extra):
            twice = [s for s in range(0, DAY, 900) if len(self._instants(midnight + s)) == 2]
            if not twice:
                row = rows[extra.index(True)].row
                raise InputError(("timezone",), f"Row {row} is past the end of {day}. Check both.")
            starts = [
                self._instants(wall - DAY + twice[0])[-1] if is_extra else self._instants(wall)[0]
                for wall, is_extra in zip(walls, extra, strict=True)
            ]
            return starts, "hour 25 is the repeated hour"
        # Ends are written as the start plus a length (01:00, 02:00, 02:00), or as the clock
        # shows them (01:00, 01:00, 02:00). The times that come twice tell which.
        shown_ends = self.back and any(
            len(self._instants(wall)) == 1 and len(self._instants(wall + self.back)) == 2
            for wall in _repeated(rows, walls)
        )
        shift = self.back if shown_ends else 0
        walls = [wall + shift for wall in walls]
        later, how = self._later(rows, walls)
        if self.back:
            walls = self._named_by_end(walls)
        self._require_existing(rows, walls)
        starts = [
            (self._instants(wall)[-1] if index in later else self._instants(wall)[0]) - shift
            for index, wall in enumerate(walls)
        ]
        return starts, how

    def _named_by_end(self, walls: list[int]) -> list[int]:
        """In spring the interval before the change may bear the clock at its end: 01:00, 03:00."""
        moved, given = {}, set(walls)
        for wall in given:
            if not self._instants(wall) and self._instants(wall + self.back):
                before, after = (reading.timestamp() for reading in self._readings(wall))
                if (start := wall - round(before - after)) not in given:
                    moved[wall] = start
        return [moved.get(wall, wall) for wall in walls]

    def _require_existing(self, rows: list[Label], walls: list[int]) -> None:
        skipped = {
            row.row: wall for row, wall in zip(rows, walls, strict=True) if not self._instants(wall)
        }
        for row, wall in skipped.items():
            error = SkippedTime(
                ("timezone",),
                f"Row {row}: {_wall(wall):%Y-%m-%d %H:%M} does not exist in "
                f"{self.options.timezone}, where the clocks go forward then. {_FIXED_ZONE}",
            )
            error.rows = list(skipped)
            raise error

    def _later(self, rows: list[Label], walls: list[int]) -> tuple[set[int], str]:
        """The rows that lie in the second pass of a repeated hour, and how that is known."""
        twice = [index for index, wall in enumerate(walls) if len(self._instants(wall)) == 2]
        if not twice:
            return set(), "its rows follow the clock"
        earlier = min(zip(walls, (row.mark for row in rows), strict=True))[1]
        marks = {rows[index].mark for index in twice}
        has_earlier_row = min(walls) < min(walls[index] for index in twice)
        first = "A" if "A" in marks else earlier if has_earlier_row else ""
        if len(marks) == 2 and first in marks:
            second = (marks - {first}).pop()
            later = {index for index in twice if rows[index].mark == second}
            return later, f"the repeated hour's second pass is marked {shown(second)}"
        by_series: dict[tuple[str, ...], list[int]] = defaultdict(list)
        for index, row in enumerate(rows):
            by_series[row.series].append(index)
        later = {
            own[index]
            for own in by_series.values()
            for index in self._later_by_order([rows[i] for i in own], [walls[i] for i in own])
        }
        return later, "the order of rows tells its repeated hour"

    def _later_by_order(self, rows: list[Label], walls: list[int]) -> set[int]:
        if not (twice := [i for i, wall in enumerate(walls) if len(self._instants(wall)) == 2]):
            return set()
        passes: dict[int, list[int]] = defaultdict(list)
        for index in twice:
            passes[walls[index]].append(index)
        order = self.options.repeated_hour
        if order is None and all(len(indices) > 1 for indices in passes.values()):
            second = {indices[-1] for indices in passes.values()}
            placed = [
                wall + HOUR * (wall > max(passes) or i in second) for i, wall in enumerate(walls)
            ]
            in_order = all(a <= b for a, b in pairwise(walls)) or all(
                a <= b for a, b in pairwise(placed)
            )
            # Sorting newest first may or may not have swapped two rows with the same time.
            falls = sum(a < b for a, b in pairwise(walls)) == 1 and walls[0] > walls[-1]
            runs_back = falls and [walls[i] for i in twice] == 2 * sorted(passes, reverse=True)
            order = "earlier_first" if in_order else "later_first" if runs_back else None
        if order is None:
            first = passes[min(passes)]
            where = " and ".join(str(rows[index].row) for index in first[:2])
            raise InputError(
                ("repeated_hour",),
                f"{_wall(min(passes)):%Y-%m-%d %H:%M} comes twice on the clocks of "
                f"{self.options.timezone}, and nothing shows which of the two is in row {where}. "
                "Give repeated_hour=earlier_first or "
                f"later_first; if the file holds several series, select one with where. "
                f"{_FIXED_ZONE}",
            )
        skip = slice(1, None) if order == "earlier_first" else slice(0, 1)
        return {index for indices in passes.values() for index in indices[skip]}
