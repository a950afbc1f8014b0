"""The example's synthetic day as the files that an analyst or a monitor would bring."""

from datetime import datetime, timedelta

from app.csvio import to_csv
from app.example import example_history, example_request

_UNIT = ("id", "power_mw", "energy_mwh", "efficiency", "marginal_cost", "initial_soc")
# By hour of the day, the price asked for discharge. The one at the peak is far above any cost.
_OFFERS = {7: 40, 8: 40, 16: 45, 17: 45, 18: 400}


def example_files() -> dict[str, str]:
    """CSV text by file name."""
    day, week = example_request(), example_history()
    [unit] = day["storage"]
    generators = [
        (each["id"], each["max_mw"], *each["cost"]["coefficients"][1:])
        for each in day["generators"]
    ]
    bids = [
        (unit["id"], _after(day["start"], hour), 0.6, *step)
        for hour, price in _OFFERS.items()
        for step in ((-unit["power_mw"], 0, 20), (0, unit["power_mw"], price))
    ]
    return {
        "load.csv": _series(day["start"], day["net_load_mw"]),
        "recent.csv": _series(week["start"], week["actual_mw"]),
        "generators.csv": to_csv(
            [("id", "max_mw", "marginal_cost", "quadratic_cost"), *generators]
        ),
        "storage.csv": to_csv([_UNIT, [unit[name] for name in _UNIT]]),
        "bids.csv": to_csv([("storage_id", "at", "soc", "mw_from", "mw_to", "price"), *bids]),
    }


def _after(start: str, hours: int) -> str:
    return (datetime.fromisoformat(start) + timedelta(hours=hours)).isoformat()


def _series(start: str, values: list[float]) -> str:
    rows = [(_after(start, hour), mw) for hour, mw in enumerate(values)]
    return to_csv([("Time", "Net load (MW)"), *rows])
