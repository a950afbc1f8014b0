"""A time series from a table, with an account of how it was read."""

import math
from datetime import datetime
from typing import Annotated
from zoneinfo import ZoneInfo

from typing_extensions import TypedDict

from app.imports.checks import Notes
from app.imports.grids import Row
from app.imports.messages import listed, shown
from app.imports.options import DateOrder, SeriesOptions, Stamps
from app.imports.series import wide
from app.imports.series.clocks import SkippedTime
from app.imports.series.layout import Layout, find_layout
from app.imports.series.regular import Regular, require_span
from app.imports.series.serials import restore_times
from app.imports.series.timeline import Timeline, read_timeline
from app.imports.tables import numbers
from app.imports.tables.finding import read_table
from app.imports.tables.table import Table, TableReading, is_summary
from app.imports.tables.units import unit_of, units_of_table
from app.pricing.failures import InputError
from app.pricing.schema.fields import doc
from app.pricing.schema.result import RunWarning, Start

_PLACEHOLDERS = {-999.0, -9999.0, -99999.0, 99999.0, 999999.0}
_LARGEST = 1e15


class SeriesReading(TableReading):
    """How a series was read. Check it the first time that you send a kind of file."""

    columns: Annotated[list[str], doc("The columns added up.")]
    subtracted: Annotated[list[str], doc("The columns taken from them.")]
    time_columns: Annotated[list[str], doc("The columns that gave the time.")]
    stamps: Annotated[Stamps, doc("Which end of its interval each of the file's times marks.")]
    date_order: Annotated[DateOrder | None, doc("Null if the dates' spelling shows it.")]
    file_interval_minutes: Annotated[int, doc("Before any resampling.", "minutes")]
    notes: Notes


class Series(TypedDict):
    """Values at equal intervals, in time order."""

    start: Start
    interval_minutes: Annotated[int, doc("Length of each interval.", "minutes")]
    values: Annotated[
        list[float | None], doc("Null only with `gaps=null`.", "the file's, times `scale`")
    ]
    unit: Annotated[str | None, doc("As the file names it; null if it does not, or with `scale`.")]
    warnings: Annotated[list[RunWarning], doc("What was inferred, and the option to settle it.")]
    reading: Annotated[SeriesReading, doc("How the file was read.")]


def read_series(content: bytes, options: SeriesOptions) -> Series:
    wanted = options.column + options.subtract + options.time_column
    table = read_table(content, options, wanted)
    taken = [index for name in options.subtract for index in table.columns(name, "subtract")]
    named = [name for name in options.column if "*" not in name]
    fixed = [table.column(name, "column") for name in named]
    restore_times(table, options.time_column, fixed + taken)
    layout = find_layout(table, options.time_column, fixed + taken)
    hours = [] if named or taken else wide.hour_columns(table, layout)
    added = hours or _value_columns(table, layout, options, taken)
    table.keep_data(lambda row: _is_data(row, layout, added + taken), options.where)
    rows_read = len(table.rows)
    if hours:
        layout, *added = wide.stack(table, layout, hours)
    timeline = _timeline(table, layout, added + taken, options)
    unit = _unit(table, added + taken)
    starts = _select(table, timeline, layout, added + taken, options)
    series = _regular(table, timeline, starts, _values(table, added, taken, options), options)
    if options.resample_minutes:
        series = _resampled(series, options.resample_minutes, unit, timeline.notes, options)
    if missing := series.values.count(None):
        first = series.time(series.values.index(None)).isoformat()
        table.warn("gaps", f"{missing:,} intervals are null, the first at {first}.")
    return {
        "start": series.start.isoformat(),
        "interval_minutes": series.minutes,
        "values": series.values,
        "unit": unit if options.scale is None else None,
        "warnings": table.warnings,
        "reading": {
            **table.reading(),
            "rows_read": rows_read,
            "columns": [table.name(index) for index in added],
            "subtracted": [table.name(index) for index in taken],
            "time_columns": [table.name(index) for index in layout.columns],
            "stamps": timeline.stamps,
            "date_order": timeline.date_order,
            "file_interval_minutes": timeline.step // 60,
            "notes": timeline.notes,
        },
    }


