"""The cells of CSV and its kin."""

import csv
import re
from collections.abc import Iterator

from app.imports.grids import MAX_COLUMNS, Row, filled, require_size
from app.pricing.failures import InputError

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|"}
_CHUNK = 2**20


def declared_separator(text: str) -> str | None:
    """Excel's first line, `sep=;`."""
    found = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    return next((name for name, mark in SEPARATORS.items() if found and mark == found[1]), None)


def require_text_size(text: str, separator: str) -> None:
    """By counting characters, which refuses a large file long before parsing would."""
    mark = SEPARATORS[separator]
    lines = text.count("\n")
    require_size(rows=lines, cells=_separators(text, mark) + lines)
    for line in re.finditer(rf"\n.{{{MAX_COLUMNS},}}", text):
        require_size(columns=_separators(line[0], mark) + 1)


def _separators(text: str, mark: str) -> int:
    """How many lie outside quotes."""
    count = quoted = 0
    for at in range(0, len(text), _CHUNK):
        parts = text[at : at + _CHUNK].split('"')
        count += "".join(parts[quoted::2]).count(mark)
        quoted = (quoted + len(parts) - 1) % 2
    return count


def text_rows(text: str, separator: str) -> Iterator[Row]:
    return filled(_split(text, SEPARATORS[separator]))


def _split(text: str, mark: str) -> Iterator[Row]:
    def lines() -> Iterator[str]:
        # Spaces after a closing quote are harmless, but the strict parser would refuse them.
        padding = re.compile(f'" +(?={re.escape(mark)}|$)')
        for line in re.finditer(r".*\n|.+", text):
            if len(line[0]) >= MAX_COLUMNS:
                require_size(columns=_separators(line[0], mark) + 1)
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
