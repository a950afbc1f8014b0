"""Whether a stated SoC can follow from the one that the run was given."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from app.market.reach import Position, run_soc, times_of
from app.pricing.schema.result import CurveInterval, UnitFacts


class PossibleSocs(NamedTuple):
    """The SoCs that a unit's power can have reached since its measurement."""

    measured: float
    measured_at: datetime
    lowest: float
    highest: float

    def nearest(self, soc: float) -> float:
        return min(max(soc, self.lowest), self.highest)


class SocEnvelope:
    """A unit that only discharges from the run's start, and one that only charges."""

    def __init__(self, unit: UnitFacts, intervals: Iterator[CurveInterval]) -> None:
        self._unit, self._intervals = unit, intervals
        self._interval = next(intervals)
        measured = Position.at(unit, self._interval, run_soc(unit, self._interval)).soc
        self._at_start = PossibleSocs(measured, times_of(self._interval)[0], measured, measured)

    def at(self, time: datetime, stated: float) -> PossibleSocs:
        """For times within the run that never go back.

        A unit can stay where it is, so the range is widened only until it holds the stated SoC.
        """
        start, end = times_of(self._interval)
        while self._at_start.nearest(stated) != stated:
            if time < end:
                return self._after((time - start).total_seconds() / 60)
            self._at_start = self._after((end - start).total_seconds() / 60)
            self._interval = next(self._intervals)
            start, end = times_of(self._interval)
        return self._at_start

    def _after(self, minutes: float) -> PossibleSocs:
        if minutes <= 0:
            return self._at_start
        emptiest, fullest = (
            Position.at(self._unit, self._interval, soc, minutes)
            for soc in (self._at_start.lowest, self._at_start.highest)
        )
        return self._at_start._replace(
            lowest=emptiest.soc_after(emptiest.mw_range[1]),
            highest=fullest.soc_after(fullest.mw_range[0]),
        )
