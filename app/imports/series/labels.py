"""Each row's time as its file words it, brought to one form whatever the layout."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import pairwise

from app.imports.grids import Row
from app.imports.messages import shown
from app.imports.options import Stamps, TimeOptions
from app.imports.series.layout import Layout, edge, parse_number, words
from app.imports.series.midnight import settle_midnight
from app.imports.series.stamps import DAY, HOUR, Clock, Label, Stamp, parse_stamp
from app.imports.series.zones import offset_named
from app.imports.tables.table import Table
from app.pricing.failures import InputError

_ENDING = re.compile(r"(hour|interval|period)[- ]end(ing|ed)?\b", re.IGNORECASE)


@dataclass
class Labels:
    rows: list[Label]
    stamps: Stamps
    step: int | None
    """Seconds in an interval, where the rows say so themselves."""
    numbered: bool = False
    """Hours or periods, whose numbers may or may not follow the clock when it changes."""
    counted: bool = False
    """Periods of the day, which by custom do not."""
    assumed: bool = False
    """Nothing says that the times are starts."""


def read_labels(table: Table, layout: Layout, options: TimeOptions) -> Labels:
    numbered = layout.hour is not None or layout.period is not None
    labels = (_numbered if numbered else _stamped)(table, layout, options)
    named = next(
        (o for i in (layout.main, *layout.day) if (o := offset_named(table.name(i))) is not None),
        None,
    )
    if named is not None or layout.flag is not None:
        labels.rows = [
            _flagged(label, "" if layout.flag is None else row.at(layout.flag), named)
            for label, row in zip(labels.rows, table.rows, strict=True)
        ]
    if layout.flag is not None:
        _require_same_zone(table, layout.flag, labels, options.timezone)
    given = options.interval_minutes and 60 * options.interval_minutes
    if given and labels.step not in (None, given):
        fix = f"The file's rows last {(labels.step or 0) / 60:g} minutes. Use resample_minutes."
        raise InputError(("interval_minutes",), fix)
    labels.step = labels.step or given
    return labels


def _require_same_zone(table: Table, index: int, labels: Labels, zone: str | None) -> None:
    for row, label in zip(table.rows, labels.rows, strict=True):
        name = row.at(index)
        if label.offset is None and name != zone and re.match("[A-Z][a-z]+/[A-Z]", name):
            fix = f"Row {row.number} is in {shown(name)}. Give that as timezone."
            raise InputError(("timezone",), fix)


def _flagged(label: Label, flag: str, named: int | None) -> Label:
    """Take the offset or the mark from a column of its own, or from the header."""
    if label.offset is not None:
        return label
    if named is not None:
        return label._replace(offset=named)
    # Three digits, as in -300, may be minutes.
    if re.fullmatch(r"(UTC|GMT)?[-+](\d\d?(:\d\d)?|\d{4})|UTC|GMT|Z", flag):
        offset = offset_named(f"UTC{flag.lstrip('UTCGMZ')}")
        return label._replace(offset=offset)
    return label._replace(mark=label.mark or flag.upper())


def _unreadable(table: Table, row: Row, index: int, what: str) -> InputError:
    return InputError(
        (),
        f"Row {row.number}: {shown(row.at(index))} in {shown(table.name(index))} is not {what}. "
        f"Correct it, or give skip_row={row.number:d}.",
    )


def _number(table: Table, row: Row, index: int, most: int, what: str) -> tuple[int, str]:
    found = parse_number(row.at(index))
    if found is None or found[0] > most:
        raise _unreadable(table, row, index, what)
    return found


def _stamp(table: Table, row: Row, layout: Layout, ranges: bool = False) -> Stamp:
    if len(layout.day) > 1:
        year, month, day = (_number(table, row, i, 9999, "part of a date")[0] for i in layout.day)
        if year < 1900:
            raise _unreadable(table, row, layout.day[0], "a year of four digits")
        return Stamp(f"{year}-{month}-{day}")
    stamp = parse_stamp(row.at(layout.day[0]), ranges)
    if stamp is None or not stamp.day:
        raise _unreadable(table, row, layout.day[0], "a date or time like 2026-01-15 13:00")
    return stamp


def _holds_ranges(table: Table, index: int) -> bool:
    """In 2026-01-15 13:00-14:00 the end moves with the start, as no offset does."""
    cells = list(dict.fromkeys(row.at(index) for row in table.rows))[:5]
    stamps = [parse_stamp(cell, ranges=True) or Stamp() for cell in cells]
    lengths = [_length(s.clock, s.until) for s in stamps if s.clock and s.until]
    moves = len({stamp.until for stamp in stamps}) > 1
    return moves and max(Counter(lengths).values(), default=0) > max(1, len(cells) / 2)


def _stamped(table: Table, layout: Layout, options: TimeOptions) -> Labels:
    ranges = _holds_ranges(table, layout.day[0])
    labels, lengths = [], []
    for row in table.rows:
        stamp = _stamp(table, row, layout, ranges)
        if layout.clock is not None:
            time = parse_stamp(row.at(layout.clock))
            if time is None or time.clock is None or time.day:
                raise _unreadable(table, row, layout.clock, "a clock time like 13:00")
            stamp = time._replace(day=stamp.day)
        clock, until = stamp.clock or Clock(0), stamp.until
        if layout.end is not None and (end := parse_stamp(row.at(layout.end))):
            until = end.clock
        if until is not None:
            lengths.append(_length(clock, until))
        labels.append(Label(row.number, stamp.day, *clock))
    step = Counter(lengths).most_common(1)[0][0] if lengths else None
    if step and len(lengths) == len(labels):
        _require_equal_lengths(labels, lengths, step)
    is_range = bool(lengths) and layout.end is None
    if is_range and options.stamps == "end":
        raise InputError(("stamps",), "The times are ranges, which show both ends. Remove this.")
    said = options.stamps or ("start" if is_range else _said_edge(table, layout.main))
    said = said or _customary_edge(table, layout)
    labels = settle_midnight(labels, said)
    stamps = said or _edge(table, labels)
    hours = layout.clock is not None and any(label.seconds > DAY for label in labels)
    return Labels(labels, stamps, step, numbered=hours, assumed=not said and stamps == "start")


def _length(start: Clock, end: Clock) -> int:
    shift = 0 if start.offset is None or end.offset is None else 60 * (end.offset - start.offset)
    # 00:00-00:59 and 00:00:00-00:59:59 both mean a whole hour.
    length = (end.seconds - start.seconds - shift) % DAY or DAY
    return length + 1 if length % 60 == 59 else length + 60 if length % 300 == 240 else length


def _require_equal_lengths(labels: list[Label], lengths: list[int], step: int) -> None:
    for label, length in zip(labels, lengths, strict=True):
        # An interval at night may end on the other side of a change of the clocks.
        changed = label.seconds < 4 * HOUR and (length - step) % DAY in (HOUR, DAY - HOUR)
        if length != step and not changed:
            raise InputError(
                (),
                f"Row {label.row} lasts {length / 60:g} minutes, and most rows {step / 60:g}. "
                "Send intervals of one length, or select them with where.",
            )


def _said_edge(table: Table, index: int) -> Stamps | None:
    """From the column's name, a row of units under it, or a prefix such as HE in its cells."""
    texts = [table.name(index), *table.under_header(index), table.rows[0].at(index)]
    return next(filter(None, map(edge, texts)), None)


