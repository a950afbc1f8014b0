"""Which SoC segment each MW of an interval's charge or discharge reaches."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple, Self

from app.pricing.failures import InputError
from app.pricing.schema.resources import TELEMETRY_MARGIN
from app.pricing.schema.result import RunWarning, UnitInterval, UnitResult

# A watt, and a millionth of the energy. Finer than this is rounding, and would make slivers.
DIGITS = 6


class Band(NamedTuple):
    """The MW over which a whole interval's charge (negative) or discharge ends in one segment."""

    mw_from: float
    mw_to: float
    bid: float
    ceiling: float


@dataclass(frozen=True)
class Position:
    """A unit at the start of an interval."""

    unit: UnitResult
    interval: UnitInterval
    soc: float
    warnings: tuple[RunWarning, ...] = ()

    @classmethod
    def at(cls, unit: UnitResult, interval: UnitInterval, soc: float | None) -> Self:
        """At a measured SoC, or else at the one that the run scheduled."""
        lowest, highest = interval["segments"][0]["soc_from"], interval["segments"][-1]["soc_to"]
        if soc is None:
            soc = round(interval["soc_start_mwh"] / unit["energy_mwh"], DIGITS)
        inside = min(max(soc, lowest), highest)
        if abs(soc - inside) <= 10**-DIGITS:
            return cls(unit, interval, inside)
        fault = f"SoC {soc:g} is outside the limits of '{unit['id']}' ({lowest:g} to {highest:g})"
        if abs(soc - inside) > TELEMETRY_MARGIN + 1e-12:
            raise InputError(
                ("soc",), f"{fault} by more than {TELEMETRY_MARGIN}. Check the measurement."
            )
        warning = RunWarning(code="soc_outside_limits", message=f"{fault}, so {inside:g} is used.")
        return cls(unit, interval, inside, (warning,))

    def bands(self) -> tuple[list[Band], list[Band]]:
        """Of charge and of discharge, in rising MW, whatever the power rating.

        A full or an empty unit still has one band on its blocked side, of no width.
        """
        start, end = map(datetime.fromisoformat, (self.interval["start"], self.interval["end"]))
        full_swing_mw = self.unit["energy_mwh"] * 3600 / (end - start).total_seconds()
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
