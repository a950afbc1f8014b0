"""The exact curves, v = (V_{t+1}(lower edge) - V_{t+1}(upper edge)) / width, and their checks.

Each recursion also gives a cost that the dispatch must agree with. A limit that only one of the
two knows would break that agreement, so it is an error and never a price.
"""

from dataclasses import dataclass

import numpy as np

from app.pricing.case import Case, Floats
from app.pricing.curves.recursion import Recursion
from app.pricing.curves.segments import Wanted, cell_count
from app.pricing.curves.values import against_generators, against_prices
from app.pricing.dispatch.schedule import Schedule, wear
from app.pricing.dispatch.solve import relaxed_from
from app.pricing.failures import PricingError

# $/MWh. No opportunity price is returned unless it is proven to be this close to exact.
MOST_ERROR = 0.05
# The error allowed to each interval. It is the same up to 300 intervals, so time is linear.
_STEP_ERROR = 1.5e-4
# $/MWh of a unit's throughput. The dispatch's prices are no more exact than this.
_PRICE_NOISE = 1e-3


@dataclass(frozen=True)
class Curves:
    """Opportunity prices by unit, interval and cell, and a bound on any segment's error."""

    cells: Floats
    error_bound: float


def priced(schedule: Schedule) -> Case:
    """The schedule's case, with the price of each discharge limit in place of the limit."""
    return schedule.layout.case.at_limit_price(schedule.units.discharge_limit_price)


def system_by_recursion(case: Case, segments: Wanted) -> tuple[Curves, tuple[float, float]]:
    """For a case whose only link is its unit. Also brackets the least cost of the whole horizon."""
    values = against_generators(case, cell_count(segments), _tolerance(case, segments))
    cells, error_bound = _secants(values, case.units.range_mwh[0], segments)
    return Curves(cells[None], error_bound), _least_cost(values)


def check_system_cost(schedule: Schedule, bracket: tuple[float, float]) -> None:
    """`bracket` is from `system_by_recursion`, for the priced case."""
    least, most = bracket
    case = schedule.layout.case
    cost = schedule.cost + float(
        (wear(priced(schedule), schedule.units) - wear(case, schedule.units)).sum()
    )
    size = sum(abs(part) for part in schedule.costs.values())  # type: ignore[arg-type]
    slack = 1e-8 * size + 10 * schedule.residuals.absolute_gap + 1e-6
    if not least - slack <= cost <= most + slack:
        raise PricingError(
            "check_failed", f"The dispatch costs ${cost:.2f}, but the curves imply ${most:.2f}."
        )


def price_taker(schedule: Schedule, segments: Wanted) -> Curves:
    """Against the dispatch's prices at each unit's bus, where its schedule must be its best."""
    case, count = priced(schedule), cell_count(segments)
    units = case.units
    energy, reserve = schedule.energy_price[:, units.bus], schedule.reserve_price[:, units.bus]
    cells, errors = np.empty((len(units.bus), len(case.hours), count)), np.empty(len(units.bus))
    costs = np.empty((2, len(units.bus)))
    found = against_prices(case, energy, reserve, count, _tolerance(case, segments))
    for unit, values in enumerate(found):
        cells[unit], errors[unit] = _secants(values, units.range_mwh[unit], segments)
        costs[:, unit] = _least_cost(values)
    least, most = case.hours @ reserve - costs[::-1]
    check_profits(schedule, least, most)
    return Curves(cells, float(errors.max()))


def profits(schedule: Schedule) -> tuple[Floats, Floats]:
    """By unit, the schedule's profit at its own prices in $: in all, and from reserve alone."""
    case, own = priced(schedule), schedule.units
    units, h = case.units, case.hours
    energy = h @ (schedule.energy_price[:, units.bus] * (own.discharge - own.charge))
    reserve = h @ (schedule.reserve_price[:, units.bus] * own.share)
    soc_costs = units.terminal_cost(own.soc[-1]) + units.end_limit_cost(own.soc[1:]).sum(axis=0)
    reserve_wear = units.marginal_cost * ((h * case.errors.mean) @ own.share)
    return energy + reserve - wear(case, own) - soc_costs, reserve - reserve_wear


