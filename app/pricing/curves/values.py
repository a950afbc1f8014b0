"""A unit's cost-to-go by the exact recursion, against the generators or against fixed prices."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from app.pricing.case import Case, Floats, Indices
from app.pricing.curves import physics
from app.pricing.curves.recursion import Problem, Recursion, recurse
from app.pricing.curves.supply import Error
from app.pricing.units import Units


def against_generators(case: Case, cells: int, tolerance: float) -> Recursion:
    """The system's least cost, for a case whose only link between intervals is its one unit.

    V is found at the edges of equal cells, and last at the initial SoC. `tolerance` is the error
    allowed to each interval, in $ per MWh of the unit's range.
    """
    problem, socs = _system(case), _socs(case.units, 0, cells)
    found = recurse(problem, socs, tolerance * problem.physics.range_mwh, np.nan)
    found.at_empty[:-1] += np.cumsum((case.hours * case.fixed_cost)[::-1])[::-1]
    return found


def against_prices(
    case: Case, energy: Floats, reserve: Floats, cells: int, tolerance: float
) -> Iterator[Recursion]:
    """For each unit, Σ h π less its best profit at these λ and π, by interval and unit."""
    offers = np.zeros((len(case.hours), 4, 3))
    offers[:, :, :2] = [[1, 0], [-1, 0], [0, 1], [0, 1]]
    problems = _problems(case, np.zeros(len(case.hours)), offers, np.zeros(0, np.intp))

    def solve(unit: int, problem: Problem) -> Recursion:
        own = offers.copy()
        own[:, 0, 2], own[:, 1, 2] = energy[:, unit], -energy[:, unit]
        own[:, 2:, 2] = reserve[:, unit, None]
        socs, allowed = _socs(case.units, unit, cells), tolerance * problem.physics.range_mwh
        return recurse(problem._replace(slack_offers=own), socs, allowed, np.nan)

    with ThreadPoolExecutor(2) as both_cores:
        yield from both_cores.map(solve, range(len(case.units.bus)), problems)


def rough_prices(case: Case) -> tuple[Floats, Floats] | None:
    """A quick estimate of λ and π with all storage as one unit; None with a network or ramps."""
    if case.grid.buses > 1 or len(case.ramps.generator):
        return None
    units = case.units.as_one()
    problem, start = _system(replace(case, units=units)), float(_socs(units, 0, 1)[-1])
    found = recurse(problem, np.zeros(0), 5e-4 * problem.physics.range_mwh, start)
    if not np.isfinite(found.excess[0] + found.prices.sum()):
        return None
    return found.prices[:, 0], found.prices[:, 1]


def _system(case: Case) -> Problem:
    degree = np.where(case.blocks.beyond_quadratic, 3, 1 + (case.blocks.coefficients[:, 2] > 0))
    blocks = np.argsort(degree, kind="stable")
    return next(_problems(case, case.net_load, case.slack_offers, blocks))


def _socs(units: Units, unit: int, cells: int) -> Floats:
    return np.append(np.arange(cells + 1) / cells, _fractions(units, unit, units.initial_mwh[unit]))


def _fractions(units: Units, unit: int, mwh: Floats) -> Floats:
    low, high = units.min_mwh[unit], units.max_mwh[unit]
    return np.minimum(np.maximum((mwh - low) / (high - low), 0), 1)


def _problems(case: Case, net_load: Floats, offers: Floats, blocks: Indices) -> Iterator[Problem]:
    """One for each unit. They share the arrays that do not depend on the unit."""

    def floats(array: Floats) -> Floats:
        return np.array(array, float, order="C")

    units, usable_mw = case.units, floats(case.usable_mw.T)
    shared = {
        "error": floats(np.column_stack([getattr(case.errors, name) for name in Error._fields])),
        "net_load": floats(net_load),
        "slack_offers": floats(offers),
        "coefficients": floats(case.blocks.coefficients[blocks].T),
        "min_mw": floats(case.blocks.min_mw[:, blocks]),
        "max_mw": floats(case.blocks.max_mw[:, blocks]),
    }
    for unit, own in enumerate(physics.by_unit(units, case.hours, case.physics)):
        inner = _fractions(units, unit, units.terminal_mwh[:, unit]).round(12)
        corners = np.array(sorted({0.0, 1.0, *inner.tolist()}))
        yield Problem(
            physics=own,
            usable_mw=usable_mw[unit],
            provides_reserve=bool(units.provides_reserve[unit]),
            marginal_cost=float(units.marginal_cost[unit]),
            terminal_soc=corners,
            terminal_cost=units.terminal_cost(units.min_mwh[unit] + corners * own.range_mwh, unit),
            **shared,
        )
