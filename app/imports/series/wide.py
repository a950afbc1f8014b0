"""Tables with a row for each day and a column for each hour."""

import re

from app.imports.grids import Row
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
    span = f"{table.name(hours[0])} to {table.name(hours[-1])}"
    label = f"Hour {edge(table.names[hours[0]]) or ''}".strip()
    names = [_HOUR.sub(r"\2", n) if i in hours else n for i, n in enumerate(table.names)]
    table.header = Row(table.header.number, names)
    table.melt(hours, label, span)
    # Hour 25 is empty on most days. Any other empty cell leaves a gap, which is refused.
    edges = (names[hours[0]], names[hours[23]])
    table.rows = [r for r in table.rows if not numbers.is_missing(r.at(-1)) or r.at(-2) in edges]
    day = tuple(index - sum(hour < index for hour in hours) for index in layout.day)
    time = len(table.names) - 2
    layout = Layout(day, clock=time) if ":" in edges[0] else Layout(day, hour=time)
    return layout, time + 1
