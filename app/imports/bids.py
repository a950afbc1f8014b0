"""Storage bids from a table with a row for each curve, point or step, ready for a screening."""

import math
import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from operator import itemgetter
from typing import Annotated, Any, NamedTuple, NotRequired

from typing_extensions import TypedDict

from app.imports.checks import require_count
from app.imports.content import File, files_in, is_named
from app.imports.fleet import curves, layouts
from app.imports.fleet.columns import Columns, Kind
from app.imports.fleet.curves import Stretch
from app.imports.fleet.fields import TEXT, Field
from app.imports.fleet.sheet import FleetReading, Sheet
from app.imports.grids import MAX_ROWS, Row
from app.imports.messages import listed
from app.imports.options import BidOptions
from app.imports.series.layout import Layout, edge, find_layout
from app.imports.series.serials import restore_times
from app.imports.series.stamps import HOUR
from app.imports.series.timeline import Timeline, read_timeline
from app.imports.series.window import Window, narrow, whole_or_window
from app.imports.sources import Source, split_options
from app.imports.tables.numbers import is_missing
from app.imports.tables.table import Table
from app.imports.tables.units import unit_in
from app.market.offers import OfferStep
from app.pricing.failures import InputError
from app.pricing.schema import sizes
from app.pricing.schema.fields import doc
from app.pricing.schema.result import RunWarning
from app.pricing.schema.storage import TELEMETRY_MARGIN

MAX_STEPS = 2_000_000
# How far from a bid's start a reading of its SoC may be.
_NEAR_SECONDS = 15 * 60

_STATE = {"soc": Field("fraction"), "soc_mwh": Field("MWh"), "energy_mwh": Field("MWh")}
_ID, _NEEDS = {"id": Field(TEXT)}, ["id", "soc | soc_mwh"]
_STEP = {"mw_from": Field("MW"), "mw_to": Field("MW"), "until": Field(TEXT)}
# Layouts also say how times are read, so they hold even where every field is named.
STATES = Kind(_ID, _NEEDS, [each._replace(always=True) for each in layouts.STATES], _STATE)
BIDS = Kind(
    _ID | curves.NUMBERED,
    needs=[*_NEEDS, "mw_* price_* sloped | mw price sloped | mw_from mw_to price"],
    layouts=[each._replace(always=True) for each in layouts.BIDS],
    extras=_STATE | curves.BY_ROW | _STEP,
)


class FileBid(TypedDict):
    """One of a screening's `bids`. With no SoC, the screening takes the run in force's."""

    storage_id: Annotated[str, doc("The unit.")]
    at: Annotated[datetime, doc("Start of the interval.")]
    soc: NotRequired[Annotated[float, doc("SoC at that time.", "fraction")]]
    soc_mwh: NotRequired[Annotated[float, doc("The same, if the file has it as energy.", "MWh")]]
    offer_curve: Annotated[list[OfferStep], doc("The steps, in rising MW.")]


class BidTable(FleetReading):
    """Bids, ready for POST /v1/screenings, which takes 10,000 at a time."""

    bids: Annotated[list[FileBid], doc("By time, and then by unit.")]
    time_columns: Annotated[list[str], doc("The columns that gave the time.")]


State = dict[str, float]


class States(NamedTuple):
    readings: dict[str, list[tuple[int, State]]]
    """Each unit's SoC, in time order."""
    warnings: list[RunWarning]


def read_bids(content: bytes, options: BidOptions) -> BidTable:
    files = files_in(content, options.member)
    if options.soc_file is None:
        return bids_in(files, options)
    name, own = split_options(options.soc_file)
    others = [file for file in files if not is_named(file.name, name)]
    if not files[0].name or not others:
        fix = "Send the bids and this table together in one zip, or use storebid screen."
        raise InputError(("soc_file",), fix)
    source = Source(name, content, [("member", name), *own])
    return bids_in(others, options, read_states([source], options))


def bids_in(files: list[File], options: BidOptions, states: States | None = None) -> BidTable:
    columns = _columns(files, options, BIDS)
    ways = [("mw_*", "price_*"), ("mw_from", "mw_to", "price"), ("mw", "price")]
    columns.require(
        "id",
        *max(ways, key=lambda way: len(columns.stems.intersection(way)) / len(way)),
        otherwise=" A curve is mw_1, price_1 and so on, or has a row for each mw and price, or "
        "for each mw_from, mw_to and price.",
    )
    if states is not None and columns.given & {"soc", "soc_mwh"}:
        raise InputError(("soc_file",), "The bids have a column of SoC too. Use one of the two.")
    return whole_or_window(
        columns.table, columns.options, lambda own, part: _bids(Sheet(own, columns), part, states)
    )


