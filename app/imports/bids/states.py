"""The SoC at which a bid was made: from a column of its own, or from another table."""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from operator import itemgetter
from typing import Any, NamedTuple

from app.imports.bids.times import time_columns, timeline_of
from app.imports.content import File, files_in
from app.imports.fleet import layouts
from app.imports.fleet.columns import Columns, Kind
from app.imports.fleet.fields import TEXT, Field
from app.imports.fleet.sheet import Sheet
from app.imports.messages import listed
from app.imports.options import BidOptions
from app.imports.series.layout import edge
from app.imports.sources import Source
from app.imports.tables.numbers import is_missing
from app.imports.tables.table import Table
from app.imports.tables.units import unit_in
from app.pricing.failures import InputError
from app.pricing.schema.result import RunWarning
from app.pricing.schema.storage import TELEMETRY_MARGIN

# How far from a bid's start a reading of its SoC may be.
_NEAR_SECONDS = 15 * 60

STATES = Kind(
    {"id": Field(TEXT)},
    needs=["id", "soc | soc_mwh"],
    # Layouts also say how times are read, so they hold even where every field is named.
    layouts=[each._replace(always=True) for each in layouts.STATES],
    extras={"soc": Field("fraction"), "soc_mwh": Field("MWh"), "energy_mwh": Field("MWh")},
)

State = dict[str, float]


class States(NamedTuple):
    readings: dict[str, list[tuple[int, State]]]
    """Each unit's SoC, in time order."""
    warnings: list[RunWarning]


def columns_of(files: list[File], options: BidOptions, kind: Kind) -> Columns[BidOptions]:
    """With no energy_mwh to divide by, a SoC in MWh is left for the screening to convert."""
    columns = Columns(files, options, kind)
    for index in columns.read.get("soc", []):
        is_energy = "wh" in (unit_in(columns.table.name(index)) or "").lower()
        if is_energy and "energy_mwh" not in columns.given:
            columns.read["soc_mwh"] = columns.read.pop("soc")
    return columns


def id_in(fields: dict[str, Any]) -> str:
    name = str(fields.get("id", ""))
    if is_missing(name) or re.fullmatch(r"#[A-Z/0]+[!?]", name) or len(name) > 128:
        raise InputError((), "The unit's id is missing, or has over 128 characters. Correct it.")
    return name


def state_in(fields: dict[str, Any]) -> State:
    if "soc" not in fields:
        return {"soc_mwh": fields["soc_mwh"]} if "soc_mwh" in fields else {}
    if not -TELEMETRY_MARGIN <= fields["soc"] <= 1 + TELEMETRY_MARGIN:
        raise InputError(
            (),
            f"soc is {fields['soc']:g}, and not a fraction. If it is in MWh, give "
            "map=soc_mwh=COLUMN; if in percent, derive=soc=[COLUMN]/100.",
        )
    return {"soc": fields["soc"]}


def read_states(sources: Sequence[Source], bids: BidOptions) -> States:
    """Tables of SoC by unit and time. They have the bids' time zone unless they name another."""
    joined = States(defaultdict(list), [])
    for source in sources:
        options = source.parsed(BidOptions, timezone=bids.timezone, date_order=bids.date_order)
        readings, warnings = source.read(_states, options)
        joined.warnings.extend(warnings)
        for name, own in readings.items():
            joined.readings[name] = sorted(joined.readings[name] + own, key=itemgetter(0))
    return joined


def _states(content: bytes, options: BidOptions) -> States:
    columns = columns_of(files_in(content, options.member), options, STATES)
    columns.require("id", "soc_mwh" if "soc_mwh" in columns.given else "soc")
    sheet = Sheet(columns.table, columns)
    timeline = timeline_of(sheet, time_columns(sheet)[0], columns.options)
    own = [sheet.table.name(i) for field, i in sheet.numeric.items() if field.startswith("soc")]
    # A row's SoC is that at its start, unless the column's name says otherwise.
    later = timeline.step * any(edge(name) == "end" for name in own)
    readings: dict[str, dict[int, State]] = defaultdict(dict)
    for (row, fields), start in zip(sheet.records(), timeline.starts, strict=True):
        with sheet.checking(row):
            state = state_in(fields)
            if state and readings[id_in(fields)].setdefault(start + later, state) != state:
                raise InputError((), "An earlier row has another SoC for its unit and time.")
    return States({n: [*own.items()] for n, own in readings.items()}, sheet.table.warnings)


def nearest(states: States | None, name: str, time: int) -> State:
    readings = states.readings.get(name, []) if states else []
    at = bisect_left(readings, time, key=itemgetter(0))
    near = [r for r in readings[max(at - 1, 0) : at + 1] if abs(r[0] - time) <= _NEAR_SECONDS]
    return min(near, key=lambda reading: abs(reading[0] - time))[1] if near else {}


def warn_of_soc(table: Table, bids: list[Any], states: States | None) -> None:
    for warning in states.warnings if states else []:
        table.warn(f"soc_file_{warning['code']}", f"In the table of SoC: {warning['message']}")
    if lacking := [bid["storage_id"] for bid in bids if not bid.keys() & {"soc", "soc_mwh"}]:
        why = "have no SoC" if states is None else "have no reading of SoC within 15 minutes"
        table.warn(
            "soc_from_run",
            f"{len(lacking):,} of the bids {why}, among them those of "
            f"{listed(list(dict.fromkeys(lacking)), 5)}. A screening takes the SoC that the run in "
            "force scheduled. To give it, use map=soc=COLUMN or soc_file.",
        )
