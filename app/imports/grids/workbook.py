"""The cells of an xlsx workbook."""

import io
import warnings
from collections.abc import Iterator
from datetime import datetime, time, timedelta

from app.imports.checks import require_count
from app.imports.grids import MAX_COLUMNS, MAX_SHEETS, Row, Stored, filled
from app.imports.messages import listed, shown
from app.pricing.failures import InputError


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
        return filled(self._rows(name))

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
