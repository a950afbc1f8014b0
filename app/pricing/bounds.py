"""Theorem 1 and Corollary 3: bounds on the opportunity price at the start of an interval."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from app.pricing.battery import Linear, Variable
from app.pricing.case import Case, Floats, Indices, Mask
from app.pricing.dispatch.schedule import Schedule
from app.pricing.failures import PricingError
from app.pricing.schema.request import Limits

# Why a bound says nothing. The first that applies is given.
THEOREM_REASONS = (
    None,
    "The unit gives no reserve.",
    "The error's range ends at 0 on at least one side.",
    "A direction was fixed in this interval.",
)
COROLLARY_REASONS = (
    *THEOREM_REASONS,
    "A power limit binds, or the unit holds no reserve.",
    "The opportunity price at the end of the interval is negative.",
    "The reserve price lies outside the reserve price limits.",
    "A priced limit on the SoC binds at the start of the interval.",
)

# $/MWh. A dual below this counts as 0, and a bound may be missed by this much.
_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Bounds:
    """By interval and unit. A bound is NaN where its reason, an index, is not 0."""

    lower: Floats
    upper: Floats
    paper_conditions_hold: Mask
    theorem_reason: Indices
    corollary_upper: Floats
    corollary_reason: Indices


# The two limits whose duals the theorem solves for. Any other enters with the dual that it has.
_HELD, _ROOM = "energy_held", "room_left"


def coupling(
    case: Case,
    energy: Floats | float,
    reserve: Floats,
    soc_price: Floats | float,
    limit_duals: Mapping[str, Floats],
) -> tuple[Floats, Floats]:
    """θ_{t-1} if the unit discharges (D), and if it charges (C). An idle unit's lies between.

    These are the KKT conditions of the rows in `battery`. A variable that is not 0 gains nothing
    at the margin: discharge and the share then fix both duals of (4c), and so do charge and the
    share. `reserve` is π + κ. For the paper's unit, with α and β the power limits' duals,

    r = π + κ + α lo - β hi - M μ
    D = ηd (λ - β - M) + (r - hi (λ - β - M - θ_t / ηd)) / (ηc lo)
    C = (λ + α) / ηc + (ηd / hi) (r + lo (ηc θ_t - λ - α))
    """
    units, physics, h = case.units, case.physics, case.hours[:, None]
    earned = {
        "discharge": h * (energy - units.discharge_cost),
        "charge": -h * energy,
        "share": h * (reserve - units.marginal_cost * case.errors.mean[:, None]),
    }
    gain = Linear(earned) + physics.end_soc * soc_price  # type: ignore[arg-type]
    for name, dual in limit_duals.items():
        gain -= Linear(physics.limits[name].coefficients) * dual

    def start_price(direction: Variable, own: Linear, other: Linear) -> Floats:
        left = gain - own * (gain[direction] / own[direction])
        per_share = np.where(other["share"] == 0, np.nan, other["share"])
        return left["soc"] - other["soc"] * left["share"] / per_share

    held, room = physics.limits[_HELD], physics.limits[_ROOM]
    return start_price("discharge", held, room), start_price("charge", room, held)


def bounds(schedule: Schedule, limits: Limits) -> Bounds:
    layout, units = schedule.layout, schedule.units
    case, errors = layout.case, layout.case.errors
    case = case.at_limit_price(units.discharge_limit_price)
    energy, reserve = (
        p[:, case.units.bus] for p in (schedule.energy_price, schedule.reserve_price)
    )
    value, after, held_by_limit = (
        units.soc_price[:-1],
        units.soc_price[1:],
        units.end_limit_price[:-1],
    )
    duals = {name: dual for name, dual in units.limit_duals.items() if name not in (_HELD, _ROOM)}
    if_discharging, if_charging = (
        price + held_by_limit
        for price in coupling(case, energy, reserve + units.no_share_price, after, duals)
    )
    lower = np.where(units.charge > 0, if_charging, if_discharging)
    upper = np.where(units.discharge > 0, if_discharging, if_charging)

    width = (errors.upper - errors.lower)[:, None]
    silent = [
        ~case.units.provides_reserve,
        ((errors.lower == 0) | (errors.upper == 0))[:, None],
        layout.no_charge | layout.no_discharge,
    ]
    theorem_reason = _first(silent)
    says = theorem_reason == 0
    # The formulas divide by each quantile, which magnifies the solver's residual.
    nearer = np.maximum(np.minimum(errors.upper, -errors.lower)[:, None], 1e-300)
    allowed = _TOLERANCE * (10 + abs(value) / 100) * width
    if (says & (np.maximum(lower - value, value - upper) * nearer > allowed)).any():
        raise PricingError("check_failed", "An opportunity price lies outside Theorem 1's bounds.")

    binding = np.max([*duals.values()], axis=0) > _TOLERANCE * case.hours[:, None]
    slack = ~binding & (units.no_share_price <= _TOLERANCE * width)
    limited = abs(held_by_limit) > _TOLERANCE
    cap, floor = limits.reserve_price_cap, limits.reserve_price_floor
    highest = reserve.max(axis=0) if cap is None else np.array(cap)
    lowest = reserve.min(axis=0) if floor is None else np.array(floor)
    outside = np.maximum(reserve - highest, lowest - reserve) > _TOLERANCE * width
    corollary_reason = _first([*silent, ~slack, after < -_TOLERANCE, outside, limited])
    # D falls as π rises, because lo is negative, so its bound takes the lowest π.
    corollary = np.where(
        units.discharge > 0,
        coupling(case, case.price_cap, lowest, 0.0, {})[0],
        coupling(case, case.price_cap, highest, 0.0, {})[1],
    )
    return Bounds(
        lower=np.where(says, lower, np.nan),
        upper=np.where(says, upper, np.nan),
        paper_conditions_hold=says & slack & ~limited,
        theorem_reason=theorem_reason,
        corollary_upper=np.where(corollary_reason == 0, corollary, np.nan),
        corollary_reason=corollary_reason,
    )


def _first(conditions: list[Mask]) -> Indices:
    """The number, from 1, of the first condition that holds, or 0."""
    return np.select(np.broadcast_arrays(*conditions), range(1, len(conditions) + 1), 0)
