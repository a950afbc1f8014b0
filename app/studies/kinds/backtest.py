"""The back-test. Each day, or each span of the operating loop, is a part; then all are scored."""

from dataclasses import replace
from typing import Any

import numpy as np

from app.market.clearing import alone
from app.pricing.case import Floats
from app.pricing.prepare import prepare
from app.pricing.schema.result import RunWarning
from app.studies.kinds.ceilings import ceiling_tables, day_tallies
from app.studies.kinds.failures import located
from app.studies.kinds.findings import findings
from app.studies.requests.backtest import NO_ERROR, Backtest
from app.studies.requests.days import Day
from app.studies.results.tables import (
    Row,
    StudyResult,
    StudyTable,
    chart,
    distinct,
    table,
    warnings_of,
)
from app.studies.simulation import scores
from app.studies.simulation.known_errors import KnownErrors
from app.studies.simulation.loop import Loop
from app.studies.simulation.outlook import Outlook
from app.studies.simulation.play import play

Totals = dict[str, Floats]

_MODES = {
    "in_sample": "Errors are fitted to the whole history, the days played included. Each day "
    "starts at the unit's initial SoC, whose energy is free unless a terminal value prices it, and "
    "hindsight ends at midnight. That flatters every figure: judge by mode 'operating'.",
    "strict": "Each day's errors are fitted to earlier days only, and SoC is carried from day to "
    "day. Perfect foresight sees the whole period; every other policy sees one day's forecast. The "
    "bids that ceilings are held against see only to midnight, which flatters coverage.",
}
_MARKETS = {
    "energy": "Only energy is cleared.",
    "energy_and_reserve": "Reserve is held, paid and called on; perfect foresight needs none.",
}