def _value_columns(
    table: Table, layout: Layout, options: SeriesOptions, taken: list[int]
) -> list[int]:
    free = [index for index in range(len(table.names)) if index not in layout.columns + taken]
    added = [
        index
        for name in options.column
        for index in table.columns(name, "column")
        if "*" not in name or index in free
    ]
    if not options.column:
        added = [i for i in free if any(numbers.is_number(row.at(i)) for row in table.rows[:50])]
    if not added or (len(added) > 1 and not options.column):
        names = listed([table.name(index) for index in added or free], 30) or "none"
        raise InputError(("column",), f"Name the column of values. The file has {names}.")
    if len(set(added + taken)) < len(added + taken):
        raise InputError(("column",), "A column is named twice, and would count twice. Keep one.")
    return added


def _is_data(row: Row, layout: Layout, values: list[int]) -> bool:
    """A row with a value and no readable time counts, so that it is refused and not lost."""
    if layout.has_time(row):
        return layout.main == layout.day[0] or not is_summary(row.at(layout.main))
    remark = row.cells[0].startswith("#") or is_summary(*row.cells)
    return not remark and any(numbers.is_number(row.at(index)) for index in values)


def _timeline(table: Table, layout: Layout, values: list[int], options: SeriesOptions) -> Timeline:
    """Some exports keep empty rows for the hour that the clocks skip in spring."""
    while True:
        try:
            return read_timeline(table, layout, options)
        except SkippedTime as error:
            skipped = set(error.rows)
            rows = [row for row in table.rows if row.number in skipped]
            empty = all(numbers.is_missing(row.at(index)) for row in rows for index in values)
            if not empty or len(rows) == len(table.rows):
                raise
            table.skipped += rows
            table.rows = [row for row in table.rows if row.number not in skipped]


def _unit(table: Table, columns: list[int]) -> str | None:
    own = [unit for index in columns if (unit := unit_of(table, index))]
    units = {unit.lower(): unit for unit in own or units_of_table(table)}
    if len(units) > 1:
        fix = f"The values are in {listed(list(units.values()))}. Read each by itself, with scale."
        raise InputError(("column" if own else "where",), fix)
    return next(iter(units.values()), None)


def parse_bound(text: str, option: str, zone: str | None) -> datetime:
    try:
        # An offset's + that was not escaped in the address arrives as a space.
        time = datetime.fromisoformat("+".join(text.rsplit(" ", 1)) if "T" in text else text)
    except ValueError:
        fix = "Write an ISO 8601 date or time, such as 2026-01-15 or 2026-01-15T06:00-05:00."
        raise InputError((option,), fix) from None
    if time.tzinfo is None and zone is None:
        raise InputError((option,), "Has no offset. Add one, or give timezone.")
    if time.tzinfo is None:
        time = time.replace(tzinfo=ZoneInfo(zone or "UTC"))
    if time.utcoffset() != time.replace(fold=1).utcoffset():
        raise InputError((option,), f"The clocks skip or repeat it in {zone}. Add its offset.")
    return time


def _select(
    table: Table, timeline: Timeline, layout: Layout, values: list[int], options: SeriesOptions
) -> list[int]:
    """Leave in the table one row for each interval wanted, in time order, and give their starts."""
    since, until = (
        None if text is None else parse_bound(text, option, options.timezone).timestamp()
        for option, text in (("from", options.since), ("to", options.until))
    )
    low, high = -math.inf if since is None else since, math.inf if until is None else until
    kept: dict[int, Row] = {}
    for start, row in zip(timeline.starts, table.rows, strict=True):
        if not low <= start < high:
            continue
        if start in kept:
            if options.duplicates == "refuse":
                raise _repeated(table, layout.columns + values, kept[start], row, timeline, start)
            table.warn("duplicates", f"Row {row.number} is the first that repeats a time.")
        if start not in kept or options.duplicates == "last":
            kept[start] = row
    first, last = min(timeline.starts), max(timeline.starts) + timeline.step
    span = f"{timeline.time(first).isoformat()} to {timeline.time(last).isoformat()}"
    if not kept:
        raise InputError(("from",), f"No interval lies between from and to. The file has {span}.")
    starts = sorted(kept)
    early = since is not None and starts[0] - since >= timeline.step
    if early or (until is not None and until > starts[-1] + timeline.step):
        lacking = f"Rows are missing at this end of the range. The file has {span}."
        if options.gaps == "refuse":
            raise InputError(("from" if early else "to",), f"{lacking} Change it.")
        table.warn("range_not_covered", lacking)
    table.rows = [kept[start] for start in starts]
    return starts


