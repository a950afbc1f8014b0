"""Finding the table in a file: its sheet or separator, its header, and the rows under it."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice, pairwise
from typing import NamedTuple

from app.imports.content import File, decode, files_in, is_zip
from app.imports.formats import JSON, TABLE, require_format, text_format
from app.imports.grids import Row, numbering, require_size
from app.imports.grids.delimited import SEPARATORS, declared_separator, require_text_size, text_rows
from app.imports.grids.records import record_rows
from app.imports.grids.workbook import Workbook
from app.imports.messages import listed, shown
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
    """`wanted` are names that the header is expected to hold. The files of a zip are joined."""
    return table_of(files_in(content, options.member), options, wanted)


def table_of(files: list[File], options: TableOptions, wanted: list[str]) -> Table:
    wanted = wanted + [condition.partition("=")[0] for condition in options.where]
    # A pattern would match titles and data too.
    wanted = [name for name in wanted if "*" not in name]
    if len(files) == 1:
        table = _one_table(files[0].content, options, wanted)
    else:
        table = _joined(files, options, wanted)
    table.members = [file.name for file in files if file.name]
    table.set_aside(set(options.skip_row))
    return table


def _joined(files: list[File], options: TableOptions, wanted: list[str]) -> Table:
    """One table of files that have the same columns, such as one for each day."""
    choose = f"The archive holds {listed([file.name for file in files], 20)}: member chooses."
    tables: list[Table] = []
    before = cells = 0
    for name, content in files:
        try:
            part = _one_table(content, options, wanted)
        except InputError as error:
            raise InputError(error.path, f"In {shown(name)}: {error.message} {choose}") from None
        tables.append(part)
        if list(map(key, part.names)) != list(map(key, tables[0].names)):
            both = f"{shown(files[0].name)} and {shown(name)}"
            raise InputError(("member",), f"{both} have different columns. {choose}")
        cells += sum(len(row.cells) for row in part.rows)
        require_size(rows=before + part.rows[-1].number, cells=cells)
        number = numbering("row", before, f" of {shown(name)}")
        part.rows = [Row(number(before + row.number), row.cells) for row in part.rows]
        before = int(part.rows[-1].number)
    table = tables[0]
    for part in tables[1:]:
        table.rows += part.rows
        table.encoding_assumed |= part.encoding_assumed
        for warning in part.warnings:
            table.warn(**warning)
    return table


def _one_table(content: bytes, options: TableOptions, wanted: list[str]) -> Table:
    if is_zip(content):
        book = Workbook(content)
        sheet, header = _choose(book.names(options.sheet), book.rows, wanted, options, "sheet")
        table = _table(book.rows(sheet), header, options)
        table.sheet, table.epoch = sheet, book.epoch
        return table
    if options.sheet is not None:
        raise InputError(("sheet",), "The file is not an xlsx workbook. Remove this option.")
    text, encoding, assumed = decode(content, options.encoding)
    require_format(kind := text_format(text), TABLE, JSON)
    table = _table(record_rows(text), 1, options) if kind is JSON else _text(text, options, wanted)
    table.encoding, table.encoding_assumed = encoding, assumed
    if assumed:
        fix = "The file is not UTF-8, and was read as cp1252. If names look wrong, give encoding."
        table.warn("encoding_assumed", fix)
    return table


def _text(text: str, options: TableOptions, wanted: list[str]) -> Table:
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
    table.separator = separator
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
    rows = list(every_row)
    at = next(index for index, row in enumerate(rows) if row.number == header)
    if at == len(rows) - 1:
        # curl's -d joins the lines of a file.
        fix = "Check the file." if at else "If it has lost its line ends, give curl --data-binary."
        raise InputError((), f"No row of data follows the names in row {header}. {fix}")
    table = Table(rows[at], rows[at + 1 :], rows[:at])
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
