"""Segment prices: v = (V_{t+1}(lower edge) - V_{t+1}(upper edge)) / width, by each method."""

from dataclasses import dataclass

import numpy as np

from app.pricing.case import Case, Floats, Mask
from app.pricing.curves.recursion import Recursion
from app.pricing.curves.values import against_generators, against_prices
from app.pricing.dispatch.schedule import Schedule
from app.pricing.dispatch.solve import relaxed_from
from app.pricing.failures import PricingError

# $/MWh. No opportunity price is returned unless it is proven to be this close to exact.
MOST_ERROR = 0.05
# The error allowed to each interval. It is the same up to 300 intervals, so time is linear.
_STEP_ERROR = 1.5e-4


@dataclass(frozen=True)
class Curves:
    """One unit's opportunity prices by interval and segment."""

    prices: Floats
    error_bound: float


def soc_edges(case: Case, unit: int, segments: int) -> Floats:
    return np.linspace(case.units.min_soc[unit], case.units.max_soc[unit], segments + 1)


def system_by_recursion(case: Case, segments: int) -> tuple[Curves, tuple[float, float]]:
    """For a case whose only link is its unit. Also brackets the least cost of the whole horizon."""
    edges = soc_edges(case, 0, segments)
    values = against_generators(
        case, np.append(edges, case.units.initial_soc), _tolerance(case, edges)
    )
    cost = float(values.at_empty[0] + values.above_empty[0, -1])
    return _secants(values, edges), (cost - float(values.excess[0]), cost)


def for_each_unit(
    schedule: Schedule, segments: int, by_system: Mask, soc_is_only_link: bool
) -> list[Curves]:
    """`system` curves where `by_system`, by unit and interval, says so; `price_taker` elsewhere."""
    found = []
    for unit, chosen in enumerate(by_system):
        prices, errors = np.empty((len(chosen), segments)), []
        if not chosen.all():
            taker = price_taker(schedule, unit, segments)
            prices[:] = taker.prices
            errors.append(taker.error_bound)
        if soc_is_only_link and chosen.any():
            exact = system_by_recursion(schedule.layout.case, segments)[0]
            prices[chosen] = exact.prices[chosen]
            errors.append(exact.error_bound)
        else:
            for interval in np.flatnonzero(chosen).tolist():
                exact = system_by_resolving(schedule, unit, interval, segments)
                prices[interval] = exact.prices
                errors.append(exact.error_bound)
        found.append(Curves(prices, max(errors)))
    return found


def price_taker(schedule: Schedule, unit: int, segments: int) -> Curves:
    """Against the dispatch's prices at the unit's bus."""
    case = schedule.layout.case
    edges, bus = soc_edges(case, unit, segments), case.units.bus[unit]
    prices = schedule.energy_price[:, bus], schedule.reserve_price[:, bus]
    return _secants(against_prices(case, unit, prices, edges, _tolerance(case, edges)), edges)


def system_by_resolving(schedule: Schedule, unit: int, interval: int, segments: int) -> Curves:
    """One interval's curve in any system, from a dispatch of the later ones for each edge."""
    case = schedule.layout.case
    edges = soc_edges(case, unit, segments)
    if interval == len(case.hours) - 1:
        return _checked(-np.diff(case.units.terminal_cost(edges, unit)) / np.diff(edges), 0.0)
    costs, slopes, noise = np.empty((3, len(edges)))
    for index, edge in enumerate(edges):
        rest = relaxed_from(schedule, interval + 1, unit, edge)
        costs[index], slopes[index] = rest.cost, rest.units.soc_price[0, unit]
        noise[index] = rest.residuals.absolute_gap
    # By convexity a secant lies between the duals at its ends, which holds a small unit's price
    # where the difference of two large costs is mostly rounding.
    width = edges[1] - edges[0]
    prices = np.clip(-np.diff(costs) / width, slopes[1:], np.maximum(slopes[:-1], slopes[1:]))
    error = np.minimum((noise[:-1] + noise[1:]) / width, abs(np.diff(slopes)))
    return _checked(prices, float(error.max()))


def _tolerance(case: Case, edges: Floats) -> float:
    return float((edges[1] - edges[0]) * min(_STEP_ERROR, 0.9 * MOST_ERROR / len(case.hours)))


def _secants(values: Recursion, edges: Floats) -> Curves:
    width = edges[1] - edges[0]
    prices = -np.diff(values.above_empty[1:, : len(edges)]) / width
    return _checked(prices, float(values.excess[0] / width))


def _checked(prices: Floats, error_bound: float) -> Curves:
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
    return Curves(level, error_bound)
