"""Which columns of a table tell the time, and how."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

from app.imports.grids import Row
from app.imports.messages import listed
from app.imports.options import Stamps
from app.imports.series.stamps import DAY, Stamp, parse_stamp, starts_with_day
from app.imports.series.zones import offset_named
from app.imports.tables.table import Table
from app.pricing.failures import InputError

Kind = Literal["stamp", "date", "clock", "number"]


class NoDates(InputError):
    """No column holds dates."""


def _any_of(text: str) -> frozenset[str]:
    return frozenset(text.split())


_STARTS = _any_of("start starting begin beginning from hb anfang beginn von debut début inicio")
_ENDS = _any_of("end ending ended stop to until he ende bis fin")
_HOURS = _any_of("hour hours hr he hb stunde heure hora ora uur")
_PERIODS = _any_of("period periodo période interval sp isp ptu mtu quarter block slot")
_TIMES = _any_of("time times timestamp date datetime day datum zeit uhrzeit epoch unix utc gmt")
# Such a column says when the row was made, not which interval it describes.
_ASIDE = re.compile(r"publi|creat|updat|issue|modif|evaluat|retriev|revis|post|\brun\b|\bas of\b")
_FLAG = re.compile(
    r"\b(dst|repeat(ed)?|duplicate|daylight|time ?zone|tz|summer|fold)\b"
    r"|^((utc|gmt|local|time|zone) )*offset( (from|to|utc|gmt|h|hours))*$"
)
_QUALIFIERS = _any_of("of at stamp local delivery trading settlement market operating")
_WITH_MIN = _any_of("min") | _QUALIFIERS | _TIMES | _HOURS | _PERIODS | _STARTS | _ENDS
_NUMBER = re.compile(r"(?:HE|HB|H|SP)? ?(\d{1,4})(?:[.,]0+)? ?(\*|[A-Z]|DST)?", re.I | re.ASCII)
_PARTS = (
    _any_of("year yr yyyy jahr année año"),
    _any_of("month mo mm monat mois mes"),
    _any_of("day dy dd tag jour día dia"),
)
_SAMPLE = 200


def words(name: str) -> list[str]:
    """`HourEnding`, `hour_ending` and `HOURENDING` all give hour and ending."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name).lower()
    known = r"(settlement|interval|delivery|trading|period|hour|date|time|dst)"
    for _ in range(2):
        spaced = re.sub(
            rf"\b{known}(?=[a-z]{{2}})|(?<=start)(?=time)|(?<=\bend)(?=time)", r"\g<0> ", spaced
        )
    return re.findall(r"[^\W\d_]+", spaced)


def edge(name: str) -> Stamps | None:
    """Which end of its interval a column's name says that it holds."""
    said = set(words(re.sub(r"(?i)ed[ _](to|from)\b", "", name)))  # Not "converted to UTC".
    return "start" if said & _STARTS else "end" if said & _ENDS else None


def names_only_time(name: str) -> bool:
    """True of `Delivery date`, and not of `Day-ahead` or `Real-time`."""
    said, times = set(words(name)), _TIMES | _HOURS | _PERIODS | _STARTS | _ENDS
    return bool(said & times) and said <= times | _QUALIFIERS


@lru_cache(maxsize=4096)
def parse_number(cell: str) -> tuple[int, str] | None:
    """An hour or period, and any mark of repetition on it."""
    found = _NUMBER.fullmatch(cell)
    return (int(found[1]), (found[2] or "").upper()) if found else None


@dataclass(frozen=True)
class Layout:
    """Column indices. `day` is one column, which may hold the time too, or year, month and day."""

    day: tuple[int, ...]
    clock: int | None = None
    hour: int | None = None
    minute: int | None = None
    period: int | None = None
    """Within the hour if there is an `hour`, and otherwise within the day."""
    flag: int | None = None
    end: int | None = None

    @property
    def columns(self) -> list[int]:
        rest = (self.clock, self.hour, self.minute, self.period, self.flag, self.end)
        return [*self.day, *(index for index in rest if index is not None)]

    @property
    def main(self) -> int:
        """The column whose name says which end of an interval is meant."""
        return next(i for i in (self.clock, self.hour, self.period, self.day[0]) if i is not None)

    def has_time(self, row: Row) -> bool:
        cell = row.at(self.day[0])
        if len(self.day) > 1:
            return parse_number(cell) is not None
        return starts_with_day(cell)


