"""The generators of one bus as a single supply curve, with no uncertainty."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from app.pricing.case import Case, Floats
from app.pricing.expectation import expected_cost

_PIECES_PER_CURVED_BLOCK = 256
# $/MWh. A marginal cost that rises by less than this over a block is level.
_LEVEL = 1e-6


@dataclass(frozen=True)
class MeritOrder:
    """The generators' marginal cost against their total output, from the price floor to the cap.

    It is straight between corners. Output beyond the ends is surplus or shortage.
    """

    price: Floats
    mw: Floats
    cost: Floats
    """In $/h, constants included."""

    @classmethod
    def of(cls, case: Case, interval: int) -> Self:
        blocks, limits = case.blocks, [case.price_floor, case.price_cap]
        low, high = blocks.min_mw[interval], blocks.max_mw[interval]
        pieces = np.where(blocks.beyond_quadratic, _PIECES_PER_CURVED_BLOCK, 1)
        block = np.repeat(np.arange(len(low)), pieces)
        width = ((high - low) / pieces)[block]
        start = low[block] + width * (np.arange(len(block)) - (pieces.cumsum() - pieces)[block])
        first, last = (
            expected_cost(blocks.coefficients[block].T, mw, 0, 0, 0, 0).by_x
            for mw in (start, start + width)
        )
        level = last - first < _LEVEL
        prices, at = np.unique(np.concatenate([first, last, limits]), return_inverse=True)
        begins, ends = at[: len(block)], at[len(block) : -2]

        # A level piece comes in all at once, and another at a steady rate in MW per $/MWh.
        rate = np.where(level, 0, width / np.maximum(last - first, _LEVEL))
        rates = np.bincount(begins, rate, len(prices)) - np.bincount(ends, rate, len(prices))
        between = np.maximum(rates.cumsum()[:-1], 0) * np.diff(prices)
        added = np.column_stack(
            [np.r_[0, between], np.bincount(begins, width * level, len(prices))]
        )
        price, mw = np.repeat(prices, 2), low.sum() + added.cumsum()
        least = expected_cost(blocks.coefficients.T, low, 0, 0, 0, 0).value.sum()
        cost = np.r_[0, np.diff(mw) * (price[1:] + price[:-1]) / 2].cumsum()
        kept = (limits[0] <= price) & (price <= limits[1])
        return cls(price[kept], mw[kept], cost[kept] + least + case.fixed_cost[interval])

    def price_at(self, mw: Floats) -> Floats:
        return np.interp(mw, self.mw, self.price)

    def most_at(self, price: Floats) -> Floats:
        """The most that the generators would supply at this price."""
        return np.interp(np.nextafter(price, np.inf), self.price, self.mw)

    def least_at(self, price: Floats) -> Floats:
        return np.interp(np.nextafter(price, -np.inf), self.price, self.mw)

    def cost_at(self, mw: Floats) -> Floats:
        """In $/h, shortage and surplus included."""
        corner = np.maximum(np.searchsorted(self.mw, mw, "right") - 1, 0)
        mean_price = (self.price[corner] + self.price_at(mw)) / 2
        return self.cost[corner] + (mw - self.mw[corner]) * mean_price


def merit_orders(case: Case) -> list[MeritOrder]:
    """One for each interval, shared for as long as the generators stay the same."""
    low, high = case.blocks.min_mw, case.blocks.max_mw
    changed = (low[1:] != low[:-1]).any(axis=1) | (high[1:] != high[:-1]).any(axis=1)
    orders = [MeritOrder.of(case, 0)]
    for interval, new in enumerate(changed | (np.diff(case.fixed_cost) != 0), start=1):
        orders.append(MeritOrder.of(case, interval) if new else orders[-1])
    return orders
