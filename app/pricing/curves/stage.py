"""One interval's dispatch as a small linear programme, and a simplex method for it.

The generators and the cost of the future each enter as a weighted mean of points. The duals say
which point would help most, and what that point would save bounds the error. A solve takes a few
pivots from the one before; a general solver's call alone costs a hundred times as much.

Power is counted in the unit's own size, and stored energy from its lowest SoC as a fraction of its
range, so that the tolerances mean the same for a 1 MW unit as for a 5 GW one.
"""

from typing import NamedTuple

import numpy as np

from app.pricing.case import Floats
from app.pricing.curves import physics
from app.pricing.curves.compiled import compiled
from app.pricing.curves.supply import Supply, respond

# The rows. The unit's limits come last, and a column has its cost after them.
ENERGY, RESERVE, SUPPLY_WEIGHTS, SOC, FUTURE_WEIGHTS, FIRST_LIMIT = range(6)
COST = -1

# The columns: the unit's variables, the slack generators' offers, a place for the point about to
# enter, and the slack of each limit.
START_SOC, DISCHARGE, CHARGE, SHARE = range(4)
BUY, SELL, BUY_RESERVE, SELL_RESERVE, POINT, FIRST_SLACK = range(4, 10)

# A limit that is further off than this, in units of its largest coefficient, cannot bind.
_FAR = 1e3
_PIVOTS_PER_INVERSION = 40
_MOST_PIVOTS = 1500
_FEASIBLE = 1e-11
_PIVOT = 1e-9
_ONE = np.uint64(1)


class Unit(NamedTuple):
    """One unit in one interval. The arrays are the interval's entries of `physics.Physics`."""

    hours: float
    mw: float
    """The size of its power."""
    end_soc: Floats
    limits: Floats
    discharge_cost: float
    marginal_cost: float
    provides_reserve: bool


class Future(NamedTuple):
    """The least cost of the later intervals, as the corners of a convex function of SoC."""

    soc: Floats
    cost: Floats
    slope: Floats


class Stage(NamedTuple):
    """The programme, with its current basis."""

    supply: Supply
    future: Future
    hours: float
    net_load: float
    mw: float
    """The unit of power."""
    share: float
    """The unit of reserve share."""
    columns: Floats
    rhs_when_empty: Floats
    rhs: Floats
    basis: Floats
    inverse: Floats
    solution: Floats
    duals: Floats
    direction: Floats
    holds_start_soc: Floats
    """1 at the place that START_SOC has in the basis."""
    scratch: Floats
    base_cost: Floats
    """One number, which is left out of the generators' cost and so of every result."""


@compiled()
def build(unit: Unit, supply: Supply, net_load: float, offers: Floats, future: Future) -> Stage:
    """`offers` gives the MW, share and $/h of the slack generators' BUY to SELL_RESERVE."""
    h, mw, error = unit.hours, unit.mw, supply.error
    share = min(1.0, mw / max(error.upper - error.lower, 1e-300))
    own_share = share * unit.provides_reserve
    rows = FIRST_LIMIT + len(unit.limits)
    c, vectors = np.zeros((FIRST_SLACK + len(unit.limits), rows + 1)), np.zeros((6, rows))
    rhs = vectors[0]

    c[DISCHARGE, ENERGY], c[CHARGE, ENERGY], c[SHARE, RESERVE] = 1, -1, unit.provides_reserve
    c[DISCHARGE, COST] = h * unit.discharge_cost * mw
    c[SHARE, COST] = h * unit.marginal_cost * error.mean * own_share
    _add_row(c, SOC, unit.end_soc, mw, own_share)
    for k, limit in enumerate(unit.limits):
        row = FIRST_LIMIT + k
        size = max(_add_row(c, row, limit, mw, own_share), 1e-300)
        for column in range(SHARE + 1):
            c[column, row] /= size
        c[FIRST_SLACK + k, row], rhs[row] = 1, min(limit[physics.RIGHT] / size, _FAR)
    for k in range(4):
        size = max(abs(offers[k, 0]) / mw, offers[k, 1] / share)
        c[BUY + k, ENERGY] = offers[k, 0] / mw / size
        c[BUY + k, RESERVE] = offers[k, 1] / share / size
        c[BUY + k, COST] = h * offers[k, 2] / size
    rhs[SUPPLY_WEIGHTS] = rhs[FUTURE_WEIGHTS] = 1
    return Stage(
        supply, future, h, net_load, mw, share, c, rhs, vectors[1],
        np.zeros((rows, rows + 1)), np.zeros((rows, rows)),
        vectors[2], vectors[3], vectors[4], vectors[5], np.zeros((rows, 2 * rows)), np.zeros(1),
    )  # fmt: skip


@compiled(inline="always")
def _add_row(c: Floats, row: int, given: Floats, mw: float, share: float) -> float:
    """Returns the size of the largest coefficient."""
    c[START_SOC, row], c[SHARE, row] = given[physics.SOC], given[physics.SHARE] * share
    c[DISCHARGE, row], c[CHARGE, row] = given[physics.DISCHARGE] * mw, given[physics.CHARGE] * mw
    size = 0.0
    for column in range(SHARE + 1):
        size = max(size, abs(c[column, row]))
    return size


