"""Offer curves. Numbered columns and a row for each point both become one list of points."""

import re
from collections.abc import Callable, Hashable, Iterator
from itertools import islice, pairwise
from typing import Any, NamedTuple

from app.imports.fleet.fields import FLAG, Field, number, stem
from app.imports.fleet.sheet import Sheet
from app.imports.grids import Row
from app.imports.messages import shown
from app.imports.options import Shape
from app.imports.series.layout import names_only_time
from app.imports.series.stamps import starts_with_day
from app.imports.tables.numbers import is_missing, is_number
from app.imports.tables.table import key, loosely
from app.pricing.failures import InputError
from app.pricing.schema.sizes import MAX_COST_PIECES

NUMBERED = {"mw_*": Field("MW"), "price_*": Field("$/MWh")}
BY_ROW = {"mw": Field("MW"), "price": Field("$/MWh"), "sloped": Field(FLAG)}

_MEANINGS: dict[Shape, str] = {
    "steps_to": "each price holds up to its MW",
    "steps_from": "each price holds from its MW to the next",
    "sloped": "the price moves evenly from each point to the next",
}


class Point(NamedTuple):
    mw: float
    price: float
    mw_from: float | None = None
    """Where the file gives both edges of a step."""


class Stretch(NamedTuple):
    mw_from: float
    mw_to: float
    price_from: float
    price_to: float


class Offer(NamedTuple):
    row: Row
    """Its first."""
    fields: dict[str, Any]
    """All but the points."""
    points: tuple[Point, ...]


def is_by_row(sheet: Sheet) -> bool:
    return bool({"mw", "mw_to"} & sheet.columns.given)


def drop_rows_without_points(sheet: Sheet) -> None:
    """Before their times are read, which such rows may lack."""
    own = [index for field, index in sheet.numeric.items() if re.match("mw|price", field)]
    kept = []
    for row in sheet.table.rows:
        if not own or not all(is_missing(row.at(index)) for index in own):
            kept.append(row)
        else:
            sheet.leave_out(row)
    sheet.table.rows = kept
    sheet.require_some(kept)


def grouped(sheet: Sheet, same_curve: Callable[[Row], Hashable]) -> list[list[Row]]:
    groups: dict[Hashable, list[Row]] = {}
    for row in sheet.table.rows:
        groups.setdefault(same_curve(row), []).append(row)
    spellings: dict[str, str] = {}
    for name in dict.fromkeys(map(sheet.name, sheet.table.rows)):
        if (other := spellings.setdefault(loosely(name), name)) != name:
            doubt = f"{shown(other)} and {shown(name)} were read as two units."
            sheet.table.warn("similar_ids", f"{doubt} If they are one, spell it one way.")
    return list(groups.values())


def offers(sheet: Sheet, groups: list[list[Row]]) -> list[Offer]:
    """One for each group of rows, but for those that are left out as invalid."""
    sheet.table.rows = [row for rows in groups for row in rows]
    places = sorted({number(n) for n in sheet.columns.given if stem(n) in NUMBERED})
    pairs = [("mw_to" if "mw_to" in sheet.columns.given else "mw", "price")] * is_by_row(sheet)
    pairs += [(f"mw_{place}", f"price_{place}") for place in places]
    # A file with a row for each point may give the highest MW by the same column.
    own = {sheet.numeric.get(pair[0]) for pair in pairs} - {None}
    tops = [field for field in ("max_mw",) if sheet.numeric.get(field) in own]
    records, found = sheet.records(), []
    for rows in groups:
        fields = [each for _, each in islice(records, len(rows))]
        with sheet.checking(rows[0]):
            points = [point for each in fields for point in _points(sheet, each, pairs)]
            if len(rows) > 1:
                highest = {name: max(each.get(name, 0) for each in fields) for name in tops}
                fields = [each | highest for each in fields]
                _require_one_curve(sheet, rows, fields)
                points = _sorted(points)
            found.append(Offer(rows[0], fields[0], _rising(points)))
    return found