class BacktestWork:
    def __init__(self, study: Backtest) -> None:
        self.study, self.errors = study, KnownErrors(study)
        self.with_reserve = study.operating_loop.market == "energy_and_reserve"

    def part(self, index: int) -> Row:
        study = self.study
        if study.mode != "operating":
            return self._day(study.days[index])
        span = study.spans[index]
        with located("system", f"In the span from {span.days[0].date}: "):
            return Loop(study, self.errors, span).play()

    def _day(self, day: Day) -> Row:
        study, strict = self.study, self.study.mode == "strict"
        model = self.errors.model_before(day.first if strict else len(study.past.actual_mw))
        latest = [self.errors.latest(t) for t in range(day.first, day.end)]
        with located("system", f"On {day.date}: "):
            request = study.run_over(day.first, day.end, model)
            outlook = Outlook(request, [study.seed, day.date.toordinal()])
            plans = outlook.plans(study.policies, latest)
            found = day_tallies(study, outlook, self._actual(day))
        found["warnings"] = outlook.prepared.warnings
        # Bids do not depend on the SoC, so only the quick clearing has to wait for earlier days.
        if strict:
            return found | {"plans": plans}
        played = play(outlook.case, self._actual(day)[None], plans)
        return found | {"totals": {name: each.sum(axis=(1, 2)) for name, each in played.items()}}

    def _actual(self, day: Day) -> Floats:
        return np.array(self.study.past.actual_mw[day.first : day.end], float)

    def combine(self, parts: list[Any]) -> StudyResult:
        study = self.study
        days = [day for part in parts for day in part.get("days", [part])]
        daily = self._carried(parts) if study.mode == "strict" else [d["totals"] for d in days]
        rows = self._rows(daily)
        note = "Totals over the days played. The share is of the saving of perfect foresight."
        of_ceilings, missed = ceiling_tables(study, days)
        tables = [*scores.policy_tables(rows, note), *of_ceilings]
        if study.operating_loop.withholding_markup is not None:
            tables.append(scores.withholding_table(rows, study.played_policies[0]))
        if study.mode == "operating":
            tables.append(self._span_table(daily))
        warnings = [*self._warnings(), *scores.policy_warnings(rows), *missed]
        return StudyResult(
            title=study.name or "Back-test",
            summary=f"{findings(tables)}\n\n{self._method()}",
            warnings=warnings + distinct(each for part in parts for each in part["warnings"]),
            tables=[*tables, self._day_table(daily)],
        )

    def play_in_turn(self, parts: list[Any]) -> dict[str, Floats]:
        """All the days as one horizon."""
        days = self.study.days
        actual = np.concatenate([self._actual(day) for day in days])
        plans = {name: np.vstack([p["plans"][name] for p in parts]) for name in parts[0]["plans"]}
        one_day = prepare(self.study.run_over(days[0].first, days[0].end, NO_ERROR)).case
        same_throughout = alone(one_day, np.zeros(len(actual), np.intp))
        return play(replace(same_throughout, net_load=actual), actual[None], plans)

    def _carried(self, parts: list[Any]) -> list[Totals]:
        played = self.play_in_turn(parts)
        ends = np.cumsum([len(day) for day in self.study.days])
        return [
            {name: each[:, 0, first:end].sum(axis=1) for name, each in played.items()}
            for first, end in zip([0, *ends], ends, strict=False)
        ]

    def _rows(self, daily: list[Totals]) -> list[Row]:
        totals = {name: np.sum([day[name] for day in daily], axis=0) for name in daily[0]}
        labels = scores.LOOP_LABELS if self.study.mode == "operating" else scores.LABELS
        return scores.policy_rows(totals, labels, self.with_reserve)

    def _span_table(self, daily: list[Totals]) -> StudyTable:
        length = self.study.operating_loop.span_days
        rows = [
            {"date": str(span.days[0].date), **row}
            for index, span in enumerate(self.study.spans)
            for row in self._rows(daily[index * length : (index + 1) * length])
        ]
        note = "Each span by its first day. Their spread shows how far to trust the totals."
        return table("spans", "Span by span", note, rows)

    def _day_table(self, daily: list[Totals]) -> StudyTable:
        rows, so_far = [], dict.fromkeys(daily[0], 0.0)
        for day, totals in zip(self.study.days, daily, strict=True):
            for row in self._rows([totals]):
                so_far[row["policy"]] += row["saving"]
                del row["saving_captured"]
                rows.append({"date": str(day.date), **row, "saving_so_far": so_far[row["policy"]]})
        note = "Each policy's saving over having no storage."
        if self.study.mode == "operating":
            note += (
                " A span's last day includes the worth of the energy gained or lost in the span."
            )
        drawn = chart("date", "saving_so_far", by=["description"])
        return table("days", "Day by day", note, rows, drawn)

    def _method(self) -> str:
        study, loop = self.study, self.study.operating_loop
        opening = (
            f"{_counted(len(study.days))} from {study.days[0].date} to {study.days[-1].date} "
            f"({study.past.timezone}), cleared one interval at a time, with the "
            f"'{study.past.model}' error model."
        )
        if study.mode != "operating":
            return f"{opening} {_MODES[study.mode]}"
        every = -(-loop.run_every_minutes // study.past.interval_minutes)
        return (
            f"{opening} Each span starts anew and lasts {_counted(loop.span_days)}. A run is made "
            f"every {every * study.past.interval_minutes} minutes from the SoCs reached, with the "
            f"errors of earlier days only. {_MARKETS[loop.market]} Hindsight sees "
            f"{_counted(loop.hindsight_days)} past each span, to value the energy left."
        )

    def _warnings(self) -> list[RunWarning]:
        study, found = self.study, dict[str, str]()
        if study.history is None:
            found["synthetic"] = "The history is made up. It says nothing about a real system."
        if study.mode == "operating":
            left_out = [span.days[0] for span in study.candidate_spans if not span.complete]
            what = "span(s) lack a value in their own, recent or hindsight days"
        else:
            left_out = [day for day in study.candidate_days if not day.complete]
            what = "day(s) lack a forecast or an actual"
        if left_out:
            dates = ", ".join(str(day.date) for day in left_out[:10])
            found["days_left_out"] = (
                f"{len(left_out)} {what} and were not played: "
                f"{dates}{' and more' * (len(left_out) > 10)}."
            )
        if study.mode == "strict" and study.plant.storage[0].terminal is None:
            found["no_terminal_value"] = (
                "The unit has no terminal value, so its bids empty it at the end of each day. "
                "Use mode 'operating', or set system.storage[0].terminal."
            )
        return warnings_of(found)


def _counted(days: int) -> str:
    return f"{days} day{'s' * (days != 1)}"
