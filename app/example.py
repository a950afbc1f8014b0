"""A synthetic winter day of ISO size. No figure in it comes from a real system."""

import math
import random
from typing import Any

# Name, count, MW each, marginal cost of the first at no output, its step to the next, and its
# rise from no output to full, in $/MWh.
_FLEET = (
    ("nuclear", 3, 1100, 8.0, 0.5, 1.0),
    ("hydro", 2, 500, 12.0, 3.0, 6.0),
    ("combined-cycle", 12, 650, 22.0, 2.0, 6.0),
    ("steam", 6, 450, 52.0, 5.0, 12.0),
    ("turbine", 13, 300, 90.0, 9.0, 25.0),
)


def _bump(hour: float, peak_at: float, width: float) -> float:
    return math.exp(-(((hour - peak_at) / width) ** 2))


def example_request() -> dict[str, Any]:
    """A run in the paper's model: storage charges at night and noon, and serves the peaks."""
    net_load = [
        round(
            8500 + 3800 * _bump(h, 7.5, 2) - 1500 * _bump(h, 12.5, 2.2) + 7400 * _bump(h, 18, 2.8)
        )
        for h in range(24)
    ]
    generators = [
        {
            "id": f"{name}-{index + 1}",
            "max_mw": mw,
            "cost": {
                "kind": "polynomial",
                "coefficients": [0, first + index * step, round(rise / (2 * mw), 6)],
            },
        }
        for name, count, mw, first, step, rise in _FLEET
        for index in range(count)
    ]
    return {
        "start": "2026-01-15T00:00:00-05:00",
        "interval_minutes": 60,
        "net_load_mw": net_load,
        "forecast_error": {
            "model": "gaussian",
            "mean_mw": 0,
            "std_mw": [round(250 + 200 * _bump(h, 13, 4)) for h in range(24)],
        },
        "risk": {"epsilon": 0.05, "allocation": "bonferroni"},
        "generators": generators,
        "storage": [
            {
                "id": "example-battery",
                "power_mw": 1500,
                "energy_mwh": 6000,
                "efficiency": 0.93,
                "marginal_cost": 8,
                "initial_soc": 0.3,
                "terminal": {"target_soc": 0.3, "value": 35},
            }
        ],
        "segments": 10,
    }


def recommended_request() -> dict[str, Any]:
    """The same day with the options that docs/methods.md recommends for a real-time market."""
    request = example_request()
    del request["storage"][0]["terminal"]
    request["forecast_error"]["autocorrelation"] = {"coefficient": 0.8, "lag_minutes": 60}
    recent = {"interval_minutes": 60, "net_load_mw": example_history()["actual_mw"]}
    return request | {
        "segments": "auto",
        "curve_method": "stochastic",
        "ceiling_coverage": 0.98,
        "after_horizon": {"kind": "recent_days", **recent},
    }


def example_history() -> dict[str, Any]:
    """A request for `POST /v1/error-models`: the example's day for a week, with lasting errors."""
    forecast = example_request()["net_load_mw"] * 7
    noise, error, actual = random.Random(1), 0.0, []
    for expected in forecast:
        error = 0.8 * error + 700 * (noise.random() - 0.5)
        actual.append(round(expected + error))
    return {
        "start": "2026-01-08T00:00:00-05:00",
        "interval_minutes": 60,
        "forecast_mw": forecast,
        "actual_mw": actual,
        "timezone": "America/New_York",
        "slot_minutes": 480,
        "risk": {"epsilon": 0.1},
    }
