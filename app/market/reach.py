"""Which SoC segment each MW of a unit's charge or discharge reaches."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property, lru_cache
from typing import NamedTuple, Self, cast

import numpy as np

from app.pricing.battery import Battery, Interval
from app.pricing.schema.price_result import PriceUnitResult
from app.pricing.schema.result import CurveInterval, RunWarning, Segment, UnitFacts, UnitInterval

# A watt, and a millionth of the energy. Finer than this is rounding, and would make slivers.
DIGITS = 6


class Band(NamedTuple):
    """The MW over which a dispatch's charge (negative) or discharge ends in one segment."""

    mw_from: float
    mw_to: float
    bid: float
    ceiling: float


def times_of(interval: CurveInterval) -> tuple[datetime, datetime]:
    return datetime.fromisoformat(interval["start"]), datetime.fromisoformat(interval["end"])


def has_schedule(interval: CurveInterval) -> bool:
    """A run made from prices alone has none."""
    return "soc_start_mwh" in interval


def run_soc(unit: UnitFacts, interval: CurveInterval) -> float:
    """The SoC that the run schedules for the interval's start, or else the one it started from."""
    if has_schedule(interval):
        held = cast(UnitInterval, interval)["soc_start_mwh"]
    else:
        held = cast(PriceUnitResult, unit)["initial_soc_mwh"]
    return round(held / unit["energy_mwh"], DIGITS)


@dataclass(frozen=True)
class Position:
    """A unit at the start of a dispatch, which lasts the whole interval unless it says less."""

    unit: UnitFacts
    interval: CurveInterval
    soc: float
    warnings: tuple[RunWarning, ...] = ()
    dispatch_minutes: float | None = None

    @classmethod
    def at(
        cls,
        unit: UnitFacts,
        interval: CurveInterval,
        soc: float | None,
        dispatch_minutes: float | None = None,
    ) -> Self:
        """At a measured SoC, or else at the run's own. One outside the limits is held to them."""
        warnings: list[RunWarning] = []
        if soc is None:
            soc = run_soc(unit, interval)
            if not has_schedule(interval):
                message = (
                    "The run was made from prices alone, so it schedules no SoC. The offer curve "
                    f"is for the SoC that the run started from, {soc:g}. Send the unit's own."
                )
                warnings.append({"code": "no_schedule", "message": message})
        lowest, highest = interval["segments"][0]["soc_from"], interval["segments"][-1]["soc_to"]
        inside = min(max(soc, lowest), highest)
        if abs(soc - inside) > 10**-DIGITS:
            message = (
                f"SoC {soc:g} is outside the limits of '{unit['id']}' ({lowest:g} to "
                f"{highest:g}), so {inside:g} is used."
            )
            warnings.append({"code": "soc_outside_limits", "message": message})
        if dispatch_minutes is not None and dispatch_minutes > _minutes(interval) + 1e-6:
            message = (
                f"The dispatch lasts {dispatch_minutes:g} minutes, and the run's interval only "
                f"{_minutes(interval):g}. That interval's prices and power are used throughout."
            )
            warnings.append({"code": "dispatch_outlasts_interval", "message": message})
        return cls(unit, interval, inside, tuple(warnings), dispatch_minutes)

    def moved_to(self, soc: float) -> Self:
        """The same dispatch from another SoC within the limits."""
        return replace(self, soc=soc, warnings=())

    @cached_property
    def minutes(self) -> float:
        """How long the MW are held."""
        return self.dispatch_minutes or _minutes(self.interval)

    @cached_property
    def mw_range(self) -> tuple[float, float]:
        """The most charge, as negative MW, and the most discharge that the unit can hold."""
        charge, discharge = (
            self._physics.most_mw(way, self._mwh) for way in ("charge", "discharge")
        )
        return 0.0 - round(float(charge), DIGITS), round(float(discharge), DIGITS)

    def soc_after(self, mw: float) -> float:
        return float(self._physics.soc_after(self._mwh, mw)) / self.unit["energy_mwh"]

    def segment_reached(self, mw: float) -> Segment:
        """With 0 MW, the one that holds the SoC. On an edge it is the one that the unit crossed."""
        segments, soc = self.interval["segments"], self.soc_after(mw) if mw else self.soc
        inside = soc + (1e-9 if mw > 0 else -1e-9)
        return next((each for each in segments if inside < each["soc_to"]), segments[-1])

    def bands(self) -> tuple[list[Band], list[Band]]:
        """Of charge and of discharge, in rising MW, whatever the power that is available.

        A full or an empty unit still has one band on its blocked side, of no width.
        """
        return self._bands

    def reachable(self) -> list[Band]:
        """The bands that the unit's limits allow."""
        return self._reachable

    @cached_property
    def _reachable(self) -> list[Band]:
        least, most = self.mw_range
        cut = (
            Band(max(left, least), min(right, most), bid, ceiling)
            for side in self._bands
            for left, right, bid, ceiling in side
        )
        return [band for band in cut if round(band.mw_to - band.mw_from, DIGITS) > 0]

    @cached_property
    def _bands(self) -> tuple[list[Band], list[Band]]:
        segments = self.interval["segments"][::-1]
        edges = np.array([segments[0]["soc_to"], *(each["soc_from"] for each in segments)])
        outputs = self._physics.output_to(self._mwh, edges * self.unit["energy_mwh"])
        mw = (outputs.round(DIGITS) + 0.0).tolist()
        charge, discharge = [], []
        for each, left, right in zip(segments, mw, mw[1:], strict=False):
            if left < min(right, 0.0):
                prices = each["charge_bid"], each["charge_ceiling"]
                charge.append(Band(left, min(right, 0.0), *prices))
            if max(left, 0.0) < right:
                prices = each["discharge_bid"], each["discharge_ceiling"]
                discharge.append(Band(max(left, 0.0), right, *prices))
        full, empty = segments[0], segments[-1]
        return (
            charge or [Band(0.0, 0.0, full["charge_bid"], full["charge_ceiling"])],
            discharge or [Band(0.0, 0.0, empty["discharge_bid"], empty["discharge_ceiling"])],
        )

    @property
    def _mwh(self) -> float:
        return self.soc * self.unit["energy_mwh"]

    @cached_property
    def _physics(self) -> Interval:
        unit, interval = self.unit, self.interval
        return _over(
            self.minutes,
            energy_mwh=unit["energy_mwh"],
            min_mwh=unit["energy_mwh"] * interval["segments"][0]["soc_from"],
            max_mwh=unit["energy_mwh"] * interval["segments"][-1]["soc_to"],
            charge_efficiency=unit["charge_efficiency"],
            discharge_efficiency=unit["discharge_efficiency"],
            max_charge_mw=interval["max_charge_mw"],
            max_discharge_mw=interval["max_discharge_mw"],
            **unit.get("physics", {}),
        )


@lru_cache(maxsize=4096)
def _over(minutes: float, **battery: float) -> Interval:
    """A unit is the same from one look-up to the next, and building its rows is most of one."""
    return Battery(**battery).interval(minutes / 60)


def _minutes(interval: CurveInterval) -> float:
    start, end = times_of(interval)
    return (end - start).total_seconds() / 60
