"""Which SoC segment each MW of a unit's charge or discharge reaches."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import NamedTuple, Self, cast

from app.pricing.schema.price_result import PriceUnitResult
from app.pricing.schema.result import CurveInterval, RunWarning, UnitFacts, UnitInterval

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
        reach = self.reachable()
        return (min(reach[0].mw_from, 0.0), max(reach[-1].mw_to, 0.0)) if reach else (0.0, 0.0)

    def soc_after(self, mw: float) -> float:
        factor = 1 / self.unit["discharge_efficiency"] if mw > 0 else self.unit["charge_efficiency"]
        return self.soc - mw * factor * self.minutes / 60 / self.unit["energy_mwh"]

    def bands(self) -> tuple[list[Band], list[Band]]:
        """Of charge and of discharge, in rising MW, whatever the power rating.

        A full or an empty unit still has one band on its blocked side, of no width.
        """
        full_swing_mw = self.unit["energy_mwh"] * 60 / self.minutes
        segments, soc = self.interval["segments"], self.soc

        # Each side goes outward from 0 MW, and passes over segments that it cannot reach.
        charge, inner, factor = [], 0.0, 1 / self.unit["charge_efficiency"]
        for each in segments:
            if each["soc_to"] > soc:
                outer = round((soc - each["soc_to"]) * full_swing_mw * factor, DIGITS)
                if outer < inner:
                    charge.append(Band(outer, inner, each["charge_bid"], each["charge_ceiling"]))
                    inner = outer
        discharge, inner, factor = [], 0.0, self.unit["discharge_efficiency"]
        for each in reversed(segments):
            if each["soc_from"] < soc:
                outer = round((soc - each["soc_from"]) * full_swing_mw * factor, DIGITS)
                if outer > inner:
                    bid, ceiling = each["discharge_bid"], each["discharge_ceiling"]
                    discharge.append(Band(inner, outer, bid, ceiling))
                    inner = outer
        full, empty = segments[-1], segments[0]
        return (
            charge[::-1] or [Band(0.0, 0.0, full["charge_bid"], full["charge_ceiling"])],
            discharge or [Band(0.0, 0.0, empty["discharge_bid"], empty["discharge_ceiling"])],
        )

    def reachable(self) -> list[Band]:
        """The bands that the unit's power allows."""
        least, most = 0.0 - self.interval["max_charge_mw"], self.interval["max_discharge_mw"]
        cut = (
            Band(max(left, least), min(right, most), bid, ceiling)
            for side in self.bands()
            for left, right, bid, ceiling in side
        )
        return [band for band in cut if round(band.mw_to - band.mw_from, DIGITS) > 0]


def _minutes(interval: CurveInterval) -> float:
    start, end = times_of(interval)
    return (end - start).total_seconds() / 60
