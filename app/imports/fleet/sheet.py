"""The rows of a table of resources or bids, with each field's value in the field's own unit."""

import math
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any, get_args

import numpy as np
from typing_extensions import TypedDict

from app.imports.checks import Ignored
from app.imports.fleet.columns import Columns
from app.imports.fleet.conversions import PERCENT, SAME, conversion
from app.imports.fleet.fields import FLAG, TEXT, YES_NO, stem
from app.imports.fleet.formulas import Formula, Undefined, Values
from app.imports.grids import Row, require_size
from app.imports.messages import listed, shown
from app.imports.options import Mark
from app.imports.tables import numbers
from app.imports.tables.table import Table, TableReading, is_summary, key
from app.imports.tables.units import unit_in
from app.pricing.failures import InputError
from app.pricing.schema.fields import doc
from app.pricing.schema.result import RunWarning

_MOST_LISTED = 1_000


class FleetReading(TypedDict):
    """What every table of resources answers with."""

    columns: Annotated[dict[str, str], doc("The column that gave each field.")]
    derived: Annotated[dict[str, str], doc("The formula of each field converted or derived.")]
    ignored: Ignored
    left_out: Annotated[list[str], doc("The first 1,000 units that were left out, and why.")]
    warnings: Annotated[list[RunWarning], doc("What was inferred, and the option to settle it.")]
    reading: Annotated[TableReading, doc("How the file was read.")]