class _Columns:
    """A sample of each column, and what kind of time it could be."""

    def __init__(self, table: Table, indices: list[int]) -> None:
        self.table = table
        rows = table.rows[:20] + table.rows[20 :: 1 + len(table.rows) // _SAMPLE]
        rows = [row for row in rows if sum(map(bool, row.cells)) > 1] or rows
        self.cells = {i: [row.at(i) for row in rows if row.at(i)] for i in indices}
        self.words = {i: set(words(table.name(i))) for i in indices}
        self.stamps: dict[int, list[Stamp]] = {}
        self.kinds = {index: self._kind(index) for index in indices}

    def _kind(self, index: int) -> Kind | None:
        cells, named = self.cells[index], self.words[index] & (_TIMES | _HOURS | _PERIODS)
        stamps = [stamp for cell in cells if (stamp := parse_stamp(cell))]
        dated = self.stamps[index] = [stamp for stamp in stamps if stamp.day]
        plain = all(cell.replace(".", "", 1).isdigit() for cell in cells)
        if dated and 3 * len(dated) >= len(cells) and (named or not plain):
            return "stamp" if any(s.clock and s.clock.seconds for s in dated) else "date"
        clocklike = sum(":" in cell or cell.upper().endswith(("AM", "PM")) for cell in cells)
        if clocklike > len(cells) / 2 and 3 * len(stamps) >= len(cells):
            return "clock"
        if named and sum(bool(stamp.until) for stamp in stamps) > len(cells) / 2:
            return "clock"
        numbers = sum(parse_number(cell) is not None for cell in cells)
        return "number" if numbers and 3 * numbers >= len(cells) else None

    def of(self, kind: Kind, named: frozenset[str] | None = None) -> list[int]:
        found = [index for index, its in self.kinds.items() if its == kind]
        return [index for index in found if named is None or self.words[index] & named]

    def aside(self, index: int) -> bool:
        return bool(_ASIDE.search(" ".join(words(self.table.name(index)))))

    def rank(self, index: int) -> tuple[bool, ...]:
        name = self.table.name(index)
        absolute = offset_named(name) is not None or any(
            stamp.clock and stamp.clock.offset is not None for stamp in self.stamps[index]
        )
        varies = len(set(self.cells[index])) > 1
        return not self.aside(index), varies, absolute, edge(name) == "start", edge(name) != "end"

    def best(self, found: list[int]) -> int | None:
        """The likeliest of some columns. A tie between two that differ is the user's to settle."""
        if not found:
            return None
        first = max(found, key=self.rank)
        tied = [index for index in found if self.rank(index) == self.rank(first)]
        if any(self.cells[i] != self.cells[first] for i in tied) and not self._same_instants(tied):
            names = listed([self.table.name(index) for index in tied])
            raise InputError(("time_column",), f"The time could be in {names}. Name the one meant.")
        return first

    def _same_instants(self, tied: list[int]) -> bool:
        """Whether they are one time, in UTC and with its local offset."""
        offsets = [offset_named(self.table.name(index)) for index in tied]
        utc = {
            tuple(
                (s.clock.seconds - 60 * (s.clock.offset or offset or 0)) % DAY
                for s in self.stamps[index]
                if s.clock
            )
            for index, offset in zip(tied, offsets, strict=True)
        }
        days = {tuple(stamp.clock for stamp in self.stamps[index]) for index in tied}
        return self.rank(tied[0])[2] and len(utc) == 1 and len(days) == len(tied)


def find_layout(table: Table, named: list[str], values: list[int]) -> Layout:
    """From the columns that the user named, or else from all that are not values."""
    free = [index for index in range(len(table.names)) if index not in values]
    chosen = [table.column(name, "time_column") for name in named]
    columns = _Columns(table, chosen or free)
    layout = _whole_stamps(columns) or _day_and_time(columns, bool(chosen))
    if layout is None:
        among = listed([table.name(index) for index in chosen or free])
        raise NoDates(
            ("time_column",),
            f"No dates were found in the columns {among}. Write times like 2026-01-15 13:00, or "
            "give a date with an hour or period, or year, month and day. A series that holds only "
            "the times of one day takes date=2026-01-15. "
            + (
                "If they are Excel's numbers, such as 45306.5, name their column with time_column."
                if table.epoch
                else "If they are Excel's numbers, format them as dates before you save the file."
            ),
        )
    if starts_with_day(table.names[layout.day[0]]):
        fix = f"Row {table.header.number} holds data, and not names. Put the names above the data."
        raise InputError(("header_row",), fix)
    if unused := [table.name(index) for index in chosen if index not in layout.columns]:
        raise InputError(("time_column",), f"{listed(unused)} adds nothing to the time. Remove it.")
    flags = [
        i for i in free if i not in layout.columns and _FLAG.search(" ".join(words(table.name(i))))
    ]
    return replace(layout, flag=flags[0]) if flags else layout


def _whole_stamps(columns: _Columns) -> Layout | None:
    stamps = columns.of("stamp")
    others = columns.of("date") + columns.of("number", _PARTS[0])
    if not stamps or (others and not any(all(columns.rank(index)[:2]) for index in stamps)):
        return None
    first = columns.best(stamps)
    assert first is not None
    return Layout((first,), end=_end_for(columns, first, stamps))


def _end_for(columns: _Columns, start: int, candidates: list[int]) -> int | None:
    """The column that closes each interval, on the same clock as the one that opens it."""
    name = columns.table.name
    if edge(name(start)) != "start":
        return None
    rest = columns.words[start] - _STARTS
    ends = [i for i in candidates if edge(name(i)) == "end" and columns.words[i] - _ENDS == rest]
    return ends[0] if ends else None


def _day_and_time(columns: _Columns, chosen: bool) -> Layout | None:
    parts = [columns.best(columns.of("number", names)) for names in _PARTS]
    if (day := columns.best(columns.of("date"))) is not None:
        days: tuple[int, ...] = (day,)
    elif len(days := tuple(index for index in parts if index is not None)) < 3:
        return None
    clocks = columns.of("clock")
    if (clock := columns.best([i for i in clocks if not columns.aside(i)] or clocks)) is not None:
        return Layout(days, clock=clock, end=_end_for(columns, clock, clocks))
    numbers = [index for index in columns.of("number") if index not in days]
    hours = columns.of("number", _HOURS)
    if len(hours) >= 24:
        return Layout(days)  # Those are columns of values, one for each hour.
    hour = columns.best([i for i in hours if not columns.words[i] & {"quarter", "half"}])
    periods = [i for i in columns.of("number", _PERIODS | {"half"}) if i != hour]
    period = columns.best([i for i in periods if set(columns.cells[i]) != {"0"}])
    # `Min` is a minute, and `Min Gen Cost` is not.
    short = [i for i in columns.of("number", _any_of("min")) if columns.words[i] <= _WITH_MIN]
    minute = columns.best(columns.of("number", _any_of("minute")) or short)
    if hour is None and period is None:
        unnamed = numbers if chosen else [i for i in columns.of("number", _TIMES) if i not in days]
        hour = columns.best(unnamed)
    if hour is not None and period is not None:
        counts = [parse_number(cell) or (0, "") for cell in columns.cells[period]]
        if max(counts)[0] > 12 or columns.cells[hour] == columns.cells[period]:
            hour = None
    minute = minute if hour is not None else None
    return Layout(days, hour=hour, minute=minute, period=period if minute is None else None)
