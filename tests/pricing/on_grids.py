"""The curves that lie on grids, where nothing is uncertain and Clarabel can give them exactly."""

import numpy as np

from tests.pricing import independent
from tests.pricing.agreement import at_limit_prices
from tests.pricing.cases import awkward, curve, run, with_real_batteries
from tests.spreads.support import WORTHLESS, certain_model, priced

CERTAIN = {"model": "gaussian", "mean_mw": 0, "std_mw": 0}


def _one_unit(seed):
    return with_real_batteries(awkward(seed), seed) if seed % 2 else awkward(seed)


def stochastic_distance(seed):
    request = _one_unit(seed) | {"forecast_error": CERTAIN, "curve_method": "stochastic"}
    result = run(request)
    expected = independent.system_curve(at_limit_prices(request, result), 0)
    prices = [each["energy_price"] for each in result["intervals"]]
    return _distance(curve(result, 0), expected, prices)


def price_run_distance(seed):
    """At prices from -50 to 170 $/MWh that follow the case's net load."""
    request = _one_unit(seed)
    load = np.array(request["net_load_mw"])
    prices = np.maximum(150 * load / abs(load).max() + 20, -50)
    [unit] = request["storage"]
    request = request | {
        "forecast_error": CERTAIN,
        "interval_minutes": np.minimum(request["interval_minutes"], 60).tolist(),
        "storage": [{"terminal": WORTHLESS} | unit],
    }
    node = {"id": "node", "day_ahead": prices.tolist(), "price_model": certain_model()}
    shared = ("start", "interval_minutes", "storage", "segments")
    result = priced({name: request[name] for name in shared} | {"nodes": [node]})
    at_prices = at_limit_prices(request, result), 0, 0, prices, 0 * prices
    return _distance(curve(result, 0), independent.price_taker_curve(*at_prices), prices)


def _distance(found, expected, prices):
    """The largest error beyond the exact methods' 0.05 $/MWh, over the range of the prices."""
    at_stake = np.ptp([0, *expected, *prices])
    return max(abs(found - expected).max() - 0.05, 0) / max(at_stake, 1)