def _columns(files: list[File], options: BidOptions, kind: Kind) -> Columns[BidOptions]:
    """With no energy_mwh to divide by, a SoC in MWh is left for the screening to convert."""
    columns = Columns(files, options, kind)
    for index in columns.read.get("soc", []):
        is_energy = "wh" in (unit_in(columns.table.name(index)) or "").lower()
        if is_energy and "energy_mwh" not in columns.given:
            columns.read["soc_mwh"] = columns.read.pop("soc")
    return columns


def _bids(sheet: Sheet, narrowed: bool, states: States | None) -> BidTable:
    curves.drop_rows_without_points(sheet)
    table, options = sheet.table, sheet.options
    layout, until = _layout(sheet)
    if narrowed and until is None:
        options = narrow(table, layout, options)
    same = [*sheet.id_columns, *layout.columns, *([] if until is None else [until])]
    sheet.used += same
    by_row = curves.is_by_row(sheet)
    groups = curves.grouped(sheet, lambda row: tuple(map(row.at, same)) if by_row else row.number)
    table.rows = [rows[0] for rows in groups]
    timeline = _timeline(sheet, layout, options)
    starts = _starts(sheet, timeline, until, options)
    if not (groups := [rows for rows in groups if starts[rows[0].number]]):
        first = timeline.time(min(timeline.starts)).isoformat()
        raise InputError(("from",), f"No bid lies between from and to. The first is at {first}.")
    offers = curves.offers(sheet, groups)
    is_curve = any("curve" in table.name(i).lower() for i in sheet.numeric.values())
    reader = curves.Reader(
        sheet, offers, by_row, otherwise="sloped" if is_curve and not by_row else None
    )
    found: dict[tuple[int, str], tuple[Row, dict[str, Any]]] = {}
    known: dict[tuple[Stretch, ...], list[OfferStep]] = {}
    count = 0
    for offer in offers:
        with sheet.checking(offer.row):
            if not (stretches := tuple(reader.stretches(offer))):
                sheet.leave_out(offer.row)
                continue
            if stretches not in known:
                known[stretches] = _steps(table, stretches, options.slope_steps)
            name, bid = _id(offer.fields), {**_state(offer.fields), "offer_curve": known[stretches]}
            for start in starts[offer.row.number]:
                earlier, other = found.setdefault((start, name), (offer.row, bid))
                if other != bid:
                    raise _two_bids(earlier, offer.row, timeline.time(start))
            count += len(known[stretches]) * len(starts[offer.row.number])
        if count > MAX_STEPS:
            fix = "Narrow from and to, send fewer units, or lower slope_steps."
            raise InputError((), f"The bids have over {MAX_STEPS:,} steps, the limit. {fix}")
    sheet.require_some(list(found))
    # With its offset fixed, a time in a repeated hour compares and sorts as the instant that it is.
    times = {s: datetime.fromisoformat(timeline.time(s).isoformat()) for s in {s for s, _ in found}}
    bids: list[Any] = [
        {"storage_id": name, "at": times[start], **bid, **_nearest(states, name, start)}
        for (start, name), (_, bid) in sorted(found.items())
    ]
    _warn_of_soc(table, bids, states)
    names = list(map(table.name, same[len(sheet.id_columns) :]))
    return {"bids": bids, "time_columns": names, **sheet.reading()}


def _layout(sheet: Sheet) -> tuple[Layout, int | None]:
    """The columns of times, and apart from them any whole time until which a bid holds."""
    table, named = sheet.table, sheet.options.time_column
    taken = sheet.used + [i for i, name in enumerate(table.names) if curves.numbers_points(name)]
    restore_times(table, named, taken)
    layout = find_layout(table, named, taken)
    if "until" in sheet.columns.read:
        return replace(layout, end=None), sheet.columns.read["until"][0]
    return (layout, None) if layout.clock is not None else (replace(layout, end=None), layout.end)


def _timeline(sheet: Sheet, layout: Layout, options: BidOptions) -> Timeline:
    """Bids need not be evenly spaced. Where their spacing shows no length, each holds an hour."""
    try:
        timeline = read_timeline(sheet.table, layout, options, sheet.id_columns)
        if timeline.step <= HOUR or options.interval_minutes or timeline.is_stated:
            return timeline
    except InputError as error:
        if error.path != ("interval_minutes",) or options.interval_minutes or layout.period:
            raise
    hourly = options.model_copy(update={"interval_minutes": 60})
    return read_timeline(sheet.table, layout, hourly, sheet.id_columns)


