"""Small studies, and a way to run them with no cluster."""

import numpy as np
import orjson

from app.pricing.prepare import prepare
from app.pricing.schema.request import RunRequest
from app.studies.requests import model_of
from app.studies.running import jobs
from tests.support.requests import by_hand, unit

QUADRATIC = {"kind": "polynomial", "coefficients": [0, 10, 0.05]}
DAY = [150, 100, 250, 420, 380, 200]


def case_of(request=None, **changes):
    return prepare(RunRequest.model_validate(request or by_hand(**changes))).case


def run_here(body):
    request = orjson.dumps(body)
    count = model_of(body).model_validate(body).parts
    return orjson.loads(jobs.combine(request, [jobs.run_part(request, i) for i in range(count)]))


def rows_of(result, name, key=None):
    [rows] = [table["rows"] for table in result["tables"] if table["name"] == name]
    return {row[key]: row for row in rows} if key else rows


def codes(result):
    return {warning["code"] for warning in result["warnings"]}


def backtest(days=8, spread=40, **changes):
    """Days of six 4-hour intervals, with errors that last."""
    random, error, errors = np.random.default_rng(3), 0.0, []
    for _ in range(days * len(DAY)):
        error = 0.7 * error + spread * random.standard_normal()
        errors.append(error)
    battery = unit(power_mw=60, energy_mwh=600, efficiency=0.95, marginal_cost=2, initial_soc=0.5)
    return {
        "kind": "backtest",
        "system": {
            "generators": [{"id": "g", "max_mw": 1000, "cost": QUADRATIC}],
            "storage": [battery],
        },
        "history": {
            "start": "2026-01-01T00:00:00Z",
            "interval_minutes": 240,
            "timezone": "UTC",
            "forecast_mw": DAY * days,
            "actual_mw": (np.array(DAY * days) + errors).tolist(),
        },
        **changes,
    }


def certain_run(system, net_load, minutes=240):
    """For the independent solver: a net load that is known."""
    error = {"model": "gaussian", "std_mw": 0}
    horizon = {"start": "2026-01-01T00:00:00Z", "interval_minutes": minutes}
    return system | horizon | {"net_load_mw": list(net_load), "forecast_error": error}


def random_system(random):
    """Linear, quadratic and cubic generators with minimum outputs, and one lossy unit."""
    generators = []
    for index in range(6):
        terms = [random.uniform(0, 50), random.uniform(5, 60), random.uniform(0.005, 0.1), 1e-4]
        cost = {"kind": "polynomial", "coefficients": terms[: 2 + index % 3]}
        limits = {"min_mw": random.uniform(0, 10), "max_mw": random.uniform(60, 120)}
        generators.append({"id": f"g{index}", "cost": cost, **limits})
    battery = {
        "id": "bess",
        "power_mw": random.uniform(30, 120),
        "charge_power_mw": random.uniform(30, 120),
        "energy_mwh": random.uniform(100, 400),
        "charge_efficiency": random.uniform(0.8, 1),
        "discharge_efficiency": random.uniform(0.8, 1),
        "marginal_cost": random.uniform(0, 8),
        "min_soc": 0.1,
        "max_soc": 0.95,
        "initial_soc": random.uniform(0.1, 0.95),
        "terminal": {"target_soc": 0.5, "value": 30},
    }
    return {"generators": generators, "storage": [battery], "segments": 5}
