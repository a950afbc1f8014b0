"""A table with a row for each resource, whose columns are matched to fields."""

import math
import re
import unicodedata
from collections.abc import Iterator
from typing import Annotated, Any, get_args

from typing_extensions import TypedDict

from app.imports.checks import Ignored, require_count
from app.imports.grids import Row
from app.imports.messages import listed, shown
from app.imports.options import FleetOptions, Mark
from app.imports.tables import numbers
from app.imports.tables.finding import read_table
from app.imports.tables.table import TableReading, is_summary, key, matches
from app.imports.tables.units import unit_in, unit_of
from app.pricing.failures import InputError
from app.pricing.schema.fields import doc
from app.pricing.schema.resources import TELEMETRY_MARGIN
from app.pricing.schema.result import RunWarning

_TEXT = {"id", "bus", "provides_reserve"}
_YES_NO = dict.fromkeys(("true", "yes", "y", "1"), True)
_YES_NO |= dict.fromkeys(("false", "no", "n", "0"), False)
_FRACTION = re.compile(".*(soc|efficiency)")
# The units that a field's column may name. Any other field must not be per kW or GW.
_UNITS = (
    (_FRACTION, r"%|p\.?u\.?"),
    (r"ramp_mw_per_hour", r"mw/(1?h(r|our)?|60min)|mw"),
    (r".*_mwh", r"mwhr?"),
    (r".*_mw|mw_\d+", r"mw"),
    (r"marginal_cost|terminal_value|price_\d+", r"(([$€£]|usd|eur|gbp)/)?mwh?r?"),
    (r".*", r"(?!.*[kg]w|k).*"),
)


class FleetReading(TypedDict):
    """What every table of resources answers with."""

    columns: Annotated[dict[str, str], doc("The column that gave each field.")]
    ignored: Ignored
    warnings: Annotated[list[RunWarning], doc("What was inferred, and the option to settle it.")]
    reading: Annotated[TableReading, doc("How the file was read.")]


