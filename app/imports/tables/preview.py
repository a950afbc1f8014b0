"""The head of a table, before any meaning is given to its columns."""

from typing import Annotated

from typing_extensions import TypedDict

from app.imports.options import TableOptions
from app.imports.tables.finding import read_table
from app.imports.tables.table import TableReading
from app.pricing.schema.fields import doc

_ROWS, _CHARACTERS = 5, 300


class Preview(TypedDict):
    """The names and first rows of a table, from which to choose the options that read it."""

    columns: Annotated[list[str], doc("The names, in order; empty where a column has none.")]
    rows: Annotated[list[list[str]], doc(f"The first {_ROWS} that pass `where`, as text.")]
    reading: Annotated[TableReading, doc("How the table was found.")]


def read_preview(content: bytes, options: TableOptions) -> Preview:
    table = read_table(content, options, [])
    table.filter(options.where)
    places = range(len(table.names))
    return {
        "columns": [table.name(index)[:_CHARACTERS] for index in places],
        "rows": [[row.at(index)[:_CHARACTERS] for index in places] for row in table.rows[:_ROWS]],
        "reading": table.reading(),
    }
