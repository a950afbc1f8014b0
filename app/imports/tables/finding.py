"""Finding the table in a file: its sheet or separator, its header, and the rows under it."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice, pairwise
from typing import NamedTuple

from app.imports.content import decode, is_zip, unpack
from app.imports.grids import Row
from app.imports.grids.delimited import SEPARATORS, declared_separator, require_text_size, text_rows
from app.imports.grids.workbook import Workbook
from app.imports.messages import listed
from app.imports.options import TableOptions
from app.imports.tables.table import Table, key, matches
from app.pricing.failures import InputError

HEADER_WITHIN = 100
_STARTS_AS_DATA = re.compile(r"[-+−(]?[$€£]?\d[\d\s.,'’:/TZ+)eE-]*(?:[AP]M)?$|\d+[-/.]\w+[-/.]\d")


class _Header(NamedTuple):
    """Ordered by how likely it is to be the header."""

    is_wide: bool
    names_found: int
    fits_rows_below: bool
    words: int
    earliness: int


def _best_header(rows: Iterator[Row], wanted: list[str], fixed: int | None) -> _Header | None:
    head: list[Row] = []
    try:
        head += islice((row for row in rows if row.number >= (fixed or 0)), HEADER_WITHIN)
    except InputError:
        # Another separator may suit. If none does, reading the whole file raises this again.
        if not head:
            raise
    usual = Counter(len(row.cells) for row in head[-20:]).most_common(1)
    candidates = []
    for row in head:
        filled = [cell for cell in row.cells if cell]
        found = sum(bool(matches(row.cells, name)) for name in wanted)
        words = sum(not _STARTS_AS_DATA.match(cell) for cell in filled)
        if fixed in (None, row.number) and (words or found or fixed):
            fits = len(filled) >= usual[0][0] / 2 and len(row.cells) >= usual[0][0] - 1 > 0
            wide = len(row.cells) > 1
            candidates.append(_Header(wide, found, fits, words, -row.number))
            if wide and words < len(filled) and not found and any(c.words > 1 for c in candidates):
                candidates[-1] = candidates[-1]._replace(fits_rows_below=False)
    return max(candidates, default=None)


def read_table(content: bytes, options: TableOptions, wanted: list[str]) -> Table:
    """`wanted` are names that the header is expected to hold."""
    wanted = wanted + [condition.partition("=")[0] for condition in options.where]
    # A pattern would match titles and data too.
    wanted = [name for name in wanted if "*" not in name]
    content = unpack(content)
    if is_zip(content):
        book = Workbook(content)
        sheet, header = _choose(book.names(options.sheet), book.rows, wanted, options, "sheet")
        table = _table(book.rows(sheet), header, options)
        table.sheet, table.epoch = sheet, book.epoch
        return table
    if options.sheet is not None:
        raise InputError(("sheet",), "The file is not an xlsx workbook. Remove this option.")
    text, encoding, assumed = decode(content, options.encoding)
    if text.lstrip().startswith(("{", "<")):
        raise InputError((), "The file is JSON, XML or HTML. Send a table as CSV, TSV or xlsx.")
    known = options.separator or declared_separator(text)
    separator, header = _choose(
        [known] if known else list(SEPARATORS),
        lambda separator: text_rows(text, separator),
        wanted,
        options,
        "separator",
    )
    require_text_size(text, separator)
    table = _table(text_rows(text, separator), header, options)
    table.encoding, table.encoding_assumed, table.separator = encoding, assumed, separator
    if assumed:
        fix = "The file is not UTF-8, and was read as cp1252. If names look wrong, give encoding."
        table.warn("encoding_assumed", fix)
    return table


def _choose(
    ways: list[str],
    rows: Callable[[str], Iterator[Row]],
    wanted: list[str],
    options: TableOptions,
    option: str,
) -> tuple[str, int]:
    """The sheet or separator that gives the likeliest header, and that header's row."""
    headers, failures = {}, []
    for way in ways:
        try:
            if header := _best_header(rows(way), wanted, options.header_row):
                headers[way] = header
        except InputError as error:
            if option == "sheet":
                raise
            failures.append(error)
    if failures and not any(header.is_wide for header in headers.values()):
        raise failures[0]
    if not headers:
        fix = "No row of column names was found. Put one above the data, or give its number."
        raise InputError(("header_row",), fix)
    best = max(headers, key=headers.__getitem__)
    alike = [way for way, header in headers.items() if header[:2] == headers[best][:2]]
    if option == "sheet" and len(alike) > 1:
        raise InputError(("sheet",), f"The table could be on {listed(alike)}. Name one.")
    return best, -headers[best].earliness


def _table(every_row: Iterator[Row], header: int, options: TableOptions) -> Table:
    rows, unwanted = list(every_row), set(options.skip_row)
    at = next(index for index, row in enumerate(rows) if row.number == header)
    if at == len(rows) - 1:
        # curl's -d joins the lines of a file.
        fix = "Check the file." if at else "If it has lost its line ends, give curl --data-binary."
        raise InputError((), f"No row of data follows the names in row {header}. {fix}")
    table = Table(
        rows[at], [row for row in rows[at + 1 :] if row.number not in unwanted], rows[:at]
    )
    table.skipped = [row for row in rows[at + 1 :] if row.number in unwanted]
    if options.header_row is None:
        _require_first_table(table)
    return table


def _require_first_table(table: Table) -> None:
    """Above the likeliest header, another table would pass for titles and be lost."""
    names = set(map(key, table.names)) - {""}
    for row, below in pairwise(table.titles):
        has_data = any(map(_STARTS_AS_DATA.match, below.cells))
        if has_data and len(names.intersection(map(key, row.cells))) > 1:
            raise InputError(
                ("header_row",),
                f"Rows {row.number} and {table.header.number} both start a table. Join them under "
                f"one header, or give header_row={table.header.number} to read only the second.",
            )