def _repeated(
    table: Table, used: list[int], first: Row, second: Row, timeline: Timeline, start: int
) -> InputError:
    both = f"Rows {first.number} and {second.number} are both for "
    both += f"{timeline.time(start).isoformat()}."
    others = [i for i in range(len(table.names)) if i not in used and first.at(i) != second.at(i)]
    if keys := [index for index in others if not numbers.is_number(first.at(index))] or others:
        return InputError(
            ("where",),
            f"{both} They differ in {listed([table.name(index) for index in keys], 5)}. Select one "
            f"series, as with where={table.name(keys[0])[:60]}={first.at(keys[0])[:60]}.",
        )
    fix = "Check timezone, remove one, or give duplicates=first or duplicates=last."
    return InputError(("duplicates",), f"{both} {fix}")


def _values(
    table: Table, added: list[int], taken: list[int], options: SeriesOptions
) -> list[float | None]:
    columns = numbers.read_numbers(table, added + taken, options.decimal)
    signs = [1] * len(added) + [-1] * len(taken)
    values: list[float | None] = []
    for row, cells in zip(table.rows, zip(*columns, strict=True), strict=True):
        if None in cells:
            if options.gaps == "refuse":
                name = shown(table.name((added + taken)[cells.index(None)]))
                fix = "Fill it, narrow from and to, or give gaps=null."
                raise InputError(("gaps",), f"Row {row.number} has no value in {name}. {fix}")
            values.append(None)
            continue
        if not _PLACEHOLDERS.isdisjoint(cells):
            doubt = f"Row {row.number} has a value of nines, which may stand for a missing one."
            table.warn("placeholder", f"{doubt} It was kept; skip_row leaves it out.")
        value = sum(sign * cell for sign, cell in zip(signs, cells, strict=True))
        value *= options.scale or 1
        if not abs(value) < _LARGEST:
            raise InputError((), f"The value in row {row.number} is over {_LARGEST:g}. Correct it.")
        values.append(value)
    return values


def _regular(
    table: Table,
    timeline: Timeline,
    starts: list[int],
    values: list[float | None],
    options: SeriesOptions,
) -> Regular:
    step, minutes = timeline.step, timeline.step // 60
    if starts[0] % 60:
        fix = f"The time in row {table.rows[0].number} is not a whole minute. Round the times."
        raise InputError((), fix)
    filled = values[:1]
    for index in range(1, len(starts)):
        apart = starts[index] - starts[index - 1]
        if apart != step:
            rows = f"Rows {table.rows[index - 1].number} and {table.rows[index].number}"
            if apart % step:
                raise InputError(
                    ("interval_minutes",),
                    f"{rows} are {apart / 60:g} minutes apart, in a series of {minutes}-minute "
                    "intervals. Correct the time, or select one length with where, from and to.",
                )
            if options.gaps == "refuse":
                raise InputError(
                    ("gaps",),
                    f"{rows} leave a gap of {apart // step - 1:,} × {minutes} minutes from "
                    f"{timeline.time(starts[index - 1] + step).isoformat()}. Add what is missing, "
                    "narrow from and to, or give gaps=null.",
                )
            require_span(len(filled) + apart // step, ("gaps",), f"{rows} are far apart.")
            filled += [None] * (apart // step - 1)
        filled.append(values[index])
    require_span(len(filled), ("to",), "Narrow from and to.")
    return Regular(timeline.time(starts[0]), minutes, filled)


def _resampled(
    series: Regular, minutes: int, unit: str | None, notes: list[str], options: SeriesOptions
) -> Regular:
    path = ("resample_minutes",)
    is_energy = unit is not None and unit.lower() in ("kwh", "mwh", "gwh")
    if is_energy and options.scale is None and minutes != series.minutes:
        raise InputError(
            ("scale",),
            f"The values are {unit} in {series.minutes} minutes, and resampling takes means. Turn "
            f"them into power first: from MWh to MW is scale={60 / series.minutes:g}.",
        )
    result = series.resampled(minutes, path)
    if None in result.values and options.gaps == "refuse":
        time = result.time(result.values.index(None)).isoformat()
        fix = "Set from and to on whole intervals, or give gaps=null."
        raise InputError(path, f"The file fills only part of the interval from {time}. {fix}")
    if minutes != series.minutes:
        how = "averaged into" if minutes > series.minutes else "repeated over"
        notes.append(f"Values were {how} intervals of {minutes} minutes.")
    return result
