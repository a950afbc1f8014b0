"""Theorem 1 and Corollary 3: bounds on the opportunity price at the start of an interval."""

from dataclasses import dataclass

import numpy as np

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


def coupling(
    case: Case,
    energy: Floats | float,
    reserve: Floats,
    soc_price: Floats | float,
    alpha: Floats | float = 0.0,
    beta: Floats | float = 0.0,
    kappa: Floats | float = 0.0,
) -> tuple[Floats, Floats]:
    """θ_{t-1} if the unit discharges (D), and if it charges (C). An idle unit's lies between.

    r = π + κ + α lo - β hi - M μ
    D = ηd (λ - β - M) + (r - hi (λ - β - M - θ_t / ηd)) / (ηc lo)
    C = (λ + α) / ηc + (ηd / hi) (r + lo (ηc θ_t - λ - α))
    """
    units, errors = case.units, case.errors
    lo, hi = (np.where(q == 0, np.nan, q)[:, None] for q in (errors.lower, errors.upper))
    eta_c, eta_d, wear = units.charge_efficiency, units.discharge_efficiency, units.marginal_cost
    r = reserve + kappa + alpha * lo - beta * hi - wear * errors.mean[:, None]
    earned, paid = energy - beta - wear, energy + alpha
    return (
        eta_d * earned + (r - hi * (earned - soc_price / eta_d)) / (eta_c * lo),
        paid / eta_c + eta_d / hi * (r + lo * (eta_c * soc_price - paid)),
    )


def bounds(schedule: Schedule, limits: Limits) -> Bounds:
    layout, units = schedule.layout, schedule.units
    case, errors = layout.case, layout.case.errors
    energy, reserve = (
        p[:, case.units.bus] for p in (schedule.energy_price, schedule.reserve_price)
    )
    value, after = units.soc_price[:-1], units.soc_price[1:]
    duals = (units.charge_limit_price, units.discharge_limit_price, units.no_share_price)
    if_discharging, if_charging = coupling(case, energy, reserve, after, *duals)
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

    slack = (np.maximum(*duals[:2]) <= _TOLERANCE) & (duals[2] <= _TOLERANCE * width)
    cap, floor = limits.reserve_price_cap, limits.reserve_price_floor
    highest = reserve.max(axis=0) if cap is None else np.array(cap)
    lowest = reserve.min(axis=0) if floor is None else np.array(floor)
    outside = np.maximum(reserve - highest, lowest - reserve) > _TOLERANCE * width
    corollary_reason = _first([*silent, ~slack, after < -_TOLERANCE, outside])
    # D falls as π rises, because lo is negative, so its bound takes the lowest π.
    corollary = np.where(
        units.discharge > 0,
        coupling(case, case.price_cap, lowest, 0.0)[0],
        coupling(case, case.price_cap, highest, 0.0)[1],
    )
    return Bounds(
        lower=np.where(says, lower, np.nan),
        upper=np.where(says, upper, np.nan),
        paper_conditions_hold=says & slack,
        theorem_reason=theorem_reason,
        corollary_upper=np.where(corollary_reason == 0, corollary, np.nan),
        corollary_reason=corollary_reason,
    )


def _first(conditions: list[Mask]) -> Indices:
    """The number, from 1, of the first condition that holds, or 0."""
    return np.select(np.broadcast_arrays(*conditions), range(1, len(conditions) + 1), 0)
