"""`stochastic` curves: their distance from brute force, and their time beside the default's."""

import statistics
import time
from typing import Any

from app.cli.tables import print_table
from app.pricing.run import price
from app.pricing.schema.request import RunRequest
from benchmarks import days
from tests.pricing.small_systems import CASES, errors


def accuracy() -> None:
    rows = []
    for name in CASES:
        found: Any = errors(name)
        taker: Any = errors(name, "price_taker")
        rows.append((name, found.error.mean(), found.error.max(), taker.error.mean()))
    headers = ("Case", "Mean error", "Largest", "price_taker: mean error")
    print_table("Distance from brute force, in $/MWh", headers, rows)


def cost() -> None:
    """The median of three warm calls of `price`, for each method with the same other options."""
    forecast = days.paper_data().hourly(0.3)[0]
    history = {"interval_minutes": 60, "net_load_mw": forecast[166:180].ravel().tolist()}
    following = {"after_horizon": {"kind": "recent_days", **history}}
    lasting = {"autocorrelation": {"coefficient": 0.9, "lag_minutes": 60}}
    rows = []
    for name, request in (
        ("1 unit, 24 intervals", days.tight_day(180, 1, (60,) * 24)),
        ("12 units, 24 intervals", days.tight_day(180, 12, (60,) * 24)),
        ("12 units in eight zones", days.tight_day(180, 12, (60,) * 24, zones=True)),
        ("300 units, 70 intervals", days.tight_day(180, 300, days.REAL_TIME)),
    ):
        request["forecast_error"] |= lasting
        row: list[str | float] = [name]
        for options in ({}, following):
            default = _seconds(request | options)
            own = _seconds(request | options | {"curve_method": "stochastic"})
            row += [own, own / default]
        rows.append(row)
    headers = ("Case", "Seconds", "Ratio", "With recent_days: seconds", "Ratio")
    print_table("stochastic against the default method", headers, rows)


def _seconds(request: days.Request) -> float:
    valid, times = RunRequest.model_validate(request), []
    for _ in range(4):
        began = time.perf_counter()
        price(valid)
        times.append(time.perf_counter() - began)
    return statistics.median(times[1:])