class Sheet:
    """The rows of data in a table whose columns have been matched to fields."""

    def __init__(self, table: Table, columns: Columns[Any]) -> None:
        self.table, self.columns, self.options = table, columns, columns.options
        self.units = {n: spec.unit for n in columns.given if (spec := columns.kind.spec(n))}
        self.numeric = {n: own[0] for n, own in columns.read.items() if self._is_number(n)}
        self.inputs = [
            index
            for field, formula in columns.formulas.items()
            for name in formula.names
            for index in columns.inputs(name, field)
        ]
        if texts := [field for field in columns.formulas if not self._is_number(field)]:
            raise InputError(("derive",), f"{texts[0]} is not a number. Use map or set.")
        self.id_columns = columns.read.get("id", [])
        self.derived = {field: formula.text for field, formula in columns.formulas.items()}
        self._values: dict[str, Values | None] = {}
        self._blanks: dict[str, list[int]] = {}
        self._without_offer: dict[str, list[int]] = {}
        self._invalid: list[tuple[str, str]] = []
        self._numeric_columns = list(dict.fromkeys([*self.numeric.values(), *self.inputs]))
        self.used = [*(index for own in columns.read.values() for index in own), *self.inputs]
        require_size(cells=len(table.rows) * (len(self._numeric_columns) + len(columns.formulas)))
        table.keep_data(self._is_data, self.options.where)
        self._as_found = table.rows

    def name(self, row: Row) -> str:
        """An id in several columns is joined by underscores."""
        return "_".join(filter(None, map(row.at, self.id_columns)))

    def id_of(self, row: Row) -> str | None:
        """The id as the answer spells it."""
        return self._text(row, "id") if self.id_columns else self.columns.constants["id"]

    def _is_number(self, field: str) -> bool:
        return self.units[field] not in (TEXT, FLAG)

    def _is_data(self, row: Row) -> bool:
        cells = [row.at(index).removesuffix("%") for index in self._numeric_columns]
        name = self.name(row)
        if any(map(numbers.is_number, cells)):
            # A unit may well be called Total Energies, so a longer label is not proof enough.
            label = name or next(filter(None, row.cells))
            is_bare = re.fullmatch(r"(?i)(grand )?\w+:?", label)
            return not (is_summary(label) and (is_bare or self._sums_those_above(row)))
        # A resource with no numbers counts, unless it is a lone remark or the row of units.
        is_units = row is self.table.rows[0] and any(map(unit_in, cells))
        is_remark = sum(map(bool, row.cells)) == 1 and not re.fullmatch(r"\w\S*", name)
        is_remark |= row.cells[0].startswith("#")
        return bool(name) and not is_units and not is_remark and key(name) not in ("-", "end")

    def _sums_those_above(self, row: Row) -> bool:
        """Whether it is near the foot, and has the capacity of the two or more rows above it."""
        index = self.numeric.get("max_mw", self.numeric.get("power_mw"))
        if index is None or row not in self.table.rows[-10:]:
            return False
        cells = [each.at(index) for each in self.table.rows if each.number <= row.number]
        for mark in get_args(Mark):
            values = [mw for cell in cells if (mw := numbers.parse(cell, mark)) is not None]
            is_own = len(values) > 2 and values[-1] == numbers.parse(row.at(index), mark)
            if is_own and math.isclose(values[-1], math.fsum(values[:-1]), rel_tol=1e-3):
                return True
        return False

    def warn_of_doubtful_rows(self) -> None:
        table, fix = self.table, "It was read as a resource; skip_row leaves it out."
        if totals := [
            r for r in table.rows if is_summary(self.name(r)) or self._sums_those_above(r)
        ]:
            table.warn("possible_total", f"Row {totals[0].number} may be a total of others. {fix}")
        if marked := [row.number for row in table.rows if re.match(r"#\D", row.cells[0])]:
            table.warn("possible_comment", f"Row {marked[0]} starts with #. {fix}")

    def records(self) -> Iterator[tuple[Row, dict[str, Any]]]:
        """Each row that is now in the table, and its fields. An empty cell gives none."""
        columns, table = self.columns, self.table
        fractions = [
            i for field, i in self.numeric.items() if self.units[field].startswith("fraction")
        ]
        indices = self._numeric_columns
        read = numbers.read_numbers(table, indices, self.options.decimal, fractions + self.inputs)
        self._cells = {i: np.array(own, float) for i, own in zip(indices, read, strict=True)}
        del read
        varying = [*self.numeric, *columns.formulas]
        values = np.array([self._value(field) for field in varying]).reshape(-1, len(table.rows))
        texts = [field for field in columns.read if not self._is_number(field)]
        constants = {field: self._constant(field) for field in columns.constants}
        single = {field for field in [*varying, *texts] if "*" not in stem(field)}
        for row, own in zip(table.rows, values.T, strict=True):
            fields = {f: v for f, v in zip(varying, own.tolist(), strict=True) if v == v}
            fields |= {f: self._flag(f, text) for f in texts if (text := self._text(row, f))}
            for field in single - fields.keys():
                self._blanks.setdefault(field, []).append(row.number)
            yield row, fields | constants

    def _value(self, field: str) -> Values:
        if field not in self._values:
            self._values[field] = None
            self._values[field] = self._computed(field)
        if (values := self._values[field]) is None:
            raise InputError(("derive",), f"{field} is derived from itself. Use a [column].")
        return values

    def _computed(self, field: str) -> Values:
        table, rows = self.table, len(self.table.rows)
        if field not in self.columns.given or not self._is_number(field):
            fix = f"A formula or conversion needs the number {field}. Add map={field}=COLUMN."
            raise InputError(("map",), fix)
        if field in self.columns.constants:
            return np.full(rows, self._constant(field))
        if (index := self.numeric.get(field)) is None:
            formula = self.columns.formulas[field]
        elif (
            text := conversion(table, index, field, self.units[field], self._cells[index])
        ) == SAME:
            return self._cells[index]
        else:
            formula = Formula(text)
            self.derived[field] = re.sub(r"\bx\b", lambda _: f"[{table.name(index)}]", text)
            if text != PERCENT:
                first = f"{field} is {self.derived[field][:200]}"
                table.warn("converted", f"Units were converted: {first}. derived lists them all.")

        def look_up(name: str) -> list[Values]:
            if index is not None:
                return [self._cells[index] if name == "x" else self._value(name)]
            return [self._cells[i] for i in self.columns.inputs(name, field)] or [self._value(name)]

        try:
            return formula.values(rows, look_up)
        except Undefined as error:
            row, text = table.rows[error.args[0]].number, shown(self.derived[field], 200)
            fix = f"Correct it, or give skip_row={row:d}."
            raise InputError((), f"Row {row}: {text} gives no number for {field}. {fix}") from None

    def _flag(self, field: str, text: str) -> str | bool:
        return YES_NO.get(text.lower(), text) if self.units[field] == FLAG else text

    def _constant(self, field: str) -> object:
        text = self.columns.constants[field]
        if not self._is_number(field):
            return self._flag(field, text)
        digits = text.removesuffix("%") if self.units[field].startswith("fraction") else text
        if "," in text or (value := numbers.parse(digits, "point")) is None:
            raise InputError(("set",), f"{shown(text)} is no number. Write {field} like 1234.5.")
        return value if digits == text else value / 100

    def _text(self, row: Row, field: str) -> str | None:
        """Ids are typed again in look-ups and bids, so they must be what they appear to be."""
        cell = self.name(row) if field == "id" else row.at(self.columns.read[field][0])
        if cell.isascii() and cell.isprintable() and not cell.endswith(".0"):
            return str(cell) or None
        place = f"Row {row.number}: the {field} {shown(cell)}"
        if self.table.encoding_assumed and not cell.isascii():
            fix = "The file is not UTF-8. Give its encoding: cp1252 for Western Europe, say."
            raise InputError(("encoding",), f"{place} may be misspelt. {fix}")
        if re.search(r"[\x00-\x1f\x7f]", cell):
            raise InputError((), f"{place} holds a line break or control character. Remove it.")
        text = unicodedata.normalize("NFC", cell).replace("\xa0", " ")
        if field == "bus" and re.fullmatch(r"\d+\.0", text):
            text = text.removesuffix(".0")
        if text != cell:
            self.table.warn("text_tidied", f"{place} was read as {shown(text)}, as were its like.")
        return str(text) or None

    def leave_out(self, row: Row) -> None:
        """A row that offers nothing."""
        self._without_offer.setdefault(self.name(row), []).append(row.number)

    @contextmanager
    def checking(self, row: Row) -> Iterator[None]:
        """A fault within it names the row. Unless an option settles it, it can be skipped."""
        try:
            yield
        except InputError as error:
            message = error.message
            message = message if message.startswith("Row") else f"Row {row.number}: {message}"
            if error.path:
                raise InputError(error.path, message) from None
            if self.options.invalid_rows == "refuse":
                raise InputError(
                    (), f"{message} To go on without it, give invalid_rows=skip."
                ) from None
            self._invalid.append((self.name(row), message))

    def require_some(self, found: list[Any]) -> None:
        if not found:
            raise InputError((), f"Every row was left out. {self._left_out()[0]}")

    def _left_out(self) -> list[str]:
        invalid = [f"{shown(name)} is invalid. {why}" for name, why in self._invalid[:_MOST_LISTED]]
        empty = [
            f"{shown(name)} has no offer in row {_rows(rows)}."
            for name, rows in self._without_offer.items()
        ]
        return (invalid + empty)[:_MOST_LISTED]

    def reading(self) -> FleetReading:
        table, used = self.table, set(self.used)
        if names := [*dict(self._invalid) | dict.fromkeys(self._without_offer)]:
            empty = sum(map(len, self._without_offer.values()))
            counts = f"{empty:,} with no offer, and {len(self._invalid):,} invalid"
            table.warn("left_out", f"Rows of {listed(names)} were left out: {counts}.")
        if blanks := [
            f"{field} in row {_rows(rows)}" for field, rows in sorted(self._blanks.items())
        ]:
            table.warn("empty_cells", f"These are empty, and so left unset: {'; '.join(blanks)}.")
        first = self._as_found[0].number
        if among := [
            f"{row.number}"
            for row in table.skipped
            if row.number > first or any(map(numbers.is_number, row.cells))
        ]:
            table.warn("rows_skipped", f"Rows {', '.join(among[:20])} were not read as resources.")
        table.rows = self._as_found
        return {
            "columns": {
                field: " + ".join(map(table.name, own)) for field, own in self.columns.read.items()
            },
            "derived": self.derived,
            "ignored": [
                f"Column {shown(table.name(index) or f'#{index + 1}')}"
                for index in range(len(table.names))
                if index not in used and any(row.at(index) for row in table.rows)
            ],
            "left_out": self._left_out(),
            "warnings": table.warnings,
            "reading": table.reading(),
        }


def _rows(numbers: list[int]) -> str:
    return f"{numbers[0]}" + (f" and {len(numbers) - 1:,} more" if len(numbers) > 1 else "")
