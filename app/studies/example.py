"""Synthetic studies that need no files. No figure in them comes from a real system."""

import math
import random
from typing import Any

from app.example import example_request
from app.price_example import example_price_history, example_price_run


def synthetic_system() -> dict[str, Any]:
    request = example_request()
    return {key: request[key] for key in ("generators", "storage", "segments")}


def synthetic_history(days: int) -> dict[str, Any]:
    """The example's day with a weekly swing, and errors that last for hours."""
    request, noise = example_request(), random.Random(1)
    forecast, actual, score = [], [], 0.0
    for day in range(days):
        level = 0.95 + 0.04 * math.sin(2 * math.pi * day / 7) + 0.04 * noise.random()
        for mw, std in zip(
            request["net_load_mw"], request["forecast_error"]["std_mw"], strict=True
        ):
            score = 0.9 * score + math.sqrt(1 - 0.9**2) * noise.gauss()
            forecast.append(round(level * mw))
            actual.append(round(level * mw + 2 * std * score))
    return {
        "start": request["start"],
        "interval_minutes": 60,
        "timezone": "Etc/GMT+5",
        "forecast_mw": forecast,
        "actual_mw": actual,
    }


def example_studies() -> dict[str, dict[str, Any]]:
    """A request for `POST /v1/studies` of each kind."""
    axes = {"error_scale": [0, 1, 2, 3], "provides_reserve": [True, False]}
    return {
        "backtest": {"kind": "backtest", "synthetic_days": 14},
        "price-backtest": {
            "kind": "backtest",
            "name": "Back-test on synthetic prices",
            "prices": example_price_history(60),
            "unit": example_price_run()["storage"][0],
        },
        "sweep": {"kind": "sweep", "run": example_request(), "axes": axes},
        "clearing": {"kind": "clearing", "run": example_request(), "samples": 500},
    }