def _starts(
    sheet: Sheet, timeline: Timeline, until: int | None, options: BidOptions
) -> dict[int, list[int]]:
    """For each row, the starts of the intervals in the window for which it bids."""
    table, window = sheet.table, Window.of(options)
    ends = [start + timeline.step for start in timeline.starts]
    every = 60 * (options.resample_minutes or 0) or timeline.step
    if until is not None:
        own = options.model_copy(update={"stamps": "start", "interval_minutes": 60})
        ends = read_timeline(table.copy(), Layout((until,)), own, sheet.id_columns).starts
        every = 60 * (options.resample_minutes or options.interval_minutes or 60)
    spans = [range(a, b, every) for a, b in zip(timeline.starts, ends, strict=True)]
    if empty := [row for row, span in zip(table.rows, spans, strict=True) if not span]:
        raise InputError((), f"Row {empty[0].number} ends no later than it starts. Correct it.")
    require_count(sum(map(len, spans)), MAX_ROWS, "bids")
    return {
        row.number: list(filter(window.holds, span))
        for row, span in zip(table.rows, spans, strict=True)
    }


def _two_bids(first: Row, second: Row, time: datetime) -> InputError:
    both = f"Rows {first.number} and {second.number} are different bids of one unit"
    return InputError(("where",), f"{both} for {time.isoformat()}. Select one with where.")


def _steps(table: Table, stretches: tuple[Stretch, ...], most: int) -> list[OfferStep]:
    """A screening takes steps, so a slope is cut into equal ones, each at its mean price."""
    mw, prices = [v for s in stretches for v in s[:2]], [v for s in stretches for v in s[2:]]
    if max(map(abs, mw)) > sizes.MAX_MW or max(map(abs, prices)) > sizes.MAX_PRICE:
        fix = f"The limits are {sizes.MAX_MW:,.0f} MW and {sizes.MAX_PRICE:,.0f} $/MWh."
        raise InputError((), f"The offer has a number out of range. {fix}")
    most = min(most, sizes.MAX_COST_PIECES // len(stretches))
    steps: list[OfferStep] = []
    for low, high, first, last in stretches:
        # None is finer than a cent, or than a kilowatt.
        count = max(1, min(most, math.ceil(100 * abs(last - first)), int(1000 * (high - low))))
        edges = [low, *(round(low + (high - low) * k / count, 6) for k in range(1, count)), high]
        for k in range(count):
            price = first if first == last else round(first + (last - first) * (k + 0.5) / count, 6)
            steps.append({"mw_from": edges[k], "mw_to": edges[k + 1], "price": price})
        if first != last:
            table.warn(
                "slopes_stepped",
                f"A sloped stretch became up to {most} equal steps, each at its mean price. A step "
                f"is within 1/{2 * most} of the stretch's rise. slope_steps makes them finer.",
            )
    return steps


def _id(fields: dict[str, Any]) -> str:
    name = str(fields.get("id", ""))
    if is_missing(name) or re.fullmatch(r"#[A-Z/0]+[!?]", name) or len(name) > 128:
        raise InputError((), "The unit's id is missing, or has over 128 characters. Correct it.")
    return name


def _state(fields: dict[str, Any]) -> State:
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
    columns = _columns(files_in(content, options.member), options, STATES)
    columns.require("id", "soc_mwh" if "soc_mwh" in columns.given else "soc")
    sheet = Sheet(columns.table, columns)
    timeline = _timeline(sheet, _layout(sheet)[0], columns.options)
    own = [sheet.table.name(i) for field, i in sheet.numeric.items() if field.startswith("soc")]
    # A row's SoC is that at its start, unless the column's name says otherwise.
    later = timeline.step * any(edge(name) == "end" for name in own)
    readings: dict[str, dict[int, State]] = defaultdict(dict)
    for (row, fields), start in zip(sheet.records(), timeline.starts, strict=True):
        with sheet.checking(row):
            state = _state(fields)
            if state and readings[_id(fields)].setdefault(start + later, state) != state:
                raise InputError((), "An earlier row has another SoC for its unit and time.")
    return States({n: [*own.items()] for n, own in readings.items()}, sheet.table.warnings)


def _nearest(states: States | None, name: str, time: int) -> State:
    readings = states.readings.get(name, []) if states else []
    at = bisect_left(readings, time, key=itemgetter(0))
    near = [r for r in readings[max(at - 1, 0) : at + 1] if abs(r[0] - time) <= _NEAR_SECONDS]
    return min(near, key=lambda reading: abs(reading[0] - time))[1] if near else {}


def _warn_of_soc(table: Table, bids: list[FileBid], states: States | None) -> None:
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
