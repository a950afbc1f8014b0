"""A time series from a table, with an account of how it was read."""

from typing import Annotated

from typing_extensions import TypedDict

from app.imports.checks import Notes
from app.imports.messages import listed
from app.imports.options import DateOrder, SeriesOptions, Stamps
from app.imports.series.clocks import SkippedTime
from app.imports.series.intervals import to_intervals
from app.imports.series.regular import Regular
from app.imports.series.serials import restore_times
from app.imports.series.tidy import Tidy, named_columns, tidy
from app.imports.series.timeline import Timeline, read_timeline
from app.imports.series.window import parse_bound as parse_bound
from app.imports.series.window import whole_or_window
from app.imports.tables import numbers
from app.imports.tables.finding import read_table
from app.imports.tables.table import Table, TableReading
from app.imports.tables.units import unit_of, units_of_table
from app.pricing.failures import InputError
from app.pricing.schema.fields import doc
from app.pricing.schema.result import RunWarning, Start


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
    table = read_table(content, options, options.column + options.subtract + options.time_column)
    named, taken = named_columns(table, options)
    restore_times(table, options.time_column, named + taken)
    return whole_or_window(table, options, lambda own, part: _series(tidy(own, options, part)))


def _series(shaped: Tidy) -> Series:
    table, layout, added, taken, options = shaped
    rows_read = table.reading()["rows_read"]
    keys = shaped.keys() if options.duplicates == "sum" else []
    timeline = _timeline(shaped, keys)
    unit = _unit(table, shaped.values)
    if keys:
        names = listed([table.name(index) for index in keys])
        timeline.notes.append(f"The rows of each time were added up across {names}.")
    series = to_intervals(shaped, timeline, keys)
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


def _timeline(shaped: Tidy, keys: list[int]) -> Timeline:
    """Some exports keep empty rows for the hour that the clocks skip in spring."""
    table = shaped.table
    while True:
        try:
            return read_timeline(table, shaped.layout, shaped.options, keys)
        except SkippedTime as error:
            skipped = set(error.rows)
            rows = [row for row in table.rows if row.number in skipped]
            empty = all(numbers.is_missing(row.at(i)) for row in rows for i in shaped.values)
            if not empty or len(rows) == len(table.rows):
                raise
            table.set_aside(skipped)


def _unit(table: Table, columns: list[int]) -> str | None:
    own = [unit for index in columns if (unit := unit_of(table, index))]
    units = {unit.lower(): unit for unit in own or units_of_table(table)}
    if len(units) > 1:
        fix = f"The values are in {listed(list(units.values()))}. Read each by itself, with scale."
        raise InputError(("column" if own else "where",), fix)
    return next(iter(units.values()), None)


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
