"""How the rows of a table become generators or storage units."""

from typing import Annotated, Any

from app.imports.checks import checked, require_count
from app.imports.content import files_in
from app.imports.fleet import curves, layouts
from app.imports.fleet.columns import Columns, Kind
from app.imports.fleet.curves import Stretch
from app.imports.fleet.fields import Field, fields_of, nested
from app.imports.fleet.sheet import FleetReading, Sheet
from app.imports.options import FleetOptions
from app.pricing.failures import InputError
from app.pricing.schema import sizes
from app.pricing.schema.fields import doc
from app.pricing.schema.resources import Generator
from app.pricing.schema.storage import StorageUnit

POLYNOMIAL = ("no_load_cost", "marginal_cost", "quadratic_cost", "cubic_cost", "quartic_cost")
_FUEL = {"heat_rate": "MMBtu/MWh", "fuel_price": "$/MMBtu", "variable_cost": "$/MWh"}
_COSTS = (
    "Give marginal_cost with any higher terms, or heat_rate and fuel_price, or an offer: mw_1, "
    "price_1 and so on, or mw and price with a row for each point."
)

GENERATORS = Kind(
    fields_of(Generator, without=("cost", "cost_by_interval"))
    | {name: Field("$/MWh" if name == "marginal_cost" else "$/h") for name in POLYNOMIAL}
    | curves.NUMBERED,
    needs=[
        *("id", "max_mw"),
        "marginal_cost | heat_rate fuel_price | heat_rate fuel_price variable_cost"
        " | mw_* price_* | mw_* price_* sloped | mw price | mw price sloped",
    ],
    layouts=layouts.GENERATORS,
    extras=curves.BY_ROW | {name: Field(unit) for name, unit in _FUEL.items()},
)
_REQUIRED = [name for name, field in StorageUnit.model_fields.items() if field.is_required()]
STORAGE = Kind(
    fields_of(StorageUnit),
    needs=[*_REQUIRED, "efficiency | charge_efficiency discharge_efficiency"],
    layouts=layouts.STORAGE,
)
GENERATOR_FIELDS, STORAGE_FIELDS = list(GENERATORS.fields), list(STORAGE.fields)


class GeneratorTable(FleetReading):
    """Generators, ready for a run."""

    generators: Annotated[list[Generator], doc("In the file's order.")]


class StorageTable(FleetReading):
    """Storage units, ready for a run."""

    storage: Annotated[list[StorageUnit], doc("In the file's order.")]


def read_storage(content: bytes, options: FleetOptions) -> StorageTable:
    columns = Columns(files_in(content, options.member), options, STORAGE)
    columns.require(*_REQUIRED)
    sheet = Sheet(columns.table, columns)
    _require_distinct(sheet, sizes.MAX_UNITS)
    units = []
    for row, fields in sheet.records():
        with sheet.checking(row):
            units.append(checked(StorageUnit, nested(fields, STORAGE.fields), f"Row {row.number}"))
    sheet.require_some(units)
    return {"storage": units, **sheet.reading()}


def read_generators(content: bytes, options: FleetOptions) -> GeneratorTable:
    columns = Columns(files_in(content, options.member), options, GENERATORS)
    _require_cost(columns)
    sheet = Sheet(columns.table, columns)
    has_one_point = "mw_1" in columns.given and "mw_2" not in columns.given
    groups = curves.grouped(sheet, lambda row: sheet.id_of(row) or row.number)
    by_row = (curves.is_by_row(sheet) or has_one_point) and len(groups) < len(sheet.table.rows)
    if by_row:
        require_count(len(groups), sizes.MAX_GENERATORS, "resources")
    else:
        _require_distinct(sheet, sizes.MAX_GENERATORS)
    offers = curves.offers(sheet, groups)
    reader, generators = curves.Reader(sheet, offers, by_row, otherwise="steps_to"), []
    for offer in offers:
        with sheet.checking(offer.row):
            stretches, fields = reader.stretches(offer), offer.fields
            if (cost := _cost(fields, stretches, columns.stems)) is None:
                sheet.leave_out(offer.row)
                continue
            if "max_mw" not in columns.given and stretches:
                fields["max_mw"] = stretches[-1].mw_to
            own = nested(fields, GENERATORS.fields) | {"cost": cost}
            generators.append(checked(Generator, own, f"Row {offer.row.number}"))
    sheet.require_some(generators)
    return {"generators": generators, **sheet.reading()}


def _require_cost(columns: Columns[FleetOptions]) -> None:
    for way in (("mw_*", "price_*"), ("mw", "price")):
        if way[0] in columns.stems and "marginal_cost" not in columns.stems:
            return columns.require(
                "id", *way, otherwise=f" {_COSTS}" * (way[1] not in columns.stems)
            )
    is_fuel = "heat_rate" in columns.stems
    columns.require("id", "max_mw")
    return columns.require("fuel_price" if is_fuel else "marginal_cost", otherwise=f" {_COSTS}")


def _require_distinct(sheet: Sheet, most: int) -> None:
    first_rows: dict[str, int] = {}
    for row in sheet.table.rows:
        if not (name := sheet.id_of(row)):
            continue
        if (first := first_rows.setdefault(name, row.number)) != row.number:
            raise InputError(
                (),
                f"Rows {first} and {row.number} have the same id. Give each its own, join a second "
                "column to it with another map=id=COLUMN, or select rows with where.",
            )
    require_count(len(sheet.table.rows), most, "resources")
    sheet.warn_of_doubtful_rows()


def _cost(
    fields: dict[str, Any], stretches: list[Stretch], given: set[str]
) -> dict[str, Any] | None:
    """It takes the cost's fields out of `fields`. None for a unit that offers nothing."""
    terms = [fields.pop(name, None) for name in POLYNOMIAL]
    fuel = {name: fields.pop(name) for name in _FUEL if name in fields}
    if fuel and terms[1] is None:
        if lacking := sorted(given.intersection(_FUEL) - fuel.keys()):
            raise InputError((), f"{lacking[0]} is missing. Fill its cell.")
        terms[1] = fuel["heat_rate"] * fuel["fuel_price"] + fuel.get("variable_cost", 0)
    if stretches and terms[1] is None and not any(terms[2:]):
        return _offer(stretches) | {"no_load_cost": terms[0] or 0.0}
    if stretches:
        raise InputError((), f"It has both an offer and a polynomial cost. {_COSTS}")
    if terms[1] is None:
        if given & {"mw_*", "mw"} and not any(terms[2:]):
            return None
        raise InputError((), f"Its cost is missing. {_COSTS}")
    while terms[-1] is None:
        terms.pop()
    return {"kind": "polynomial", "coefficients": [term or 0.0 for term in terms]}


def _offer(stretches: list[Stretch]) -> dict[str, Any]:
    """The first price also holds from 0 MW up to the first point."""
    start, _, price, _ = stretches[0]
    if start < 0:
        fix = "Leave storage out with where, and read its curves as bids."
        raise InputError((), f"The offer starts at {start:g} MW, as a storage unit's does. {fix}")
    if all(each.price_from == each.price_to for each in stretches):
        return {"kind": "step_offer", "steps": [(s.mw_to, s.price_to) for s in stretches]}
    if falling := [each for each in stretches if each.price_to < each.price_from]:
        raise InputError((), f"The price falls from {falling[0].mw_from:g} MW on. Correct it.")
    pieces = [
        {"mw": high - low, "price": first, "quadratic": (last - first) / (high - low) / 2}
        for low, high, first, last in [Stretch(0, start, price, price), *stretches]
        if high > low
    ]
    return {"kind": "piecewise_quadratic", "pieces": pieces}
