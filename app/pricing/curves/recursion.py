"""V_t from V_{t+1}, backwards through the horizon, in time linear in its length.

V is held as the corners of a convex function that never lies below the true one. A stretch between
two corners is split where V falls furthest below its chord, until it falls less than a tolerance.
The excess of each step is known, and their sum bounds the error of every price.
"""

from typing import NamedTuple

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from app.pricing.case import Floats
from app.pricing.curves import stage as lp
from app.pricing.curves.compiled import compiled
from app.pricing.curves.physics import Physics
from app.pricing.curves.supply import Error, supply_in

MOST_CORNERS = 20_000
SOC, COST, TANGENT, GAP = range(4)
_ERROR_FIELDS = len(Error._fields)


class Problem(NamedTuple):
    """One unit against its surroundings. Arrays are C-contiguous, with a row per interval."""

    physics: Physics
    usable_mw: Floats
    provides_reserve: bool
    marginal_cost: float
    error: Floats
    """The fields of `supply.Error`."""
    net_load: Floats
    slack_offers: Floats
    coefficients: Floats
    min_mw: Floats
    max_mw: Floats
    terminal_soc: Floats
    terminal_cost: Floats


class Recursion(NamedTuple):
    """For t from 0 to T, in $."""

    above_empty: Floats
    """V_t at the SoCs asked for, less V_t(empty): a small unit's prices are small differences."""
    at_empty: Floats
    excess: Floats
    """V_t is overstated by between 0 and this, at every SoC."""
    prices: Floats
    """λ and π by interval along the best path, if a starting SoC was given."""


@compiled(cache=True)
def recurse(problem: Problem, socs: Floats, tolerance: float, path_from: float) -> Recursion:
    """SoCs are fractions of the unit's range, and `tolerance` is in $ for each interval."""
    count = len(problem.net_load)
    found = Recursion(
        np.zeros((count + 1, len(socs))),
        np.zeros(count + 1),
        np.zeros(count + 1),
        np.zeros((count, 2)),
    )
    done, waiting = np.empty((MOST_CORNERS, 4)), np.empty((MOST_CORNERS, 4))
    corners = len(problem.terminal_soc)
    for k in range(corners):
        done[k, SOC], done[k, COST] = problem.terminal_soc[k], problem.terminal_cost[k]
    futures = []
    for t in range(count, -1, -1):
        if t:
            corners = _add_end_limits(problem.physics, t - 1, done, corners)
        found.at_empty[t] += done[0, COST]
        future = _hull(done, corners)
        for k in range(len(socs)):
            corner = max(np.searchsorted(future.soc, socs[k]), 1) - 1
            rise = future.slope[corner] * (socs[k] - future.soc[corner])
            found.above_empty[t, k] = future.cost[corner] + rise
        if t == 0:
            break
        if not np.isnan(path_from):
            futures.append(future)
        stage = _stage(problem, t - 1, future)
        corners, excess = _trace(stage, done, waiting, lp.rebase(stage, tolerance))
        found.at_empty[t - 1] = found.at_empty[t] + stage.base_cost[0]
        found.excess[t - 1] = found.excess[t] + excess
        if not np.isfinite(excess):
            found.excess[:t] = np.inf
            return found
    soc = path_from
    for t in range(len(futures)):
        stage = _stage(problem, t, futures[count - 1 - t])
        lp.start(stage, soc)
        lp.solve(stage, np.nan, tolerance / 100)
        found.prices[t, 0], found.prices[t, 1] = lp.prices(stage)
        soc = lp.end_soc(stage)
    return found


@compiled()
def _stage(problem: Problem, t: int, future: lp.Future) -> lp.Stage:
    own, error = problem.physics, problem.error[t]
    unit = lp.Unit(
        hours=own.hours[t],
        mw=problem.usable_mw[t] or own.range_mwh / own.hours[t],
        end_soc=own.end_soc[t],
        limits=own.limits[t],
        discharge_cost=own.discharge_cost[t],
        marginal_cost=problem.marginal_cost,
        provides_reserve=problem.provides_reserve,
    )
    moments = Error(*to_fixed_tuple(error, _ERROR_FIELDS))
    supply = supply_in(problem.coefficients, problem.min_mw[t], problem.max_mw[t], moments)
    return lp.build(unit, supply, problem.net_load[t], problem.slack_offers[t], future)