def _customary_edge(table: Table, layout: Layout) -> Stamps | None:
    """AEMO's times are ends. Its files tag their rows I and D, and have names of their own."""
    is_tagged = (table.names[0], table.rows[0].at(0)) == ("I", "D")
    is_named = table.name(layout.main).lower() in ("settlementdate", "interval_datetime")
    if layout.clock is not None or not (is_tagged or is_named):
        return None
    table.warn(
        "stamps_inferred",
        "The file is laid out as AEMO's are, so its times were read as the ends of intervals. "
        "stamps=end or stamps=start settles it.",
    )
    return "end"


def _edge(table: Table, labels: list[Label]) -> Stamps:
    times = sorted({label.seconds for label in labels})
    if times[-1] >= DAY and times[0] > 0:
        return "end"
    step = min((b - a for a, b in pairwise(times)), default=None)
    titles = [row.number for row in table.titles if _ENDING.search(" ".join(row.cells))]
    if times[-1] >= DAY:
        doubt = f"Row {next(x.row for x in labels if x.seconds >= DAY)} has hour 24 or later"
    elif titles:
        doubt = f"Row {titles[0]} speaks of the ends of intervals"
    elif len(labels) > 2 and sorted((labels[0].seconds, labels[-1].seconds)) == [0, step]:
        if _ends_at_midnight(labels):
            doubt = f"Rows {labels[0].row} to {labels[-1].row} run from just after midnight to it"
        else:
            return "start"
    else:
        return "start"
    raise InputError(
        ("stamps",),
        f"{doubt}, so the times may mark the ends of their intervals. Give stamps=end or "
        "stamps=start.",
    )


