"""Storage bids from a table with a row for each curve, point or step, ready for a screening."""

import math
from datetime import datetime
from typing import Annotated, Any, NotRequired

from typing_extensions import TypedDict

from app.imports.bids.states import (
    STATES,
    States,
    columns_of,
    id_in,
    nearest,
    read_states,
    state_in,
    warn_of_soc,
)
from app.imports.bids.times import starts_of, time_columns, timeline_of
from app.imports.content import File, files_in, is_named
from app.imports.fleet import curves, layouts
from app.imports.fleet.columns import Kind
from app.imports.fleet.curves import Stretch
from app.imports.fleet.fields import TEXT, Field
from app.imports.fleet.sheet import FleetReading, Sheet
from app.imports.grids import Row
from app.imports.options import BidOptions
from app.imports.series.window import narrow, whole_or_window
from app.imports.sources import Source, split_options
from app.imports.tables.table import Table
from app.market.offers import OfferStep
from app.pricing.failures import InputError
from app.pricing.schema import sizes
from app.pricing.schema.fields import doc

MAX_STEPS = 2_000_000

_STEP = {"mw_from": Field("MW"), "mw_to": Field("MW"), "until": Field(TEXT)}
BIDS = Kind(
    STATES.fields | curves.NUMBERED,
    needs=[*STATES.needs, "mw_* price_* sloped | mw price sloped | mw_from mw_to price"],
    layouts=[each._replace(always=True) for each in layouts.BIDS],
    extras=STATES.extras | curves.BY_ROW | _STEP,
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
    columns = columns_of(files, options, BIDS)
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


def _bids(sheet: Sheet, narrowed: bool, states: States | None) -> BidTable:
    curves.drop_rows_without_points(sheet)
    table, options = sheet.table, sheet.options
    layout, until = time_columns(sheet)
    if narrowed and until is None:
        options = narrow(table, layout, options)
    same = [*sheet.id_columns, *layout.columns, *([] if until is None else [until])]
    sheet.used += same
    by_row = curves.is_by_row(sheet)
    groups = curves.grouped(sheet, lambda row: tuple(map(row.at, same)) if by_row else row.number)
    table.rows = [rows[0] for rows in groups]
    timeline = timeline_of(sheet, layout, options)
    starts = starts_of(sheet, timeline, until, options)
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
            name, bid = (
                id_in(offer.fields),
                {**state_in(offer.fields), "offer_curve": known[stretches]},
            )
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
        {"storage_id": name, "at": times[start], **bid, **nearest(states, name, start)}
        for (start, name), (_, bid) in sorted(found.items())
    ]
    warn_of_soc(table, bids, states)
    names = list(map(table.name, same[len(sheet.id_columns) :]))
    return {"bids": bids, "time_columns": names, **sheet.reading()}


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
                f"Each sloped stretch became up to {most} equal steps, each at its mean price. "
                "slope_steps makes them finer.",
            )
    return steps