def _pairs(pairs: list[str], option: str, known: list[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for pair in pairs:
        field, _, text = (part.strip() for part in pair.partition("="))
        if field not in known:
            names = ", ".join(name for name in known if not re.search(r"_(\d\d|[2-9])$", name))
            raise InputError(
                (option,), f"{shown(field)} is no field. Before =, put one of {names}."
            )
        if found.setdefault(field, text) != text:
            raise InputError((option,), f"{field} is given twice. Keep one.")
    return found


class Sheet:
    """A table whose columns have been matched to the fields of a resource."""

    def __init__(self, content: bytes, options: FleetOptions, known: list[str], most: int) -> None:
        mapped = _pairs(options.map, "map", known)
        self.constants = _pairs(options.set, "set", known)
        unmapped = [name for name in known if name not in mapped]
        table = self.table = read_table(content, options, [*mapped.values(), *unmapped[:20]])
        self.columns = {field: table.column(name, "map") for field, name in mapped.items()}
        for field in unmapped:
            if set(matches(table.names, field)) - set(self.columns.values()):
                self.columns[field] = table.column(field, "map")
        if both := sorted(self.columns.keys() & self.constants.keys()):
            raise InputError(("set",), f"{both[0]} also has a column. Remove one of the two.")
        self.given = self.columns.keys() | self.constants.keys()
        self.options, self.most = options, most
        self.numeric = {field: i for field, i in self.columns.items() if field not in _TEXT}
        self.blanks: dict[str, list[int]] = {}

    def require(self, *fields: str) -> None:
        if lacking := [field for field in fields if field not in self.given]:
            names = listed([self.table.name(i) for i, n in enumerate(self.table.names) if n], 30)
            one_value = "" if lacking[0] == "id" else f", or set={lacking[0]}=VALUE"
            raise InputError(
                ("map",),
                f"No column gives {', '.join(lacking)}. Add map={lacking[0]}=COLUMN{one_value}. "
                f"Row {self.table.header.number} has {names}.",
            )

    def _is_data(self, row: Row) -> bool:
        cells = [row.at(index).removesuffix("%") for index in self.numeric.values()]
        name = row.at(self.columns["id"]) if "id" in self.columns else ""
        if row.cells[0].startswith("#") and not any(map(numbers.is_number, cells)):
            return False
        if any(map(numbers.is_number, cells)):
            # A unit may well be called Total Energies, so a longer label is not proof enough.
            label = name or next(filter(None, row.cells))
            is_bare = re.fullmatch(r"(?i)(grand )?\w+:?", label)
            return not (is_summary(label) and (is_bare or self._sums_those_above(row)))
        # A resource with no numbers is refused, unless it is a lone remark or the row of units.
        is_units = row is self.table.rows[0] and any(map(unit_in, cells))
        is_remark = sum(map(bool, row.cells)) == 1 and not re.fullmatch(r"\w\S*", name)
        return bool(name) and not is_units and not is_remark and key(name) not in ("-", "end")

    def _sums_those_above(self, row: Row) -> bool:
        """Whether it is near the foot, and has the capacity of the two or more rows above it."""
        index = self.columns.get("max_mw", self.columns.get("power_mw"))
        if index is None or row not in self.table.rows[-10:]:
            return False
        cells = [each.at(index) for each in self.table.rows if each.number <= row.number]
        for mark in get_args(Mark):
            values = [mw for cell in cells if (mw := numbers.parse(cell, mark)) is not None]
            is_own = len(values) > 2 and values[-1] == numbers.parse(row.at(index), mark)
            if is_own and math.isclose(values[-1], math.fsum(values[:-1]), rel_tol=1e-3):
                return True
        return False

    def _warn_of_doubtful_rows(self) -> None:
        table, fix = self.table, "It was read as a resource; skip_row leaves it out."
        name = self.columns.get("id", 0)
        if totals := [r for r in table.rows if is_summary(r.at(name)) or self._sums_those_above(r)]:
            table.warn("possible_total", f"Row {totals[0].number} may be a total of others. {fix}")
        if marked := [row.number for row in table.rows if re.match(r"#\D", row.cells[0])]:
            table.warn("possible_comment", f"Row {marked[0]} starts with #. {fix}")

    def _numbers(self) -> dict[str, list[float | None]]:
        table = self.table
        fractions = {f: i for f, i in self.numeric.items() if _FRACTION.fullmatch(f)}
        read = numbers.read_numbers(
            table, [*self.numeric.values()], self.options.decimal, [*fractions.values()]
        )
        columns = dict(zip(self.numeric, read, strict=True))
        for field, index in fractions.items():
            given = [value for value in columns[field] if value]
            if unit_of(table, index) != "%" or not given:
                continue
            if min(given) > 1 + TELEMETRY_MARGIN:
                columns[field] = [value and value / 100 for value in columns[field]]
            elif not any(row.at(index).endswith("%") for row in table.rows):
                # A workbook stores the 50% that it shows as 0.5.
                table.warn(
                    "fractions_assumed",
                    f"{shown(table.name(index))} is in %, but its {given[0]:g} was read as "
                    f"{100 * given[0]:g}%. To settle it, write the % sign as text in each cell.",
                )
        return columns

    def records(self) -> Iterator[tuple[str, dict[str, Any]]]:
        """Each row's place in the file, and its fields. An empty cell gives none."""
        table = self.table
        table.keep_data(self._is_data, self.options.where)
        require_count(len(table.rows), self.most, "resources")
        self._require_units()
        self._warn_of_doubtful_rows()
        columns = self._numbers()
        constants = {field: _constant(field, text) for field, text in self.constants.items()}
        first_rows: dict[object, int] = {}
        for at, row in enumerate(table.rows):
            fields: dict[str, Any] = {
                field: self._text(row, field) for field in self.columns if field in _TEXT
            }
            fields |= {field: column[at] for field, column in columns.items()}
            if text := fields.get("provides_reserve"):
                fields["provides_reserve"] = _YES_NO.get(text.lower(), text)
            for field in [field for field, value in fields.items() if value is None]:
                self.blanks.setdefault(field, []).append(row.number)
                del fields[field]
            fields |= constants
            if (first := first_rows.setdefault(fields.get("id"), row.number)) != row.number:
                fix = f"Rows {first} and {row.number} have the same id. Give each its own."
                raise InputError((), fix)
            yield f"Row {row.number}", fields

    def _text(self, row: Row, field: str) -> str | None:
        """Ids are typed again in look-ups and bids, so they must be what they appear to be."""
        cell = row.at(self.columns[field])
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

    def _require_units(self) -> None:
        for field, index in self.numeric.items():
            unit = (unit_of(self.table, index) or "").replace(" ", "")
            name = shown(self.table.name(index))
            fits = next(own for fields, own in _UNITS if re.fullmatch(fields, field))
            if unit and not re.fullmatch(fits, unit.lower()):
                fix = f"{name} is in {unit}, which is not the unit of {field}. Convert the column."
                raise InputError(("map",), fix)
            if field.endswith("efficiency") and re.search(r"round|\brte\b", name.lower()):
                fix = f"{name} is for the round trip, and efficiency one way. Use its square root."
                raise InputError(("map",), fix)

    def reading(self) -> FleetReading:
        table, used = self.table, set(self.columns.values())
        if blanks := [
            f"{field} in row {rows[0]}" + (f" and {len(rows) - 1} more" if len(rows) > 1 else "")
            for field, rows in self.blanks.items()
            if not re.search(r"_\d+$", field)
        ]:
            table.warn("empty_cells", f"These are empty, and so left unset: {'; '.join(blanks)}.")
        if among := [
            row.number
            for row in table.skipped
            if row.number > table.rows[0].number or any(map(numbers.is_number, row.cells))
        ]:
            table.warn("rows_skipped", f"Rows {str(among[:20])[1:-1]} were not read as resources.")
        unused = [i for i in range(len(table.names)) if i not in used]
        return {
            "columns": {field: table.name(index) for field, index in self.columns.items()},
            "ignored": [
                f"Column {shown(table.name(index) or f'#{index + 1}')}"
                for index in unused
                if any(row.at(index) for row in table.rows)
            ],
            "warnings": table.warnings,
            "reading": table.reading(),
        }


def _constant(field: str, text: str) -> object:
    if field == "provides_reserve":
        return _YES_NO.get(text.lower(), text)
    if field in _TEXT:
        return text
    digits = text.removesuffix("%") if _FRACTION.fullmatch(field) else text
    if "," in text or (value := numbers.parse(digits, "point")) is None:
        raise InputError(("set",), f"{shown(text)} is no number. Write {field} like 1234.5.")
    return value if digits == text else value / 100
