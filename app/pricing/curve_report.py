"""What every kind of run reports: its provenance, and each unit's curves, bids and ceilings."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from importlib.metadata import version
from itertools import repeat
from typing import Any, Generic, TypeVar, cast

import numpy as np

from app.pricing.bids import unit_bids
from app.pricing.case import Floats
from app.pricing.schema.request import CurveMethod
from app.pricing.schema.result import Segment, UnitFacts
from app.pricing.schema.storage import StorageUnit
from app.pricing.units import Units, stored_physics

# Digits past these would be the solver's noise. Bids follow from the rounded opportunity price.
DIGITS, CURVE_DIGITS = 6, 4

U = TypeVar("U")


def by_unit(count: int, build: Callable[[int], U], lazy: bool) -> list[U]:
    """A result's units. Lazy ones can only be counted and gone through, and are built each time.

    As Python objects, the units of the largest runs would fill more than a gigabyte.
    """
    units = _Lazy(count, build)
    return cast(list[U], units) if lazy else list(units)


@dataclass(frozen=True)
class _Lazy(Generic[U]):
    count: int
    build: Callable[[int], U]

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[U]:
        return map(self.build, range(self.count))


def numbers(values: Any, digits: int = DIGITS) -> Any:
    """Rounded Python floats, with no negative zero."""
    return (np.asarray(values).round(digits) + 0.0).tolist()


def rows(**columns: list[Any]) -> list[Any]:
    return list(map(dict, map(zip, repeat(columns), zip(*columns.values(), strict=True))))


def stamps(times: Sequence[datetime]) -> list[str]:
    return [time.isoformat().replace("+00:00", "Z") for time in times]


@cache
def versions() -> dict[str, str]:
    names = ("storebid", "linopy", "highspy", "highspy-extras", "piqp", "numba", "numpy", "scipy")
    return {name: version(name) for name in names}


@dataclass(frozen=True)
class UnitCurves:
    """One unit's curves. The arrays are by interval and segment, or for `edges` its edge."""

    given: StorageUnit
    units: Units
    """With the discharge limits' price that the curves used."""
    index: int
    """The unit's place in `units`."""
    edges: Floats
    """As fractions of the unit's range."""
    value: Floats
    ceiling: Floats

    def facts(self, bus: str | None, curve_method: CurveMethod) -> UnitFacts:
        given = self.given
        found = UnitFacts(
            id=given.id,
            bus=bus,
            curve_method=curve_method,
            energy_mwh=given.energy_mwh,
            charge_efficiency=given.efficiencies[0],
            discharge_efficiency=given.efficiencies[1],
            marginal_cost=given.marginal_cost,
            initial_soc=given.initial_soc,
        )
        if physics := stored_physics(given):
            found["physics"] = physics
        return found

    def columns(
        self, times: list[str], methods: list[CurveMethod], limits: tuple[float, float]
    ) -> dict[str, list[Any]]:
        """The fields of `CurveInterval`, each by interval."""
        units, index = self.units, self.index
        found: dict[str, list[Any]] = {
            "start": times[:-1],
            "end": times[1:],
            "max_charge_mw": units.max_charge_mw[:, index].tolist(),
            "max_discharge_mw": units.max_discharge_mw[:, index].tolist(),
            "curve_method": methods,
            "segments": self._segments(limits),
        }
        if self.given.discharge_limits:
            found["discharge_limit_price"] = numbers(units.discharge_limit_price[:, index])
        return found

    def _segments(self, limits: tuple[float, float]) -> list[list[Segment]]:
        given = self.given
        socs = (given.min_soc + (given.max_soc - given.min_soc) * self.edges).round(12)
        values = np.array([self.value, self.ceiling]).round(CURVE_DIGITS)
        discharge, charge = unit_bids(self.units, self.index, values, limits)
        # Flat lists, as a list for each segment would take as long to make as the segment.
        prices = numbers(np.concatenate([values[:1], discharge, charge]).reshape(5, -1))
        edges = socs[:, :-1].ravel().tolist(), socs[:, 1:].ravel().tolist()
        segments: list[Segment] = [
            {
                "soc_from": soc_from,
                "soc_to": soc_to,
                "opportunity_price": value,
                "discharge_bid": sell,
                "charge_bid": buy,
                "discharge_ceiling": sell_at_most,
                "charge_ceiling": buy_at_most,
            }
            for soc_from, soc_to, value, sell, sell_at_most, buy, buy_at_most in zip(
                *edges, *prices, strict=True
            )
        ]
        count = self.value.shape[1]
        return [segments[first : first + count] for first in range(0, len(segments), count)]
