"""A fleet of storage units as arrays: their physics, and what using them costs."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from datetime import datetime
from typing import Any, Self

import numpy as np

from app.pricing.battery import OPTIONAL_FIELDS, Battery, Floats, Numbers
from app.pricing.schema.storage import StorageUnit

_BY_INTERVAL = (
    "max_charge_mw",
    "max_discharge_mw",
    "end_min_mwh",
    "end_max_mwh",
    "discharge_limit_mwh",
    "discharge_limit_price",
)


@dataclass(frozen=True, kw_only=True)
class Units(Battery):
    """The last axis of every field is the unit. Those of `_BY_INTERVAL` have a row per interval."""

    bus: Any
    marginal_cost: Floats
    initial_mwh: Floats
    provides_reserve: Any
    end_min_mwh: Floats
    """The priced limits on the SoC at each interval's end; infinite where there is none."""
    end_max_mwh: Floats
    end_limit_price: Floats
    """What each MWh outside those limits costs."""
    discharge_limit_mwh: Floats
    """In the last interval of each limit's period, the limit. Infinite elsewhere."""
    discharge_limit_price: Floats
    """The dual of those limits, once a dispatch has found it. It acts as extra wear."""
    terminal_mwh: Floats
    """The rising edges of the segments in which energy is valued after the last interval."""
    terminal_value: Floats
    """By segment, in $/MWh, never rising. A spare segment has no width."""
    terminal_ceiling_value: Floats
    """The same, for the ceilings."""

    @classmethod
    def of(
        cls,
        units: Sequence[StorageUnit],
        times: Sequence[datetime],
        price_cap: float,
        bus: Any = None,
    ) -> Self:
        """`times` holds the start of each interval, then the end of the last."""
        count = len(times) - 1

        def field(name: str, absent: float = np.nan) -> Floats:
            return np.array(
                [absent if (v := getattr(u, name)) is None else v for u in units], float
            )

        def series(name: str, absent: float) -> Floats:
            values = np.full((count, len(units)), absent)
            for index, unit in enumerate(units):
                if (given := getattr(unit, name)) is not None:
                    values[:, index] = given
            return values

        def available(direction: str, rating: Floats) -> Floats:
            own = series(f"available_{direction}_mw", np.inf)
            return np.minimum(np.minimum(own, series("available_mw", np.inf)), rating)

        optional = {name: field(name, absent) for name, absent in OPTIONAL_FIELDS.items()}
        optional["charge_power_mw"] = field("charge_rating_mw")
        energy = field("energy_mwh")
        low, high = energy * field("min_soc"), energy * field("max_soc")
        charge_efficiency, discharge_efficiency = np.array([u.efficiencies for u in units]).T
        end_min, end_max = energy * series("end_soc_min", 0.0), energy * series("end_soc_max", 1.0)
        edges, value, ceiling_value = _terminal_curves(units)
        return cls(
            **optional,
            energy_mwh=energy,
            min_mwh=low,
            max_mwh=high,
            charge_efficiency=charge_efficiency,
            discharge_efficiency=discharge_efficiency,
            max_charge_mw=available("charge", optional["charge_power_mw"]),
            max_discharge_mw=available("discharge", optional["power_mw"]),
            bus=np.zeros(len(units), np.intp) if bus is None else bus,
            marginal_cost=field("marginal_cost"),
            initial_mwh=np.clip(energy * field("initial_soc"), low, high),
            provides_reserve=np.array([unit.provides_reserve for unit in units]),
            end_min_mwh=np.where(end_min > low, end_min, -np.inf),
            end_max_mwh=np.where(end_max < high, end_max, np.inf),
            end_limit_price=np.full(len(units), max(price_cap, 0.0)),
            discharge_limit_mwh=_discharge_limits(units, times[1:]),
            discharge_limit_price=np.zeros((count, len(units))),
            terminal_mwh=edges * energy,
            terminal_value=value,
            terminal_ceiling_value=ceiling_value,
        )

    def arrays(self) -> dict[str, Floats]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def take(self, intervals: Any) -> Self:
        """Only these intervals: a slice, or indices that may repeat. One index drops the axis."""
        return replace(self, **{name: getattr(self, name)[intervals] for name in _BY_INTERVAL})

    def pick(self, units: Any) -> Self:
        """Only these units: a slice or indices."""
        return replace(self, **{name: values[..., units] for name, values in self.arrays().items()})

    def spread_over(self, intervals: Any, ends: Any) -> Self:
        """On finer or further steps, each of which is like one of `intervals`.

        `ends` marks the steps that end their interval, where alone its SoC limits apply. Discharge
        limits do not carry over, but their price does.
        """
        units, ends = self.take(intervals), np.asarray(ends)[:, None]
        return replace(
            units.at_limit_price(units.discharge_limit_price),
            end_min_mwh=np.where(ends, units.end_min_mwh, -np.inf),
            end_max_mwh=np.where(ends, units.end_max_mwh, np.inf),
        )

    def at_limit_price(self, price: Floats) -> Self:
        """With this price, by interval and unit, in place of the discharge limits."""
        unlimited = np.full(price.shape, np.inf)
        return replace(self, discharge_limit_mwh=unlimited, discharge_limit_price=price)

    def ending_on(self, values: Floats, chosen: Any) -> Self:
        """With these values, by equal segment and unit, as the chosen units' terminal curves."""
        count = max(len(values), len(self.terminal_value))

        def mixed(new: Floats, old: Floats, rows: int) -> Floats:
            new, old = (
                np.pad(each, ((0, rows - len(each)), (0, 0)), "edge") for each in (new, old)
            )
            return np.where(chosen, new, old)

        edges = np.linspace(self.min_mwh, self.max_mwh, len(values) + 1)
        return replace(
            self,
            terminal_mwh=mixed(edges, self.terminal_mwh, count + 1),
            terminal_value=mixed(values, self.terminal_value, count),
            terminal_ceiling_value=mixed(values, self.terminal_ceiling_value, count),
        )

    def for_ceilings(self) -> Self:
        return replace(self, terminal_value=self.terminal_ceiling_value)

    @property
    def discharge_cost(self) -> Floats:
        """By interval and unit, M and the price of any discharge limit, in $/MWh."""
        return self.marginal_cost + self.discharge_limit_price

    def end_limit_cost(self, soc: Numbers) -> Floats:
        """In $, of ending each interval at this SoC."""
        outside = np.maximum(self.end_min_mwh - soc, 0) + np.maximum(soc - self.end_max_mwh, 0)
        return self.end_limit_price * outside

    def terminal_cost(self, soc: Numbers, unit: int | slice = slice(None)) -> Floats:
        """In $, the value of what is left unfilled after the last interval."""
        edges, value = self.terminal_mwh[:, unit].T, self.terminal_value[:, unit].T
        unfilled = np.clip(edges[..., 1:] - np.asarray(soc)[..., None], 0, np.diff(edges))
        return (value * unfilled).sum(axis=-1)

    def as_one(self) -> Self:
        """The fleet as a single unit of the same power and energy. It is only an estimate."""
        weight = self.range_mwh / self.range_mwh.sum()
        one = {}
        for name, values in self.arrays().items():
            is_amount = name.endswith(("_mw", "_mwh"))
            one[name] = (values.sum(axis=-1) if is_amount else values @ weight)[..., None]
        # A priced limit on one unit lets the others go as far as they can.
        lowest = np.maximum(self.end_min_mwh, self.min_mwh).sum(axis=-1, keepdims=True)
        highest = np.minimum(self.end_max_mwh, self.max_mwh).sum(axis=-1, keepdims=True)
        one["end_min_mwh"] = np.where(lowest > one["min_mwh"], lowest, -np.inf)
        one["end_max_mwh"] = np.where(highest < one["max_mwh"], highest, np.inf)
        one["bus"], one["provides_reserve"] = self.bus[:1], one["provides_reserve"] > 0
        return replace(self, **one)