@compiled()
def _add_end_limits(physics: Physics, t: int, points: Floats, count: int) -> int:
    """Add the cost of ending interval t outside its SoC limits. Returns the new count."""
    low, high = physics.end_min[t], physics.end_max[t]
    for limit in (low, high):
        above = 0
        while above < count and points[above, SOC] < limit - 1e-10:
            above += 1
        if 0 < above < count and points[above, SOC] > limit + 1e-10:
            for k in range(count, above, -1):
                points[k, SOC], points[k, COST] = points[k - 1, SOC], points[k - 1, COST]
            left, right = points[above - 1], points[above + 1]
            part = (limit - left[SOC]) / (right[SOC] - left[SOC])
            points[above, SOC] = limit
            points[above, COST] = left[COST] + part * (right[COST] - left[COST])
            count += 1
    for k in range(count):
        outside = max(low - points[k, SOC], 0.0) + max(points[k, SOC] - high, 0.0)
        points[k, COST] += physics.end_limit_cost * outside
    return count


@compiled(allocates=False)
def _trace(stage: lp.Stage, done: Floats, waiting: Floats, tolerance: float) -> tuple[int, float]:
    """Write V's corners into `done`, from empty to full. Returns their count and the excess."""
    for ends, soc in ((waiting, 1.0), (done, 0.0)):
        lp.start(stage, soc)
        _, ends[0, COST], ends[0, GAP] = lp.solve(stage, np.nan, tolerance / 8)
        ends[0, SOC], ends[0, TANGENT] = soc, np.nan
    excess = max(done[0, GAP], waiting[0, GAP])
    left, right = 0, 0
    while right >= 0 and np.isfinite(excess):
        width = waiting[right, SOC] - done[left, SOC]
        slope = (waiting[right, COST] - done[left, COST]) / width
        gaps = max(done[left, GAP], waiting[right, GAP])
        # V lies above both tangents, so no further below the chord than where they cross.
        under, over = slope - done[left, TANGENT], waiting[right, TANGENT] - slope
        sag = 0.0 if under <= 0 or over <= 0 else width * under * over / (under + over)
        if not sag + gaps <= tolerance:
            soc, cost, gap = lp.solve(stage, -slope, tolerance / 8)
            if not np.isfinite(gap):
                lp.start(stage, 0.0)
                soc, cost, gap = lp.solve(stage, -slope, tolerance / 8)
            sag = done[left, COST] + slope * (soc - done[left, SOC]) - cost + gap
            if not done[left, SOC] + 1e-12 < soc < waiting[right, SOC] - 1e-12:
                # The best point is not inside, so by convexity nothing inside is much better.
                sag = gap
            elif sag > tolerance and np.isfinite(gap) and left + right + 5 < MOST_CORNERS:
                right += 1
                waiting[right, SOC], waiting[right, COST] = soc, cost
                waiting[right, TANGENT], waiting[right, GAP] = slope, gap
                continue
            else:
                gaps = 0.0
        excess = max(excess, sag + gaps)
        left += 1
        for field in range(4):
            done[left, field] = waiting[right, field]
        right -= 1
    return left + 1, excess


@compiled()
def _hull(points: Floats, count: int) -> lp.Future:
    """The lower convex hull, since each point is only within a tolerance of V."""
    soc, cost, slope = np.zeros(count), np.zeros(count), np.zeros(count)
    last = 0
    for k in range(1, count):
        height = points[k, COST] - points[0, COST]
        while last > 0 and height - cost[last] <= slope[last - 1] * (points[k, SOC] - soc[last]):
            last -= 1
        slope[last] = (height - cost[last]) / (points[k, SOC] - soc[last])
        last += 1
        soc[last], cost[last] = points[k, SOC], height
    return lp.Future(soc[: last + 1], cost[: last + 1], slope[:last])
