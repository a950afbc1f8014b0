"""What the generators would do in one interval at a pair of prices (λ, π).

Each block picks expected output x and share φ to maximise λ (x - φμ) + π φ - E G, within

    min + a φ ≤ x ≤ max - b φ,   0 ≤ φ ≤ 1,   where a = μ - lo and b = hi - μ.
"""

from typing import NamedTuple

import numpy as np

from app.pricing.case import Floats
from app.pricing.curves.compiled import compiled
from app.pricing.expectation import expected_cost

MIN, MAX, MOST_SHARE, C0, C1, C2 = range(6)
_TINY = 1e-30
_REORDERABLE = {"reassoc", "contract", "nsz", "nnan", "ninf", "arcp"}


class Error(NamedTuple):
    """One interval of `Errors`."""

    mean: float
    variance: float
    third: float
    fourth: float
    lower: float
    upper: float


class Supply(NamedTuple):
    """Blocks in columns, sorted so that the linear come first and those with no formula last."""

    table: Floats
    linear_end: int
    quadratic_end: int
    error: Error


@compiled()
def supply_in(coefficients: Floats, min_mw: Floats, max_mw: Floats, error: Error) -> Supply:
    """`coefficients` has a row for each degree, and its columns rise in degree."""
    count = len(min_mw)
    table = np.empty((C0 + 5, count))
    linear_end = quadratic_end = 0
    # The quadratic's formula needs the mean inside the covered range; a skewed model can fail it.
    has_formula = error.lower <= error.mean <= error.upper
    for k in range(count):
        table[MIN, k], table[MAX, k] = min_mw[k], max_mw[k]
        width = error.upper - error.lower
        table[MOST_SHARE, k] = min(1.0, (max_mw[k] - min_mw[k]) / width) if width > 0 else 1.0
        for degree in range(5):
            table[C0 + degree, k] = coefficients[degree, k]
        if coefficients[3, k] == 0 and coefficients[4, k] == 0:
            linear_end += coefficients[2, k] <= 0
            quadratic_end += has_formula or coefficients[2, k] <= 0
    return Supply(table, linear_end, quadratic_end, error)


@compiled(allocates=False, fastmath=_REORDERABLE)
def respond(
    supply: Supply, energy_price: float, reserve_price: float
) -> tuple[float, float, float]:
    """The fleet's total scheduled output, share and expected cost."""
    table, error = supply.table, supply.error
    a, b = error.mean - error.lower, error.upper - error.mean
    net_reserve_price = reserve_price - energy_price * error.mean
    output = share = cost = 0.0

    # A linear block sits at a corner: reserve costs it the margin on the room that it keeps.
    for k in range(np.uint64(supply.linear_end)):
        margin = energy_price - table[C1, k]
        given_up = margin * b if margin > 0 else -margin * a
        phi = table[MOST_SHARE, k] if net_reserve_price > given_up else 0.0
        x = table[MAX, k] - b * phi if margin > 0 else table[MIN, k] + a * phi
        output, share, cost = output + x, share + phi, cost + table[C1, k] * x

    inside = 1 / max(error.variance, _TINY)
    at_min, at_max = 1 / max(error.variance + a * a, _TINY), 1 / max(error.variance + b * b, _TINY)
    for k in range(np.uint64(supply.linear_end), np.uint64(supply.quadratic_end)):
        low, high, c1, c2 = table[MIN, k], table[MAX, k], table[C1, k], table[C2, k]
        per_price = 0.5 / c2
        wanted, r = (energy_price - c1) * per_price, net_reserve_price * per_price
        phi = min(r * inside, (r + a * (wanted - low)) * at_min, (r + b * (high - wanted)) * at_max)
        phi = min(max(phi, 0.0), table[MOST_SHARE, k])
        x = min(max(wanted, low + a * phi), high - b * phi)
        output, share = output + x, share + phi
        cost += c1 * x + c2 * (x * x + phi * phi * error.variance)

    for k in range(supply.quadratic_end, table.shape[1]):
        x, phi, value = _search(table, k, error, energy_price, net_reserve_price)
        output, share, cost = output + x, share + phi, cost + value
    return output - error.mean * share, share, cost


@compiled(allocates=False)
def _search(
    table: Floats, k: int, error: Error, energy_price: float, net_reserve_price: float
) -> tuple[float, float, float]:
    """Any convex block: Newton's method on the share, with the best output for each share."""
    c = (0.0, table[C1, k], table[C2, k], table[C2 + 1, k], table[C2 + 2, k])
    m2, m3, m4 = error.variance, error.third, error.fourth
    a, b = error.mean - error.lower, error.upper - error.mean
    x, phi = table[MIN, k], 0.0
    shares = (0.0, table[MOST_SHARE, k], False, False)
    while True:
        low, high = table[MIN, k] + a * phi, table[MAX, k] - b * phi
        x, outputs = min(max(x, low), high), (low, high, False, False)
        while True:
            cost = expected_cost(c, x, phi, m2, m3, m4)
            loss = cost.by_x - energy_price
            moved, outputs = _newton_step(x, loss, cost.by_x_x, outputs)
            if abs(moved - x) <= 1e-10 * (table[MAX, k] - table[MIN, k]):
                break
            x = moved
        # How the best output moves with the share: along a limit, or along the valley.
        near = 1e-9 * (table[MAX, k] - table[MIN, k])
        if x <= low + near and loss > 0:
            drift = a
        elif x >= high - near and loss < 0:
            drift = -b
        else:
            drift, loss = -cost.by_x_share / max(cost.by_x_x, _TINY), 0.0
        slope = cost.by_share - net_reserve_price + loss * drift
        bend = cost.by_share_share + drift * (2 * cost.by_x_share + drift * cost.by_x_x)
        moved, shares = _newton_step(phi, slope, bend, shares)
        if abs(moved - phi) <= 1e-10 * table[MOST_SHARE, k]:
            return x, phi, cost.value
        phi = moved


Bracket = tuple[float, float, bool, bool]


@compiled()
def _newton_step(at: float, slope: float, bend: float, bracket: Bracket) -> tuple[float, Bracket]:
    """Step towards a minimum within (low, high, low was tried, high was tried)."""
    low, high, low_tried, high_tried = bracket
    if slope > 0:
        high, high_tried = at, True
    elif slope < 0:
        low, low_tried = at, True
    else:
        return at, bracket
    step = -slope / max(bend, _TINY)
    # Between two tried points, a long step may be one of a cycle, so halve the bracket instead.
    if low_tried and high_tried and not abs(step) <= 0.5 * (high - low):
        return 0.5 * (low + high), (low, high, True, True)
    return min(max(at + step, low), high), (low, high, low_tried, high_tried)
