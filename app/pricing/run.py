"""Price a request: arrays → dispatch → curves → bounds → result."""

import numpy as np

from app.pricing import report
from app.pricing.bounds import bounds
from app.pricing.curve_report import versions
from app.pricing.dispatch.solve import physical
from app.pricing.failures import PricingError
from app.pricing.notices import notices
from app.pricing.prepare import prepare
from app.pricing.schema.request import RunRequest
from app.pricing.schema.result import Accuracy, Audit, PricingResult
from app.pricing.stopwatch import Stopwatch
from app.pricing.valuation import dispatch, value

__all__ = ["dispatch", "price", "warm_up"]


def price(request: RunRequest, *, lazy: bool = False) -> PricingResult:
    """Raises `InputError` or `PricingError` rather than return a price that failed a check.

    With `lazy`, each storage unit's result is built only as the caller goes through them.
    """
    watch = Stopwatch()
    return watch.time("total", _price, request, watch, lazy)


def _price(request: RunRequest, watch: Stopwatch, lazy: bool) -> PricingResult:
    prepared = watch.time("prepare", prepare, request)
    valuation = value(request, prepared, watch)
    relaxation, error_bound = valuation.relaxation, valuation.error_bound
    schedule = watch.time("dispatch", physical, relaxation)
    theorem = watch.time("bounds", bounds, schedule, request.limits)
    residuals = np.maximum(relaxation.residuals, schedule.residuals).tolist()
    audit = Audit(
        solver=schedule.method,
        versions=versions(),
        input_hash=request.input_hash(),
        timings=watch,
        accuracy=Accuracy(
            primal_residual=residuals[0],
            dual_residual=residuals[1],
            duality_gap=residuals[2],
            curve_error_bound=None if error_bound is None else error_bound + report.CURVE_ROUNDING,
        ),
    )
    answer = report.Answer(request, prepared, valuation, schedule, theorem)
    warnings = prepared.warnings + notices(answer)
    return watch.time("report", report.result, answer, warnings, audit, lazy)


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
    # A fleet and a line that could fill reach every kernel, and leave the price as it is.
    line = {"id": "line", "from_bus": "a", "to_bus": "b", "reactance": 0.1, "limit_mw": 250}
    buses = [{"id": "a", "load_share": 0}, {"id": "b", "load_share": 1}]
    stochastic = {
        "curve_method": "stochastic",
        "segments": "auto",
        "ceiling_coverage": 0.95,
        "network": {"buses": buses, "lines": [line]},
        "generators": [{"id": "generator", "max_mw": 1000, "cost": cost, "bus": "a"}],
        "storage": [{"id": bus, "initial_soc": 0, "bus": bus, **unit} for bus in "ab"],
    }
    for options in ({}, stochastic):
        result = price(RunRequest.model_validate(request | options))
        if abs((found := result["intervals"][0]["energy_price"]) - 30) > 1e-4:
            raise PricingError("solver_unavailable", f"The self-test priced 30 $/MWh as {found}.")
