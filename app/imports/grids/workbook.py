"""The cells of an xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta

from app.imports.checks import require_count
from app.imports.grids import MAX_COLUMNS, MAX_SHEETS, Row, Stored, filled, require_size
from app.imports.messages import listed, shown
from app.pricing.failures import InputError


class Workbook:
    """An xlsx file. Formulas give the values that were saved with them."""

    def __init__(self, content: bytes) -> None:
        import openpyxl

        _require_sheet_sizes(content)
        try:
            with warnings.catch_warnings(action="ignore"):
                self._book = openpyxl.load_workbook(
                    io.BytesIO(content), read_only=True, data_only=True, keep_links=False
                )
            self._sheets = {sheet.title: sheet for sheet in self._book.worksheets}
        except Exception as error:  # openpyxl has no error of its own for a damaged file.
            raise _damaged(error) from None
        require_count(len(self._sheets), MAX_SHEETS, "sheets")
        self.epoch: datetime = self._book.epoch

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
        return filled(self._rows(name))

    def _rows(self, name: str) -> Iterator[Row]:
        sheet = self._sheets[name]
        try:
            # Some programs declare a smaller sheet than they write, which would hide rows.
            sheet.reset_dimensions()
            for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
                yield Row(number, [cell_text(value) for value in values])
        except InputError:
            raise
        except Exception as error:
            raise _damaged(error) from None


def _require_sheet_sizes(content: bytes) -> None:
    """By counting tags, since openpyxl takes microseconds and a kilobyte for each cell."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = [n for n in archive.namelist() if re.fullmatch(r"xl/worksheets/[^/]+\.xml", n)]
        require_count(len(names), MAX_SHEETS, "sheets")
        for xml in map(archive.read, names):
            last = re.match(rb'<row r="(\d{1,10})"', xml[xml.rfind(b"<row ") :][:30])
            rows = max(xml.count(b"</row>"), int(last[1]) if last else 0)
            require_size(rows=rows, cells=_cells(xml, 0, len(xml)))
            require_size(columns=_widest_row(xml))


def _cells(xml: bytes, start: int, end: int) -> int:
    return sum(xml.count(tag, start, end) for tag in (b"<c ", b"<c>", b"<c/"))


def _widest_row(xml: bytes) -> int:
    """Exact only for a row that is over the limit."""
    from openpyxl.utils import column_index_from_string

    letters = max((found[1] for found in re.finditer(rb'<c r="([A-Z]{3})\d', xml)), default=b"A")
    widest, end = column_index_from_string(letters.decode()), 0
    while (end := xml.find(b"</row>", end + len(b"<c/>") * MAX_COLUMNS)) > 0:
        widest = max(widest, _cells(xml, xml.rfind(b"<row", 0, end), end))
    return widest


def _damaged(error: Exception) -> InputError:
    return InputError((), f"The workbook cannot be read: {shown(str(error))}. Save it as xlsx.")


def cell_text(value: object) -> str:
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
            return cell_text(value - datetime(1899, 12, 31))
        case time():
            return cell_text(datetime.combine(datetime.min, value) - datetime.min)
        case timedelta():
            minutes, seconds = divmod(round(value.total_seconds()), 60)
            return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value).strip()
