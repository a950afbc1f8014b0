"""From the unit that a column names to the unit of its field, as a formula in x."""

import re

import numpy as np

from app.imports.fleet.formulas import Values
from app.imports.messages import shown
from app.imports.tables.table import Table
from app.imports.tables.units import unit_of
from app.pricing.failures import InputError
from app.pricing.schema.storage import TELEMETRY_MARGIN

SAME, PERCENT = "x", "x / 100"

_MEGA = {"": 1e-6, "k": 1e-3, "m": 1, "g": 1e3, "t": 1e6}
_IN_AN_HOUR = {"s": 3600, "m": 60, "h": 1}
# Not `at 4 hours` or `per hr`.
_DURATION = re.compile(
    r"(?<![\d/])(?<!\d )(?<!per )(?:\b(hours|hrs?|minutes|mins|days)|[(\[](h|hour|min|d))[)\]]?$"
)
_HEAT = re.compile(r"(?i)(mm?|k)?(btu|j) ?/ ?[km]wh|(?<=/) ?(mm?btu|gj|mwh|therm)|gj ?/ ?mwh")
_MONEY = r"(?:[$€£]|usd|eur|gbp)"


def conversion(table: Table, index: int, field: str, own: str, values: Values) -> str:
    """`own` is the field's unit. A column that cannot be converted without a guess is refused."""
    name = table.name(index)
    unit = _unit_named(table, index, field, own)
    formula = _formula(field, own, unit.lower().replace(" ", ""), values)
    if formula is None:
        base = "energy_mwh" if own == "MWh" else "RATING"
        example = f"[{name}] * {base}" if unit in ("%", "p.u.") else f"[{name}] * FACTOR"
        raise InputError(
            ("map",),
            f"{shown(name)} is in {unit}, which is not the unit of {field} ({own}). Name another "
            f"column, or convert it with derive={field}={example[:200]}.",
        )
    is_round_trip = field.endswith("efficiency") and re.search(r"round|\brte\b", name.lower())
    if is_round_trip and field != "efficiency":
        fix = "Map it to efficiency, which takes its square root for each way."
        raise InputError(("map",), f"{shown(name)} is for the round trip. {fix}")
    if formula == PERCENT or is_round_trip:
        formula = _percent(table, index, field, values, is_named=formula == PERCENT)
    return f"sqrt({formula})" if is_round_trip else formula


def _unit_named(table: Table, index: int, field: str, own: str) -> str:
    name = table.name(index).replace("_", " ")
    if "MMBtu" in own:
        found = _HEAT.search(" ".join([*table.under_header(index), name]))
        return found[0].strip() if found else ""
    if unit := unit_of(table, index):
        # The 1 in `Offer $/MW1` numbers the step.
        return unit.rstrip("0123456789") if field[-1].isdigit() else unit
    if own not in ("MW", "MWh", "minutes"):
        return ""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    if found := _DURATION.search(name):
        return {"h": "hours", "m": "minutes", "d": "days"}[(found[1] or found[2])[0]]
    return "hours" if own != "minutes" and re.search(r"\bduration\b", name) else ""


def _formula(field: str, own: str, unit: str, values: Values) -> str | None:
    def times(factor: float, rest: str = "") -> str:
        return (SAME if factor == 1 else f"x * {factor:g}") + rest

    energy = re.fullmatch(r"([kmgt]?)whr?", unit)
    is_hours = unit in ("h", "hrs", "hours")
    if own == "MMBtu/MWh":
        # No plant burns under 3.4 MMBtu/MWh or near 1,000, so the size shows the unit too.
        is_btu = unit == "btu/kwh" or (not unit and bool((values >= 1000).any()))
        return times(1e-3) if is_btu else SAME if unit in ("", "mmbtu/mwh", "mbtu/mwh") else None
    if own == "$/MMBtu":
        return SAME if unit in ("", "mmbtu", "mbtu") else None
    if not unit:
        return SAME
    if own == "MW":
        return times(_MEGA[found[1]]) if (found := re.fullmatch("([kmg]?)w", unit)) else None
    if own == "MWh":
        if (is_hours or unit == "minutes") and field == "energy_mwh":
            return "x * power_mw" if is_hours else "x / 60 * power_mw"
        return times(_MEGA[energy[1]]) if energy else None
    if own == "MW/h":
        found = re.fullmatch(r"([kmg])w(?:/([1-9]\d{0,3})?([smh])[a-z]*)?", unit)
        return found and times(_MEGA[found[1]] * _IN_AN_HOUR[found[3] or "h"] / int(found[2] or 1))
    if own == "$/MWh":
        if found := re.fullmatch(rf"(?:(k)?{_MONEY}|(ct|cents?))/([km])wh?r?", unit):
            return times((1e3 if found[1] else 0.01 if found[2] else 1) / _MEGA[found[3]])
        return SAME if re.fullmatch(r"mwh?r?|p\.u\.", unit) else None
    if own.startswith("fraction"):
        if energy and "soc" in field:
            return times(_MEGA[energy[1]], " / energy_mwh")
        if unit == "%" or (field.endswith("per_hour") and re.fullmatch("%/h(r|our)?", unit)):
            return PERCENT
        return SAME if re.fullmatch(r"p\.?u\.?", unit) else None
    if own == "minutes":
        return times(60) if is_hours else SAME if unit == "minutes" else None
    return None if re.search("[kg]w|^k", unit) else SAME


def _percent(table: Table, index: int, field: str, values: Values, is_named: bool) -> str:
    """A workbook stores the 50% that it shows as 0.5, and a cell's own % is already divided."""
    given = values[np.nan_to_num(values) != 0]
    if not given.size or any(row.at(index).endswith("%") for row in table.rows):
        return SAME
    # A loss of under 1% an hour is usual, so its size tells nothing.
    if given.min() > 1 + TELEMETRY_MARGIN or (field.endswith("per_hour") and not table.epoch):
        return PERCENT
    if is_named:
        table.warn(
            "fractions_assumed",
            f"{shown(table.name(index))} is in %, but its {given[0]:g} was read as "
            f"{100 * given[0]:g}%. To settle it, write the % sign as text in each cell.",
        )
    return SAME
