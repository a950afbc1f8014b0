"""Unit-commitment cases in the JSON format of pglib-uc."""

import math
from collections import Counter
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field
from typing_extensions import TypedDict

from app.imports.checks import Ignored, Notes, checked
from app.imports.content import text_of
from app.imports.formats import JSON, PGLIB_UC
from app.imports.messages import counted, shown
from app.imports.options import PglibOptions
from app.jsonio import parse_json
from app.pricing.failures import InputError
from app.pricing.schema import sizes
from app.pricing.schema.fields import Cost, Power, Rating, Series, doc
from app.pricing.schema.resources import Generator

Point = tuple[float, float]

_COMMITMENT = {
    "relaxed": "Units that need not run may go down to 0 MW, on the convex hull of their cost.",
    "initial": "The units that are on at the start, or must run, are committed throughout.",
    "all": "Every unit is committed throughout.",
}


class _Part(BaseModel):
    model_config = ConfigDict(extra="allow", allow_inf_nan=False)


class _Point(_Part):
    mw: Rating
    cost: Cost


class _Thermal(_Part):
    must_run: bool
    unit_on_t0: bool
    power_output_minimum: Rating
    power_output_maximum: Rating
    power_output_t0: Rating
    ramp_up_limit: Rating
    ramp_down_limit: Rating
    piecewise_production: list[_Point] = Field(min_length=1, max_length=sizes.MAX_COST_PIECES)


class _Renewable(_Part):
    power_output_maximum: Series[Power]


class _Case(_Part):
    time_periods: int
    demand: Series[Power]
    thermal_generators: dict[str, _Thermal] = Field(max_length=sizes.MAX_GENERATORS)
    renewable_generators: dict[str, _Renewable]


class PglibCase(TypedDict):
    """A case's thermal units and net load. It has no dates, so a run must add `start`."""

    generators: Annotated[list[Generator], doc("The thermal units.")]
    interval_minutes: Annotated[int, doc("The format's periods are hours.", "minutes")]
    net_load_mw: Annotated[list[float], doc("Demand less the renewables' highest output.", "MW")]
    ignored: Ignored
    notes: Notes


def read_pglib_uc(content: bytes, options: PglibOptions) -> PglibCase:
    data = parse_json(text_of(content, PGLIB_UC, JSON).encode())
    if not isinstance(data, dict):
        raise InputError((), "The file is not a JSON object. Send a pglib-uc case.")
    case = checked(_Case, data, "The pglib-uc case")
    series = {"demand": case.demand}
    for name, renewable in case.renewable_generators.items():
        series[f"Renewable {shown(name)}"] = renewable.power_output_maximum
    for name, values in series.items():
        if len(values) != case.time_periods:
            fix = f"{name} has {len(values)} values, unlike time_periods. Give one for each."
            raise InputError((), fix)
    ignored, generators = Counter[str](), []
    for name, unit in case.thermal_generators.items():
        if options.commitment == "initial" and not (unit.unit_on_t0 or unit.must_run):
            ignored["Units that are off at the start"] += 1
        else:
            generators.append(_generator(name, unit, options))
            ignored["Ramp limits, unless ramps=true"] += not options.ramps
            ignored.update({_unused(field) for field in unit.model_extra or () if field != "name"})
    if not generators:
        raise InputError(("commitment",), "No thermal unit is left. Use relaxed, or add units.")
    ignored["Renewables' lowest output: any may be spilled, at the price floor"] = len(series) - 1
    return {
        "generators": generators,
        "interval_minutes": 60,
        "net_load_mw": [
            load - math.fsum(rest) for load, *rest in zip(*series.values(), strict=True)
        ],
        "ignored": [*counted(ignored), *map(_unused, case.model_extra or ())],
        "notes": [_COMMITMENT[options.commitment]],
    }


def _unused(field: str) -> str:
    if field.startswith("time_"):
        return "Minimum up and down times"
    if field.startswith("ramp_"):
        return "Ramp limits at start-up and shut-down"
    known = {"startup": "Start-up costs", "reserves": "Reserves: the forecast error sets them"}
    return known.get(field, f"Field {shown(field)}")


def _generator(name: str, unit: _Thermal, options: PglibOptions) -> Generator:
    place = f"Unit {shown(name)}"
    points = [(point.mw, point.cost) for point in unit.piecewise_production]
    fields: dict[str, Any] = {
        "id": name,
        "min_mw": unit.power_output_minimum,
        "max_mw": unit.power_output_maximum,
        "cost": {"kind": "piecewise_linear", "points": points},
    }
    if options.ramps:
        fields["ramp_mw_per_hour"] = min(unit.ramp_up_limit, unit.ramp_down_limit)
        fields |= {"initial_mw": unit.power_output_t0} if unit.unit_on_t0 else {}
    committed = checked(Generator, fields, place)
    if options.commitment != "relaxed" or unit.must_run:
        return committed
    cost = {"kind": "piecewise_linear", "points": _hull_from_zero(points)}
    return checked(Generator, fields | {"min_mw": 0.0, "cost": cost}, place)


def _hull_from_zero(points: list[Point]) -> list[Point]:
    """A straight line from off to the output of least average cost, then the curve itself."""
    running = [point for point in points if point[0] > 0]
    cheapest = min(running, key=lambda point: point[1] / point[0], default=(0.0, 0.0))
    return [(0.0, 0.0), *(point for point in running if point[0] >= cheapest[0])]
