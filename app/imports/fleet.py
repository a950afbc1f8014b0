"""Tables of generators and of storage units."""

import re
import unicodedata
from collections.abc import Iterator
from typing import Annotated, Any

from typing_extensions import TypedDict

from app.imports.checks import Ignored, checked, require_count
from app.imports.grids import Row
from app.imports.messages import listed, shown
from app.imports.options import FleetOptions
from app.imports.tables import numbers
from app.imports.tables.finding import read_table
from app.imports.tables.table import TableReading, is_summary, key, matches
from app.pricing.failures import InputError
from app.pricing.schema import sizes
from app.pricing.schema.fields import doc
from app.pricing.schema.resources import Generator, StorageUnit
from app.pricing.schema.result import RunWarning

POLYNOMIAL = ("no_load_cost", "marginal_cost", "quadratic_cost", "cubic_cost", "quartic_cost")
_STEPS = [(f"mw_{number}", f"price_{number}") for number in range(1, 21)]
_TERMINAL = {"terminal_target_soc": "target_soc", "terminal_value": "value"}
GENERATOR_FIELDS = [name for name in Generator.model_fields if name != "cost"]
GENERATOR_FIELDS += [*POLYNOMIAL, *(name for step in _STEPS for name in step)]
STORAGE_FIELDS = [name for name in StorageUnit.model_fields if name != "terminal"] + [*_TERMINAL]

_TEXT = {"id", "bus", "provides_reserve"}
_YES_NO = dict.fromkeys(("true", "yes", "y", "1"), True)
_YES_NO |= dict.fromkeys(("false", "no", "n", "0"), False)
_UNITS = (
    (r"ramp_mw_per_hour", r"mw/h(r|our)?|mw"),
    (r".*_mwh", r"mwh"),
    (r".*_mw|mw_\d+", r"mw"),
    (r"marginal_cost|terminal_value|price_\d+", r"(.+/)?mwh?r?"),
)


class FleetReading(TypedDict):
    """What every table of resources answers with."""

    columns: Annotated[dict[str, str], doc("The column that gave each field.")]
    ignored: Ignored
    warnings: Annotated[list[RunWarning], doc("What was inferred, and the option to settle it.")]
    reading: Annotated[TableReading, doc("How the file was read.")]


class GeneratorTable(FleetReading):
    """Generators, ready for a run."""

    generators: Annotated[list[Generator], doc("In the file's order.")]


class StorageTable(FleetReading):
    """Storage units, ready for a run."""

    storage: Annotated[list[StorageUnit], doc("In the file's order.")]


def read_generators(content: bytes, options: FleetOptions) -> GeneratorTable:
    sheet = _Sheet(content, options, GENERATOR_FIELDS, sizes.MAX_GENERATORS)
    sheet.require("id", "max_mw", "price_1" if "mw_1" in sheet.given else "marginal_cost")
    generators = [
        checked(Generator, _with_cost(fields, place), place) for place, fields in sheet.records()
    ]
    return {"generators": generators, **sheet.reading()}


def read_storage(content: bytes, options: FleetOptions) -> StorageTable:
    sheet = _Sheet(content, options, STORAGE_FIELDS, sizes.MAX_UNITS)
    sheet.require("id", "power_mw", "energy_mwh", "marginal_cost", "initial_soc")
    units = []
    for place, fields in sheet.records():
        if terminal := {new: fields.pop(old) for old, new in _TERMINAL.items() if old in fields}:
            fields["terminal"] = terminal
        units.append(checked(StorageUnit, fields, place))
    return {"storage": units, **sheet.reading()}


def _with_cost(fields: dict[str, Any], place: str) -> dict[str, Any]:
    terms = [fields.pop(name, None) for name in POLYNOMIAL]
    steps = [(fields.pop(mw, None), fields.pop(price, None)) for mw, price in _STEPS]
    steps = [step for step in steps if step != (None, None)]
    if (terms[1] is None) == (not steps) or (steps and any(terms[2:])):
        fix = "Give either marginal_cost with any higher terms, or steps from mw_1 and price_1."
        raise InputError((), f"{place}: {fix}")
    if steps:
        cost = {"kind": "step_offer", "steps": steps, "no_load_cost": terms[0] or 0.0}
        return fields | {"cost": cost}
    while terms[-1] is None:
        terms.pop()
    return fields | {"cost": {"kind": "polynomial", "coefficients": [t or 0.0 for t in terms]}}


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


class _Sheet:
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
            raise InputError(
                ("map",),
                f"No column gives {', '.join(lacking)}. Add map={lacking[0]}=COLUMN, or "
                f"set={lacking[0]}=VALUE. Row {self.table.header.number} has {names}.",
            )

    def _is_data(self, row: Row) -> bool:
        cells = [row.at(index).removesuffix("%") for index in self.numeric.values()]
        name = row.at(self.columns["id"]) if "id" in self.columns else ""
        if row.cells[0].startswith("#") and not any(map(numbers.is_number, cells)):
            return False
        if any(map(numbers.is_number, cells)):
            # A unit may well be called Total Energies, but a row of totals has no more to its name.
            label = name or next(filter(None, row.cells))
            return not (is_summary(Row(0, [label])) and re.fullmatch(r"(?i)(grand )?\w+:?", label))
        # A resource with no numbers is refused, unless it is a lone remark or the row of units.
        is_units = row is self.table.rows[0] and any(map(numbers.unit_in, cells))
        is_remark = sum(map(bool, row.cells)) == 1 and not re.fullmatch(r"\w\S*", name)
        return bool(name) and not is_units and not is_remark and key(name) not in ("-", "end")

    def records(self) -> Iterator[tuple[str, dict[str, Any]]]:
        """Each row's place in the file, and its fields. An empty cell gives none."""
        table = self.table
        table.keep_data(self._is_data, self.options.where)
        require_count(len(table.rows), self.most, "resources")
        self._require_units()
        fractions = [i for field, i in self.numeric.items() if re.search("soc|efficiency", field)]
        values = numbers.read_numbers(
            table, [*self.numeric.values()], self.options.decimal, fractions
        )
        constants = {field: _constant(field, text) for field, text in self.constants.items()}
        first_rows: dict[object, int] = {}
        for at, row in enumerate(table.rows):
            fields: dict[str, Any] = {
                field: self._text(row, field) for field in self.columns if field in _TEXT
            }
            fields |= {
                field: column[at] for field, column in zip(self.numeric, values, strict=True)
            }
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
            unit = (numbers.unit_of(self.table, index) or "").replace(" ", "")
            name = shown(self.table.name(index))
            fits = next((own for fields, own in _UNITS if re.fullmatch(fields, field)), ".*")
            if unit and not re.fullmatch(fits, unit.lower()):
                fix = f"{name} is in {unit}, which is not the unit of {field}. Convert the column."
                raise InputError(("map",), fix)
            if field == "efficiency" and re.search(r"round|\brte\b", name.lower()):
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
        if among := [row.number for row in table.skipped if row.number > table.rows[0].number]:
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
    if "," in text or (value := numbers.parse(text, "point")) is None:
        raise InputError(("set",), f"{shown(text)} is no number. Write {field} like 1234.5.")
    return value
