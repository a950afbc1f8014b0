"""Any layout of a series, reshaped into one: a row for each time, and columns of values."""

from collections import Counter
from datetime import date
from typing import NamedTuple

from app.imports.grids import Row, require_size
from app.imports.messages import listed
from app.imports.options import SeriesOptions
from app.imports.series.layout import Layout, NoDates, find_layout
from app.imports.series.stamps import parse_stamp
from app.imports.series.wide import hour_columns, stack
from app.imports.series.window import narrow
from app.imports.tables import numbers
from app.imports.tables.table import Table, is_summary
from app.pricing.failures import InputError


class Tidy(NamedTuple):
    table: Table
    layout: Layout
    added: list[int]
    taken: list[int]
    options: SeriesOptions

    @property
    def values(self) -> list[int]:
        return self.added + self.taken

    def keys(self) -> list[int]:
        """The columns that tell apart the rows of one time, such as a zone or a fuel."""
        table, times = self.table, self.layout.columns
        most = max(Counter(tuple(map(row.at, times)) for row in table.rows).values())
        others = sorted(set(range(len(table.names))) - {*times, *self.values})
        return [i for i in others if 1 < len({row.at(i) for row in table.rows}) <= most]


def named_columns(table: Table, options: SeriesOptions) -> tuple[list[int], list[int]]:
    """The columns to add that are named in full, and those to subtract."""
    taken = [index for name in options.subtract for index in table.columns(name, "subtract")]
    return [table.column(name, "column") for name in options.column if "*" not in name], taken


def tidy(table: Table, options: SeriesOptions, narrowed: bool) -> Tidy:
    named, taken = named_columns(table, options)
    try:
        layout = find_layout(table, options.time_column, named + taken)
    except NoDates:
        shaped = _column_for_each_day(table, options) or _times_only(table, options)
        if shaped is None:
            raise
        return (
            shaped._replace(options=narrow(table, shaped.layout, options)) if narrowed else shaped
        )
    if options.date:
        raise InputError(("date",), "The file has dates of its own. Select with from and to.")
    options = narrow(table, layout, options) if narrowed else options
    if not named + taken and (hours := hour_columns(table, layout)):
        table.keep_data(lambda row: _is_data(row, layout, hours), options.where)
        stacked, value = stack(table, layout, hours)
        return Tidy(table, stacked, [value], [], options)
    added = _value_columns(table, layout, options, taken)
    table.keep_data(lambda row: _is_data(row, layout, added + taken), options.where)
    return Tidy(table, layout, added, taken, options)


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
    return _has_value(row, values)


def _has_value(row: Row, values: list[int]) -> bool:
    remark = row.cells[0].startswith("#") or is_summary(*row.cells)
    return not remark and any(numbers.is_number(row.at(index)) for index in values)


def _column_for_each_day(table: Table, options: SeriesOptions) -> Tidy | None:
    """Its header is the row of dates, which a search for words may have passed over."""
    head = [*table.titles[-10:], table.header, *table.rows[:10]]
    header = max(head, key=lambda row: len(_dates_in(row)))
    days = _dates_in(header)
    if len({header.at(index) for index in days}) < 2 or options.subtract or options.date:
        return None
    every = sorted([*table.titles, table.header, *table.rows])
    table.titles = [row for row in every if row.number < header.number]
    table.header, table.rows = header, [row for row in every if row.number > header.number]
    table.keep_data(lambda row: _has_value(row, days), options.where)
    wanted = {header.at(i) for name in options.column for i in table.columns(name, "column")}
    order = {header.at(index): index for index in days if header.at(index) in wanted or not wanted}
    table.melt(days, "Date of the column", f"{header.at(days[0])} to {header.at(days[-1])}")
    # A row such as the repeated hour's is empty on most days. Any other leaves a gap.
    rows = [r for r in table.rows if r.at(-2) in order and not numbers.is_missing(r.at(-1))]
    if not rows:
        raise InputError(("column",), "The file has a column for each day. Name days, or none.")
    table.rows = sorted(rows, key=lambda row: order[row.at(-2)])
    value = len(table.names) - 1
    return Tidy(table, _with_day(table, value - 1, [value], options), [value], [], options)


def _dates_in(row: Row) -> list[int]:
    stamps = {index: parse_stamp(cell) for index, cell in enumerate(row.cells)}
    return [i for i, s in stamps.items() if s and s.day and not (s.clock and s.clock.seconds)]


def _times_only(table: Table, options: SeriesOptions) -> Tidy | None:
    """`date` becomes a column. A bare date in `from` stands in for it."""
    try:
        day = date.fromisoformat(options.date or options.since or "").isoformat()
    except ValueError:
        if options.date:
            raise InputError(("date",), "Write a date such as 2026-01-15.") from None
        return None
    if not options.date:
        table.warn("date_assumed", f"The file has no dates, and was read as {day}. Give date.")
    named, taken = named_columns(table, options)
    width = len(table.names)
    require_size(cells=width * len(table.rows))
    values = named + taken or list(range(width))
    table.keep_data(lambda row: _has_value(row, values) or _is_timed(row), options.where)
    table.header = Row(table.header.number, [*table.names, "Date given"])
    table.rows = [Row(row.number, [*map(row.at, range(width)), day]) for row in table.rows]
    layout = _with_day(table, width, named + taken, options)
    return Tidy(table, layout, _value_columns(table, layout, options, taken), taken, options)


def _is_timed(row: Row) -> bool:
    return any(":" in cell and parse_stamp(cell) for cell in row.cells[:3])


def _with_day(table: Table, day: int, values: list[int], options: SeriesOptions) -> Layout:
    named = [*options.time_column, table.names[day]] if options.time_column else []
    layout = find_layout(table, named, values)
    if layout.columns == [day]:
        fix = "No column gives the time of day. Name the one that holds hours or clock times."
        raise InputError(("time_column",), fix)
    return layout
