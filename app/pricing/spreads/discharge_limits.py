"""The price of a unit's discharge limits, when the prices that it will meet are uncertain.

A period's price is the least extra wear at which the unit is expected to stay within its limit.
"""

from collections.abc import Callable

import numpy as np

from app.pricing.case import Floats
from app.pricing.curves.chain import Chain
from app.pricing.curves.physics import DISCHARGE, SOC, Physics
from app.pricing.schema.price_run import LIMIT_ROUNDS, LIMIT_TRIALS


def limit_prices(limits_mwh: Floats, discharged: Callable[[Floats], Floats], most: float) -> Floats:
    """By interval, from `Units.discharge_limit_mwh`. `most` is a price that stops all discharge.

    `discharged` gives the MWh expected in each interval at such prices. Periods affect each other
    only through the SoC between them, so they are settled in turn, twice over.
    """
    ends = np.flatnonzero(np.isfinite(limits_mwh)) + 1
    found = np.zeros(len(limits_mwh))
    periods = [slice(first, end) for first, end in zip([0, *ends], ends, strict=False)]

    def holds(period: slice, price: float) -> bool:
        found[period] = price
        return bool(discharged(found)[period].sum() <= limits_mwh[period][-1] + 1e-9)

    for period in periods * min(len(periods), LIMIT_ROUNDS):
        if holds(period, 0.0):
            continue
        # Halving the logarithm finds a small price to the cent, and a large one to a thousandth.
        low, high = 0.0, np.arcsinh(most)
        for _ in range(LIMIT_TRIALS - 1):
            middle = (low + high) / 2
            low, high = (low, middle) if holds(period, np.sinh(middle)) else (middle, high)
        found[period] = np.sinh(high)
    return found


def expected_discharge(
    physics: Physics, end_soc: Floats, chain: Chain, chances: Floats, soc: float
) -> Floats:
    """By step, in MWh, following the joint distribution of state and SoC on the grid.

    `end_soc` holds the best moves of the steps wanted, and `chances` the states' before the first.
    """
    steps, states, points = end_soc.shape
    grid, found = np.linspace(0, 1, points), np.empty(steps)
    mass = np.outer(chances, (1 - abs(grid - soc) * (points - 1)).clip(0))
    rows = np.arange(states)[:, None] * points
    for step, ends in enumerate(end_soc):
        mass, balance = chain.transitions[chain.matrix[step]].T @ mass, physics.end_soc[step]
        mw = ((ends - balance[SOC] * grid) / balance[DISCHARGE]).clip(0)
        found[step] = physics.hours[step] * np.vdot(mass, mw)
        place = ends.clip(0, 1) * (points - 1)
        below = np.minimum(place.astype(np.intp), points - 2)
        cells, above = (rows + below).ravel(), (mass * (place - below)).ravel()
        moved = np.bincount(cells, mass.ravel() - above, mass.size)
        mass = (moved + np.bincount(cells + 1, above, mass.size)).reshape(mass.shape)
    return found
