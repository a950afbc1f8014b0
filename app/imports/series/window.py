"""The time between `from` and `to`, and how a fault in the rest of a file is passed over."""

import math
from collections.abc import Callable
from datetime import UTC, datetime
from typing import NamedTuple, Self, TypeVar, get_args
from zoneinfo import ZoneInfo

from app.imports.grids import Row
from app.imports.options import DateOrder, Range, TimeOptions
from app.imports.series.clocks import wall_seconds
from app.imports.series.layout import Layout, edge
from app.imports.series.stamps import DAY, Stamp, parse_day, parse_stamp
from app.imports.series.zones import offset_named
from app.imports.tables.table import Table
from app.pricing.failures import InputError

T = TypeVar("T")
Options = TypeVar("Options", bound=TimeOptions)

_OF_THE_WHOLE_FILE = {("stamps",), ("date_order",)}
_OF_THE_WINDOW = {("from",), ("to",), ("gaps",), ("where",), ("duplicates",)}


class Window(NamedTuple):
    """In seconds from 1970, and infinite where it is open."""

    since: float
    until: float

    @classmethod
    def of(cls, options: Range) -> Self:
        def bound(text: str | None, option: str, absent: float) -> float:
            return parse_bound(text, option, options.timezone).timestamp() if text else absent

        return cls(bound(options.since, "from", -math.inf), bound(options.until, "to", math.inf))

    def holds(self, start: float) -> bool:
        return self.since <= start < self.until


def parse_bound(text: str, option: str, zone: str | None) -> datetime:
    try:
        # An offset's + that was not escaped in the address arrives as a space.
        time = datetime.fromisoformat("+".join(text.rsplit(" ", 1)) if "T" in text else text)
    except ValueError:
        fix = "Write an ISO 8601 date or time, such as 2026-01-15 or 2026-01-15T06:00-05:00."
        raise InputError((option,), fix) from None
    if time.tzinfo is None and zone is None:
        raise InputError((option,), "Has no offset. Add one, or give timezone.")
    if time.tzinfo is None:
        time = time.replace(tzinfo=ZoneInfo(zone or "UTC"))
    if time.utcoffset() != time.replace(fold=1).utcoffset():
        raise InputError((option,), f"The clocks skip or repeat it in {zone}. Add its offset.")
    return time


def whole_or_window(table: Table, options: Range, read: Callable[[Table, bool], T]) -> T:
    """Read the whole table, which best shows how its times are meant. Failing that, the window.

    The second argument of `read` tells it to `narrow` the table first.
    """
    try:
        return read(table.copy(), False)
    except InputError as doubt:
        if not (options.since or options.until) or doubt.path in _OF_THE_WHOLE_FILE:
            raise
        passed = f"Only the rows between from and to were read. The rest has a doubt: {doubt}"
        table.warn("doubt_outside_range", passed)
        try:
            return read(table, True)
        except InputError as own:
            # A few rows may be too few to show their length.
            is_worse = doubt.path in _OF_THE_WINDOW or own.path == ("interval_minutes",)
            raise (doubt if is_worse else own) from None


def narrow(table: Table, layout: Layout, options: Options) -> Options:
    """Drop the rows that surely lie outside the window. The options keep what they showed."""
    stamps = [_rough_stamp(row, layout) for row in table.rows]
    days = {stamp.day for stamp in stamps if stamp.day}
    every: tuple[DateOrder, ...] = get_args(DateOrder)
    fit = {order: sum(bool(parse_day(day, order)) for day in days) for order in every}
    orders = [options.date_order] if options.date_order else []
    orders = orders or [order for order in every if fit[order] == max(fit.values())]
    runs_to_24 = any(stamp.clock and stamp.clock.seconds >= DAY for stamp in stamps)
    said = options.stamps or edge(table.name(layout.main)) or ("end" if runs_to_24 else None)
    window, named = Window.of(options), offset_named(table.name(layout.main))
    zone = ZoneInfo(options.timezone or "UTC")

    def is_near(stamp: Stamp, order: DateOrder) -> bool:
        if not stamp.day or (day := parse_day(stamp.day, order)) is None:
            return True
        first, last, offset = 0, DAY - 1, named
        if stamp.clock and layout.hour is None and layout.period is None:
            first = last = stamp.clock.seconds - (said == "end")
            offset = named if stamp.clock.offset is None else stamp.clock.offset
        times = [
            wall - 60 * offset
            if offset is not None
            else datetime.fromtimestamp(wall, UTC).replace(tzinfo=zone, fold=fold).timestamp()
            for wall in (wall_seconds(day, first), wall_seconds(day, last))
            for fold in (0, 1)
        ]
        return min(times) < window.until and max(times) >= window.since

    near = {stamp: any(is_near(stamp, order) for order in orders) for stamp in set(stamps)}
    table.rows = [row for row, stamp in zip(table.rows, stamps, strict=True) if near[stamp]]
    if not table.rows:
        raise InputError(("from",), "No row lies between from and to. Change them.")
    shown = {"stamps": said, "date_order": orders[0] if len(orders) == 1 else None}
    return options.model_copy(update={name: value for name, value in shown.items() if value})


def _rough_stamp(row: Row, layout: Layout) -> Stamp:
    """As much of a row's time as can be read."""
    text = "-".join(map(row.at, layout.day))
    stamp = parse_stamp(text, ranges=False) or parse_stamp(text.partition(" ")[0]) or Stamp()
    if layout.clock is None:
        return stamp
    return Stamp(stamp.day, (parse_stamp(row.at(layout.clock)) or Stamp()).clock)
