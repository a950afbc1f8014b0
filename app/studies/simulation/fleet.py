"""A fleet in one interval: what its bids offer from the SoCs that it has, and where that leads."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from app.market.clearing import Offers
from app.pricing.battery import Interval
from app.pricing.case import Case, Floats
from app.pricing.units import Units


class Bids(NamedTuple):
    """By SoC segment, from empty to full, and by unit. Scenarios may be an axis in front."""

    edges_mwh: Floats
    discharge: Floats
    charge: Floats

    @classmethod
    def equal(cls, case: Case, discharge: Floats, charge: Floats) -> Self:
        """Of a case's one unit, in equal segments."""
        edges = np.linspace(case.units.min_mwh, case.units.max_mwh, discharge.shape[-1] + 1)
        return cls(edges, discharge[..., None], charge[..., None])


@dataclass(frozen=True)
class Fleet:
    """The units of a case at the start of an interval. Arrays are by scenario and unit."""

    case: Case
    interval: int
    soc_mwh: Floats
    left_mwh: Floats
    """What each may still discharge in its limit's period; infinite where it has no limit."""

    @classmethod
    def first(cls, case: Case, scenarios: int = 1) -> Self:
        start = case.units.initial_mwh, _next_limit(case.units, 0)
        return cls(case, 0, *(np.tile(each, (scenarios, 1)) for each in start))

    @property
    def hours(self) -> float:
        return self.case.hours[self.interval]

    @cached_property
    def units(self) -> Units:
        return self.case.units.take(self.interval)

    @cached_property
    def physics(self) -> Interval:
        return self.units.interval(self.hours)

    @cached_property
    def reach_mw(self) -> tuple[Floats, Floats]:
        """The least and the most output that each unit can hold for the interval."""
        most_in, most_out = (self.physics.most_mw(d, self.soc_mwh) for d in ("charge", "discharge"))
        return -most_in, np.minimum(most_out, self.left_mwh / self.hours)

    def offers(self, bids: Bids) -> Offers:
        """One step for each segment that a unit can reach."""
        least, most = (each[:, None] for each in self.reach_mw)
        output = self.physics.output_to(self.soc_mwh[:, None], bids.edges_mwh)
        discharge = -np.diff(output.clip(0, most), axis=1)
        charge = np.diff(output.clip(least, 0), axis=1)
        # As in the published offer curves, no charge is bid above the cheapest discharge.
        cheapest = np.where(discharge > 0, bids.discharge, np.inf).min(axis=1, keepdims=True)
        prices = np.broadcast_arrays(np.minimum(bids.charge, cheapest), bids.discharge)
        return Offers(*(np.hstack(sides).mT for sides in ((charge, discharge), prices)))

    def after(self, output_mw: Floats) -> "Fleet":
        """At the start of the next interval."""
        units, following = self.units, self.interval + 1
        soc = np.clip(self.physics.soc_after(self.soc_mwh, output_mw), units.min_mwh, units.max_mwh)
        left = np.maximum(self.left_mwh - self.hours * np.maximum(output_mw, 0), 0)
        period_ends = np.isfinite(units.discharge_limit_mwh)
        if period_ends.any() and following < len(self.case.hours):
            left = np.where(period_ends, _next_limit(self.case.units, following), left)
        return Fleet(self.case, following, soc, left)


def _next_limit(units: Units, interval: int) -> Floats:
    """By unit, the limit on discharge in the period that holds this interval."""
    ahead = units.discharge_limit_mwh[interval:]
    return ahead[np.isfinite(ahead).argmax(axis=0), np.arange(ahead.shape[1])]
