"""A run as arrays, with no solver in sight. Time is the first axis of whatever varies with it."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from app.pricing.battery import Interval
from app.pricing.grid import Grid
from app.pricing.units import Units

# Names for the reader: NumPy's own annotations lose the element type in ordinary arithmetic.
Floats = NDArray[Any]
Indices = NDArray[np.intp]
Mask = NDArray[Any]


@dataclass(frozen=True)
class Errors:
    """The forecast error of each interval: its mean, central moments and covered range."""

    mean: Floats
    variance: Floats
    third: Floats
    fourth: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def none(cls, intervals: int) -> Self:
        return cls(*(np.zeros(intervals) for _ in fields(cls)))

    @property
    def present(self) -> Mask:
        """Where there is any error for reserve to cover."""
        return (self.upper > self.lower) | (self.variance > 0) | (self.mean != 0)

    def take(self, intervals: slice | Indices) -> Self:
        return type(self)(*(getattr(self, field.name)[intervals] for field in fields(self)))


@dataclass(frozen=True)
class Blocks:
    """The generators, as blocks that each have a convex polynomial cost and a reserve share."""

    generator: Indices
    bus: Indices
    coefficients: Floats
    """c0 to c4 by block, with c0 = 0: `Case.fixed_cost` holds the constants."""
    min_mw: Floats
    max_mw: Floats

    @property
    def beyond_quadratic(self) -> Mask:
        """By block: whether its cost is a cubic or a quartic."""
        return np.asarray(self.coefficients[:, 3:].any(axis=1))


@dataclass(frozen=True)
class Ramps:
    """How far each limited generator's output may rise and fall into an interval, in MW."""

    generator: Indices
    rise: Floats
    fall: Floats
    initial_mw: Floats
    """NaN where the first interval is free."""


@dataclass(frozen=True)
class Case:
    """Everything that the dispatch and the curves need."""

    hours: Floats
    net_load: Floats
    errors: Errors
    fixed_cost: Floats
    """The generators' constant terms by interval, in $/h."""
    blocks: Blocks
    units: Units
    ramps: Ramps
    grid: Grid
    price_cap: float
    price_floor: float

    @cached_property
    def physics(self) -> Interval:
        """What the units can do. Each coefficient broadcasts to intervals by units."""
        errors = self.errors
        return self.units.interval(
            self.hours[:, None], errors.lower[:, None], errors.upper[:, None]
        )

    @property
    def usable_mw(self) -> Floats:
        """By interval and unit, the size of its power: its rating, unless its energy is less."""
        units = self.units
        rating = np.maximum(units.max_charge_mw, units.max_discharge_mw)
        return np.minimum(rating, units.range_mwh / self.hours[:, None])

    @property
    def slack_offers(self) -> Floats:
        """By interval, the MW, reserve share and $/h of the slack generators' four offers.

        Shortage and surplus, then each with the output that carrying the whole error requires.
        """
        errors, cap, floor = self.errors, self.price_cap, self.price_floor
        trades = np.zeros((len(self.hours), 4, 3))
        trades[:, :2] = [[1, 0, cap], [-1, 0, -floor]]
        trades[:, 2:, 1] = 1
        for trade, mw, price in ((2, -errors.lower, cap), (3, -errors.upper, floor)):
            trades[:, trade, 0], trades[:, trade, 2] = mw, price * (mw + errors.mean)
        return trades

    def without_uncertainty(self, net_load: Floats) -> Self:
        return replace(self, net_load=net_load, errors=Errors.none(len(net_load)))

    def at_limit_price(self, price: Floats) -> Self:
        """With this price, by interval and unit, in place of the discharge limits."""
        return replace(self, units=self.units.at_limit_price(price))

    def window(self, intervals: slice, soc: Floats, output_before: Floats) -> Self:
        """Only these intervals, from each unit's MWh and each generator's last output."""
        blocks, ramps = self.blocks, self.ramps
        return replace(
            self,
            hours=self.hours[intervals],
            net_load=self.net_load[intervals],
            errors=self.errors.take(intervals),
            fixed_cost=self.fixed_cost[intervals],
            blocks=replace(
                blocks, min_mw=blocks.min_mw[intervals], max_mw=blocks.max_mw[intervals]
            ),
            units=replace(self.units.take(intervals), initial_mwh=soc),
            ramps=replace(
                ramps,
                rise=ramps.rise[intervals],
                fall=ramps.fall[intervals],
                initial_mw=output_before[ramps.generator],
            ),
        )

    def from_interval(self, first: int, soc: Floats, output_before: Floats) -> Self:
        """The rest of the horizon."""
        return self.window(slice(first, None), soc, output_before)
