"""Rules that make a default bid or a ceiling from a day's day-ahead prices alone."""

from itertools import pairwise

import numpy as np

from app.pricing.case import Floats, Indices
from app.pricing.spreads.trading import Trader
from app.studies.simulation import coverage


def caiso_style(trader: Trader) -> Floats:
    """By step of the history, the rule's discharge price for that local day."""
    past, hours = trader.past, trader.past.history.interval_minutes / 60
    cuts = np.flatnonzero(np.diff(past.local_hours // 24)) + 1
    found = np.empty(len(past))
    for first, end in pairwise([0, *cuts, len(past)]):
        found[first:end] = coverage.caiso_style(
            trader.units, hours, past.day_ahead[first:end, None]
        )
    return found


def factor_for(rule: Floats, truthful: Floats, share: float) -> float:
    """The least factor on the rule, by step, at which it covers this share of the truthful bids.

    No factor helps where the rule is not above 0, so those cases are covered or not as they stand.
    """
    positive = rule > 0
    if not positive.any():
        return 1.0
    wanted = share * truthful.size - np.count_nonzero(truthful[~positive] <= rule[~positive, None])
    ratios = truthful[positive] / rule[positive, None]
    return float(np.quantile(ratios, np.clip(wanted / ratios.size, 0, 1)))


def hourly_factors(rule: Floats, truthful: Floats, hours_of_day: Indices, share: float) -> Floats:
    each = (hours_of_day == hour for hour in range(24))
    return np.array([factor_for(rule[own], truthful[own], share) for own in each])
