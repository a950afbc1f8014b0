"""The cells of CSV and its kin."""

import csv
import re
from collections.abc import Iterator

from app.imports.checks import require_count
from app.imports.grids import MAX_COLUMNS, Row, filled
from app.pricing.failures import InputError

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|"}


def declared_separator(text: str) -> str | None:
    """Excel's first line, `sep=;`."""
    found = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    return next((name for name, mark in SEPARATORS.items() if found and mark == found[1]), None)


def text_rows(text: str, separator: str) -> Iterator[Row]:
    return filled(_split(text, SEPARATORS[separator]))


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
