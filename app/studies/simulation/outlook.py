"""What each way of running the unit decides in advance, from the forecast alone."""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

import numpy as np

from app.pricing.case import Case, Floats
from app.pricing.curves.methods import system_by_recursion
from app.pricing.curves.segments import segmented
from app.pricing.dispatch.schedule import Schedule
from app.pricing.dispatch.solve import physical
from app.pricing.forecast import forecast
from app.pricing.outlook import SCORES
from app.pricing.outlook import Outlook as NetLoad
from app.pricing.prepare import Prepared, prepare
from app.pricing.run import dispatch
from app.pricing.schema.request import RunRequest
from app.pricing.schema.uncertainty import LatestError
from app.pricing.valuation import uncertain
from app.studies.requests.base import Policy
from app.studies.simulation import price_taker
from app.studies.simulation.play import Plans, with_foresight

_PRICE_SAMPLES = 40


class Outlook:
    """One horizon, as it looks before it starts. It is never shown the net load that came."""

    def __init__(self, request: RunRequest, seed: list[int]) -> None:
        self.request, self.seed = request, seed
        self.prepared = prepare(request)
        self.case = self.prepared.case

    @cached_property
    def schedule(self) -> Schedule:
        return physical(dispatch(self.case))

    @cached_property
    def energy_price(self) -> Floats:
        return self.schedule.energy_price[:, 0]

    @cached_property
    def default_values(self) -> Floats:
        return self.system_values(self.case)

    @cached_property
    def ceiling_values(self) -> Floats:
        return np.maximum(self.system_values(self.prepared.ceiling_case), self.default_values)

    @cached_property
    def price_deviation(self) -> Floats:
        """By interval, over the multi-period dispatches of Monte Carlo net loads."""
        net_loads = self.draw(np.random.default_rng(self.seed), _PRICE_SAMPLES)
        return with_foresight(self.case, net_loads).price[..., 0].std(axis=0, ddof=1)

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        """Net loads by sample and interval, linked through time by the model's autocorrelation."""
        scores = random.standard_normal((count, len(self.case.hours))).T
        for t, kept in enumerate(self.prepared.persistence[1:], start=1):
            scores[t] = kept * scores[t - 1] + np.sqrt(1 - kept**2) * scores[t]
        return NetLoad.of(self.request, self.prepared).net_loads(scores.clip(*SCORES[[0, -1]])).T

    def system_values(self, case: Case) -> Floats:
        cells = system_by_recursion(case, self.request.segment_count)[0].cells[0]
        return segmented(cells, cells, self.request.segment_count).value

    def stochastic_values(self, prepared: Prepared) -> Floats:
        """For this horizon, or for what is left of it."""
        cells = uncertain(self.request, prepared).expected(
            prepared.case, self.request.segment_count
        )
        return np.minimum.accumulate(cells.cells[0], axis=1)

    def price_taker_values(self, segments: int) -> Floats:
        prices = self.energy_price, self.price_deviation
        return price_taker.opportunity_prices(self.case, *prices, segments)

    def rest_given(self, interval: int, latest: LatestError | None) -> Prepared:
        """The intervals from this one on, as a run with `latest_error` would see them."""
        update = {"net_load_mw": self.request.net_load_mw[interval:], "latest_error": latest}
        expected = forecast(self.request.model_copy(update=update), self.prepared.times[interval:])
        rest = self.case.from_interval(interval, self.case.units.initial_mwh, np.zeros(0))
        return replace(
            self.prepared,
            case=replace(rest, net_load=expected.net_load, errors=expected.errors),
            times=self.prepared.times[interval:],
            persistence=expected.persistence,
        )

    def plans(self, policies: Collection[Policy], latest: list[LatestError | None]) -> Plans:
        """`latest` holds, for each interval, the newest error that is known before it starts."""
        segments = self.request.segment_count
        found: Plans = {}
        if "default_bids" in policies:
            found["default_bids"] = self.default_values
        if "stochastic" in policies:
            found["stochastic"] = self.stochastic_values(self.prepared)
        for name, values in (
            ("default_bids_repriced", lambda rest: self.system_values(rest.case)),
            ("stochastic_repriced", self.stochastic_values),
        ):
            if name in policies:
                curves = [values(self.rest_given(t, error))[0] for t, error in enumerate(latest)]
                found[name] = np.array(curves)
        if "price_taker" in policies:
            found["price_taker"] = self.price_taker_values(segments)
        if "price_taker_capped" in policies:
            own = self.price_taker_values(segments)
            found["price_taker_capped"] = np.minimum(own, self.ceiling_values)
        if "self_scheduled" in policies:
            own = self.price_taker_values(price_taker.PLAN_SEGMENTS)
            found["self_scheduled"] = np.column_stack([self.energy_price, own])
        return found
