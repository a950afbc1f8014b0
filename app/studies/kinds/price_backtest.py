"""The back-test on a node's own prices. Each part prices ten days, and all are then played."""

from datetime import date, timedelta
from functools import cached_property
from typing import Any

import numpy as np

from app.pricing.case import Floats
from app.pricing.curves.segments import cell_count
from app.pricing.failures import InputError
from app.pricing.schema.price_model import PriceModel
from app.pricing.schema.result import RunWarning
from app.pricing.spreads.fit import history_warnings, price_model
from app.pricing.spreads.past import Past
from app.pricing.spreads.rehearsal import past_days
from app.pricing.spreads.trading import Trader
from app.studies.requests.price_backtest import PriceBacktest
from app.studies.results.tables import Row, StudyResult, StudyTable, chart, table, warnings_of
from app.studies.simulation import coverage, day_ahead_rules

LABELS = {
    "perfect_foresight": "Perfect foresight",
    "price_model": "Price model, given recent prices",
    "latest_spread": "Price model, given the latest spread only",
    "day_ahead": "Day-ahead prices alone",
    "caiso_style": "CAISO-style rule",
    "caiso_by_hour": "CAISO-style rule with hourly factors",
}
_MODELLED = ("price_model", "latest_spread")
_COVERAGE_SLACK = 0.02
_PROFIT_NOTE = (
    "Each interval is cleared alone at the real-time price that came. Profit includes the change "
    "in the energy held. A rule gives one discharge bid for the whole range of SoC, and equation "
    "(20) the charge bid that goes with it; its hourly factors here are those of the median."
)
_CEILING_NOTE = (
    "A ceiling covers when the truthful bid, made with hindsight of the real-time prices, is at or "
    "under it, in each tenth of SoC and each interval that has both prices. The hourly factors "
    "were fitted to the same days as the model, for the same coverage. The last two columns scale "
    "each rule, with hindsight, to the coverage of the first row. The CAISO-style rule has not "
    "been checked against the tariff."
)


