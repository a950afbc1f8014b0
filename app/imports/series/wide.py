"""Tables with a row for each day and a column for each hour."""

import re

from app.imports.checks import require_count
from app.imports.grids import MAX_ROWS, Row
from app.imports.series.layout import Layout, edge
from app.imports.tables import numbers
from app.imports.tables.table import Table

_HOUR = re.compile(r"(HE|HB|H|Hr|Hour(?: ending| beginning)?)?[ _]?(\d\d?(?::\d\d)?[X*AB]?)", re.I)


def hour_columns(table: Table, layout: Layout) -> list[int]:
    """Empty unless the rows have only dates and the columns cover a day."""
    found = [index for index, name in enumerate(table.names) if _HOUR.fullmatch(name)]
    found = [index for index in found if index not in layout.day]
    return found if len(found) >= 24 and layout.columns == list(layout.day) else []


def stack(table: Table, layout: Layout, hours: list[int]) -> tuple[Layout, int]:
    """Give each filled cell a row of its own. Returns the new layout and column of values."""
    require_count(len(table.rows) * len(hours), MAX_ROWS, "values")
    rest = [index for index in range(len(table.names)) if index not in hours]
    labels = {index: _HOUR.sub(r"\2", table.names[index]) for index in hours}
    said = edge(table.names[hours[0]])
    table.rows = [
        Row(row.number, [*map(row.at, rest), labels[index], row.at(index)])
        for row in table.rows
        for index in hours
        # Hour 25 is empty on most days. Any other empty cell leaves a gap, which is refused.
        if not numbers.is_missing(row.at(index)) or index in (hours[0], hours[23])
    ]
    span = f"{table.name(hours[0])} to {table.name(hours[-1])}"
    names = [*(table.names[index] for index in rest), f"Hour {said or ''}".strip(), span]
    table.header = Row(table.header.number, names)
    day = tuple(rest.index(index) for index in layout.day)
    has_minutes = ":" in labels[hours[0]]
    stacked = Layout(day, clock=len(rest)) if has_minutes else Layout(day, hour=len(rest))
    return stacked, len(rest) + 1
