"""The stochastic programme on system cost, for one unit on one bus.

The paper's model schedules the unit before the error is known. Here it answers each interval's
net load once that has come, as it does in a real-time market, and holds no reserve:

    V_t(e) = E min over p, b of  h [C(D + d - p + b) + M p] + V_{t+1}(e - h p / ηd + h b ηc)

C is the merit order's cost, and the errors d of different intervals are taken as independent.
V is held on a grid of SoCs and d on a grid of quantiles, so the prices are approximate.
"""

import math
from collections.abc import Sequence
from datetime import datetime

import numpy as np
from scipy import special

from app.pricing.case import Case, Floats
from app.pricing.curves import chain
from app.pricing.curves.physics import by_unit
from app.pricing.curves.segments import terminal_cells
from app.pricing.distributions import TAIL_FACTORS, distribution
from app.pricing.forecast import slots_of
from app.pricing.merit_order import MeritOrder, merit_orders
from app.pricing.schema.uncertainty import ForecastError

# Standard normal scores. Rare errors are priced at the cap, so the grid reaches far into the tails.
SCORES = np.linspace(-4, 4, 33)
WEIGHTS = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()

_LEAST_STEPS, _MOST_STEPS = 1000, 4000
_STEPS_PER_MOVE = 32
_PIECES_PER_MOVE = 48


def error_shapes(model: ForecastError, starts: Sequence[datetime]) -> Floats:
    """By interval, the error at each of `SCORES`, in deviations from its mean.

    A robust model bounds quantiles and names no distribution, so it is taken as Gaussian.
    """
    if model.model in TAIL_FACTORS:
        return np.tile(SCORES, (len(starts), 1))
    by_day = model.time_of_day
    given = distribution(model, by_day.slots if by_day else len(starts))
    quantiles = np.column_stack([given.below(level) for level in special.ndtr(SCORES)])
    centred = quantiles - (quantiles @ WEIGHTS)[:, None]
    shapes = centred / np.maximum(np.sqrt(given.variance), 1e-12)[:, None]
    return shapes[slots_of(starts, by_day)] if by_day else shapes


def possible_net_loads(case: Case, shapes: Floats) -> Floats:
    """By interval, the net load at each of `SCORES`."""
    errors = case.errors
    return (case.net_load + errors.mean)[:, None] + np.sqrt(errors.variance)[:, None] * shapes


def opportunity_prices(
    case: Case,
    net_loads: Floats,
    segments: int,
    weights: Floats = WEIGHTS,
    orders: Sequence[MeritOrder] = (),
) -> Floats:
    """By interval and segment. `net_loads` has a column for each of `weights`.

    A caller that has the case's merit orders can pass them, which changes only the time taken.
    """
    orders = orders or merit_orders(case)

    physics = next(by_unit(case.units, case.hours))
    outputs = chain.outputs(physics, _PIECES_PER_MOVE)
    prices = np.array(
        [
            -np.diff(order.cost_at(loads[:, None] - mw)) / np.maximum(np.diff(mw), 1e-12)
            for order, loads, mw in zip(orders, net_loads, outputs, strict=True)
        ]
    )
    return independent_states(case, prices, segments, weights)


def independent_states(
    case: Case, prices: Floats, segments: int, weights: Floats = WEIGHTS
) -> Floats:
    """Opportunity prices by interval and segment, for `prices` as `chain.recurse` takes them."""
    physics = next(by_unit(case.units, case.hours))
    moves = abs(chain.outputs(physics, 1) * case.hours[:, None]).max() / physics.range_mwh
    wanted = _STEPS_PER_MOVE / max(moves, 1e-12)
    steps = segments * math.ceil(min(max(wanted, _LEAST_STEPS), _MOST_STEPS) / segments)
    states = chain.Chain(np.tile(weights, (1, len(weights), 1)), np.zeros(len(prices), np.intp))
    later = terminal_cells(case.units, 0, steps)
    values = chain.recurse(physics, prices, states, later, segments).at_end
    return np.minimum.accumulate(weights @ values, axis=1)
