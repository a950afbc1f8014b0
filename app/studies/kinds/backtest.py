"""The back-test. Each day is priced as a part of its own, and the parts are then scored."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from app.pricing.bids import bids
from app.pricing.case import Case, Floats
from app.pricing.error_fit import PastErrors
from app.pricing.failures import InputError
from app.pricing.prepare import prepare
from app.pricing.schema.request import RunRequest
from app.pricing.schema.result import RunWarning
from app.pricing.schema.uncertainty import ForecastError, LatestError
from app.studies.requests.backtest import EPSILON_LADDER, Backtest
from app.studies.requests.days import Day, start_of
from app.studies.results.tables import Row, StudyResult, StudyTable, chart, distinct, table
from app.studies.simulation import coverage
from app.studies.simulation.outlook import Outlook
from app.studies.simulation.play import play
from app.studies.simulation.scores import LABELS, policy_rows, policy_tables, policy_warnings

_MODES = {
    "in_sample": "Errors are fitted to the whole history, the days played included. Each day "
    "starts at the unit's initial SoC, so the saving includes energy that was not paid for.",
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
        outlook = Outlook(study.run_of(day, model), [study.seed, day.date.toordinal()])
        plans = outlook.plans(study.policies, [self._latest(t) for t in range(day.first, day.end)])
        found = {"warnings": outlook.prepared.warnings, **self._ceilings(outlook, day)}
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

    def _ceilings(self, outlook: Outlook, day: Day) -> Row:
        case, request = outlook.case, outlook.request
        realised = outlook.system_values(case.without_uncertainty(self._actual(day)))
        hindsight = bids(case, 0, realised)[0]

        def tally(priced: Outlook) -> Floats:
            return coverage.tally(bids(case, 0, priced.ceiling_values)[0], hindsight)

        ladder = EPSILON_LADDER if self.study.target_coverage else ()
        rule = coverage.caiso_style(case, outlook.energy_price)
        return {
            "ceilings": tally(outlook),
            "caiso_style": coverage.tally(rule, hindsight),
            "ladder": [tally(Outlook(_at_risk(request, each), outlook.seed)) for each in ladder],
        }

    def combine(self, parts: list[Any]) -> StudyResult:
        study = self.study
        daily = self._carried(parts) if self.strict else [part["totals"] for part in parts]
        rows = policy_rows({name: np.sum([d[name] for d in daily], axis=0) for name in daily[0]})
        note = "Totals over the days played. The share is of the saving of perfect foresight."
        warnings = [*self._warnings(), *policy_warnings(rows)]
        tables = [*policy_tables(rows, note), *self._ceiling_tables(parts, warnings)]
        first, last = study.days[0].date, study.days[-1].date
        return StudyResult(
            title=study.name or "Back-test",
            summary=f"{len(parts)} days from {first} to {last} ({study.past.timezone}), cleared "
            f"one interval at a time, with the '{study.past.model}' error model. "
            + _MODES[study.mode],
            warnings=warnings + distinct(each for part in parts for each in part["warnings"]),
            tables=[*tables, self._day_table(daily)],
        )

    def play_in_turn(self, parts: list[Any]) -> dict[str, Floats]:
        """All the days as one horizon."""
        days = self.study.days
        actual = np.concatenate([self._actual(day) for day in days])
        plans = {name: np.vstack([p["plans"][name] for p in parts]) for name in parts[0]["plans"]}
        one_day = prepare(self.study.run_of(days[0], {"model": "gaussian", "std_mw": 0})).case
        return play(_stretched(one_day, actual), actual[None], plans)

    def _carried(self, parts: list[Any]) -> list[dict[str, Floats]]:
        played = self.play_in_turn(parts)
        ends = np.cumsum([day.end - day.first for day in self.study.days])
        return [
            {name: each[:, 0, first:end].sum(axis=1) for name, each in played.items()}
            for first, end in zip([0, *ends], ends, strict=False)
        ]

    def _ceiling_tables(self, parts: list[Any], warnings: list[RunWarning]) -> list[StudyTable]:
        ceilings, caiso = (
            coverage.rates([p[k] for p in parts]) for k in ("ceilings", "caiso_style")
        )
        rules: list[Row] = [
            {"rule": "ceilings", "epsilon": self.study.past.risk.epsilon, **ceilings},
            {"rule": "caiso_style", **caiso},
        ]
        more: list[StudyTable] = []
        if target := self.study.target_coverage:
            calibrated, more = self._calibration(np.array([p["ladder"] for p in parts]), target)
            rules.append(calibrated)
            if calibrated["coverage"] < target:
                message = (
                    f"Calibrated ceilings covered {calibrated['coverage']:.2%}, short of "
                    f"{target:.2%}. Send more days, or use a robust error model such as 'unimodal'."
                )
                warnings.append(RunWarning(code="coverage_not_reached", message=message))
        note = (
            "A ceiling covers when the discharge bid computed from the net load that came is at or "
            "under it, counting every segment and all of a day's intervals but the last. The "
            "CAISO-style rule has not been checked against the tariff."
        )
        if target:
            note += " The calibrated row's ε is the one to use on the next day."
        return [table("ceilings", "Ceilings", note, rules), *more]

    def _calibration(self, tallies: Floats, target: float) -> tuple[Row, list[StudyTable]]:
        *rungs, following = coverage.calibrate(tallies, target)
        chosen = tallies[np.arange(len(rungs)), rungs]
        ladder = [
            {"epsilon": epsilon, **coverage.rates(tallies[:, rung]), "days": rungs.count(rung)}
            for rung, epsilon in enumerate(EPSILON_LADDER)
        ]
        so_far = chosen.cumsum(axis=0)
        days = [
            {"date": str(day.date), "epsilon": EPSILON_LADDER[rung], **coverage.rates([own])}
            | {"coverage_so_far": coverage.rates([total])["coverage"], "target_coverage": target}
            for day, rung, own, total in zip(self.study.days, rungs, chosen, so_far, strict=True)
        ]
        rule = {
            "rule": "calibrated",
            "epsilon": EPSILON_LADDER[following],
            **coverage.rates(chosen),
        }
        fixed = "What each ε would have given on all days, and on how many it was chosen."
        progress = chart("date", "coverage_so_far", "target_coverage")
        return rule, [
            table("epsilons", "Coverage by ε", fixed, ladder),
            table("calibration", "Calibration", "Each ε comes from earlier days.", days, progress),
        ]

    def _day_table(self, daily: list[dict[str, Floats]]) -> StudyTable:
        rows, so_far = [], dict.fromkeys(LABELS, 0.0)
        for day, totals in zip(self.study.days, daily, strict=True):
            for row in policy_rows({name: np.array(each) for name, each in totals.items()}):
                so_far[row["policy"]] += row["saving"]
                del row["saving_captured"]
                rows.append({"date": str(day.date), **row, "saving_so_far": so_far[row["policy"]]})
        note = "Each policy's saving over having no storage."
        drawn = chart("date", "saving_so_far", by=["description"])
        return table("days", "Day by day", note, rows, drawn)

    def _warnings(self) -> list[RunWarning]:
        study, found = self.study, {}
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
        return [RunWarning(code=code, message=message) for code, message in found.items()]


def _at_risk(request: RunRequest, epsilon: float) -> RunRequest:
    return request.model_copy(update={"risk": request.risk.model_copy(update={"epsilon": epsilon})})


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
