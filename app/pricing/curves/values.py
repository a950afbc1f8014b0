"""A unit's cost-to-go by recursion, against the generators or against fixed prices."""

from dataclasses import fields, replace

import numpy as np

from app.pricing.case import Case, Floats, Indices, Units
from app.pricing.curves.recursion import Problem, Recursion, recurse


def against_generators(case: Case, socs: Floats, tolerance: float) -> Recursion:
    """The system's least cost, for a case whose only link between intervals is its one unit."""
    found = recurse(_system(case), _fractions(case, 0, socs), tolerance, np.nan)
    found.at_empty[:-1] += np.cumsum((case.hours * case.fixed_cost)[::-1])[::-1]
    return found


def against_prices(
    case: Case, unit: int, prices: tuple[Floats, Floats], socs: Floats, tolerance: float
) -> Recursion:
    """Minus the unit's best profit at these λ and π, up to a constant for each interval."""
    energy, reserve = prices
    outside = np.zeros((len(case.hours), 4, 3))
    outside[:, :, :2] = [[1, 0], [-1, 0], [0, 1], [0, 1]]
    outside[:, :, 2] = np.column_stack([energy, -energy, reserve, reserve])
    problem = _problem(case, unit, np.zeros(len(case.hours)), outside, np.zeros(0, np.intp))
    return recurse(problem, _fractions(case, unit, socs), tolerance, np.nan)


def rough_prices(case: Case) -> tuple[Floats, Floats] | None:
    """A quick estimate of λ and π with all storage as one unit; None with a network or ramps."""
    if case.grid.buses > 1 or len(case.ramps.generator):
        return None
    case = replace(case, units=_as_one(case.units))
    units = case.units
    tolerance = 5e-4 * float(units.max_soc[0] - units.min_soc[0])
    start = float(_fractions(case, 0, units.initial_soc)[0])
    found = recurse(_system(case), np.zeros(0), tolerance, start)
    if not np.isfinite(found.excess[0] + found.prices.sum()):
        return None
    return found.prices[:, 0], found.prices[:, 1]


def _as_one(units: Units) -> Units:
    def total(values: Floats) -> Floats:
        return values.sum(axis=-1)[..., None]

    def mean(values: Floats) -> Floats:
        return np.average(values, weights=units.max_soc - units.min_soc, keepdims=True)

    added = (
        "max_discharge_mw",
        "max_charge_mw",
        "min_soc",
        "max_soc",
        "initial_soc",
        "terminal_target",
    )
    averaged = ("charge_efficiency", "discharge_efficiency", "marginal_cost", "terminal_value")
    return Units(
        bus=units.bus[:1],
        provides_reserve=np.array([units.provides_reserve.any()]),
        **{name: total(getattr(units, name)) for name in added},
        **{name: mean(getattr(units, name)) for name in averaged},
    )


def _system(case: Case) -> Problem:
    degree = np.where(case.blocks.beyond_quadratic, 3, 1 + (case.blocks.coefficients[:, 2] > 0))
    return _problem(case, 0, case.net_load, case.last_resorts, np.argsort(degree, kind="stable"))


def _fractions(case: Case, unit: int, socs: Floats) -> Floats:
    low, high = case.units.min_soc[unit], case.units.max_soc[unit]
    return np.asarray(np.clip((socs - low) / (high - low), 0, 1))


def _problem(case: Case, unit: int, net_load: Floats, outside: Floats, blocks: Indices) -> Problem:
    units = case.units
    low, high = units.min_soc[unit], units.max_soc[unit]
    battery = np.broadcast_arrays(
        case.hours,
        high - low,
        units.max_discharge_mw[:, unit],
        units.max_charge_mw[:, unit],
        units.charge_efficiency[unit],
        units.discharge_efficiency[unit],
        units.marginal_cost[unit],
        units.provides_reserve[unit],
    )
    corners = np.unique(_fractions(case, unit, np.array([low, high, units.terminal_target[unit]])))
    arrays = (
        np.column_stack(battery),
        np.column_stack([getattr(case.errors, field.name) for field in fields(case.errors)]),
        net_load,
        outside,
        case.blocks.coefficients[blocks].T,
        case.blocks.min_mw[:, blocks],
        case.blocks.max_mw[:, blocks],
        corners,
        units.terminal_cost(low + corners * (high - low), unit),
    )
    # One layout for every call, or Numba compiles the recursion again for each.
    return Problem(*(np.array(array, float, order="C") for array in arrays))