def _points(sheet: Sheet, fields: dict[str, Any], pairs: list[tuple[str, str]]) -> Iterator[Point]:
    for names in pairs:
        mw, price = fields.pop(names[0], None), fields.pop(names[1], None)
        if mw is None and price is None:
            continue
        lacking = names[0] if mw is None else names[1] if price is None else None
        lacking = lacking or (
            "mw_from" if names[0] == "mw_to" and "mw_from" not in fields else None
        )
        if lacking:
            fix = f"No column gives it: add map={lacking}=COLUMN."
            fix = "Fill its cell, or empty the point." if lacking in sheet.columns.given else fix
            raise InputError((), f"{lacking} is missing from a point of the offer. {fix}")
        yield Point(mw, price, fields.pop("mw_from", None))


def _require_one_curve(sheet: Sheet, rows: list[Row], fields: list[dict[str, Any]]) -> None:
    """Rows for two hours, products or units would otherwise be merged into one offer."""
    table, first = sheet.table, rows[0]
    for row, own in zip(rows, fields, strict=True):
        if differ := [name for name in {*own, *fields[0]} if own.get(name) != fields[0].get(name)]:
            both = f"Rows {first.number} and {row.number} have the same id, but not the same"
            raise InputError((), f"{both} {min(differ)}. Give each unit its own id, or use where.")
    for index in set(range(len(table.names))) - set(sheet.used):
        cells = {row.at(index) for row in rows}
        if len(cells) == 1 or len(set(map(loosely, cells))) == 1:
            continue
        is_time = names_only_time(table.name(index)) or starts_with_day(first.at(index))
        # Each point may have a label such as B2, or numbers of its own.
        is_label = len(cells) == len(rows) and all(re.search(r"\d", cell) for cell in cells)
        is_label |= all(is_number(cell) for cell in cells if cell)
        if (is_time or not is_label) and not numbers_points(table.name(index)):
            other = next(row for row in rows if row.at(index) != first.at(index))
            raise InputError(
                ("where",),
                f"Rows {first.number} and {other.number} have the same id, but differ in "
                f"{shown(table.name(index))}. Select one offer for each unit, as with "
                f"where={table.name(index)[:60]}={first.at(index)[:60]}.",
            )


def numbers_points(name: str) -> bool:
    return bool(
        re.fullmatch(r"(bid|offer)?(step|segment|point|block|band|tranche)(no|id)?", key(name))
    )


def _sorted(points: list[Point]) -> list[Point]:
    """Two prices at one MW are a jump only if the rows come in order."""
    points = list(dict.fromkeys(points))
    ordered = sorted(points, key=lambda point: point.mw)
    if ordered != points and (twice := [a.mw for a, b in pairwise(ordered) if a.mw == b.mw]):
        fix = "They may be of two curves: select one with where."
        raise InputError((), f"Its unit has rows with different prices at {twice[0]:g} MW. {fix}")
    return ordered


def _rising(points: list[Point]) -> tuple[Point, ...]:
    # Some files fill their unused columns with zeros.
    while len(points) > 1 and points[-1].mw == 0 and max(point.mw for point in points) > 0:
        points.pop()
    for before, point in pairwise(points):
        if (point.mw if point.mw_from is None else point.mw_from) < before.mw:
            raise InputError(
                (),
                f"The point at {point.mw:g} MW does not follow {before.mw:g} MW. Give each point's "
                "total MW in rising order, not the width of its step.",
            )
    return tuple(points)


