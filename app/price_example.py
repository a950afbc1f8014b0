"""Synthetic prices at one node. No figure here comes from a real market."""

import math
import random
from typing import Any

_START, _ZONE = "2026-01-15T00:00:00-05:00", "America/New_York"
_DAY = (
    24,
    22,
    21,
    21,
    23,
    29,
    44,
    52,
    43,
    34,
    29,
    26,
    24,
    24,
    27,
    34,
    50,
    68,
    72,
    60,
    47,
    38,
    31,
    26,
)


def example_price_history(days: int = 21, interval_minutes: int = 60) -> dict[str, Any]:
    """A body for `POST /v1/price-models`. The spread drifts, and spikes most at the peaks."""
    draw, per_hour = random.Random(0), 60 // interval_minutes
    kept, drift, spike = 0.85 ** (1 / per_hour), 0.0, 0.0
    day_ahead, real_time = [], []
    for _ in range(days):
        weather = draw.uniform(0.8, 1.2)
        for usual in (price for price in _DAY for _ in range(per_hour)):
            drift = kept * drift + math.sqrt(1 - kept**2) * draw.gauss(0, 0.25)
            begins = draw.random() < (usual / 72) ** 2 / 12 / per_hour
            spike = (
                draw.uniform(1, 4) if begins else spike * (draw.random() < 0.4 ** (1 / per_hour))
            )
            day_ahead.append(round(usual * weather, 2))
            real_time.append(round(usual * weather * (0.9 + drift + spike), 2))
    return {
        "start": "2025-01-01T00:00:00-05:00",
        "interval_minutes": interval_minutes,
        "timezone": _ZONE,
        "day_ahead": day_ahead,
        "real_time": real_time,
    }


def example_price_model() -> dict[str, Any]:
    """A model small enough to read: one level, at which the spread is low, usual or a spike."""
    return {
        "interval_minutes": 60,
        "timezone": _ZONE,
        "least_scale": 20,
        "half_life_minutes": 120,
        "running_range": [-0.5, 0.5],
        "levels": [{"mean": 0, "band_edges": [-0.15, 0.6], "spreads": [-0.3, 0, 1.8]}],
        "transitions": [[0.75, 0.24, 0.01], [0.12, 0.84, 0.04], [0.05, 0.55, 0.4]],
        "latest_edges": [],
        "latest_levels": [[1]],
        "typical_day_ahead": list(_DAY),
        "ceiling_margins": {
            "days": 365,
            "coverages": [0.5, 0.95, 0.999],
            "lead_minutes": [0, 720],
            "given_recent": [[0, 0.3, 2], [0, 0.4, 2.5]],
            "given_latest": [[0, 0.3, 2], [0, 0.4, 2.5]],
        },
    }


def example_price_run() -> dict[str, Any]:
    """A body for `POST /v1/price-runs`: a day by the hour, for one four-hour battery."""
    node = {"id": "hub", "day_ahead": list(_DAY), "latest_spread": 3}
    unit = {"power_mw": 50, "energy_mwh": 200, "efficiency": 0.9, "marginal_cost": 10}
    return {
        "start": _START,
        "interval_minutes": 60,
        "nodes": [{**node, "price_model": example_price_model()}],
        "storage": [{"id": "hub-battery", "bus": "hub", "initial_soc": 0.5, **unit}],
    }
