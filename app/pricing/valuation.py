"""Which curves a request gets, and the order in which they and the dispatch are found."""

from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache, partial
from typing import TypeVar

import numpy as np

from app.pricing.case import Case, Floats, Mask
from app.pricing.curves import methods, stochastic
from app.pricing.curves.methods import Curves
from app.pricing.curves.segments import Segmented, cell_count, segmented
from app.pricing.curves.stochastic import Uncertain
from app.pricing.curves.values import rough_prices
from app.pricing.dispatch.schedule import Schedule
from app.pricing.dispatch.solve import relaxed
from app.pricing.outlook import Outlook
from app.pricing.prepare import Prepared
from app.pricing.schema.request import RunRequest
from app.pricing.stopwatch import Stopwatch

R = TypeVar("R")

# Real errors have a slow part that the correlation between neighbours misses. Ceilings therefore
# take errors an hour apart to be at least this correlated, and wholly so if nothing is known.
_LEAST_LASTING = 0.75


@dataclass(frozen=True)
class Valuation:
    relaxation: Schedule
    curves: Segmented
    """By unit, interval and segment."""
    by_system: Mask
    """By unit and interval: whether the curve comes from the system's cost."""
    error_bound: float | None
    """None for curves that have no proven bound."""


def dispatch(case: Case) -> Schedule:
    """The relaxed dispatch, sped up by a guess of its prices."""
    return relaxed(case, rough_prices(case))


def uncertain(request: RunRequest, prepared: Prepared) -> Uncertain:
    follows = [request.models_following_days and unit.terminal is None for unit in request.storage]
    lasting = 1.0 if request.forecast_error.autocorrelation is None else _LEAST_LASTING
    return Uncertain(prepared.case, Outlook.of(request, prepared), np.array(follows), lasting)


def value(request: RunRequest, prepared: Prepared, watch: Stopwatch) -> Valuation:
    with ThreadPoolExecutor(1) as other_core:
        return _Run(request, prepared, watch, other_core).value()


def dispatched_case(request: RunRequest, prepared: Prepared) -> Case:
    """The case that the run's dispatch solved: with what `recent_days` makes the end worth."""
    if not request.models_following_days:
        return prepared.case
    model = uncertain(request, prepared)
    return model.ending_on(prepared.case, model.terminal(prepared.case))


