"""The runs that an operator makes through a span of days, and the bids that they put in force."""

from typing import Any, NamedTuple

import numpy as np

from app.pricing.case import Floats
from app.pricing.run import price
from app.pricing.schema.request import RunRequest
from app.pricing.schema.result import PricingResult, RunWarning
from app.pricing.schema.storage import StorageUnit
from app.studies.requests.backtest import Backtest
from app.studies.requests.days import start_of
from app.studies.requests.loop import Span, run_horizons
from app.studies.requests.system import as_reached
from app.studies.simulation.fleet import Bids, Fleet
from app.studies.simulation.known_errors import KnownErrors


class InForce(NamedTuple):
    """A run's curves for one interval, by segment and unit."""

    bids: Bids
    discharge_ceiling: Floats


class Operator:
    """It is shown the forecasts issued and the net load so far, and never what is yet to come."""

    def __init__(self, study: Backtest, errors: KnownErrors, span: Span) -> None:
        self.study, self.errors, self.span = study, errors, span
        self.horizons = run_horizons(study.past, study.operating_loop, span)

    def forecast(self, first: int, end: int, **changes: Any) -> RunRequest:
        """A run over these intervals, with the errors of earlier days and the latest one."""
        day = next(day for day in self.span.days if first < day.end)
        model, latest = self.errors.model_before(day.first), self.errors.latest(first)
        return self.study.run_over(first, end, model, latest_error=latest, **changes)

    def run(self, fleet: Fleet, **options: Any) -> PricingResult:
        """The run that is due before the fleet's interval, as the service would price it."""
        study, first = self.study, self.span.first + fleet.interval
        end = self.horizons[first]
        options = study.loop_options(first) | options
        request = self.forecast(first, end, storage=reached(study, fleet, first, end), **options)
        return price(request)


def reached(study: Backtest, fleet: Fleet, first: int, end: int) -> list[StorageUnit]:
    """The units over these intervals of the history, starting from where the fleet stands."""
    units = study.plant.during(first, end)["storage"]
    states = zip(units, fleet.soc_mwh[0].tolist(), fleet.left_mwh[0].tolist(), strict=True)
    return [as_reached(*state, start_of(study.past, first + 1)) for state in states]


class Runs:
    """One policy's runs, each made when it is due from the SoCs that the fleet has reached."""

    def __init__(self, operator: Operator, **options: Any) -> None:
        self._operator, self._options = operator, options
        self.in_force: list[InForce] = []
        """By interval of the span, as far as it has been priced."""
        self.day_ahead_price: list[Floats] = []
        """By day, interval and unit: the prices of the first run that covered the whole day."""
        self.warnings: list[RunWarning] = []

    def at(self, fleet: Fleet) -> InForce:
        span = self._operator.span
        if fleet.interval == len(self.in_force):
            first = span.first + fleet.interval
            run = self._operator.run(fleet, **self._options)
            next_run = next((t for t in self._operator.horizons if t > first), span.end)
            self.in_force += [_curves(run, t) for t in range(next_run - first)]
            self.warnings += run["warnings"]
            prices = _prices(run)
            for day in span.days[len(self.day_ahead_price) :]:
                if day.end <= first + len(prices):
                    self.day_ahead_price.append(prices[day.first - first : day.end - first])
        return self.in_force[fleet.interval]


def _prices(run: PricingResult) -> Floats:
    """By interval and unit, at its bus."""
    buses = [unit["bus"] or "" for unit in run["storage"]]
    at_buses = ((t.get("bus_energy_price", {}), t["energy_price"]) for t in run["intervals"])
    return np.array([[own.get(bus, one) for bus in buses] for own, one in at_buses])


def _curves(run: PricingResult, interval: int) -> InForce:
    curves = [unit["intervals"][interval]["segments"] for unit in run["storage"]]
    # A shorter curve repeats its last segment, with no width.
    most = max(map(len, curves))
    rows = [
        [
            (s["soc_to"], s["discharge_bid"], s["charge_bid"], s["discharge_ceiling"])
            for s in curve + curve[-1:] * (most - len(curve))
        ]
        for curve in curves
    ]
    tops, discharge, charge, ceiling = np.transpose(rows)
    edges = np.vstack([[curve[0]["soc_from"] for curve in curves], tops])
    energy = [unit["energy_mwh"] for unit in run["storage"]]
    return InForce(Bids(edges * energy, discharge, charge), ceiling)
