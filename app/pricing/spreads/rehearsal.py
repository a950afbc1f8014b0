"""Past days, priced as a run would have priced them with what was known at the time."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from app.pricing.case import Floats, Indices
from app.pricing.curves.segments import cell_count
from app.pricing.schema.price_model import CeilingMargins, SpreadModel
from app.pricing.spreads.outlook import Outlook, margins
from app.pricing.spreads.states import Knowledge, States
from app.pricing.spreads.trading import TENTHS, Trader, in_tenths

_COVERAGES = (0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.925, 0.95, 0.965, 0.98, 0.99, 0.995, 0.999)
# By the last of these, the prices that were known are taken to say nothing.
_LEAD_MINUTES = (0, 60, 180, 720)
_CASES_PER_DAY = 24
# What a run is given in `recent_prices`.
_RECENT_MINUTES = 1440


class Played(NamedTuple):
    """By step, the outcome of one way of bidding."""

    targets: Floats
    """See `Trader.targets`."""
    ceilings: Floats
    """Of discharge, by tenth of the unit's range."""


class PastDay:
    """Steps between two publications of day-ahead prices, for which one recursion serves."""

    def __init__(self, states: States, trader: Trader, steps: slice) -> None:
        self.states, self.trader, self.steps = states, trader, steps
        self._past, self._count = trader.past, steps.stop - steps.start
        ahead = np.arange(self._count + self._past.steps_per_day + 1)
        seconds = 60.0 * self._past.history.interval_minutes
        edges = self._past.time_of(steps.start).timestamp() + seconds * ahead
        published = self._past.published(steps.start)[: len(edges) - 1]
        self.outlook = Outlook.of(states, edges, published)
        self._remembered = int((_RECENT_MINUTES + _LEAD_MINUTES[-2]) * 60 / seconds) + 1

    def values(self, cells: int, chosen: Indices) -> Floats:
        """By chosen step, state and cell."""
        physics = self.trader.physics(len(self.outlook.day_ahead))
        return self.outlook.values(physics, self._past.limits, cells, chosen).at_end

    def known(self, chosen: Indices, alone: bool, lead: int = 0) -> Knowledge:
        """Of the chosen steps, as it stood `lead` steps before each began."""
        knowledge, hours = self._knowledge[alone], self._hours_of_day
        rows = self._remembered + chosen - lead - 1
        chances = np.array(
            [self.states.after(knowledge.chances[r], hours[r + 1 : r + lead + 2]) for r in rows]
        )
        return knowledge.at(rows)._replace(chances=chances)

    def play(self, table: CeilingMargins, coverage: float) -> tuple[Played, Played]:
        """With a run for each step that has `recent_prices`, and one that has `latest_spread`."""
        every, cells = np.arange(self._count), cell_count(self.trader.segments)
        by_state = self.values(int(np.lcm(cells, TENTHS)), every)
        scale = self.outlook.margin_scale(every)

        def played(known: Knowledge) -> Played:
            values = (known.chances[:, None] @ by_state)[:, 0]
            margin = scale * margins(table, coverage, known)
            ceilings, _ = self.trader.bids(in_tenths(values) + margin[:, None])
            own = values.reshape(self._count, cells, -1).mean(axis=2)
            return Played(self.trader.targets(own, self.steps), ceilings)

        return played(self.known(every, alone=False)), played(self.known(every, alone=True))

    def day_ahead_targets(self) -> Floats:
        """Of bids that take the day-ahead prices for certain."""
        cells = cell_count(self.trader.segments)
        values = self.trader.values_at(self.outlook.day_ahead, cells, np.arange(self._count))
        return self.trader.targets(values, self.steps)

    @cached_property
    def _window(self) -> Indices:
        return np.arange(self.steps.start - self._remembered, self.steps.stop)

    @cached_property
    def _hours_of_day(self) -> Indices:
        return self._past.hours_of_day[self._window.clip(0)]

    @cached_property
    def _knowledge(self) -> list[Knowledge]:
        """With the recent prices, and with the latest spread alone."""
        past, steps = self._past, self._window.clip(0)
        spreads = np.where(self._window < 0, np.nan, past.spreads[steps])
        # A run that has only the latest spread scales it by its own first day-ahead price.
        scales = past.day_ahead[steps], past.day_ahead[(steps + 1).clip(max=len(past) - 1)]
        return [
            self.states.knowledge(spreads / self.states.scale(day_ahead), self._hours_of_day, alone)
            for alone, day_ahead in zip((False, True), scales, strict=True)
        ]


def past_days(model: SpreadModel, trader: Trader, first: int, end: int) -> Iterator[PastDay]:
    states = States(model)
    return (PastDay(states, trader, steps) for steps in trader.past.days(first, end))


def calibrate(model: SpreadModel, trader: Trader, most_days: int) -> CeilingMargins:
    """Quantiles of the value in hindsight less the model's, on days spread over the history."""
    past, states = trader.past, States(model)
    days = [steps for steps in past.days(0, len(past)) if past.complete[steps].any()]
    # Hindsight needs a day to look ahead.
    days = [steps for steps in days if steps.stop + past.steps_per_day <= len(past)]
    days = [days[int(i)] for i in np.linspace(0, len(days) - 1, min(most_days, len(days))).round()]
    excess = np.concatenate(
        [_excess(PastDay(states, trader, steps), turn) for turn, steps in enumerate(days)], axis=2
    )
    quantiles = np.quantile(excess, _COVERAGES, axis=(2, 3)).round(4) + 0.0
    given_recent, given_latest = np.moveaxis(quantiles, 0, 2).tolist()
    return CeilingMargins(
        days=len(days),
        coverages=list(_COVERAGES),
        lead_minutes=list(_LEAD_MINUTES),
        given_recent=given_recent,
        given_latest=given_latest,
    )


def _excess(day: PastDay, turn: int) -> Floats:
    """In scales, by what is known, lead, case and tenth. `turn` varies the steps taken as cases."""
    past, cells = day.trader.past, cell_count(TENTHS)
    chosen = np.flatnonzero(past.complete[day.steps])
    every = max(past.steps_per_day // _CASES_PER_DAY, 1)
    chosen = chosen[turn % min(every, len(chosen)) :: every]
    by_state = in_tenths(day.values(cells, chosen))
    truthful = day.trader.truthful(day.steps.start, chosen)
    usual = day.states.usual[past.hours_of_day[day.steps][chosen]]
    leads = [minutes // past.history.interval_minutes for minutes in _LEAD_MINUTES[:-1]]
    scale = day.outlook.margin_scale(chosen)

    def excess(known: Knowledge) -> Floats:
        values = (known.chances[:, None] @ by_state)[:, 0]
        return (truthful - values) / (scale * known.widening)[:, None]

    by_lead = [[day.known(chosen, alone, lead) for lead in leads] for alone in (False, True)]
    return np.array([list(map(excess, [*own, own[-1]._replace(chances=usual)])) for own in by_lead])
