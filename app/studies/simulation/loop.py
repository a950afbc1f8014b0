"""The operating loop over one span: run, clear, move the SoCs, and run again from there."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from app.market.clearing import Cleared, Market, idle
from app.pricing.case import Case, Floats
from app.pricing.prepare import prepare
from app.pricing.schema.request import RunRequest
from app.studies.requests.backtest import NO_ERROR, Backtest
from app.studies.requests.loop import COVERAGE_LADDER, Span
from app.studies.results.tables import Row
from app.studies.simulation import coverage
from app.studies.simulation.fleet import Bids, Fleet
from app.studies.simulation.hindsight import Hindsight
from app.studies.simulation.known_errors import KnownErrors
from app.studies.simulation.operator import Operator, Runs, reached
from app.studies.simulation.play import SYSTEM_COST, Played, walk
from app.studies.simulation.reserve import clear_with_reserve

Bidder = Callable[[Fleet], Bids]
_CURVE_METHODS = {"default_bids": None, "stochastic": "stochastic"}


class Loop:
    def __init__(self, study: Backtest, errors: KnownErrors, span: Span) -> None:
        self.study, self.span, self.options = study, span, study.operating_loop
        self.operator = Operator(study, errors, span)
        self.hindsight = Hindsight(self._as_it_came(span.first))
        self.case = self.hindsight.case
        self.net_loads = self.case.net_load[None, : span.end - span.first]
        # A bid often equals the price of the generator that it was derived from.
        self.market = Market(self.case, charge_at_tie=True)

    def play(self) -> Row:
        """For each day, each policy's totals and the tallies of each rule for ceilings."""
        study, span = self.study, self.span
        runs = {name: self._runs(name) for name in study.played_policies}
        first_policy = study.played_policies[0]
        ladder = COVERAGE_LADDER if study.target_coverage else ()
        rungs = [self._runs(first_policy, ceiling_coverage=each) for each in ladder]
        figures = {"no_storage": self._without_storage(), "perfect_foresight": self._foresight()}
        for name, own in runs.items():
            figures[name] = self._bid(_truthful(own, rungs if name == first_policy else []))
        rule = self._caiso_style(runs[first_policy])
        if (markup := self.options.withholding_markup) is not None:
            bidders = self._withholders(first_policy, runs[first_policy], markup, rule)
            figures |= {name: self._bid(bidder) for name, bidder in bidders.items()}

        truthful, days = self.hindsight.truthful_bids(), []
        for day in span.days:
            now = slice(day.first - span.first, day.end - span.first)
            days.append(
                {
                    "totals": {name: each[:, now].sum(axis=1) for name, each in figures.items()},
                    "ceilings": {name: _tally(own, truthful, now) for name, own in runs.items()},
                    "caiso_style": coverage.tally(rule[now], truthful[now]),
                    "ladder": [_tally(rung, truthful, now) for rung in rungs],
                }
            )
        return {"days": days, "warnings": [each for own in runs.values() for each in own.warnings]}

    def _runs(self, policy: str, **options: Any) -> Runs:
        return Runs(self.operator, curve_method=_CURVE_METHODS[policy], **options)

    def _caiso_style(self, runs: Runs) -> Floats:
        """By interval, one level for all SoCs, and unit."""
        units, hours = self.case.units, self.case.hours[0]
        days = runs.day_ahead_price
        by_day = [coverage.caiso_style(units, hours, prices) for prices in days]
        return np.repeat(by_day, [len(prices) for prices in days], axis=0)[:, None]

    @property
    def _curves_follow_soc(self) -> bool:
        """A lone unit's curves hold for any SoC, unless they include a discharge limit's price."""
        request = self.hindsight.request
        return not request.soc_is_only_link or bool(request.storage[0].discharge_limits)

    def _withholders(
        self, policy: str, truthful: Runs, markup: float, rule: Floats
    ) -> dict[str, Bidder]:
        """Each takes the fleet to other SoCs, and so may need runs of its own."""

        def held_to(most: Callable[[int, Floats], Floats | float]) -> Bidder:
            runs = self._runs(policy) if self._curves_follow_soc else truthful

            def bidder(fleet: Fleet) -> Bids:
                bids, ceiling = runs.at(fleet)
                asked = np.minimum(bids.discharge + markup, self.case.price_cap)
                return bids._replace(discharge=np.minimum(asked, most(fleet.interval, ceiling)))

            return bidder

        return {
            "withheld": held_to(lambda _, __: np.inf),
            "withheld_under_ceilings": held_to(lambda _, ceiling: ceiling),
            "withheld_under_caiso_style": held_to(lambda interval, _: rule[interval]),
        }

    def _bid(self, bidder: Bidder) -> Floats:
        played = self._walk(self.case, bidder)
        return self._with_days_after(played, self._cost_after(played.end))

    def _without_storage(self) -> Floats:
        units = self.case.units
        nothing = Bids(np.array([units.min_mwh, units.max_mwh]), *np.zeros((2, 1, len(units.bus))))
        return self._walk(replace(self.case, units=idle(units)), lambda _: nothing).figures[:, 0]

    def _foresight(self) -> Floats:
        """It needs no reserve, so it is the same in either market."""
        best = self.hindsight

        def turn(fleet: Fleet) -> Cleared:
            t = fleet.interval
            cleared = self.market.around(t, self.net_loads[:, t], best.output_mw[t, None])
            return cleared._replace(price=best.schedule.energy_price[t, None])

        played = walk(self.case, self.net_loads, turn)
        return self._with_days_after(played, best.schedule.cost - played.figures[SYSTEM_COST].sum())

    def _walk(self, case: Case, bidder: Bidder) -> Played:
        def turn(fleet: Fleet) -> Cleared:
            t, bids = fleet.interval, bidder(fleet)
            if self.options.market == "energy":
                return self.market.clear(t, self.net_loads[:, t], fleet.offers(bids))
            return clear_with_reserve(fleet, bids, self._expected[t], self.net_loads[0, t])

        return walk(case, self.net_loads, turn)

    @cached_property
    def _expected(self) -> list[Case]:
        """Each interval as it looks just before it starts."""
        intervals = range(self.span.first, self.span.end)
        return [prepare(self.operator.forecast(t, t + 1)).case for t in intervals]

    def _with_days_after(self, played: Played, cost_after: float) -> Floats:
        """The figures by interval. The last also bears what the fleet's end costs later days."""
        figures = played.figures[:, 0]
        figures[SYSTEM_COST, -1] += cost_after - self._cost_after_no_storage
        return figures

    @cached_property
    def _cost_after_no_storage(self) -> float:
        return Hindsight(self._as_it_came(self.span.end)).schedule.cost

    def _cost_after(self, fleet: Fleet) -> float:
        """The least cost of the days after the span, from where the fleet stands."""
        storage = reached(self.study, fleet, self.span.end, self.span.hindsight_end)
        return Hindsight(self._as_it_came(self.span.end, storage=storage)).schedule.cost

    def _as_it_came(self, first: int, **changes: Any) -> RunRequest:
        end = self.span.hindsight_end
        actual = self.study.past.actual_mw[first:end]
        return self.study.run_over(first, end, NO_ERROR, net_load_mw=actual, **changes)


def _truthful(runs: Runs, others: list[Runs]) -> Bidder:
    """Bids what `runs` give. `others` are priced from the same SoCs, for their ceilings alone."""

    def bidder(fleet: Fleet) -> Bids:
        for each in others:
            each.at(fleet)
        return runs.at(fleet).bids

    return bidder


def _tally(runs: Runs, truthful: Floats, intervals: slice) -> Floats:
    ceilings = [coverage.at_tenths(bids.edges_mwh, top) for bids, top in runs.in_force[intervals]]
    return coverage.tally(np.array(ceilings), truthful[intervals])