def stored_physics(unit: StorageUnit) -> dict[str, float]:
    """The optional fields of `Battery` that the unit has. None are needed for the paper's unit."""
    given = {name: value for name in OPTIONAL_FIELDS if (value := getattr(unit, name)) is not None}
    ratings = {"power_mw": unit.power_mw, "charge_power_mw": unit.charge_rating_mw}
    return ratings | given if given.keys() - ratings.keys() else {}


def _terminal_curves(units: Sequence[StorageUnit]) -> tuple[Floats, Floats, Floats]:
    """Edges as fractions of the energy, values, and values for the ceilings."""
    curves = [unit.terminal_curve for unit in units]
    most = max(len(value) for _, value, _ in curves)
    edges, value, ceiling_value = (
        np.array([[*each, *each[-1:] * (most + spare - len(each))] for each in part], float).T
        for part, spare in zip(zip(*curves, strict=True), (1, 0, 0), strict=True)
    )
    return edges, value, ceiling_value


def _discharge_limits(units: Sequence[StorageUnit], ends: Sequence[datetime]) -> Floats:
    limits = np.full((len(ends), len(units)), np.inf)
    seconds = np.array([end.timestamp() for end in ends])
    for index, unit in enumerate(units):
        covered = 0
        for limit in unit.discharge_limits or ():
            through = int(np.searchsorted(seconds, limit.until.timestamp(), "right"))
            if through > covered:
                limits[through - 1, index], covered = limit.mwh, through
    return limits
