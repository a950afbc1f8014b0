"""The instant of each row, and the length of the intervals."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from itertools import pairwise
from typing import get_args
from zoneinfo import ZoneInfo

from app.imports.messages import shown
from app.imports.options import DateOrder, Stamps, TimeOptions
from app.imports.series.clocks import Clocks, wall_seconds
from app.imports.series.labels import Labels, read_labels
from app.imports.series.layout import Layout
from app.imports.series.stamps import DAY, HOUR, parse_day
from app.imports.series.zones import offset_named, other_zone
from app.imports.tables.table import Table
from app.pricing.failures import InputError


@dataclass
class Timeline:
    starts: list[int]
    """Seconds from 1970 in UTC, for each row of the table."""
    step: int
    stamps: Stamps
    zone: tzinfo
    """In which to show times."""
    notes: list[str]
    clocks_change: bool
    is_stated: bool
    """The file or an option gives the step, which is otherwise the rows' usual spacing."""
    date_order: DateOrder | None = None

    def time(self, seconds: int) -> datetime:
        return (datetime.fromtimestamp(0, UTC) + timedelta(seconds=seconds)).astimezone(self.zone)

    @property
    def unbroken(self) -> bool:
        return all(b - a == self.step for a, b in pairwise(sorted(set(self.starts))))


def read_timeline(
    table: Table, layout: Layout, options: TimeOptions, keys: Sequence[int] = ()
) -> Timeline:
    """In a table of several series, the columns in `keys` tell them apart."""
    labels = read_labels(table, layout, options)
    if keys:
        labels.rows = [
            label._replace(series=tuple(map(row.at, keys)))
            for label, row in zip(labels.rows, table.rows, strict=True)
        ]
    readings = _date_readings(labels, options)
    if len(readings) == 1:
        [(order, days)] = readings.items()
        timeline = _timeline(labels, days, options)
    else:
        order, timeline = _only_unbroken(table, labels, readings, options)
    if re.fullmatch(r"\d\d?\W+\d+\W+\d+\W?", labels.rows[0].day):
        timeline.date_order = order
    _warn_of_other_zones(table, layout, labels, timeline, options)
    if labels.assumed and _looks_like_ends(labels, timeline):
        table.warn(
            "stamps_assumed",
            "The first time is one interval past a round one, as the ends of intervals are. The "
            "times were read as starts: give stamps=end if they are ends, or stamps=start.",
        )
    return timeline


def _looks_like_ends(labels: Labels, timeline: Timeline) -> bool:
    """Whether it starts one interval after midnight, or runs from one after an hour to an hour."""
    starts, step = timeline.starts, timeline.step
    first, last = (labels.rows[starts.index(pick(starts))] for pick in (min, max))
    local = timeline.time(min(starts))
    if first.offset == 0 and HOUR * local.hour + 60 * local.minute == step:
        return True
    return first.seconds == step or (first.seconds % HOUR, last.seconds % HOUR) == (step, 0)


def _date_readings(labels: Labels, options: TimeOptions) -> dict[DateOrder, dict[str, date]]:
    """The different sets of dates that the file's could be."""
    first_rows = {label.day: label.row for label in reversed(labels.rows)}
    orders: tuple[DateOrder, ...] = get_args(DateOrder)
    if options.date_order:
        orders = (options.date_order,)
    elif all("." in text and parse_day(text, "day_first") for text in first_rows):
        # Nobody writes dots with the month first.
        orders = ("day_first",)
    elif any(all("/" in text and parse_day(text, o) for text in first_rows) for o in orders[:2]):
        # A short year stands first among slashes only if nothing else fits.
        orders = orders[:2]
    readings: dict[DateOrder, dict[str, date]] = {}
    faults = []
    for order in orders:
        days = {text: day for text in first_rows if (day := parse_day(text, order))}
        if bad := [(row, text) for text, row in first_rows.items() if text not in days]:
            faults.append((len(bad), *min(bad), order))
        elif days not in readings.values():
            readings[order] = days
    if not readings:
        _, row, text, order = min(faults)
        how = "" if text[:4].isdigit() else f" with the {order.replace('_', ' ')}"
        fix = "Correct it, and write all dates in one order."
        raise InputError((), f"Row {row}: {shown(text)} is not a date{how}. {fix}")
    return readings


