"""The spelling of dates and times in one cell. What they mean is settled in `timeline`."""

import re
from datetime import UTC, date, datetime
from functools import lru_cache
from typing import NamedTuple

from app.imports.options import DateOrder

HOUR, DAY = 3600, 86400

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_FLAGS = re.IGNORECASE | re.ASCII
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* )?("
    r"\d{1,4}([-/.]) ?\d\d?\2 ?(?:\d{4}|\d\d?)(?!\d)\.?"
    rf"|\d\d?(?:st|nd|rd|th|\.)?[-/ ]?{_MONTH},?[-/ ]?(?:\d{{4}}|\d\d)"
    rf"|\d{{4}}[-/ ]{_MONTH}[-/ ]\d\d?"
    rf"|{_MONTH}[-/ ]\d\d?(?:st|nd|rd|th)?,?[-/ ]\d{{4}}"
    r"|(?:19|20)\d\d[01]\d[0-3]\d)(?:[T_:]|,? (?:- )?|$|(?=\d{4}))",
    _FLAGS,
)
_CLOCK = re.compile(
    r"(?:HE ?|HB ?|H)?(?P<hour>\d\d?)(?P<early>[AB](?=:))?"
    r"(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d)(?:[.,](?P<part>\d+))?)?)?"
    r" ?(?:(?P<half>[AP])\.?M\.?)?"
    r" ?(?:(?P<utc>Z|UTC|GMT)? ?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?)"
    r" ?\(?(?P<mark>\*|[A-Z]{1,5}(?:/[A-Z]{3,4})?)?\)?",
    _FLAGS,
)
_RANGE = re.compile(r" ?(?:-|–|—|/|to) ?", _FLAGS)
_EPOCH = re.compile(r"([12]\d{9})(?:000|\.0+)?", re.ASCII)


class Clock(NamedTuple):
    seconds: int
    """From midnight."""
    offset: int | None = None
    """Minutes ahead of UTC."""
    mark: str = ""
    """A zone's abbreviation, or a sign of the repeated hour such as X, * or B."""


class Stamp(NamedTuple):
    day: str = ""
    """As written, since only the whole column shows whether the day or the month is first."""
    clock: Clock | None = None
    until: Clock | None = None
    """The end of a range."""


class Label(NamedTuple):
    """One row's time, from however many cells."""

    row: int
    day: str
    seconds: int
    """On the clock from midnight; or, for a counted period, time passed since then."""
    offset: int | None
    mark: str
    series: tuple[str, ...] = ()
    """The zone, fuel or unit that the row is for, in a table that holds several."""


@lru_cache(maxsize=8192)
def parse_clock(text: str) -> Clock | None:
    if (found := _CLOCK.fullmatch(text)) is None:
        return None
    hour, minute, second = (int(found[part] or 0) for part in ("hour", "minute", "second"))
    if found["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + 12 * (found["half"].upper() == "P")
    if hour > 25 or minute > 59 or second > 59 or int(found["hours"] or 0) > 14:
        return None
    offset = 0 if found["utc"] else None
    if found["sign"]:
        offset = int(f"{found['sign']}1") * (60 * int(found["hours"]) + int(found["minutes"] or 0))
    second += (found["part"] or "0") >= "5"
    mark = (found["early"] or found["mark"] or "").upper()
    return Clock(HOUR * hour + 60 * minute + second, offset, mark)


def _split_day(text: str) -> tuple[str, str]:
    found = _DATE.match(text)
    return (found[1], text[found.end() :]) if found else ("", text)


def starts_with_day(cell: str) -> bool:
    return bool(_DATE.match(" ".join(cell[:100].split())) or _EPOCH.fullmatch(cell))


def parse_stamp(cell: str, ranges: bool = False) -> Stamp | None:
    """A date, a clock time, both, or a range of them.

    01:00-02:00 could be a time and its offset. It is a range if it has no date, or with `ranges`.
    """
    if len(cell) > 100:
        return None
    text = " ".join(cell.replace("−", "-").split())
    if epoch := _EPOCH.fullmatch(text):
        time = datetime.fromtimestamp(int(epoch[1]), UTC)
        return Stamp(time.date().isoformat(), Clock(int(epoch[1]) % DAY, 0))
    day, rest = _split_day(text)
    if not rest:
        return Stamp(day) if day else None
    whole = parse_clock(rest)
    if whole and day and not ranges and " - " not in rest:
        return Stamp(day, whole)
    for dash in _RANGE.finditer(rest):
        _, until_text = _split_day(rest[dash.end() :])
        clock, until = parse_clock(rest[: dash.start()]), parse_clock(until_text)
        if clock and until:
            if clock.offset is None and not clock.mark:
                clock = clock._replace(offset=until.offset)
            return Stamp(day, clock, until)
    return Stamp(day, whole) if whole else None


@lru_cache(maxsize=8192)
def parse_day(text: str, order: DateOrder) -> date | None:
    """None if it is no date in that order. A date that shows its own order keeps it."""
    parts = re.findall(r"\d+", text)
    if month := re.search(_MONTH, text, _FLAGS):
        number = str(_MONTHS.index(month[0][:3].lower()) + 1)
        year_first = len(parts[0]) == 4
        parts = [parts[0], number, parts[1]] if year_first else [parts[1], number, parts[0]]
    elif len(parts) == 1:
        parts = [text[:4], text[4:6], text[6:]]
    elif len(parts[0]) == 4 or order == "year_first":
        if len(parts[2]) > 2:
            return None
    else:
        parts = parts[::-1] if order == "day_first" else [parts[2], *parts[:2]]
    year = int(parts[0])
    if len(parts[0]) == 2:
        year += 2000 if year < 70 else 1900
    try:
        return date(year, int(parts[1]), int(parts[2])) if 1900 < year < 2999 else None
    except ValueError:
        return None