def _ends_at_midnight(labels: list[Label]) -> bool:
    """Whether the midnight at one end of the file is alone on its date."""
    midnight = min(labels[0], labels[-1], key=lambda label: label.seconds)
    return all(label.seconds == 0 for label in labels if label.day == midnight.day)


def _numbered(table: Table, layout: Layout, options: TimeOptions) -> Labels:
    days = [_stamp(table, row, layout).day for row in table.rows]
    if layout.hour is None:
        return _periods(table, layout, days, options)
    hours = [
        Label(row.number, day, HOUR * hour, None, mark)
        for row, day in zip(table.rows, days, strict=True)
        for hour, mark in [_number(table, row, layout.hour, 25, "an hour from 0 to 25")]
    ]
    said = options.stamps or _said_edge(table, layout.hour)
    hours = settle_midnight(hours, said)
    stamps = said or _hour_edge(hours)
    if stamps == "end" and (zero := next((h.row for h in hours if not h.seconds), None)):
        fix = "Give stamps=start, or write it as 24."
        raise InputError(
            ("stamps",), f"Row {zero} has hour 0, which ends no hour of its day. {fix}"
        )
    within, step = _within_hours(table, layout, options)
    # Hour-ending 2, interval 1 is written as the end of 01:00 to 01:15.
    shift = HOUR - step if stamps == "end" else 0
    labels = [
        hour._replace(seconds=hour.seconds + seconds - shift)
        for hour, seconds in zip(hours, within, strict=True)
    ]
    return Labels(labels, stamps, step, numbered=True)


def _within_hours(table: Table, layout: Layout, options: TimeOptions) -> tuple[list[int], int]:
    """Seconds from the start of each row's hour to that of its interval, and the interval's."""
    if layout.minute is not None:
        within = [60 * _number(table, row, layout.minute, 60, "a minute")[0] for row in table.rows]
        step = min((b - a for a, b in pairwise(sorted(set(within)))), default=HOUR)
        return [seconds - step for seconds in within] if max(within) == HOUR else within, step
    if layout.period is None:
        return [0] * len(table.rows), HOUR
    parts = [_number(table, row, layout.period, 60, "an interval")[0] for row in table.rows]
    first = min(1, *parts)
    count = max(parts) + 1 - first
    step = 60 * options.interval_minutes if options.interval_minutes else HOUR // count
    if count * step > HOUR or not (options.interval_minutes or count in (1, 2, 4, 6, 12)):
        fix = f"An hour has {count} intervals. Give their length, or correct them."
        raise InputError(("interval_minutes",), fix)
    return [(part - first) * step for part in parts], step


def _hour_edge(hours: list[Label]) -> Stamps:
    least, most = (pick(hour.seconds for hour in hours) // HOUR for pick in (min, max))
    if least == 0 or most >= 24:
        return "start" if least == 0 else "end"
    raise InputError(
        ("stamps",),
        f"The hours from row {hours[0].row} on run from {least} to {most}, so hour 1 could "
        "start at 01:00 or end then. Give stamps=start or stamps=end.",
    )


def _periods(table: Table, layout: Layout, days: list[str], options: TimeOptions) -> Labels:
    assert layout.period is not None
    periods = [_number(table, row, layout.period, 1500, "a period's number") for row in table.rows]
    first = min(1, min(periods)[0])
    counts: dict[str, int] = defaultdict(int)
    for day, (period, _) in zip(days, periods, strict=True):
        counts[day] = max(counts[day], period + 1 - first)
    fits = {
        minutes
        for minutes in (60, 30, 15, 10, 5, 1)
        if max(counts.values()) * minutes in (23 * 60, 24 * 60, 25 * 60)
    }
    minutes = options.interval_minutes or next(iter(fits), None)
    if minutes is None:
        raise InputError(
            ("interval_minutes",),
            f"The periods from row {table.rows[0].number} on reach {max(counts.values())}, which "
            "is no whole day. Give their length.",
        )
    if len(counts) == 1 and not options.interval_minutes:
        assumed = f"The one day's periods were taken to fill it, at {minutes} minutes each."
        table.warn("period_length_assumed", f"{assumed} If they do not, give interval_minutes.")
    labels = [
        Label(row.number, day, 60 * minutes * (period + 1 - first), None, mark)
        for row, day, (period, mark) in zip(table.rows, days, periods, strict=True)
    ]
    repeats = any(label.mark for label in labels) or "dst" in words(
        "" if layout.flag is None else table.name(layout.flag)
    )
    return Labels(labels, "end", 60 * minutes, numbered=True, counted=not repeats)