class PriceBacktestWork:
    def __init__(self, study: PriceBacktest) -> None:
        self.study, self.past, self.first = study, Past.of(study.prices), study.first_played
        self.trader = Trader(self.past, study.unit, study.segments)

    @cached_property
    def _model(self) -> PriceModel:
        try:
            return price_model(self.past.before(self.first))
        except InputError as error:
            raise InputError(("prices", *error.path), error.message) from None

    def part(self, index: int) -> Row:
        """Bids do not depend on the SoC, so only following their targets has to wait."""
        model, (first, end) = self._model, self.study.stretches[index]
        days = list(past_days(model, self.trader, first, end))
        played = [day.play(model.ceiling_margins, self.study.ceiling_coverage) for day in days]
        truthful = self._truthful(self.past, first, end)
        targets = {"day_ahead": np.concatenate([day.day_ahead_targets() for day in days])}
        tallies = {}
        for name, own in zip(_MODELLED, zip(*played, strict=True), strict=True):
            targets[name] = np.concatenate([day.targets for day in own])
            ceilings = np.concatenate([day.ceilings for day in own])
            tallies[name] = self._tally(ceilings, truthful, slice(first, end))
        return {"targets": targets, "tallies": tallies}

    def _truthful(self, past: Past, first: int, end: int) -> Floats:
        """Discharge bids by step and tenth, which see no further than `past` goes."""
        values = Trader(past, self.study.unit).truthful(first, np.arange(end - first))
        return self.trader.bids(values)[0]

    def _tally(self, ceilings: Floats, truthful: Floats, steps: slice) -> Floats:
        """By hour of the day."""
        hours = np.where(self.past.complete[steps], self.past.hours_of_day[steps], -1)
        return np.array(
            [coverage.tally(ceilings[hours == h], truthful[hours == h]) for h in range(24)]
        )

    def combine(self, parts: list[Any]) -> StudyResult:
        past, trader, played = self.past, self.trader, slice(self.first, len(self.past))
        targets = {"perfect_foresight": trader.foresight_targets(self.first, len(past))}
        for name in (*_MODELLED, "day_ahead"):
            targets[name] = np.concatenate([part["targets"][name] for part in parts])
        tallies = {name: np.sum([p["tallies"][name] for p in parts], axis=0) for name in _MODELLED}
        reached = coverage.rates(tallies["price_model"])["coverage"]
        truthful = np.concatenate([self._truthful(past, *each) for each in self.study.stretches])
        scaled, counted = {}, past.complete[played]
        for name, (bid, ceiling) in self._rules().items():
            targets[name] = trader.targets(self._values_behind(bid), played)
            tallies[name] = self._tally(ceiling.clip(*past.limits)[:, None], truthful, played)
            factor = day_ahead_rules.factor_for(ceiling[counted], truthful[counted], reached)
            stretched = (factor * ceiling).clip(*past.limits)[:, None]
            headroom = coverage.rates(self._tally(stretched, truthful, played))["headroom"]
            scaled[name] = {"factor": factor, "scaled_headroom": headroom}
        profits = {name: trader.profits(own, self.first) for name, own in targets.items()}
        best = profits["perfect_foresight"].sum()
        policies = [
            {"policy": name, "description": LABELS[name], "profit": own.sum()}
            | {"profit_share": own.sum() / best if best > coverage.TIE else None}
            for name, own in profits.items()
        ]
        ceilings = [
            {
                "rule": name,
                "description": LABELS[name],
                **coverage.rates(own),
                **scaled.get(name, {}),
            }
            for name, own in tallies.items()
        ]
        by_hour = [
            {"local_hour": hour, "rule": name, "description": LABELS[name], **coverage.rates([own])}
            for name, hours in tallies.items()
            for hour, own in enumerate(hours)
        ]
        bars = chart("description", "profit", style="bars")
        lines = chart("local_hour", "coverage", by=["description"])
        return StudyResult(
            title=self.study.name or "Back-test on prices",
            summary=self._summary(policies, ceilings),
            warnings=[*history_warnings(past, self.first), *self._warnings(reached)],
            tables=[
                table("policies", "Default bids", _PROFIT_NOTE, policies, bars),
                table("ceilings", "Ceilings", _CEILING_NOTE, ceilings),
                table("hours", "Ceilings by hour", "By the local clock.", by_hour, lines),
                self._day_table(profits),
            ],
        )

    def _rules(self) -> dict[str, tuple[Floats, Floats]]:
        """Each rule's discharge bid and ceiling in the steps played."""
        rule, earlier = day_ahead_rules.caiso_style(self.trader), self.past.before(self.first)
        known, later = earlier.complete, rule[self.first :]
        cases = rule[: self.first][known], self._truthful(earlier, 0, self.first)[known]
        median, high = (
            day_ahead_rules.hourly_factors(*cases, earlier.hours_of_day[known], share)
            for share in (0.5, self.study.ceiling_coverage)
        )
        hours = self.past.hours_of_day[self.first :]
        return {
            "caiso_style": (later, later),
            "caiso_by_hour": (later * median[hours], later * high[hours]),
        }

    def _values_behind(self, discharge_bid: Floats) -> Floats:
        """Equation (20a) solved for the value of stored energy, the same in every cell."""
        unit = self.study.unit
        value = (discharge_bid - unit.marginal_cost) * unit.efficiencies[1]
        return np.broadcast_to(value[:, None], (len(value), cell_count(self.study.segments)))

    def _day_table(self, profits: dict[str, Floats]) -> StudyTable:
        days, which = np.unique(self.past.local_hours[self.first :] // 24, return_inverse=True)
        daily = {name: np.bincount(which, own) for name, own in profits.items()}
        so_far = {name: own.cumsum() for name, own in daily.items()}
        rows = [
            {"date": str(date(1970, 1, 1) + timedelta(day)), "policy": name}
            | {"description": LABELS[name], "profit": own[at], "profit_so_far": so_far[name][at]}
            for at, day in enumerate(days.tolist())
            for name, own in daily.items()
        ]
        drawn = chart("date", "profit_so_far", by=["description"])
        return table("days", "Day by day", "Each policy's profit.", rows, drawn)

    def _summary(self, policies: list[Row], ceilings: list[Row]) -> str:
        share = {row["policy"]: row["profit_share"] for row in policies}
        earned = "Not even perfect foresight made a profit."
        if share["price_model"] is not None:
            earned = (
                f"The price model's default bids earned {share['price_model']:.1%} of perfect "
                f"foresight's profit, and day-ahead prices alone {share['day_ahead']:.1%}."
            )
        own, _, plain, hourly = ceilings
        per_day, history = self.past.steps_per_day, self.study.prices
        return (
            f"{earned} Its ceilings, asked for {self.study.ceiling_coverage:.1%}, covered "
            f"{own['coverage']:.1%} of truthful bids with {own['headroom']:.2f} $/MWh of headroom. "
            f"To cover as many, the CAISO-style rule needs {plain['scaled_headroom']:.2f} $/MWh, "
            f"or {hourly['scaled_headroom']:.2f} with hourly factors.\n\n"
            f"The model was fitted once, to the {self.first / per_day:.0f} days before "
            f"{self.past.time_of(self.first).isoformat()}, and played on the "
            f"{(len(self.past) - self.first) / per_day:.0f} days after. Each bid knew the "
            f"real-time prices before its interval, and the next day's day-ahead prices from "
            f"{history.published_hour:02}:00 ({history.timezone})."
        )

    def _warnings(self, reached: float) -> list[RunWarning]:
        asked = self.study.ceiling_coverage
        message = (
            f"Ceilings asked for {asked:.1%} covered {reached:.1%}. The days played are unlike "
            "those fitted to: fit to a longer history, or fit again more often."
        )
        return warnings_of(
            {"coverage_not_reached": message} if reached < asked - _COVERAGE_SLACK else {}
        )
