"""The cells of delimited text and of workbooks, before any meaning is given to them."""

import csv
import io
import re
import warnings
from collections.abc import Iterable, Iterator
from datetime import datetime, time, timedelta
from typing import NamedTuple

from app.imports.checks import require_count
from app.imports.content import listed, shown
from app.pricing.failures import InputError

MAX_ROWS = 1_100_000
MAX_COLUMNS = 5_000
MAX_CELLS = 12_000_000
MAX_SHEETS = 100
SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|"}


class Stored(str):
    """A number that a workbook holds as one, so that its decimal mark is not in doubt."""


class Row(NamedTuple):
    number: int
    """The line of text on which it starts, or its row in the sheet."""
    cells: list[str]

    def at(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


def declared_separator(text: str) -> str | None:
    """Excel's first line, `sep=;`."""
    found = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    return next((name for name, mark in SEPARATORS.items() if found and mark == found[1]), None)


def text_rows(text: str, separator: str) -> Iterator[Row]:
    return _filled(_split(text, SEPARATORS[separator]))


def _split(text: str, mark: str) -> Iterator[Row]:
    def lines() -> Iterator[str]:
        # Spaces after a closing quote are harmless, but the strict parser would refuse them.
        padding = re.compile(f'" +(?={re.escape(mark)}|$)')
        for line in re.finditer(r".*\n|.+", text):
            require_count(line[0].count(mark), MAX_COLUMNS, "columns")
            yield padding.sub('"', line[0]) if '" ' in line[0] else line[0]

    reader = csv.reader(lines(), delimiter=mark, skipinitialspace=True, strict=True)
    number = 1
    try:
        for cells in reader:
            yield Row(number, [cell.strip() for cell in cells])
            number = reader.line_num + 1
    except csv.Error as error:
        fix = "Close its quotes, and double any quote within a cell."
        raise InputError((), f"Row {number} is not valid CSV ({error}). {fix}") from None


def _filled(rows: Iterable[Row]) -> Iterator[Row]:
    cells = 0
    for row in rows:
        cells += len(row.cells)
        require_count(row.number, MAX_ROWS, "rows")
        require_count(cells, MAX_CELLS, "cells")
        if any(row.cells):
            yield row


class Workbook:
    """An xlsx file. Formulas give the values that were saved with them."""

    def __init__(self, content: bytes) -> None:
        import openpyxl

        try:
            with warnings.catch_warnings(action="ignore"):
                self._book = openpyxl.load_workbook(
                    io.BytesIO(content), read_only=True, data_only=True, keep_links=False
                )
            self._sheets = {sheet.title: sheet for sheet in self._book.worksheets}
        except Exception as error:  # openpyxl has no error of its own for a damaged file.
            raise _damaged(error) from None
        require_count(len(self._sheets), MAX_SHEETS, "sheets")

    def names(self, wanted: str | None) -> list[str]:
        """The sheet asked for, or else all that are not hidden."""
        if wanted is None:
            return [name for name, each in self._sheets.items() if each.sheet_state == "visible"]
        names = [name for name in self._sheets if name.strip().lower() == wanted.strip().lower()]
        if not names:
            known = listed(list(self._sheets))
            raise InputError(("sheet",), f"No sheet is called {shown(wanted)}. Use one of {known}.")
        return names

    def rows(self, name: str) -> Iterator[Row]:
        return _filled(self._rows(name))

    def _rows(self, name: str) -> Iterator[Row]:
        sheet = self._sheets[name]
        try:
            # Some programs declare a smaller sheet than they write, which would hide rows.
            sheet.reset_dimensions()
            for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
                require_count(len(values), MAX_COLUMNS, "columns")
                yield Row(number, [_cell_text(value) for value in values])
        except InputError:
            raise
        except Exception as error:
            raise _damaged(error) from None


def _damaged(error: Exception) -> InputError:
    return InputError((), f"The workbook cannot be read: {shown(str(error))}. Save it as xlsx.")


def _cell_text(value: object) -> str:
    match value:
        case None:
            return ""
        case bool():
            return str(value)
        case int() | float():
            return Stored(repr(value).removesuffix(".0"))
        case datetime() if value.year > 1900:
            # Times filled down a column drift by some milliseconds.
            return f"{value + timedelta(seconds=0.5):%Y-%m-%d %H:%M:%S}"
        case datetime():
            # A clock time of 24:00 is stored as day 1 of the calendar.
            return _cell_text(value - datetime(1899, 12, 31))
        case time():
            return _cell_text(datetime.combine(datetime.min, value) - datetime.min)
        case timedelta():
            minutes, seconds = divmod(round(value.total_seconds()), 60)
            return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value).strip()
