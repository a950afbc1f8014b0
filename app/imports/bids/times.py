"""When each row of a table of bids holds. Unlike a series, its rows need not follow each other."""

from dataclasses import replace

from app.imports.checks import require_count
from app.imports.fleet import curves
from app.imports.fleet.sheet import Sheet
from app.imports.grids import MAX_ROWS
from app.imports.options import BidOptions
from app.imports.series.layout import Layout, find_layout
from app.imports.series.serials import restore_times
from app.imports.series.stamps import HOUR
from app.imports.series.timeline import Timeline, read_timeline
from app.imports.series.window import Window
from app.pricing.failures import InputError


def time_columns(sheet: Sheet) -> tuple[Layout, int | None]:
    """The columns of times, and apart from them any whole time until which a bid holds."""
    table, named = sheet.table, sheet.options.time_column
    taken = sheet.used + [i for i, name in enumerate(table.names) if curves.numbers_points(name)]
    restore_times(table, named, taken)
    layout = find_layout(table, named, taken)
    if "until" in sheet.columns.read:
        return replace(layout, end=None), sheet.columns.read["until"][0]
    return (layout, None) if layout.clock is not None else (replace(layout, end=None), layout.end)


def timeline_of(sheet: Sheet, layout: Layout, options: BidOptions) -> Timeline:
    """Bids need not be evenly spaced. Where their spacing shows no length, each holds an hour."""
    try:
        timeline = read_timeline(sheet.table, layout, options, sheet.id_columns)
        if timeline.step <= HOUR or options.interval_minutes or timeline.is_stated:
            return timeline
    except InputError as error:
        if error.path != ("interval_minutes",) or options.interval_minutes or layout.period:
            raise
    hourly = options.model_copy(update={"interval_minutes": 60})
    return read_timeline(sheet.table, layout, hourly, sheet.id_columns)


def starts_of(
    sheet: Sheet, timeline: Timeline, until: int | None, options: BidOptions
) -> dict[int, list[int]]:
    """For each row, the starts of the intervals in the window for which it bids."""
    table, window = sheet.table, Window.of(options)
    ends = [start + timeline.step for start in timeline.starts]
    every = 60 * (options.resample_minutes or 0) or timeline.step
    if until is not None:
        own = options.model_copy(update={"stamps": "start", "interval_minutes": 60})
        ends = read_timeline(table.copy(), Layout((until,)), own, sheet.id_columns).starts
        every = 60 * (options.resample_minutes or options.interval_minutes or 60)
    spans = [range(a, b, every) for a, b in zip(timeline.starts, ends, strict=True)]
    if empty := [row for row, span in zip(table.rows, spans, strict=True) if not span]:
        raise InputError((), f"Row {empty[0].number} ends no later than it starts. Correct it.")
    require_count(sum(map(len, spans)), MAX_ROWS, "bids")
    return {
        row.number: list(filter(window.holds, span))
        for row, span in zip(table.rows, spans, strict=True)
    }
