"""Numbers as people write them. One decimal mark holds for all the columns that are read."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import islice

from app.imports.grids import Row, Stored
from app.imports.messages import shown
from app.imports.options import Mark
from app.imports.tables.table import Table
from app.pricing.failures import InputError

_MISSING = {"", "-", "--", "–", "—", "na", "n/a", "#n/a", "n/e", "nan", "null", "none"}
_SIGNS = str.maketrans(
    {"−": "-", "–": "-", "’": " ", "'": " ", "\xa0": " ", "\u202f": " ", "\u2009": " "}
    | dict.fromkeys("$€£", "")
    | dict(zip("０１２３４５６７８９．，－", "0123456789.,-", strict=True))
)
_MARKS: dict[Mark, str] = {"point": ".", "comma": ","}
_FORMS: dict[Mark, re.Pattern[str]] = {
    mark: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}([{group} ])(?:\d{{3}}\1)*\d{{3}}"
        rf"|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)"
        r"(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for (mark, decimal), group in zip(_MARKS.items(), ",.", strict=True)
}


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def parse(cell: str, mark: Mark) -> float | None:
    """The cell's value under a decimal mark, or None if it is not a number so written."""
    if isinstance(cell, Stored):
        return float(cell)
    form = _FORMS[mark]
    if len(cell) > 60:
        return None
    if not form.fullmatch(cell):
        cell = cell.translate(_SIGNS).strip()
        if negative := re.fullmatch(r"\((.+)\)|(.*\d)-|- +(.+)", cell):
            cell = f"-{next(filter(None, negative.groups())).strip()}"
        if not form.fullmatch(cell):
            return None
    plain = cell.replace(",", "") if mark == "point" else cell.replace(".", "").replace(",", ".")
    value = float(plain.replace(" ", ""))
    return value if math.isfinite(value) else None


def is_number(cell: str) -> bool:
    return any(parse(cell, mark) is not None for mark in _MARKS)


def read_numbers(
    table: Table, columns: Sequence[int], given: Mark | None, fractions: Sequence[int] = ()
) -> list[list[float | None]]:
    """Each column's values, None where missing. In `fractions`, 95% is 0.95."""

    def text(row: Row, index: int) -> str:
        cell = row.at(index)
        return cell[:-1].strip() if index in fractions and cell.endswith("%") else cell

    def value(row: Row, index: int) -> float | None:
        if is_missing(cell := text(row, index)):
            return None
        if (number := parse(cell, table.decimal or "point")) is None:
            how = f" with a decimal {table.decimal}" if is_number(cell) else ""
            raise InputError(
                (),
                f"Row {row.number}: {shown(row.at(index))} in {shown(table.name(index))} is not a "
                f"number{how}. Correct it, or give skip_row={row.number:d}.",
            )
        return number if cell == row.at(index) else number / 100

    cells = ((row.number, text(row, index)) for row in table.rows for index in columns)
    table.decimal = given or _decimal_mark(table, cells)
    return [[value(row, index) for row in table.rows] for index in columns]


def _evidence(
    cells: Iterable[tuple[int, str]],
) -> tuple[dict[Mark, tuple[int, str]], tuple[int, str] | None]:
    """The first cell that proves each mark, and the first whose value depends on the mark."""
    proofs: dict[Mark, tuple[int, str]] = {}
    doubt = None
    for number, cell in cells:
        if ("," in cell or ("." in cell and "point" not in proofs)) and type(cell) is not Stored:
            point, comma = parse(cell, "point"), parse(cell, "comma")
            if (point is None) != (comma is None):
                proofs.setdefault("comma" if point is None else "point", (number, cell))
            elif point != comma:
                doubt = doubt or (number, cell)
    return proofs, doubt


def _decimal_mark(table: Table, cells: Iterable[tuple[int, str]]) -> Mark | None:
    proofs, doubt = _evidence(cells)
    if len(proofs) > 1:
        (row, cell), (other_row, other) = sorted(proofs.values())
        raise InputError(
            (),
            f"Row {row} has {shown(cell)} and row {other_row} has {shown(other)}. Use one decimal "
            "mark throughout.",
        )
    if proofs or doubt is None:
        return next(iter(proofs), None)
    row, cell = doubt
    others, _ = _evidence((r.number, cell) for r in islice(table.rows, 1000) for cell in r.cells)
    # A lone 1.5 or 12.30 elsewhere may be a version or a time, so a point needs commas between.
    # Between commas, a quoted 1,2 elsewhere may be a list.
    if list(others) == ["point"] and table.separator != "semicolon":
        return "point"
    if list(others) == ["comma"] and not (table.separator == "comma" and "." in cell):
        return "comma"
    if list(others) != ["comma"] and table.separator == "comma" and "." in cell:
        return "point"
    raise InputError(
        ("decimal",),
        f"Row {row}: {shown(cell)} is {parse(cell, 'point'):g} with a decimal point and "
        f"{parse(cell, 'comma'):g} with a decimal comma. Give decimal=point or decimal=comma.",
    )
