"""V_t from V_{t+1}, backwards through the horizon, in time linear in its length.

V is held as the corners of a convex function that never lies below the true one. A stretch between
two corners is split where V falls furthest below its chord, until it falls less than a tolerance.
The excess of each step is known, and their sum bounds the error of every price.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from app.pricing.case import Floats
from app.pricing.curves import stage as lp
from app.pricing.curves.compiled import compiled
from app.pricing.curves.supply import Error, supply_in

MOST_CORNERS = 20_000
SOC, COST, TANGENT, GAP = range(4)


class Problem(NamedTuple):
    """One unit against its surroundings. Arrays are C-contiguous, with a row per interval."""

    battery: Floats
    """The fields of `stage.Battery`."""
    error: Floats
    """The fields of `supply.Error`."""
    net_load: Floats
    outside: Floats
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


@compiled()
def _recurse(problem: Problem, socs: Floats, tolerance: float, path_from: float) -> Recursion:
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
    b, e = problem.battery[t], problem.error[t]
    battery = lp.Battery(b[0], b[1], b[2], b[3], b[4], b[5], b[6], b[7] != 0)
    error = Error(e[0], e[1], e[2], e[3], e[4], e[5])
    supply = supply_in(problem.coefficients, problem.min_mw[t], problem.max_mw[t], error)
    return lp.build(battery, supply, problem.net_load[t], problem.outside[t], future)


@compiled()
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
            elif sag > tolerance and np.isfinite(gap) and left + right + 3 < MOST_CORNERS:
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


def _cached() -> Callable[[Problem, Floats, float, float], Recursion]:
    # Numba's disk cache notices edits to this file only, but also keys on a closure's contents.
    here = Path(__file__).parent
    sources = [here / "stage.py", here / "supply.py", here.parent / "expectation.py"]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).digest()[:7]
    version = int.from_bytes(digest)

    @compiled(cache=True)
    def recurse(problem: Problem, socs: Floats, tolerance: float, path_from: float) -> Recursion:
        """SoCs are fractions of the unit's range, and `tolerance` is in $ for each interval."""
        return _recurse(problem, socs, tolerance + 0 * version, path_from)

    return recurse


recurse = _cached()
