"""Times in a workbook that have lost their format, and show as days since its epoch."""

from datetime import timedelta

from app.imports.grids import Row, Stored
from app.imports.grids.workbook import cell_text
from app.imports.messages import shown
from app.imports.series.layout import names_only_time
from app.imports.tables.table import Table

# 1970 to 2100, in days.
_DATES = (25_569, 73_051)


def restore_times(table: Table, named: list[str], values: list[int]) -> None:
    """Only in a column that is known to hold times, since a load of 45,000 MW looks the same."""
    if table.epoch is None:
        return
    chosen = [table.column(name, "time_column") for name in named]
    free = [index for index in range(len(table.names)) if index not in values]
    for index in chosen or [index for index in free if names_only_time(table.name(index))]:
        rows = [row for row in table.rows if isinstance(row.at(index), Stored)]
        days = [float(row.at(index)) for row in rows]
        if days and all(_DATES[0] <= day < _DATES[1] for day in days):
            _replace(table, rows, index, [cell_text(table.epoch + timedelta(day)) for day in days])
        elif all(0 <= day <= 1 for day in days) and any(day % 1 for day in days):
            _replace(table, rows, index, [cell_text(timedelta(day)) for day in days])


def _replace(table: Table, rows: list[Row], index: int, times: list[str]) -> None:
    table.warn(
        "serial_times",
        f"Row {rows[0].number}: the number {rows[0].at(index)} in {shown(table.name(index))} was "
        f"read as Excel's way to store {times[0]}. Format the column as times to confirm it.",
    )
    for row, time in zip(rows, times, strict=True):
        row.cells[index] = time
