"""The profit-maximising price taker of the paper's Appendix D."""

import numpy as np

from app.market.clearing import in_merit_order
from app.pricing.bids import bids
from app.pricing.case import Case, Floats
from app.pricing.curves import chain, scores
from app.pricing.curves.physics import by_unit
from app.pricing.curves.segments import terminal_cells
from app.pricing.merit_order import MeritOrder
from app.pricing.outlook import SCORES
from app.studies.simulation.fleet import Bids, Fleet

# A unit that schedules itself is not held to the market's number of segments.
PLAN_SEGMENTS = 100
_GRID_STEPS = 1000
# $/MWh. No unit sells at this price.
_NEVER = -1e8
_UNLIMITED_MW = np.array([-1e12, 1e12])


def opportunity_prices(case: Case, price: Floats, deviation: Floats, segments: int) -> Floats:
    """The dynamic programme (19), each interval's price being Gaussian within the price limits.

    V_{t-1}(e) = E max λ (p - b) - M p + V_t(e - p / ηd + b ηc),   p = 0 where λ < 0
    """
    possible = price[:, None] + deviation[:, None] * SCORES
    possible = np.clip(possible, case.price_floor, case.price_cap)
    selling = np.where(possible < 0, _NEVER, possible)
    independent = scores.markov(np.zeros(len(price)), len(SCORES), SCORES[-1])
    physics = next(by_unit(case.units, case.hours))
    later = terminal_cells(case.units, 0, segments * -(-_GRID_STEPS // segments))
    prices = np.stack([possible, selling], axis=2)
    values = chain.recurse(physics, prices, independent.chain, later, segments).at_end
    return np.minimum.accumulate(independent.weights @ values, axis=1)


def price_taker_bids(case: Case, values: Floats) -> tuple[Floats, Floats]:
    """Equation (20), with no discharge offered below 0 (19e)."""
    discharge, charge = bids(case, 0, values)
    return np.maximum(discharge, min(0, case.price_cap)), charge


def self_schedule(case: Case, values: Floats, price: Floats) -> Floats:
    """The unit's output by interval, if it trusts these prices and believes it cannot move them."""
    discharge, charge = price_taker_bids(case, values)
    fleet, output = Fleet.first(case), np.zeros(len(price))
    for t, expected in enumerate(price):
        market = MeritOrder(np.full(2, expected), _UNLIMITED_MW, expected * _UNLIMITED_MW)
        offers = fleet.offers(Bids.equal(case, discharge[t], charge[t]))
        sold, _ = in_merit_order(market, np.zeros(1), offers)
        output[t], fleet = sold.item(), fleet.after(sold)
    return output
