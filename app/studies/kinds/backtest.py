"""The back-test. Each day is priced as a part of its own, and the parts are then scored."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from app.pricing.case import Case, Floats
from app.pricing.error_fit import PastErrors
from app.pricing.failures import InputError
from app.pricing.prepare import prepare
from app.pricing.schema.result import RunWarning
from app.pricing.schema.uncertainty import ForecastError, LatestError
from app.studies.kinds.ceilings import ceiling_tables, day_tallies
from app.studies.kinds.failures import located
from app.studies.requests.backtest import NO_ERROR, Backtest
from app.studies.requests.days import Day, start_of
from app.studies.results.tables import (
    Row,
    StudyResult,
    StudyTable,
    chart,
    distinct,
    table,
    warnings_of,
)
from app.studies.simulation.outlook import Outlook
from app.studies.simulation.play import play
from app.studies.simulation.scores import LABELS, policy_rows, policy_tables, policy_warnings

_MODES = {
    "in_sample": "Errors are fitted to the whole history, the days played included. Each day "
    "starts at the unit's initial SoC, whose energy is free unless a terminal value prices it.",
    "strict": "Each day's errors are fitted to earlier days only, and SoC is carried from day to "
    "day. Perfect foresight sees the whole period; every other policy sees one day's forecast.",
}


class BacktestWork:
    def __init__(self, study: Backtest) -> None:
        self.study, self.strict = study, study.mode == "strict"
        self.errors = PastErrors.of(study.past)

    def part(self, index: int) -> Row:
        study = self.study
        day = study.days[index]
        model = self._fit(self.errors.before(day.first)) if self.strict else self._whole_fit
        latest = [self._latest(t) for t in range(day.first, day.end)]
        with located("system", f"On {day.date}: "):
            outlook = Outlook(study.run_of(day, model), [study.seed, day.date.toordinal()])
            plans = outlook.plans(study.policies, latest)
            found = day_tallies(study, outlook, self._actual(day))
        found["warnings"] = outlook.prepared.warnings
        # Bids do not depend on the SoC, so only the quick clearing has to wait for earlier days.
        if self.strict:
            return found | {"plans": plans}
        played = play(outlook.case, self._actual(day)[None], plans)
        return found | {"totals": {name: each.sum(axis=(1, 2)) for name, each in played.items()}}

    @cached_property
    def _whole_fit(self) -> ForecastError:
        return self._fit(self.errors)

    def _fit(self, errors: PastErrors) -> ForecastError:
        try:
            model = errors.model(self.study.past.model)
        except InputError as error:
            more = " Or raise training_days." if self.strict else ""
            raise InputError(("history", *error.path), error.message + more) from None
        return model.model_copy(update={"center": self.study.center})

    def _latest(self, interval: int) -> LatestError | None:
        if interval == 0 or np.isnan(error := self.errors.errors[interval - 1]):
            return None
        return LatestError(error_mw=float(error), at=start_of(self.study.past, interval - 1))

    def _actual(self, day: Day) -> Floats:
        return np.array(self.study.past.actual_mw[day.first : day.end], float)

    def combine(self, parts: list[Any]) -> StudyResult:
        study = self.study
        daily = self._carried(parts) if self.strict else [part["totals"] for part in parts]
        rows = policy_rows({name: np.sum([d[name] for d in daily], axis=0) for name in daily[0]})
        note = "Totals over the days played. The share is of the saving of perfect foresight."
        of_ceilings, missed = ceiling_tables(study, parts)
        warnings = [*self._warnings(), *policy_warnings(rows), *missed]
        first, last = study.days[0].date, study.days[-1].date
        return StudyResult(
            title=study.name or "Back-test",
            summary=f"{len(parts)} days from {first} to {last} ({study.past.timezone}), cleared "
            f"one interval at a time, with the '{study.past.model}' error model. "
            + _MODES[study.mode],
            warnings=warnings + distinct(each for part in parts for each in part["warnings"]),
            tables=[*policy_tables(rows, note), *of_ceilings, self._day_table(daily)],
        )

    def play_in_turn(self, parts: list[Any]) -> dict[str, Floats]:
        """All the days as one horizon."""
        days = self.study.days
        actual = np.concatenate([self._actual(day) for day in days])
        plans = {name: np.vstack([p["plans"][name] for p in parts]) for name in parts[0]["plans"]}
        one_day = prepare(self.study.run_of(days[0], NO_ERROR)).case
        return play(_stretched(one_day, actual), actual[None], plans)

    def _carried(self, parts: list[Any]) -> list[dict[str, Floats]]:
        played = self.play_in_turn(parts)
        ends = np.cumsum([len(day) for day in self.study.days])
        return [
            {name: each[:, 0, first:end].sum(axis=1) for name, each in played.items()}
            for first, end in zip([0, *ends], ends, strict=False)
        ]

    def _day_table(self, daily: list[dict[str, Floats]]) -> StudyTable:
        rows, so_far = [], dict.fromkeys(LABELS, 0.0)
        for day, totals in zip(self.study.days, daily, strict=True):
            for row in policy_rows(totals):
                so_far[row["policy"]] += row["saving"]
                del row["saving_captured"]
                rows.append({"date": str(day.date), **row, "saving_so_far": so_far[row["policy"]]})
        note = "Each policy's saving over having no storage."
        drawn = chart("date", "saving_so_far", by=["description"])
        return table("days", "Day by day", note, rows, drawn)

    def _warnings(self) -> list[RunWarning]:
        study, found = self.study, dict[str, str]()
        if study.history is None:
            found["synthetic"] = "The history is made up. It says nothing about a real system."
        if left_out := [str(day.date) for day in study.candidate_days if not day.complete]:
            found["days_left_out"] = (
                f"{len(left_out)} day(s) lack a forecast or an actual and were not played: "
                f"{', '.join(left_out[:10])}{' and more' * (len(left_out) > 10)}."
            )
        if self.strict and study.plant.storage[0].terminal is None:
            found["no_terminal_value"] = (
                "The unit has no terminal value, so its bids empty it at the end of each day. "
                "Set system.storage[0].terminal to value what is carried over."
            )
        return warnings_of(found)


def _stretched(case: Case, net_load: Floats) -> Case:
    """A system that is the same in every interval, over a longer horizon."""

    def longer(values: Floats) -> Floats:
        return np.broadcast_to(values[0], (len(net_load), *values.shape[1:]))

    blocks, units = case.blocks, case.units
    return replace(
        case.without_uncertainty(net_load),
        hours=longer(case.hours),
        fixed_cost=longer(case.fixed_cost),
        blocks=replace(blocks, min_mw=longer(blocks.min_mw), max_mw=longer(blocks.max_mw)),
        units=replace(
            units,
            max_charge_mw=longer(units.max_charge_mw),
            max_discharge_mw=longer(units.max_discharge_mw),
        ),
    )
