"""Which blocks are so far from the margin that they need no variables."""

import numpy as np

from app.pricing.case import Case, Floats, Indices
from app.pricing.dispatch.layout import FREE, HELD_AT_MAX, HELD_AT_MIN
from app.pricing.expectation import expected_cost


def margins(case: Case, energy_price: Floats, reserve_price: Floats) -> tuple[Floats, Floats]:
    """By interval and block, the $/MWh lost by leaving the minimum, and by leaving the maximum.

    A block leaves a limit either by changing its output or by taking a share of the error. Where
    both lose money, it is optimal for it to stay, as its cost is convex.
    """
    blocks, errors = case.blocks, case.errors
    lower, upper, mean = errors.lower[:, None], errors.upper[:, None], errors.mean[:, None]
    energy, reserve = energy_price[:, None], reserve_price[:, None]
    width = upper - lower
    found = []
    for limit, quantile, sign in ((blocks.min_mw, lower, 1), (blocks.max_mw, upper, -1)):
        marginal_cost = expected_cost(blocks.coefficients.T, limit, 0.0, 0.0, 0.0, 0.0).by_x
        loss = marginal_cost * (mean - quantile) + energy * quantile - reserve
        # With an error that has no range, a share is unlimited, so no block is held.
        unlimited = np.where(errors.present[:, None], -np.inf, np.inf) + np.zeros_like(loss)
        by_share = np.divide(loss, width, out=unlimited, where=width > 0)
        found.append(np.minimum(sign * (marginal_cost - energy), by_share))
    return found[0], found[1]


def hold(case: Case, energy_price: Floats, reserve_price: Floats) -> Indices:
    """Hold the blocks that stay at a limit at these guessed prices, all but the nearest.

    The guess treats a fleet as one unit, so it can be off by as much as the fleet's power.
    """
    at_min, at_max = margins(case, energy_price, reserve_price)
    fleet = case.usable_mw.sum(axis=1)
    spare_mw = fleet * (1 if len(case.units.bus) > 1 else 0.05)
    capacity = case.blocks.max_mw - case.blocks.min_mw
    held = np.full(capacity.shape, FREE)
    for margin, side in ((at_min, HELD_AT_MIN), (at_max, HELD_AT_MAX)):
        order = np.argsort(margin, axis=1)
        staying = np.take_along_axis(np.where(margin > 0, capacity, 0), order, axis=1)
        nearer = np.empty_like(capacity)
        np.put_along_axis(nearer, order, np.cumsum(staying, axis=1) - staying, axis=1)
        held[(margin > 0) & (nearer > spare_mw[:, None])] = side
    return held
