"""MATPOWER cases, as the DC model sees them."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Any

from typing_extensions import TypedDict

from app.imports.checks import Ignored, Notes, checked, require_count
from app.imports.content import text_of
from app.imports.formats import MATPOWER
from app.imports.grids import require_size
from app.imports.messages import counted, shown
from app.pricing.failures import InputError
from app.pricing.schema import sizes
from app.pricing.schema.costs import ROUNDING
from app.pricing.schema.fields import doc
from app.pricing.schema.network import Bus, Line, Network
from app.pricing.schema.resources import Generator

Matrix = list[list[float]]

# Columns of the case format, from 0.
BUS_I, BUS_TYPE, PD, GS = 0, 1, 2, 4
GEN_BUS, GEN_STATUS, PMAX, PMIN, RAMPS = 0, 7, 8, 9, slice(16, 19)
F_BUS, T_BUS, BR_X, RATE_A, TAP, SHIFT, BR_STATUS = 0, 1, 3, 5, 8, 9, 10
MODEL, STARTUP, SHUTDOWN, NCOST, COST = 0, 1, 2, 3, 4
ISOLATED, PIECEWISE, POLYNOMIAL = 4, 1, 2

_USED = {"version", "baseMVA", "bus", "gen", "branch", "gencost", "gen_name"}
_QUOTED_OR_COMMENT = re.compile(r"('[^'\n]*'|\"[^\"\n]*\")|[%#].*|\.\.\..*\n")
_NAME = re.compile(r"""[{;\n][ \t]*(['"])((?:(?!\1).|\1\1)+)\1""")
_STATEMENT = re.compile(
    r"mpc\.([\w.]+)\s*=\s*(\[[^\]=]*\]|\{[^}]*\}|'[^'\n]*'|\"[^\"\n]*\"|[\d.eE+-]+)[ \t]*(?:;|$)"
    r"|function\b.*|(?:end|endfunction|return)\b;?|[\s;]+",
    re.MULTILINE,
)


class MatpowerCase(TypedDict):
    """A case's generators and network, ready for a run."""

    generators: Annotated[
        list[Generator], doc("Those in service, named by `mpc.gen_name`, or else gen-ROW.")
    ]
    network: Annotated[Network, doc("Buses are named by number, and lines branch-ROW.")]
    total_load_mw: Annotated[float, doc("The sum of the buses' demand.", "MW")]
    ignored: Ignored
    notes: Notes


def read_matpower(content: bytes) -> MatpowerCase:
    """Read the text of a version 2 case. It is parsed, never run."""
    fields = _assignments(text_of(content, MATPOWER))
    if fields.get("version", "2").strip("'\"") != "2":
        raise InputError((), "Only version 2 of the case format is read. Save it with savecase.")
    ignored, notes = Counter[str](), Counter[str]()
    every_bus = _matrix(fields, "bus", GS + 1, sizes.MAX_BUSES)
    buses = [row for row in every_bus if row[BUS_TYPE] != ISOLATED]
    isolated = {row[BUS_I] for row in every_bus if row[BUS_TYPE] == ISOLATED}
    ignored["Isolated buses, with their load"] = len(isolated)
    ignored["Shunt conductances"] = sum(row[GS] != 0 for row in buses)
    total = sum(row[PD] for row in buses)
    if not 0 < total < math.inf:
        fix = "Give the buses their demand: it sets their load shares."
        raise InputError((), f"Pd in mpc.bus adds up to {total:g} MW. {fix}")
    shares = [
        checked(Bus, {"id": _bus_id(row[BUS_I]), "load_share": row[PD] / total}, "mpc.bus")
        for row in buses
    ]
    lines = list(_lines(fields, isolated, ignored, notes))
    network = checked(Network, {"buses": shares, "lines": lines}, "The network")
    generators = list(_generators(fields, {row[BUS_I] for row in buses}, isolated, ignored, notes))
    if not generators:
        raise InputError((), "mpc.gen has no generator in service. Set the status of some to 1.")
    others = [
        "DC lines in mpc.dcline: they carry no flow" if name == "dcline" else f"mpc.{name}"
        for name in fields
        if name not in _USED
    ]
    always = "Resistance, reactive power, and limits on voltage and angle"
    return {
        "generators": generators,
        "network": network,
        "total_load_mw": total,
        "ignored": [*counted(ignored), *others, always],
        "notes": ["Every generator in service is committed. Limits are rateA.", *counted(notes)],
    }


def _assignments(text: str) -> dict[str, str]:
    """Each field's literal. Some cases go on to rescale their data, so code is refused."""
    require_size(rows=text.count("\n"))
    lines, depth = text.split("\n"), 0
    for index, line in enumerate(lines):
        depth += line.strip() == "%{"
        if depth:
            lines[index] = ""
            depth -= line.strip() == "%}"
    code = _QUOTED_OR_COMMENT.sub(lambda found: found[1] or " ", "\n".join(lines))
    fields: dict[str, str] = {}
    at = 0
    while at < len(code):
        if (statement := _STATEMENT.match(code, at)) is None:
            line = shown(code[at : at + 200].partition("\n")[0].strip())
            raise InputError(
                (),
                f"The statement that starts {line} is not a whole assignment of plain values to "
                "mpc. Code is never run: load the case in MATPOWER and save it with savecase.",
            )
        if name := statement[1]:
            if name in fields:
                raise InputError((), f"{shown(f'mpc.{name}')} is set twice. Keep one.")
            fields[name] = statement[2]
            require_count(len(fields), 1000, "fields")
        at = statement.end()
    return fields


def _matrix(fields: dict[str, str], name: str, width: int, most: int) -> Matrix:
    # The package loads pandas. Its other entry points would open their argument as a path.
    from matpowercaseframes.reader import parse_file

    if not fields.get(name, "").startswith("["):
        raise InputError((), f"The case has no matrix mpc.{name}. Send a whole MATPOWER case.")
    # The parser takes one row to a line, and only spaces between numbers.
    literal = fields[name].replace(";", "\n").replace(",", " ")
    require_count(literal.count("\n"), 10 * most, f"lines in mpc.{name}")
    require_count(len(literal.split(maxsplit=50 * most)), 50 * most, f"numbers in mpc.{name}")
    try:
        rows = parse_file(name, f"mpc.{name} = {literal};")
    except OverflowError:
        raise InputError((), f"mpc.{name} has a number out of range. Correct it.") from None
    require_count(len(rows), most, f"rows in mpc.{name}")
    for number, row in enumerate(rows, start=1):
        place = f"Row {number} of mpc.{name}"
        for cell in row:
            if isinstance(cell, str) or cell != cell:
                raise InputError((), f"{place} has {shown(str(cell))}. Write a plain number.")
        needed = width if name == "gencost" else max(width, len(rows[0]))
        if len(row) < needed or (name != "gencost" and len(row) > needed):
            raise InputError((), f"{place} has {len(row)} columns, not {needed}. Correct it.")
    return [[float(cell) for cell in row] for row in rows]


def _bus_id(number: float) -> str:
    return f"{number:.15g}"


def _lines(
    fields: dict[str, str], isolated: set[float], ignored: Counter[str], notes: Counter[str]
) -> Iterator[Line]:
    for number, row in enumerate(_matrix(fields, "branch", BR_STATUS + 1, sizes.MAX_LINES), 1):
        if row[BR_STATUS] <= 0 or isolated & {row[F_BUS], row[T_BUS]}:
            ignored["Branches out of service"] += 1
            continue
        ignored["Phase shifts: flows near them will differ from MATPOWER's"] += row[SHIFT] != 0
        notes["Reactances multiplied by a tap ratio"] += row[TAP] not in (0, 1)
        line = {
            "id": f"branch-{number}",
            "from_bus": _bus_id(row[F_BUS]),
            "to_bus": _bus_id(row[T_BUS]),
            "reactance": row[BR_X] * (row[TAP] or 1),
        }
        if row[RATE_A] in (0, math.inf):
            notes["Branches with no limit"] += 1
        else:
            line["limit_mw"] = row[RATE_A]
        yield checked(Line, line, f"Row {number} of mpc.branch")


def _generators(
    fields: dict[str, str],
    buses: set[float],
    isolated: set[float],
    ignored: Counter[str],
    notes: Counter[str],
) -> Iterator[Generator]:
    rows = _matrix(fields, "gen", PMIN + 1, sizes.MAX_GENERATORS)
    costs = _matrix(fields, "gencost", COST + 1, 2 * sizes.MAX_GENERATORS)
    if len(costs) not in (len(rows), 2 * len(rows)):
        fix = f"mpc.gencost has {len(costs)} rows for {len(rows)} generators. Give one for each."
        raise InputError((), fix)
    ignored["Costs of reactive power"] = len(costs) - len(rows)
    names = [
        text.replace(2 * quote, quote) for quote, text in _NAME.findall(fields.get("gen_name", ""))
    ]
    if not len(names) == len(set(names)) == len(rows):
        ignored["Names in mpc.gen_name, which are not one for each generator"] = len(names)
        names = [f"gen-{number}" for number in range(1, len(rows) + 1)]
    for number, (name, row, cost) in enumerate(zip(names, rows, costs, strict=False), start=1):
        place = f"Row {number} of mpc.gen and mpc.gencost"
        if row[GEN_STATUS] <= 0 or row[GEN_BUS] in isolated:
            ignored["Generators out of service"] += 1
        elif row[GEN_BUS] not in buses:
            raise InputError((), f"{place}: bus {row[GEN_BUS]:g} is not in mpc.bus. Correct it.")
        elif row[PMAX] == row[PMIN] == 0:
            ignored["Generators of 0 MW, such as condensers"] += 1
        else:
            ignored["Start-up and shut-down costs"] += any(cost[STARTUP : SHUTDOWN + 1])
            ignored["Ramp rates, whose unit differs between cases"] += any(row[RAMPS])
            limits = {"id": name, "min_mw": row[PMIN], "max_mw": row[PMAX]}
            rest = {"bus": _bus_id(row[GEN_BUS]), "cost": _cost(cost, row, place, notes)}
            yield checked(Generator, limits | rest, place)


def _cost(
    cost: list[float], generator: list[float], place: str, notes: Counter[str]
) -> dict[str, Any]:
    if cost[MODEL] not in (PIECEWISE, POLYNOMIAL):
        raise InputError((), f"{place}: the cost model is {cost[MODEL]:g}. Use 1 or 2.")
    count = cost[NCOST] * (2 if cost[MODEL] == PIECEWISE else 1)
    given = cost[COST:]
    if not (1 <= count <= len(given) and cost[NCOST].is_integer()) or any(given[int(count) :]):
        raise InputError((), f"{place}: n is {cost[NCOST]:g}, unlike what follows it. Correct it.")
    values = given[: int(count)]
    if cost[MODEL] == POLYNOMIAL:
        while len(values) > 1 and values[0] == 0:
            del values[0]
        return {"kind": "polynomial", "coefficients": values[::-1]}
    points = list(zip(values[::2], values[1::2], strict=True))
    for end, inner, mw, outward in ((0, 1, generator[PMIN], -1), (-1, -2, generator[PMAX], 1)):
        if len(points) > 1 and points[inner][0] != points[end][0]:
            (x0, y0), (x1, y1) = points[end], points[inner]
            if (mw - x0) * outward > ROUNDING:
                notes["Ends of cost curves extended to Pmin or Pmax, as in MATPOWER"] += 1
                points[end] = (mw, y0 + (mw - x0) * (y1 - y0) / (x1 - x0))
    return {"kind": "piecewise_linear", "points": points}
