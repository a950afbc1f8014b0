"""Equation (20): from the value of stored energy to prices at the unit's terminals."""

import numpy as np

from app.pricing.case import Case, Floats
from app.pricing.units import Units


def unit_bids(
    units: Units, unit: int, opportunity_price: Floats, limits: tuple[float, float]
) -> tuple[Floats, Floats]:
    """Discharge at M + v / ηd (20a), and charge at ηc v (20b), within the floor and the cap.

    The last two axes of v are the interval and the segment. M includes a discharge limit's price.
    """
    wear = units.marginal_cost[unit]
    if units.discharge_limit_price[..., unit].any():
        wear = wear + units.discharge_limit_price[..., unit, None]
    discharge = wear + opportunity_price / units.discharge_efficiency[unit]
    charge = units.charge_efficiency[unit] * opportunity_price
    return np.clip(discharge, *limits), np.clip(charge, *limits)


def bids(case: Case, unit: int, opportunity_price: Floats) -> tuple[Floats, Floats]:
    return unit_bids(case.units, unit, opportunity_price, (case.price_floor, case.price_cap))
