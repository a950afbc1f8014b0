"""The operating loop's options, the spans of days that it plays, and when it makes its runs."""

import math
from dataclasses import dataclass
from datetime import time
from itertools import pairwise
from typing import Literal
from zoneinfo import ZoneInfo

from app.pricing.schema.after_horizon import LEAST_DAYS, MOST_DAYS
from app.pricing.schema.fields import Count, Input, Number, Price, doc
from app.pricing.schema.history import ErrorHistory
from app.pricing.schema.request import MOST_COVERAGE
from app.studies import limits
from app.studies.requests.days import Day, start_of

# The values of `ceiling_coverage` among which calibration chooses, the tightest ceilings first.
COVERAGE_LADDER = (0.6, 0.8, 0.9, 0.95, 0.98, MOST_COVERAGE)


class OperatingLoop(Input):
    """How the operator makes runs, how the market clears, and how far hindsight sees."""

    span_days: Count = doc(
        "Days played in a row. Each span starts from the units' `initial_soc`.",
        "days",
        default=7,
        ge=1,
        le=limits.MAX_SPAN_DAYS,
    )
    hindsight_days: Count = doc(
        "Days after a span that hindsight also sees. They value the energy left at its end.",
        "days",
        default=4,
        ge=1,
        le=limits.MAX_SPAN_DAYS,
    )
    run_every_minutes: Count = doc(
        "Time between runs, rounded up to whole intervals.", "minutes", default=120, ge=1, le=1440
    )
    forecast_hour: Count = doc(
        "Local hour at which the next day's forecast is issued and a run is made. From then on "
        "runs reach to the end of that day; before, to midnight.",
        "hours",
        default=13,
        ge=0,
        le=23,
    )
    recent_days: Count = doc(
        f"Days of past net load that each run gets as its `after_horizon`: {LEAST_DAYS} or more. "
        "With 0 it gets none.",
        "days",
        default=14,
        ge=0,
        le=MOST_DAYS,
    )
    ceiling_coverage: Number | None = doc(
        "Given to each run.", "fraction", default=None, ge=0.5, le=MOST_COVERAGE
    )
    market: Literal["energy", "energy_and_reserve"] = doc(
        "`energy` clears each interval against the net load that came. `energy_and_reserve` "
        "clears it beforehand, holding and paying reserve as the paper does, and then calls on "
        "that reserve for the error that came.",
        default="energy",
    )
    withholding_markup: Price | None = doc(
        "Also play the first policy with this added to every discharge bid: unchecked, held to "
        "the ceilings, and held to the CAISO-style rule.",
        "$/MWh",
        default=None,
        gt=0,
    )

    def recent_intervals(self, history: ErrorHistory) -> int:
        return self.recent_days * 1440 // history.interval_minutes


@dataclass(frozen=True)
class Span:
    """Days played in a row, and the days after them that only hindsight sees."""

    days: list[Day]
    after: list[Day]
    complete: bool
    """Whether the history has all that the runs and hindsight need."""

    @property
    def first(self) -> int:
        return self.days[0].first

    @property
    def end(self) -> int:
        return self.days[-1].end

    @property
    def hindsight_end(self) -> int:
        return self.after[-1].end


def spans_of(history: ErrorHistory, days: list[Day], loop: OperatingLoop, step: int) -> list[Span]:
    """One from every `step`th of these days, for as long as the days last."""
    spans, length = [], loop.span_days + loop.hindsight_days
    for index in range(0, len(days) - length + 1, step):
        seen = days[index : index + length]
        first = seen[0].first
        recent = history.actual_mw[max(first - loop.recent_intervals(history), 0) : first]
        complete = all(day.complete for day in seen) and None not in recent
        spans.append(Span(seen[: loop.span_days], seen[loop.span_days :], complete))
    return spans


def run_horizons(history: ErrorHistory, loop: OperatingLoop, span: Span) -> dict[int, int]:
    """By the interval before which a run is made, the end of that run's horizon."""
    zone, every = ZoneInfo(history.timezone), loop.run_every_minutes / history.interval_minutes
    horizons, covered = {}, span.first
    for day, next_day in pairwise([*span.days, span.after[0]]):
        intervals = range(day.first, day.end)
        clock = (start_of(history, t).astimezone(zone).time() for t in intervals)
        issued = day.first + sum(now < time(loop.forecast_hour) for now in clock)
        for t in intervals:
            if t >= covered or (t - issued) % math.ceil(every) == 0:
                horizons[t] = covered = next_day.end if t >= issued else day.end
    return horizons
