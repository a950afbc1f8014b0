"""Equation (20): from the value of stored energy to prices at the unit's terminals."""

import numpy as np

from app.pricing.case import Case, Floats


def bids(case: Case, unit: int, opportunity_price: Floats) -> tuple[Floats, Floats]:
    """Discharge at M + v / ηd (20a), and charge at ηc v (20b), within the price limits."""
    units = case.units
    discharge = units.marginal_cost[unit] + opportunity_price / units.discharge_efficiency[unit]
    charge = units.charge_efficiency[unit] * opportunity_price
    limits = case.price_floor, case.price_cap
    return np.clip(discharge, *limits), np.clip(charge, *limits)