def stretches(points: tuple[Point, ...], shape: Shape) -> list[Stretch]:
    """Over the MW that the points span. Steps to their MW, and a lone point, reach 0 MW too."""
    if points and points[0].mw_from is not None:
        if any((point.mw_from or 0) > point.mw for point in points):
            raise InputError((), "mw_from is above mw_to. Write 50 MW of charge as from -50 to 0.")
        found = [Stretch(p.mw_from or 0, p.mw, p.price, p.price) for p in points]
    elif shape == "steps_to" or len(points) == 1:
        charge, discharge = [p for p in points if p.mw < 0], [p for p in points if p.mw > 0]
        edges = pairwise([*(p.mw for p in charge), 0.0, *(p.mw for p in discharge)])
        prices = (point.price for point in charge + discharge)
        found = [Stretch(*mw, price, price) for mw, price in zip(edges, prices, strict=True)]
    else:
        found = [
            Stretch(a.mw, b.mw, a.price, b.price if shape == "sloped" else a.price)
            for a, b in pairwise(points)
        ]
    found = [stretch for stretch in found if stretch.mw_to > stretch.mw_from]
    if len(found) > MAX_COST_PIECES:
        fix = f"The offer has {len(found)} pieces, over the limit of {MAX_COST_PIECES}. Merge some."
        raise InputError((), fix)
    return found


class Reader:
    """Joins each offer's points in the way that the options, the file or the points show."""

    def __init__(
        self, sheet: Sheet, every: list[Offer], by_row: bool, otherwise: Shape | None
    ) -> None:
        """With no `otherwise`, an offer whose shape matters and is not shown is refused."""
        self._sheet = sheet
        several = [offer.points for offer in every if len(offer.points) > 1]
        # A last point that repeats the price before it only closes the last step.
        closes = all(a.price == b.price and a.mw < b.mw for *_, a, b in several)
        self._shape = sheet.options.curve or ("steps_from" if by_row and closes else otherwise)
        self._is_stated = sheet.options.curve is not None
        names = [key(sheet.table.name(i)) for f, i in sheet.numeric.items() if stem(f) in NUMBERED]
        # In columns named mw_1 and price_1, the manual says what the points mean.
        self._is_documented = otherwise == self._shape == "steps_to" and not by_row
        self._is_documented &= all(re.match(r"(mw|price)\d", name) for name in names)

    def stretches(self, offer: Offer) -> list[Stretch]:
        points, flag = offer.points, offer.fields.pop("sloped", None)
        if isinstance(flag, str):
            raise InputError((), f"sloped is {shown(flag)}. Write true or false.")
        shape = self._shape
        if flag is not None and not self._is_stated:
            shape = "sloped" if flag else "steps_from" if shape == "steps_from" else "steps_to"
        found = stretches(points, shape or "steps_to")
        is_known = self._is_stated or flag is not None or not points
        if not is_known and not (self._is_documented and points[0].mw > 0):
            self._point_out_doubt(offer, shape)
        prices = {price for stretch in found for price in stretch[2:]}
        if shape != "sloped" and found and points[-1].price not in prices and points[-1].mw:
            self._sheet.table.warn(
                "price_unused",
                f"Row {offer.row.number}: the last price, {points[-1].price:g}, holds for no MW. "
                "Check curve, and that each MW is a total and not the width of a step.",
            )
        return found

    def _point_out_doubt(self, offer: Offer, shape: Shape | None) -> None:
        first, warned = offer.points[0].mw, (each["code"] for each in self._sheet.table.warnings)
        if len({point.price for point in offer.points}) == 1 or "curve_assumed" in warned:
            return
        readings = {
            tuple(each for each in stretches(offer.points, other) if each.mw_to > first)
            for other in _MEANINGS
        }
        if len(readings) == 1:
            return
        others = "; ".join(f"curve={name} if {how}" for name, how in _MEANINGS.items())
        if shape is None:
            raise InputError(("curve",), f"Nothing shows how its points are joined. Give {others}.")
        read = "a slope" if shape == "sloped" else "steps"
        self._sheet.table.warn(
            "curve_assumed",
            f"Offers such as that of row {offer.row.number} were read as {read}: "
            f"{_MEANINGS[shape]}. To settle it, give {others}.",
        )
