"""What a storage unit can do in one interval. This is the only statement of it.

The dispatch, the recursions behind the curves, Theorem 1, offer curves and clearing all read the
rows that `Battery.interval` returns. None of them knows what the rows say.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]
Numbers = Any
"""A number, or an array whose last axis is the unit."""

Variable = Literal["discharge", "charge", "share", "soc"]
VARIABLES: tuple[Variable, ...] = get_args(Variable)


@dataclass(frozen=True)
class Linear:
    """A constant plus multiples of a unit's variables. As a row, it means "this is at most 0"."""

    coefficients: Mapping[Variable, Numbers]
    constant: Numbers = 0.0

    # NumPy must leave `array * linear` to this class.
    __array_ufunc__ = None

    def __getitem__(self, variable: Variable) -> Numbers:
        return self.coefficients.get(variable, 0.0)

    def __add__(self, other: Numbers) -> "Linear":
        if not isinstance(other, Linear):
            return Linear(self.coefficients, self.constant + other)
        names = [v for v in VARIABLES if v in self.coefficients or v in other.coefficients]
        return Linear({v: self[v] + other[v] for v in names}, self.constant + other.constant)

    def __mul__(self, factor: Numbers) -> "Linear":
        if isinstance(factor, Linear):
            raise TypeError("A unit's limits must be linear. Do not multiply two variables.")
        return Linear({v: c * factor for v, c in self.coefficients.items()}, self.constant * factor)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: Numbers) -> "Linear":
        return self + other * -1.0

    def __rsub__(self, other: Numbers) -> "Linear":
        return self * -1.0 + other

    def __truediv__(self, divisor: Numbers) -> "Linear":
        return self * (1 / divisor)

    def __le__(self, other: Numbers) -> "Linear":
        return self - other


@dataclass(frozen=True)
class Interval:
    """A unit's physics over one interval, or over many at once. Energies are in MWh."""

    end_soc: Linear
    limits: dict[str, Linear]
    """By name. Where a unit has no such limit, the coefficients are 0 and the constant is -∞."""

    @property
    def rows(self) -> dict[str, Linear]:
        """The SoC's balance, then the limits."""
        return {"soc_balance": self.end_soc} | self.limits

    def most_mw(self, direction: Literal["charge", "discharge"], soc: Numbers) -> Numbers:
        """The most that the limits allow from this SoC, for a unit that holds no reserve."""
        most: Numbers = np.inf
        for row in self.limits.values():
            if direction in row.coefficients:
                rate = np.asarray(row[direction])
                room = -row.constant - row["soc"] * soc
                with np.errstate(divide="ignore", invalid="ignore"):
                    most = np.minimum(most, np.where(rate > 0, room / rate, np.inf))
        return np.maximum(most, 0.0)

    def soc_after(self, soc: Numbers, output_mw: Numbers) -> Numbers:
        """The SoC at the end. Output is discharge, or minus charge."""
        end = self.end_soc
        moved = output_mw * np.where(output_mw > 0, end["discharge"], -end["charge"])
        return end.constant + end["soc"] * soc + moved

    def output_to(self, soc: Numbers, end_soc: Numbers) -> Numbers:
        """The output that ends at `end_soc`, whether the limits allow it or not."""
        end = self.end_soc
        moved = end_soc - end.constant - end["soc"] * soc
        return moved / np.where(moved < 0, end["discharge"], -end["charge"])


@dataclass(frozen=True, kw_only=True)
class Battery:
    """The parameters of the physics, for one unit or for a fleet.

    A field with a default is copied by name from the request's unit, and is stored with its curves.
    NaN stands for a field that was not given, and switches off every row that uses it.
    """

    energy_mwh: Numbers
    min_mwh: Numbers
    max_mwh: Numbers
    charge_efficiency: Numbers
    discharge_efficiency: Numbers
    max_charge_mw: Numbers
    """What is available, which may differ by interval."""
    max_discharge_mw: Numbers
    power_mw: Numbers = np.nan
    charge_power_mw: Numbers = np.nan
    self_discharge_per_hour: Numbers = 0.0
    reserve_duration_minutes: Numbers = 0.0
    charge_taper_soc: Numbers = np.nan
    discharge_taper_soc: Numbers = np.nan

    @property
    def range_mwh(self) -> Numbers:
        return self.max_mwh - self.min_mwh

    def interval(self, hours: Numbers, lower: Numbers = 0.0, upper: Numbers = 0.0) -> Interval:
        """Equations (1c), (4b) and (4c), for a forecast error between `lower` and `upper` MW.

        The variables are discharge and charge in MW, the share of the error that the unit covers,
        and the MWh held at the start. Every row must allow a unit to idle at any SoC in its range.
        """
        discharge, charge, share, soc = (Linear({variable: 1.0}) for variable in VARIABLES)
        empty, full = self.min_mwh, self.max_mwh
        kept = empty + (1 - self.self_discharge_per_hour) ** hours * (soc - empty)
        drawn = hours * discharge / self.discharge_efficiency
        stored = hours * charge * self.charge_efficiency

        up, down = share * upper, share * -lower
        reserve_hours = np.maximum(hours, self.reserve_duration_minutes / 60)
        backing_up = reserve_hours * up / self.discharge_efficiency
        backing_down = reserve_hours * down * self.charge_efficiency

        near_full = (full - soc) / (full - self.charge_taper_soc * self.energy_mwh)
        near_empty = (soc - empty) / (self.discharge_taper_soc * self.energy_mwh - empty)
        limits = {
            "charge_power": charge + down <= self.max_charge_mw,
            "discharge_power": discharge + up <= self.max_discharge_mw,
            "energy_held": drawn + backing_up <= kept - empty,
            "room_left": stored + backing_down <= full - kept,
            "charge_taper": charge + down <= self.charge_power_mw * near_full,
            "discharge_taper": discharge + up <= self.power_mw * near_empty,
        }
        return Interval(end_soc=kept - drawn + stored, limits=_in_use(limits))


OPTIONAL_FIELDS: dict[str, float] = {
    field.name: field.default for field in fields(Battery) if isinstance(field.default, float)
}


def _in_use(limits: dict[str, Linear]) -> dict[str, Linear]:
    """Switch each row off for the units that lack a field of it, and drop it if all do."""
    used = {}
    for name, row in limits.items():
        off = np.isnan(sum(row.coefficients.values(), row.constant))
        if not off.any():
            used[name] = row
        elif not off.all():
            coefficients = {v: np.where(off, 0.0, c) for v, c in row.coefficients.items()}
            used[name] = Linear(coefficients, np.where(off, -np.inf, row.constant))
    return used