def check_profits(schedule: Schedule, least: Floats, most: Floats) -> None:
    """By unit, the curves put its best profit between these. Its schedule must earn that."""
    case, profit = schedule.layout.case, profits(schedule)[0]
    throughput = case.units.range_mwh + case.hours @ case.usable_mw
    slack = _PRICE_NOISE * throughput + 1e-7 * abs(profit) + 10 * schedule.residuals.absolute_gap
    wrong = ~((least - slack <= profit) & (profit <= most + slack))
    if wrong.any():
        unit = int(wrong.argmax())
        implied = np.clip(profit[unit], least[unit], most[unit])
        raise PricingError(
            "check_failed",
            f"storage[{unit}] earns ${profit[unit]:.2f} in the dispatch, but its curves imply "
            f"${implied:.2f}.",
        )


def system_by_resolving(
    schedule: Schedule, unit: int, interval: int, edges: Floats
) -> tuple[Floats, float]:
    """One interval's curve in any system, from a dispatch of the later ones for each edge.

    `edges` are fractions of the unit's range. Returns the segments' prices and their error bound.
    """
    case = priced(schedule)
    units = case.units
    edges = units.min_mwh[unit] + edges * units.range_mwh[unit]
    widths = np.diff(edges)
    own_limits = units.take(interval).pick([unit]).end_limit_cost(edges[:, None])[:, 0]
    if interval == len(case.hours) - 1:
        prices, error = -np.diff(units.terminal_cost(edges, unit)) / widths, 0.0
    else:
        costs, slopes, noise = np.empty((3, len(edges)))
        for index, edge in enumerate(edges):
            rest = relaxed_from(schedule, interval + 1, unit, edge)
            costs[index], slopes[index] = rest.cost, rest.units.soc_price[0, unit]
            noise[index] = rest.residuals.absolute_gap
        # By convexity a secant lies between the duals at its ends, which holds a small unit's
        # price where the difference of two large costs is mostly rounding.
        prices = np.clip(-np.diff(costs) / widths, slopes[1:], np.maximum(slopes[:-1], slopes[1:]))
        error = float(np.minimum((noise[:-1] + noise[1:]) / widths, abs(np.diff(slopes))).max())
    return _checked(prices - np.diff(own_limits) / widths, error), error


def _narrowest(segments: Wanted) -> float:
    """The least width of a segment, as a fraction of the unit's range."""
    return 1 / (cell_count(segments) if segments == "auto" else segments)


def _tolerance(case: Case, segments: Wanted) -> float:
    """Few `auto` segments are as narrow as they may be, so those may use all the error allowed."""
    allowed = 0.9 * MOST_ERROR / len(case.hours)
    return _narrowest(segments) * (allowed if segments == "auto" else min(_STEP_ERROR, allowed))


def _least_cost(values: Recursion) -> tuple[float, float]:
    cost = float(values.at_empty[0] + values.above_empty[0, -1])
    return cost - float(values.excess[0]), cost


def _secants(values: Recursion, range_mwh: float, segments: Wanted) -> tuple[Floats, float]:
    costs = values.above_empty[1:, :-1]
    cells = (costs[:, :-1] - costs[:, 1:]) * ((costs.shape[1] - 1) / range_mwh)
    error_bound = float(values.excess[0] / (range_mwh * _narrowest(segments)))
    return _checked(cells, error_bound), error_bound


def _checked(prices: Floats, error_bound: float) -> Floats:
    if not error_bound <= MOST_ERROR or not np.isfinite(prices).all():
        raise PricingError(
            "check_failed",
            f"A curve could not be proven to be within {MOST_ERROR} $/MWh of exact. "
            "If a unit is tiny beside the system, use fewer segments or curve_method price_taker.",
        )
    level = np.minimum.accumulate(prices, axis=-1)
    rise = float((prices - level).max())
    if rise > 1e-4 + error_bound:
        raise PricingError("check_failed", f"A curve rises by {rise:g} $/MWh with state of charge.")
    return level
