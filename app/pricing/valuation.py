"""Which curves a request gets, and the order in which they and the dispatch are found."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache

import numpy as np

from app.pricing.case import Case, Floats, Mask
from app.pricing.curves import methods, stochastic
from app.pricing.curves.methods import Curves
from app.pricing.curves.segments import Segmented, cell_count, segmented
from app.pricing.curves.values import rough_prices
from app.pricing.dispatch.schedule import Schedule
from app.pricing.dispatch.solve import relaxed
from app.pricing.prepare import Prepared
from app.pricing.schema.request import RunRequest
from app.pricing.stopwatch import Stopwatch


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


def value(request: RunRequest, prepared: Prepared, watch: Stopwatch) -> Valuation:
    """The dispatch runs on one core, and whatever does not need it on the other."""
    by_system = np.zeros((len(request.storage), len(request.net_load_mw)), bool)
    by_system[np.ix_(*request.system_curve_choice)] = True
    dispatched = cache(lambda: watch.time("dispatch", dispatch, prepared.case))
    case, ceiling_case = prepared.case, prepared.ceiling_case
    if np.isfinite(case.units.discharge_limit_mwh).any():
        price = dispatched().units.discharge_limit_price
        case, ceiling_case = case.at_limit_price(price), ceiling_case.at_limit_price(price)

    bids = _Exact(request, case, by_system)
    ceilings = _Exact(request, ceiling_case, by_system)
    with ThreadPoolExecutor(1) as other_core:
        early = other_core.submit(watch.time, "curves", bids.recurse)
        high = other_core.submit(watch.time, "ceilings", ceilings.alone)
        relaxation = dispatched()
        early.result()
        found = watch.time("curves", bids.given, relaxation)
        if request.curve_method == "stochastic":
            found = watch.time("curves", _stochastic, request, prepared, case)
        curves = segmented(found.cells, high.result().cells, request.segments)
        error_bound = max(found.error_bound, high.result().error_bound)
        if not request.soc_is_only_link and by_system.any():
            later = other_core.submit(watch.time, "ceilings", ceilings.resolve, curves.edges)
            own, own_error = watch.time("curves", bids.resolve, curves.edges)
            highest, high_error = later.result()
            curves.value[by_system], curves.ceiling[by_system] = own, np.maximum(own, highest)
            error_bound = max(error_bound, own_error, high_error)
    return Valuation(relaxation, curves, by_system, error_bound if error_bound < np.inf else None)


def _stochastic(request: RunRequest, prepared: Prepared, case: Case) -> Curves:
    shapes = stochastic.error_shapes(request.forecast_error, prepared.times[:-1])
    net_loads = stochastic.possible_net_loads(case, shapes)
    cells = stochastic.opportunity_prices(case, net_loads, cell_count(request.segments))
    return Curves(cells[None], np.inf)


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
