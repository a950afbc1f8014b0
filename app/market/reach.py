"""Which SoC segment each MW of an interval's charge or discharge reaches."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple, Self

from app.pricing.failures import InputError
from app.pricing.schema.resources import TELEMETRY_MARGIN
from app.pricing.schema.result import RunWarning, Segment, UnitInterval, UnitResult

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

        def edges(segment: Segment, low: float, high: float, factor: float) -> list[float]:
            socs = (min(max(soc, low), high) for soc in (segment["soc_to"], segment["soc_from"]))
            return [round((self.soc - soc) * full_swing_mw * factor, DIGITS) + 0.0 for soc in socs]

        charge, discharge = [], []
        for segment in reversed(self.interval["segments"]):
            left, right = edges(segment, self.soc, 1.0, 1 / self.unit["charge_efficiency"])
            charge.append(Band(left, right, segment["charge_bid"], segment["charge_ceiling"]))
            left, right = edges(segment, 0.0, self.soc, self.unit["discharge_efficiency"])
            discharge.append(
                Band(left, right, segment["discharge_bid"], segment["discharge_ceiling"])
            )
        return _with_width(charge) or charge[:1], _with_width(discharge) or discharge[-1:]

    def reachable(self) -> list[Band]:
        """The bands that the unit's power allows."""
        least, most = 0.0 - self.interval["max_charge_mw"], self.interval["max_discharge_mw"]
        return _with_width(
            [
                band._replace(mw_from=max(band.mw_from, least), mw_to=min(band.mw_to, most))
                for side in self.bands()
                for band in side
            ]
        )


def _with_width(bands: list[Band]) -> list[Band]:
    return [band for band in bands if round(band.mw_to - band.mw_from, DIGITS) > 0]