class _Run:
    """The dispatch runs on one core, and whatever does not need it on the other."""

    def __init__(
        self, request: RunRequest, prepared: Prepared, watch: Stopwatch, other_core: Executor
    ) -> None:
        self.request, self.prepared, self.watch = request, prepared, watch
        self.other_core, self.cells = other_core, cell_count(request.segments)
        self.by_system = np.zeros((len(request.storage), len(request.net_load_mw)), bool)
        self.by_system[np.ix_(*request.system_curve_choice)] = True
        self.is_stochastic = request.curve_method == "stochastic"
        self.model = cache(lambda: uncertain(request, prepared))
        self.expected: Floats | None = None
        self.high: _Exact

    def value(self) -> Valuation:
        request, watch, case = self.request, self.watch, self.prepared.case
        # A discharge limit's price goes into every curve, so with one the dispatch comes first.
        limited = np.isfinite(case.units.discharge_limit_mwh).any()
        if request.models_following_days:
            watch.time("after_horizon", self.model)
        ceilings = None if limited else self._start_ceilings(None)
        if request.models_following_days:
            case = watch.time("after_horizon", self._with_following_days, case)
        dispatched = cache(partial(watch.time, "dispatch", dispatch, case))
        if ceilings is None:
            price = dispatched().units.discharge_limit_price
            case, ceilings = case.at_limit_price(price), self._start_ceilings(price)

        if self.is_stochastic:
            found = self._stochastic(case, dispatched)
        else:
            bids = _Exact(request, case, self.by_system)
            early = self._beside("curves", bids.recurse, request.scenario_coverage is None)
            relaxation = dispatched()
            early()
            found = watch.time("curves", bids.given, relaxation)
        highest = ceilings.result()
        curves = segmented(found.cells, highest.cells, request.segments)
        error_bound = max(found.error_bound, highest.error_bound)
        if self.by_system.any() and not (request.soc_is_only_link or self.is_stochastic):
            error_bound = max(error_bound, self._resolve(bids, curves))
        bound = error_bound if error_bound < np.inf else None
        return Valuation(dispatched(), curves, self.by_system, bound)

    def _beside(self, step: str, work: Callable[[], R], on_other_core: bool) -> Callable[[], R]:
        """Start work now on the other core, or leave it to be done here when it is asked for."""
        timed = partial(self.watch.time, step, work)
        return self.other_core.submit(timed).result if on_other_core else timed

    def _start_ceilings(self, limit_price: Floats | None) -> Future[Curves]:
        request, coverage = self.request, self.request.scenario_coverage
        case = self.prepared.ceiling_case if coverage is None else self.prepared.case
        if limit_price is not None:
            case = case.at_limit_price(limit_price)

        def from_scenarios(coverage: float) -> Curves:
            return Curves(self.model().ceilings(case, self.cells, coverage), 0.0)

        exact = self.by_system & (request.soc_is_only_link or not self.is_stochastic)
        self.high = _Exact(request, case, exact)
        work = self.high.alone if coverage is None else partial(from_scenarios, coverage)
        return self.other_core.submit(self.watch.time, "ceilings", work)

    def _with_following_days(self, case: Case) -> Case:
        """Stochastic curves come from the same recursion, so they are kept for later."""
        if not self.is_stochastic:
            return self.model().ending_on(case, self.model().terminal(case))
        self.expected, terminal = self.model().expected(case, self.cells)
        return self.model().ending_on(case, terminal)

    def _stochastic(self, case: Case, dispatched: Callable[[], Schedule]) -> Curves:
        def recurse() -> Floats:
            if self.expected is None or case.units.discharge_limit_price.any():
                return self.model().expected(case, self.cells).cells
            return self.expected

        cells = self._beside("curves", recurse, on_other_core=True)
        self.watch.time("curves", stochastic.check, dispatched())
        return Curves(cells(), np.inf)

    def _resolve(self, bids: "_Exact", curves: Segmented) -> float:
        """Put in the `system` curves that take a dispatch for each edge. Returns their error."""
        highest, high_error = curves.ceiling[self.by_system], 0.0
        later = None
        if self.request.scenario_coverage is None:
            later = self._beside("ceilings", partial(self.high.resolve, curves.edges), True)
        own, error = self.watch.time("curves", bids.resolve, curves.edges)
        if later is not None:
            highest, high_error = later()
        curves.value[self.by_system] = own
        curves.ceiling[self.by_system] = np.maximum(own, highest)
        return max(error, high_error)


class _Exact:
    """The `system` and `price_taker` curves of one case."""

    def __init__(self, request: RunRequest, case: Case, by_system: Mask) -> None:
        self._case, self._segments, self._by_system = case, request.segments, by_system
        self._recurses = request.soc_is_only_link and by_system.any()
        self._needs_prices = not (self._recurses and by_system.all())

    def recurse(self) -> None:
        """Do what needs no dispatch."""
        if self._recurses:
            self._system, self._cost = methods.system_by_recursion(self._case, self._segments)

    def given(self, schedule: Schedule) -> Curves:
        """The curves by recursion, checked against the case's dispatch. Call `recurse` first."""
        self._schedule = schedule
        if self._recurses:
            methods.check_system_cost(schedule, self._cost)
        if not self._needs_prices:
            return self._system
        taker = methods.price_taker(schedule, self._segments)
        if not self._recurses:
            return taker
        cells = np.where(self._by_system[..., None], self._system.cells, taker.cells)
        return Curves(cells, max(taker.error_bound, self._system.error_bound))

    def alone(self) -> Curves:
        """The same, with a dispatch of its own if it needs one."""
        self.recurse()
        return self.given(dispatch(self._case)) if self._needs_prices else self._system

    def resolve(self, edges: Floats) -> tuple[Floats, float]:
        """The `system` curves that take a dispatch for each edge, and their error bound."""
        found = [
            methods.system_by_resolving(self._schedule, unit, interval, edges[unit, interval])
            for unit, interval in np.argwhere(self._by_system).tolist()
        ]
        return np.array([prices for prices, _ in found]), max(error for _, error in found)