@compiled(allocates=False)
def start(stage: Stage, soc: float) -> None:
    """Begin from an idle unit at this SoC, with slack generators closing the balance."""
    c = stage.columns
    for row in range(len(stage.rhs)):
        stage.rhs[row] = stage.rhs_when_empty[row] - c[START_SOC, row] * soc
    _supply_point(stage, 0.0, -1e30)
    _place(stage, 0, POINT)
    # With weight 1 on that point, BUY_RESERVE covers the whole error.
    missing = c[POINT, RESERVE] * c[BUY_RESERVE, ENERGY] / c[BUY_RESERVE, RESERVE]
    _place(stage, 1, BUY if missing >= c[POINT, ENERGY] else SELL)
    _place(stage, 2, BUY_RESERVE)
    for place, corner in ((3, 0), (4, len(stage.future.soc) - 1)):
        _future_point(stage, corner)
        _place(stage, place, POINT)
    for k in range(len(stage.rhs) - FIRST_LIMIT):
        _place(stage, FIRST_LIMIT + k, FIRST_SLACK + k)
    _invert(stage)


@compiled(allocates=False)
def rebase(stage: Stage, tolerance: float) -> float:
    """Leave the generators' typical cost out, or its rounding would swamp a small unit's prices.

    Returns the tolerance, raised if need be to the rounding that remains.
    """
    start(stage, 0.0)
    if np.isfinite(solve(stage, np.nan, 1e4 * tolerance)[2]):
        stage.base_cost[0] = stage.duals[SUPPLY_WEIGHTS]
    return max(tolerance, 1e-13 * abs(float(stage.base_cost[0])))


@compiled(allocates=False)
def solve(stage: Stage, soc_price: float, tolerance: float) -> tuple[float, float, float]:
    """Minimise V(e) + `soc_price` × e over the starting SoC e, or hold e still if that is NaN.

    Returns the rise of e, V there, and by how much that can lie above the optimum. The last is
    infinite if the method failed. Any basis stays feasible, as only costs and columns change.
    """
    c, basis, duals, solution = stage.columns, stage.basis, stage.duals, stage.solution
    held = np.isnan(soc_price)
    c[START_SOC, COST] = 0.0 if held else soc_price
    for i in range(_rows(stage)):
        if stage.holds_start_soc[i]:
            basis[i, COST] = soc_price
    for pivots in range(1, _MOST_PIVOTS):
        for row in range(_rows(stage)):
            duals[row] = 0.0
        for i in range(_rows(stage)):
            for row in range(_rows(stage)):
                duals[row] += basis[i, COST] * stage.inverse[i, row]
        entering, saving, possible = _price_columns(stage, held)
        if saving <= tolerance / 8:
            energy_price, reserve_price = prices(stage)
            size = _supply_point(stage, energy_price, reserve_price)
            entering, saving = POINT, size * _saving(stage, POINT)
            if saving <= tolerance / 2:
                if _residual(stage) <= 1e-9:
                    soc = cost = bound = 0.0
                    for i in range(_rows(stage)):
                        soc += stage.holds_start_soc[i] * solution[i]
                        cost += basis[i, COST] * solution[i]
                        bound += duals[i] * stage.rhs[i]
                    gap = abs(cost - bound) + possible + max(saving, 0.0)
                    return soc, cost - c[START_SOC, COST] * soc, gap
                _invert(stage)
                if not _residual(stage) <= 1e-9:
                    break
                continue
        if not _pivot(stage, entering):
            break
        if pivots % _PIVOTS_PER_INVERSION == 0:
            _invert(stage)
    return 0.0, 0.0, np.inf


@compiled(inline="always")
def _rows(stage: Stage) -> np.uint64:
    """Unsigned, so that indices taken from it need no test for being negative."""
    return np.uint64(len(stage.rhs))


@compiled(inline="always")
def prices(stage: Stage) -> tuple[float, float]:
    """λ and π."""
    per_hour = 1 / stage.hours
    return stage.duals[ENERGY] * per_hour / stage.mw, stage.duals[RESERVE] * per_hour / stage.share


@compiled()
def end_soc(stage: Stage) -> float:
    soc = 0.0
    for i in range(_rows(stage)):
        soc -= stage.solution[i] * stage.basis[i, SOC] * stage.basis[i, FUTURE_WEIGHTS]
    return min(max(soc, 0.0), 1.0)


@compiled(inline="always")
def _price_columns(stage: Stage, held: bool) -> tuple[int, float, float]:
    """The column that saves most, generators apart; its saving; and the sum of all savings."""
    future = stage.future
    _future_point(stage, np.searchsorted(future.slope, -stage.duals[SOC]))
    entering, best, total = POINT, 0.0, 0.0
    for column in range(DISCHARGE if held else START_SOC, len(stage.columns)):
        is_slack = column >= FIRST_SLACK
        saving = (
            stage.duals[column - FIRST_SLACK + FIRST_LIMIT] if is_slack else _saving(stage, column)
        )
        total += max(saving, 0.0)
        if saving > best:
            entering, best = column, saving
    return entering, best, total


