"""Planning a unit again in the case from which a stored curve came. A worker does it."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from app.market.explanation import Basis, PartKind
from app.market.run_prices import expected_prices
from app.pricing.case import Case, Errors, Floats
from app.pricing.curves.segments import cell_count
from app.pricing.prepare import prepare
from app.pricing.schema.price_run import PriceRunRequest
from app.pricing.schema.request import RunRequest
from app.pricing.schema.result import CurveInterval, Segment, UnitFacts
from app.pricing.tracing import Prices, Remaining, Trace, in_scenario
from app.pricing.units import Units
from app.pricing.valuation import dispatch, dispatched_case, uncertain

_MOVES_PRICES = " The unit moves prices, so each price here is the mean as that energy is added."


class Subject(NamedTuple):
    """A ceiling of a stored run."""

    result: Any
    """All of the run's answer but its units."""
    unit: UnitFacts
    intervals: Sequence[CurveInterval]
    interval: int
    segment: Segment

    @property
    def edges_mwh(self) -> tuple[float, float]:
        energy = self.unit["energy_mwh"]
        return energy * self.segment["soc_from"], energy * self.segment["soc_to"]

    @property
    def limit_prices(self) -> Floats:
        return np.array([each.get("discharge_limit_price", 0.0) for each in self.intervals])

    def later(self, name: str) -> Floats:
        """A figure of the system in each later interval, at the unit's bus where it has one."""
        later, by_bus = self.result["intervals"][self.interval + 1 :], f"bus_{name}"
        return np.array([i[by_bus][self.unit["bus"]] if by_bus in i else i[name] for i in later])


class Plan(NamedTuple):
    basis: Basis
    setting: str
    """In words, the case in which the unit was planned."""
    trace: Trace
    hours: Floats
    """Of the later steps, which in a scenario need not be the run's intervals."""
    net_load: Floats | None
    remainder: PartKind
    """Why the curve can differ from the plan."""


class Replanner:
    """For a run with a dispatch."""

    def __init__(self, request: RunRequest, subject: Subject) -> None:
        self._request, self._subject, self._prepared = request, subject, prepare(request)
        self._index = [unit.id for unit in request.storage].index(subject.unit["id"])
        method = subject.intervals[subject.interval]["curve_method"]
        self._averaged = method == "stochastic"
        self._in_system = method == "system" or (self._averaged and request.soc_is_only_link)

    def behind_ceiling(self) -> Plan:
        """The curve of the high case. The ceiling is the higher of this and the default bid's."""
        if (coverage := self._request.scenario_coverage) is not None:
            return self._in_scenario(coverage)
        setting = "at the high net load that the run takes for ceilings, with no uncertainty."
        return self._plan("stressed", setting, self._prepared.ceiling_case, "unexplained")

    def behind_default_bid(self) -> Plan:
        case = self._dispatched
        setting = "at the net load that the run expects, as the ceiling here is the default bid."
        if self._averaged:
            certain = case.without_uncertainty(case.net_load + case.errors.mean)
            return self._plan("expected", setting, certain, "expectation")
        stored = Prices(self._subject.later("energy_price"), self._subject.later("reserve_price"))
        return self._plan("expected", setting, case, "unexplained", stored)

    def _plan(
        self,
        basis: Basis,
        setting: str,
        case: Case,
        remainder: PartKind,
        prices: Prices | None = None,
    ) -> Plan:
        case, index, subject = self._priced(case), self._index, self._subject
        rest = Remaining.after(subject.interval, case.units.pick([index]), case.hours, case.errors)
        later = slice(subject.interval + 1, None)
        if self._in_system:
            trace = rest.in_system(dispatch(case), index, *subject.edges_mwh)
            setting += _MOVES_PRICES
        else:
            if prices is None:
                energy = dispatch(case).energy_price[later, case.units.bus[index]]
                prices = Prices(energy, np.zeros_like(energy))
            trace = rest.as_price_taker(prices, *subject.edges_mwh)
        return Plan(basis, setting, trace, rest.hours, case.net_load[later], remainder)

    def _in_scenario(self, coverage: float) -> Plan:
        case, index, edges = self._priced(self._prepared.case), self._index, self._subject.edges_mwh
        socs = (np.array(edges) - case.units.min_mwh[index]) / case.units.range_mwh[index]
        cells = cell_count(self._request.segments)
        scenario = uncertain(self._request, self._prepared).behind_ceiling(
            case, cells, coverage, index, self._subject.interval, socs
        )
        setting = (
            "in one of the run's scenarios of net load. The stored value is the one that "
            f"{100 * coverage:.4g}% of the scenarios stay at or under, and this scenario is "
            "nearest to it. Its prices are estimates that allow for the effect of storage."
        )
        trace = in_scenario(scenario, *edges)
        return Plan("scenario", setting, trace, scenario.hours, scenario.net_load, "approximation")

    @cached_property
    def _dispatched(self) -> Case:
        return dispatched_case(self._request, self._prepared)

    @cached_property
    def _limit_price(self) -> Floats:
        price = dispatch(self._dispatched).units.discharge_limit_price.copy()
        price[:, self._index] = self._subject.limit_prices
        return price

    def _priced(self, case: Case) -> Case:
        limited = np.isfinite(case.units.discharge_limit_mwh).any()
        return case.at_limit_price(self._limit_price) if limited else case


def at_market_prices(request: PriceRunRequest, subject: Subject) -> Plan:
    """The last interval's curve, less its own SoC limits, stands for all that follows."""
    intervals, last = subject.intervals, subject.intervals[-1]["segments"]
    times = [
        datetime.fromisoformat(time)
        for time in (intervals[0]["start"], *(i["end"] for i in intervals))
    ]
    hours = np.diff([time.timestamp() for time in times]) / 3600
    given = [unit for unit in request.storage if unit.id == subject.unit["id"]]
    unit = Units.of(given, times, request.limits.price_cap)
    edges = np.array([last[0]["soc_from"], *(each["soc_to"] for each in last)]) * unit.energy_mwh
    own_limits = -np.diff(unit.take(-1).end_limit_cost(edges)) / np.diff(edges)
    after = np.array([each["opportunity_price"] for each in last]) - own_limits
    unit = replace(
        unit.at_limit_price(subject.limit_prices[:, None]),
        terminal_mwh=edges[:, None],
        terminal_value=np.minimum.accumulate(after)[:, None],
    )
    energy = expected_prices(subject.result).at_bus(subject.unit["bus"])[subject.interval + 1 :]
    rest = Remaining.after(subject.interval, unit, hours, Errors.none(len(hours)))
    trace = rest.as_price_taker(Prices(energy, np.zeros_like(energy)), *subject.edges_mwh)
    setting = "at the prices that the run expects."
    return Plan("expected", setting, trace, rest.hours, None, "expectation")
