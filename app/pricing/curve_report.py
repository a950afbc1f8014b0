"""What every kind of run reports: its provenance, and each unit's curves, bids and ceilings."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from app.pricing.bids import unit_bids
from app.pricing.case import Floats
from app.pricing.schema.request import CurveMethod
from app.pricing.schema.result import Segment, UnitFacts
from app.pricing.schema.storage import StorageUnit
from app.pricing.units import Units, stored_physics

# Digits past these would be the solver's noise. Bids follow from the rounded opportunity price.
DIGITS, CURVE_DIGITS = 6, 4


def numbers(values: Any, digits: int = DIGITS) -> Any:
    """Rounded Python floats, with no negative zero."""
    return (np.round(values, digits) + 0.0).tolist()


def rows(**columns: list[Any]) -> list[Any]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def stamps(times: Sequence[datetime]) -> list[str]:
    return [time.isoformat().replace("+00:00", "Z") for time in times]


@cache
def versions() -> dict[str, str]:
    names = ("storebid", "linopy", "highspy", "highspy-extras", "numba", "numpy", "scipy")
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
        socs = numbers(given.min_soc + (given.max_soc - given.min_soc) * self.edges, 12)
        value, ceiling = (np.round(each, CURVE_DIGITS) for each in (self.value, self.ceiling))
        bids, ceilings = (unit_bids(self.units, self.index, v, limits) for v in (value, ceiling))
        prices = numbers(np.stack([value, *bids, *ceilings], axis=2))
        return [
            [
                {
                    "soc_from": soc_from,
                    "soc_to": soc_to,
                    "opportunity_price": row[0],
                    "discharge_bid": row[1],
                    "charge_bid": row[2],
                    "discharge_ceiling": row[3],
                    "charge_ceiling": row[4],
                }
                for soc_from, soc_to, row in zip(edges, edges[1:], curve, strict=False)
            ]
            for edges, curve in zip(socs, prices, strict=True)
        ]
