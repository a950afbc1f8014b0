"""A price run in the shape of a dispatch run, for clients that know no other."""

from typing import Any, cast

import numpy as np

from app.pricing.schema.price_result import PriceRunResult, PriceUnitResult
from app.pricing.schema.result import Costs, Interval, PricingResult, RunWarning

_NO_BOUND = "A price run has no dispatch, so there are no duals to bound."
_PLACEHOLDERS = RunWarning(
    code="price_run",
    message="This is a price run, shown in the shape of a dispatch run. Its curves, bids and "
    "ceilings are real, and its energy prices are the real-time prices that it expected. Nothing "
    "was dispatched: every unit is shown idle at its initial SoC, and the zeros for costs, load, "
    "errors, reserve and residuals are placeholders. GET /v1/price-runs/{id} leaves them out.",
)


def as_dispatch_run(run: PriceRunResult) -> PricingResult:
    """Every field that a dispatch run must have, and a warning that says which are placeholders."""
    nodes = [node["id"] for node in run["nodes"]]
    expected = np.transpose([node["expected_price"] for node in run["nodes"]])
    zeros = {name: 0.0 for name in Interval.__annotations__ if name in Interval.__required_keys__}
    intervals = [
        {**zeros, **interval, "energy_price": round(float(prices.mean()), 6)}
        | {"bus_energy_price": dict(zip(nodes, prices.tolist(), strict=True))}
        for interval, prices in zip(run["intervals"], expected, strict=True)
    ]
    accuracy = dict.fromkeys(("primal_residual", "dual_residual", "duality_gap"), 0.0)
    shaped = {
        "system_cost": 0.0,
        "costs": dict.fromkeys(Costs.__annotations__, 0.0),
        "warnings": [_PLACEHOLDERS, *run["warnings"]],
        "intervals": intervals,
        "storage": [_idle(unit) for unit in run["storage"]],
        "direction_fixes": {"fixed": [], "added_cost": 0.0},
        "audit": {
            **run["audit"],
            "solver": "none",
            "accuracy": {**accuracy, "curve_error_bound": None},
        },
    }
    return cast(PricingResult, shaped)


def _idle(unit: PriceUnitResult) -> dict[str, Any]:
    held = unit["initial_soc_mwh"]
    soc, intervals = held / unit["energy_mwh"], []
    for interval in unit["intervals"]:
        curve = interval["segments"]
        value = next((s for s in curve if s["soc_to"] >= soc), curve[-1])["opportunity_price"]
        intervals.append(
            {
                **interval,
                **dict.fromkeys(("charge_mw", "discharge_mw", "reserve_share"), 0.0),
                "soc_start_mwh": held,
                "soc_end_mwh": held,
                "opportunity_price": value,
                "theorem1": {
                    "state": "idle",
                    "value": value,
                    "lower": None,
                    "upper": None,
                    "paper_conditions_hold": False,
                    "reason": _NO_BOUND,
                },
                "corollary3": {"upper": None, "reason": _NO_BOUND},
            }
        )
    facts = {name: value for name, value in unit.items() if name != "initial_soc_mwh"}
    return facts | {"intervals": intervals}
