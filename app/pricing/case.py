"""A run as arrays, with no solver in sight. Time is the first axis of whatever varies with it."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from app.pricing.grid import Grid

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
class Units:
    """The storage units. Energies are in MWh."""

    bus: Indices
    max_discharge_mw: Floats
    max_charge_mw: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    marginal_cost: Floats
    min_soc: Floats
    max_soc: Floats
    initial_soc: Floats
    provides_reserve: Mask
    terminal_target: Floats
    terminal_value: Floats

    def terminal_cost(self, soc: Floats, unit: int | slice = slice(None)) -> Floats:
        """value × max(0, target - e)."""
        return self.terminal_value[unit] * np.maximum(0, self.terminal_target[unit] - soc)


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

    @property
    def usable_mw(self) -> Floats:
        """By interval and unit, the size of its power: its rating, unless its energy is less."""
        units = self.units
        rating = np.maximum(units.max_charge_mw, units.max_discharge_mw)
        return np.minimum(rating, (units.max_soc - units.min_soc) / self.hours[:, None])

    @property
    def last_resorts(self) -> Floats:
        """By interval, the MW, reserve share and $/h of four unlimited trades.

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

    def from_interval(self, first: int, soc: Floats, output_before: Floats) -> Self:
        """The rest of the horizon, from each unit's SoC and each generator's last output."""
        rest = slice(first, None)
        blocks, units, ramps = self.blocks, self.units, self.ramps
        return replace(
            self,
            hours=self.hours[rest],
            net_load=self.net_load[rest],
            errors=self.errors.take(rest),
            fixed_cost=self.fixed_cost[rest],
            blocks=replace(blocks, min_mw=blocks.min_mw[rest], max_mw=blocks.max_mw[rest]),
            units=replace(
                units,
                max_discharge_mw=units.max_discharge_mw[rest],
                max_charge_mw=units.max_charge_mw[rest],
                initial_soc=soc,
            ),
            ramps=Ramps(
                ramps.generator, ramps.rise[rest], ramps.fall[rest], output_before[ramps.generator]
            ),
        )
