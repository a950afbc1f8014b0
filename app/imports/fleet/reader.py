"""The fields of generators and of storage units, and how a row of them becomes one."""

from typing import Annotated, Any

from app.imports.checks import checked
from app.imports.fleet.sheet import FleetReading, Sheet
from app.imports.options import FleetOptions
from app.pricing.failures import InputError
from app.pricing.schema import sizes
from app.pricing.schema.fields import doc
from app.pricing.schema.resources import Generator, StorageUnit

POLYNOMIAL = ("no_load_cost", "marginal_cost", "quadratic_cost", "cubic_cost", "quartic_cost")
_STEPS = [(f"mw_{number}", f"price_{number}") for number in range(1, 21)]
_TERMINAL = {"terminal_target_soc": "target_soc", "terminal_value": "value"}
GENERATOR_FIELDS = [name for name in Generator.model_fields if name != "cost"]
GENERATOR_FIELDS += [*POLYNOMIAL, *(name for step in _STEPS for name in step)]
STORAGE_FIELDS = [name for name in StorageUnit.model_fields if name != "terminal"] + [*_TERMINAL]


class GeneratorTable(FleetReading):
    """Generators, ready for a run."""

    generators: Annotated[list[Generator], doc("In the file's order.")]


class StorageTable(FleetReading):
    """Storage units, ready for a run."""

    storage: Annotated[list[StorageUnit], doc("In the file's order.")]


def read_generators(content: bytes, options: FleetOptions) -> GeneratorTable:
    sheet = Sheet(content, options, GENERATOR_FIELDS, sizes.MAX_GENERATORS)
    sheet.require("id", "max_mw", "price_1" if "mw_1" in sheet.given else "marginal_cost")
    generators = [
        checked(Generator, _with_cost(fields, place), place) for place, fields in sheet.records()
    ]
    return {"generators": generators, **sheet.reading()}


def read_storage(content: bytes, options: FleetOptions) -> StorageTable:
    sheet = Sheet(content, options, STORAGE_FIELDS, sizes.MAX_UNITS)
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