def _only_unbroken(
    table: Table, labels: Labels, readings: dict[DateOrder, dict[str, date]], options: TimeOptions
) -> tuple[DateOrder, Timeline]:
    """The one order in which the dates follow each other, or explain a day of 23 or 25 hours."""
    timelines, failures = {}, []
    for order, days in readings.items():
        try:
            timelines[order] = _timeline(labels, days, options)
        except InputError as error:
            failures.append(error)
    if not timelines and len({error.path for error in failures}) == 1:
        raise failures[0]
    distinct = {order: len(set(each.starts)) for order, each in timelines.items()}
    whole = [
        order
        for order, each in timelines.items()
        if each.unbroken and distinct[order] == max(distinct.values())
    ]
    text = next(
        t for t in (x.day for x in labels.rows) if len({d[t] for d in readings.values()}) > 1
    )
    row = next(label.row for label in labels.rows if label.day == text)
    if len(whole) == 1:
        order, timeline = whole[0], timelines[whole[0]]
        several_days = len(readings[order]) > 1 and timeline.step < DAY and not failures
        if several_days or timeline.clocks_change:
            table.warn(
                "date_order_inferred",
                f"{shown(text)} in row {row} was read as {readings[order][text]}, since only then "
                "do the times run without a gap or a repeat. date_order settles it.",
            )
            return order, timeline
    choices = " or ".join(f"{days[text]} ({order})" for order, days in readings.items())
    raise InputError(("date_order",), f"Row {row}: {shown(text)} is {choices}. Give date_order.")


def _timeline(
    labels: Labels, dates: dict[str, date], options: TimeOptions, step: int | None = None
) -> Timeline:
    days = [dates[label.day] for label in labels.rows]
    known = step or labels.step
    step = known or _step_on_the_clock(labels, days)
    if step % 60 or step > DAY:
        raise InputError(
            ("interval_minutes",),
            f"The rows from row {labels.rows[0].row} on are {step / 60:g} minutes apart. Send "
            "intervals of whole minutes, up to a day, or give their length.",
        )
    clocks = Clocks(labels, step, options)
    starts = clocks.starts(days)
    # In a few rows across a change of the clocks, the clock misleads about their length.
    if not known and (usual := _usual_step(set(starts))) not in (None, step):
        return _timeline(labels, dates, options, usual)
    earliest = labels.rows[starts.index(min(starts))]
    own = timezone(timedelta(minutes=earliest.offset or 0))
    zone = ZoneInfo(options.timezone) if options.timezone else own
    return Timeline(
        starts, step, labels.stamps, zone, clocks.notes, clocks.clocks_change, bool(labels.step)
    )


def _usual_step(times: set[int]) -> int | None:
    steps = Counter(b - a for a, b in pairwise(sorted(times)))
    return min(steps, key=lambda step: (-steps[step], step), default=None)


def _step_on_the_clock(labels: Labels, days: list[date]) -> int:
    times = {
        wall_seconds(day, label.seconds) - 60 * (label.offset or 0)
        for label, day in zip(labels.rows, days, strict=True)
    }
    if (step := _usual_step(times)) is None:
        row = labels.rows[0].row
        fix = f"Every row has the time of row {row}. Give the interval's length, or time_column."
        raise InputError(("interval_minutes",), fix)
    return step


def _warn_of_other_zones(
    table: Table, layout: Layout, labels: Labels, timeline: Timeline, options: TimeOptions
) -> None:
    """A header or title may name a zone that is not the one given."""
    days = timeline.starts[:: max(1, DAY // timeline.step)]
    fixed = offset_named(table.name(layout.main))
    if fixed and any(timeline.time(s).utcoffset() != timedelta(minutes=fixed) for s in days):
        table.warn(
            "other_zone_named",
            f"Times were read at the offset that row {table.header.number} names, which is not "
            "that of timezone. If they follow summer time, take the offset out of the name.",
        )
    if all(label.offset is not None for label in labels.rows):
        return
    times = [timeline.time(start) for start in days]
    # A name may end in its zone, as in `time_ept`.
    names = [re.sub(r"_(\w{2,4})$", lambda end: f" {end[1].upper()}", name) for name in table.names]
    texts = [(table.header.number, names[index]) for index in layout.columns]
    for note in table.titles + table.skipped[:20]:
        # A title with a clock time in it says when the report was made, and its CT may be a state.
        if not re.search(r"\d:\d\d", text := " ".join(note.cells)):
            texts.append((note.number, re.sub(r"\b\w\w\b", "", text)))
    # An abbreviation such as EST in a row is not a hint: it sets the row's offset.
    if re.fullmatch("[ECMP]P?T", (first := labels.rows[0]).mark):
        texts.append((first.row, first.mark))
    for row, text in texts:
        if named := other_zone(text, times):
            table.warn(
                "other_zone_named",
                f"Row {row} names {named}, but times were read in {options.timezone}. Check "
                "timezone. For standard time all year, give a fixed zone: Etc/GMT+5 is UTC-5.",
            )
