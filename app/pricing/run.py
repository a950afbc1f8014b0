"""Price a request: arrays → dispatch → curves → bounds → result."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from importlib.metadata import version
from typing import ParamSpec, TypeVar

import numpy as np

from app.pricing import report
from app.pricing.bounds import bounds
from app.pricing.case import Case, Floats, Mask
from app.pricing.curves import methods, stochastic
from app.pricing.curves.methods import Curves
from app.pricing.curves.values import rough_prices
from app.pricing.dispatch.schedule import Schedule
from app.pricing.dispatch.solve import physical, relaxed
from app.pricing.failures import PricingError
from app.pricing.notices import notices
from app.pricing.prepare import Prepared, prepare
from app.pricing.schema.request import RunRequest
from app.pricing.schema.result import Accuracy, Audit, PricingResult

P = ParamSpec("P")
R = TypeVar("R")


class _Stopwatch(dict[str, float]):
    def time(self, step: str, work: Callable[P, R], *args: P.args, **kwargs: P.kwargs) -> R:
        began = time.perf_counter()
        result = work(*args, **kwargs)
        self[step] = round(self.get(step, 0.0) + time.perf_counter() - began, 6)
        return result


def dispatch(case: Case) -> Schedule:
    """The relaxed dispatch, sped up by a guess of its prices."""
    return relaxed(case, rough_prices(case))


def price(request: RunRequest) -> PricingResult:
    """Raises `InputError` or `PricingError` rather than return a price that failed a check."""
    watch = _Stopwatch()
    return watch.time("total", _price, request, watch)


def _price(request: RunRequest, watch: _Stopwatch) -> PricingResult:
    prepared = watch.time("prepare", prepare, request)
    units, intervals = request.system_curve_choice
    by_system = np.zeros((len(request.storage), len(request.net_load_mw)), bool)
    by_system[np.ix_(units, intervals)] = True
    by_recursion = request.soc_is_only_link and bool(by_system.all())
    relaxation, curves, ceilings = (
        _by_recursion(prepared, request.segments, watch)
        if by_recursion
        else _from_dispatches(prepared, request, by_system, watch)
    )
    schedule = watch.time("dispatch", physical, relaxation)
    theorem = watch.time("bounds", bounds, schedule, request.limits)
    prices: Floats = np.array([[curve.prices for curve in kind] for kind in (curves, ceilings)])
    error_bound: float | None = (
        max(c.error_bound for c in curves + ceilings) + report.CURVE_ROUNDING
    )
    if request.curve_method == "stochastic":
        prices[0, 0], error_bound = watch.time("curves", _stochastic, request, prepared), None
    residuals = np.maximum(relaxation.residuals, schedule.residuals).tolist()
    audit = Audit(
        solver=schedule.method,
        versions=_versions(),
        input_hash=request.input_hash(),
        timings=watch,
        accuracy=Accuracy(
            primal_residual=residuals[0],
            dual_residual=residuals[1],
            duality_gap=residuals[2],
            curve_error_bound=error_bound,
        ),
    )
    answer = report.Answer(
        request,
        prepared,
        schedule,
        relaxation.cost,
        prices[0],
        prices.max(axis=0),
        by_system,
        theorem,
    )
    return watch.time("report", report.result, answer, prepared.warnings + notices(answer), audit)


_Solved = tuple[Schedule, list[Curves], list[Curves]]


def _by_recursion(prepared: Prepared, segments: int, watch: _Stopwatch) -> _Solved:
    """The curves need no dispatch, so they run beside it, and each checks the other's cost."""
    with ThreadPoolExecutor(1) as other_core:
        bids, ceilings = (
            other_core.submit(watch.time, step, methods.system_by_recursion, case, segments)
            for step, case in (("curves", prepared.case), ("ceilings", prepared.ceiling_case))
        )
        relaxation = watch.time("dispatch", dispatch, prepared.case)
    curves, (least, most) = bids.result()
    size = sum(abs(part) for part in relaxation.costs.values())  # type: ignore[arg-type]
    slack = 1e-8 * size + 10 * relaxation.residuals.absolute_gap + 1e-6
    if not least - slack <= relaxation.cost <= most + slack:
        raise PricingError(
            "check_failed",
            f"The dispatch costs ${relaxation.cost:.2f}, but the curves imply ${most:.2f}.",
        )
    return relaxation, [curves], [ceilings.result()[0]]


def _stochastic(request: RunRequest, prepared: Prepared) -> Floats:
    case = prepared.case
    shapes = stochastic.error_shapes(request.forecast_error, prepared.times[:-1])
    net_loads = stochastic.possible_net_loads(case, shapes)
    return stochastic.opportunity_prices(case, net_loads, request.segments)


def _from_dispatches(
    prepared: Prepared, request: RunRequest, by_system: Mask, watch: _Stopwatch
) -> _Solved:
    """The ceilings need a dispatch of their own, which runs beside the real one."""

    def solve(case: Case, steps: tuple[str, str]) -> tuple[Schedule, list[Curves]]:
        schedule = watch.time(steps[0], dispatch, case)
        options = request.segments, by_system, request.soc_is_only_link
        return schedule, watch.time(steps[1], methods.for_each_unit, schedule, *options)

    with ThreadPoolExecutor(1) as other_core:
        ceilings = other_core.submit(solve, prepared.ceiling_case, ("ceilings", "ceilings"))
        relaxation, curves = solve(prepared.case, ("dispatch", "curves"))
    return relaxation, curves, ceilings.result()[1]


@cache
def _versions() -> dict[str, str]:
    names = ("storebid", "linopy", "highspy", "highspy-extras", "numba", "numpy", "scipy")
    return {name: version(name) for name in names}


def warm_up() -> None:
    """Compile the curves and prove that HiGHS works, on a day whose answer is known by hand.

    Marginal cost is 10 + 0.1 x, and ideal storage levels loads of 100 and 300 MW at 30 $/MWh.
    """
    cost = {"kind": "polynomial", "coefficients": [0, 10, 0.05]}
    unit = {"power_mw": 200, "energy_mwh": 200, "efficiency": 1, "marginal_cost": 0}
    request = {
        "start": "2026-01-01T00:00:00Z",
        "interval_minutes": 60,
        "net_load_mw": [100, 300],
        "forecast_error": {"model": "gaussian", "std_mw": 0},
        "generators": [{"id": "generator", "max_mw": 1000, "cost": cost}],
        "storage": [{"id": "unit", "initial_soc": 0, **unit}],
    }
    found = price(RunRequest.model_validate(request))["intervals"][0]["energy_price"]
    if abs(found - 30) > 1e-4:
        raise PricingError("solver_unavailable", f"The self-test priced 30 $/MWh as {found}.")
