"""The cells of delimited text, workbooks and JSON records, before any meaning is given to them."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from app.imports.checks import require_count

MAX_ROWS = 1_100_000
MAX_COLUMNS = 5_000
MAX_CELLS = 12_000_000
MAX_SHEETS = 100


class Stored(str):
    """A number that a workbook or JSON holds as one, so that its decimal mark is not in doubt."""


def numbering(noun: str, before: int, of: str = "") -> type[int]:
    """Numbers for rows that have another place of their own: `26 (row 2 of 'b.csv')`.

    Rows are numbered on through the files of a zip. The format `d` gives the bare number.
    """

    class Number(int):
        __slots__ = ()

        def __str__(self) -> str:
            return f"{int(self)} ({noun} {self - before}{of})"

    return Number


class Row(NamedTuple):
    number: int
    """The line of text on which it starts, or its row in the sheet."""
    cells: list[str]

    def at(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


def require_size(rows: int = 0, columns: int = 0, cells: int = 0) -> None:
    require_count(rows, MAX_ROWS, "rows")
    require_count(columns, MAX_COLUMNS, "columns")
    require_count(cells, MAX_CELLS, "cells")


def filled(rows: Iterable[Row]) -> Iterator[Row]:
    """The rows that hold something. This is the exact check of size; readers make quicker ones."""
    cells = 0
    for row in rows:
        cells += len(row.cells)
        require_size(row.number, len(row.cells), cells)
        if any(row.cells):
            yield row
