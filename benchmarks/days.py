"""The requests that are timed, made from the reference cases and public data."""

import json
from collections.abc import Sequence
from functools import cache
from itertools import cycle
from typing import Any

import numpy as np

from app.imports.matpower import read_matpower
from app.studies.paper.data import DAYS, PaperData, Setting
from tests.support import SHARED

Request = dict[str, Any]

REAL_TIME = (5,) * 24 + (60,) * 46


def reference(name: str) -> Request:
    return dict(json.loads((SHARED / "reference" / f"{name}.request.json").read_text()))


def paper_day(intervals: int) -> Request:
    """The paper's system and day, at 24 hours or interpolated from its quarter-hours."""
    if intervals == 24:
        return reference("paper-day10")
    request = reference("quarter-hours")
    times = (np.arange(intervals) + 0.5) * 96 / intervals - 0.5
    for holder, key in (
        (request, "net_load_mw"),
        *((request["forecast_error"], k) for k in ("mean_mw", "std_mw")),
    ):
        holder[key] = np.interp(times, np.arange(96), holder[key]).tolist()
    return request | {"interval_minutes": 1440 / intervals}


def unseen(request: Request, seed: int) -> Request:
    """The same with a new forecast, each value moved by about 0.5%."""
    load = np.array(request["net_load_mw"])
    return request | {
        "net_load_mw": np.random.default_rng(seed).normal(load, 0.005 * abs(load)).tolist()
    }


def with_generators_split(request: Request, parts: int) -> Request:
    """Each quadratic generator as smaller ones whose costs differ a little."""
    generators = []
    for whole in request["generators"]:
        c0, c1, c2 = whole["cost"]["coefficients"]
        for part in range(parts):
            cost = whole["cost"] | {
                "coefficients": [c0 / parts, c1 * (1 + 0.002 * part), c2 * parts]
            }
            generators.append(
                {"id": f"{whole['id']}-{part}", "max_mw": whole["max_mw"] / parts, "cost": cost}
            )
    return request | {"generators": generators}


def fleet(units: int, total_mw: float) -> list[dict[str, Any]]:
    rng = np.random.default_rng(0)
    return [
        {
            "id": f"s{index}",
            "power_mw": (power := rng.uniform(0.5, 1.5) * total_mw / units),
            "energy_mwh": power * float(rng.choice([2, 4, 8])),
            "efficiency": rng.uniform(0.9, 0.96),
            "marginal_cost": rng.uniform(5, 25),
            "initial_soc": rng.uniform(0.1, 0.9),
        }
        for index in range(units)
    ]


def with_fleet(request: Request, units: int) -> Request:
    """2,500 MW of storage, dealt out to the buses in turn."""
    storage = fleet(units, 2500)
    for unit, bus in zip(storage, cycle(request.get("network", {}).get("buses", []))):
        unit["bus"] = bus["id"]
    return request | {"storage": storage}


@cache
def paper_data() -> PaperData:
    return PaperData.read((SHARED / "data" / "paper" / "data.mat").read_bytes())


def spread_over_the_year(count: int) -> list[int]:
    """Days, counted from 0, that leave room for a horizon of two more."""
    return [int((index + 0.5) * (DAYS - 2) / count) for index in range(count)]


def tight_day(day: int, units: int, minutes: Sequence[int], zones: bool = False) -> Request:
    """The paper's generators at 80% of their capacity, from midnight on a day of its year."""
    request = reference("eight-zone" if zones else "paper-day10")
    for generator in request["generators"]:
        generator["max_mw"] *= 0.8
    forecast, error = paper_data().hourly(Setting().renewables)
    hours = 24 * day + (np.cumsum(minutes) - np.divide(minutes, 2)) / 60

    def at_hours(hourly: Any) -> list[float]:
        values = np.interp(hours, np.arange(hourly.size) + 0.5, hourly, period=hourly.size)
        return [float(value) for value in values]

    moments = {"mean_mw": at_hours(error.mean(axis=0)), "std_mw": at_hours(error.std(axis=0))}
    return with_fleet(request, units) | {
        "interval_minutes": list(minutes),
        "net_load_mw": at_hours(forecast.ravel()),
        "forecast_error": {"model": "gaussian", **moments},
    }


def network_day(case: str, units: int, error: float, day: int = 9) -> Request:
    """A MATPOWER case whose load is the peak of a paper's day, with storage for a tenth of it."""
    found = read_matpower((SHARED / "data" / "matpower" / f"pglib_opf_{case}.m").read_bytes())
    request = paper_day(24)
    load = paper_data().hourly(Setting().renewables)[0][day]
    load *= found["total_load_mw"] / load.max()
    buses = (
        np.random.default_rng(1).choice([bus.id for bus in found["network"].buses], units).tolist()
    )
    storage = fleet(units, 0.1 * found["total_load_mw"])
    return request | {
        "net_load_mw": load.tolist(),
        "forecast_error": {"model": "gaussian", "std_mw": (error * load).tolist()},
        "generators": [
            each.model_dump(mode="json", exclude_none=True) for each in found["generators"]
        ],
        "network": found["network"].model_dump(mode="json", exclude_none=True),
        "storage": [unit | {"bus": bus} for unit, bus in zip(storage, buses, strict=True)],
    }