@compiled(inline="always")
def _saving(stage: Stage, column: int) -> float:
    """Minus the reduced cost."""
    saving = -stage.columns[column, COST]
    for row in range(_rows(stage)):
        saving += stage.duals[row] * stage.columns[column, row]
    return float(saving)


@compiled(inline="always")
def _future_point(stage: Stage, corner: int) -> None:
    c = stage.columns
    c[POINT, ENERGY] = c[POINT, RESERVE] = c[POINT, SUPPLY_WEIGHTS] = 0
    c[POINT, SOC], c[POINT, FUTURE_WEIGHTS] = -stage.future.soc[corner], 1
    c[POINT, COST] = stage.future.cost[corner]


@compiled(inline="always")
def _supply_point(stage: Stage, energy_price: float, reserve_price: float) -> float:
    """The fleet's response, measured from the load and divided by its size, which is returned."""
    output, share, cost = respond(stage.supply, energy_price, reserve_price)
    energy, reserve = (output - stage.net_load) / stage.mw, (share - 1) / stage.share
    size, c = max(1.0, abs(energy), abs(reserve)), stage.columns
    c[POINT, ENERGY], c[POINT, RESERVE] = energy / size, reserve / size
    c[POINT, SUPPLY_WEIGHTS], c[POINT, COST] = (
        1 / size,
        (stage.hours * cost - stage.base_cost[0]) / size,
    )
    c[POINT, SOC] = c[POINT, FUTURE_WEIGHTS] = 0
    return size


@compiled(inline="always")
def _place(stage: Stage, place: int, column: int) -> None:
    for row in range(_rows(stage) + _ONE):
        stage.basis[place, row] = stage.columns[column, row]
    stage.holds_start_soc[place] = column == START_SOC


@compiled(inline="always")
def _pivot(stage: Stage, column: int) -> bool:
    """Bring a column in. Harris's ratio test takes the largest pivot among the near ties."""
    inverse, solution, direction = stage.inverse, stage.solution, stage.direction
    longest = np.inf
    for i in range(_rows(stage)):
        rate = 0.0
        for row in range(_rows(stage)):
            rate += inverse[i, row] * stage.columns[column, row]
        direction[i] = rate
        if rate > _PIVOT:
            longest = min(longest, (max(solution[i], 0.0) + _FEASIBLE) / rate)
    leaving, pivot = -1, _PIVOT
    for i in range(_rows(stage)):
        if direction[i] > pivot and solution[i] / direction[i] <= longest:
            leaving, pivot = np.int64(i), direction[i]  # type: ignore[assignment]
    if leaving < 0:
        return False
    step = max(solution[leaving], 0.0) / pivot
    for row in range(_rows(stage)):
        inverse[leaving, row] /= pivot
    for i in range(_rows(stage)):
        if i != leaving and direction[i] != 0:
            solution[i] -= step * direction[i]
            for row in range(_rows(stage)):
                inverse[i, row] -= direction[i] * inverse[leaving, row]
    solution[leaving] = step
    _place(stage, leaving, column)
    return True


@compiled(inline="always")
def _residual(stage: Stage) -> float:
    """How far the solution is from feasible, relative to the size of each row's terms."""
    worst = rounding = 0.0
    for i in range(_rows(stage)):
        rounding = max(rounding, 1e-14 * stage.solution[i])
    for row in range(_rows(stage)):
        left, size = -stage.rhs[row], 1.0
        for i in range(_rows(stage)):
            term = stage.basis[i, row] * stage.solution[i]
            left, size = left + term, size + 1e-4 * abs(term)
        worst += abs(left) / size + max(-stage.solution[row] - rounding, 0.0)
    return worst


@compiled(allocates=False)
def _invert(stage: Stage) -> None:
    """Clear the rounding that updates gather: Gauss-Jordan, then a refined solution."""
    work = stage.scratch
    for row in range(_rows(stage)):
        for i in range(_rows(stage)):
            work[row, i], work[row, _rows(stage) + i] = stage.basis[i, row], row == i
    for i in range(_rows(stage)):
        largest = i
        for row in range(i, _rows(stage)):
            if abs(work[row, i]) > abs(work[largest, i]):
                largest = row
        pivot = work[largest, i]
        for k in range(np.uint64(work.shape[1])):
            work[largest, k], work[i, k] = work[i, k], work[largest, k] / pivot
        for row in range(_rows(stage)):
            factor = work[row, i]
            if row != i and factor != 0:
                for k in range(np.uint64(work.shape[1])):
                    work[row, k] -= factor * work[i, k]
    for i in range(_rows(stage)):
        stage.solution[i] = 0.0
        for row in range(_rows(stage)):
            stage.inverse[i, row] = work[i, _rows(stage) + row]
    for _ in range(2):
        for row in range(_rows(stage)):
            stage.direction[row] = stage.rhs[row]
            for i in range(_rows(stage)):
                stage.direction[row] -= stage.basis[i, row] * stage.solution[i]
        for i in range(_rows(stage)):
            for row in range(_rows(stage)):
                stage.solution[i] += stage.inverse[i, row] * stage.direction[row]
