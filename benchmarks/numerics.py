"""Accuracy over many cases: awkward ones against Clarabel, and Theorem 1 over the paper's year."""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import numpy as np

from app.cli.tables import print_table
from app.pricing.failures import InputError, PricingError
from app.pricing.run import price
from app.pricing.schema.request import RunRequest
from app.studies.paper.data import DAYS, Setting
from benchmarks.days import paper_data
from tests.pricing.agreement import assert_dispatch, check_awkward
from tests.pricing.cases import awkward, run, with_real_batteries
from tests.pricing.on_grids import price_run_distance, stochastic_distance
from tests.pricing.peer_solver import Unsolved

FAMILIES: dict[str, tuple[int, dict[str, Any]]] = {
    "One unit": (400, {}),
    "One real battery": (400, {"real": True}),
    "Three units, real batteries": (60, {"units": 3, "real": True}),
    "Four buses with ramps, real batteries": (
        30,
        {"units": 2, "buses": 4, "ramps": True, "real": True},
    ),
    "Four buses with 20 units": (20, {"units": 20, "buses": 4}),
    "500 real batteries, mostly by PIQP": (10, {"units": 500, "real": True}),
}
ON_GRIDS = {"stochastic": stochastic_distance, "Price run": price_run_distance}
_GRID_CASES = 400
OUTCOMES = ("Right", "Named error", "Clarabel failed", "Disagree")


def _outcome(case: tuple[int, dict[str, Any]]) -> str:
    seed, options = case[0], dict(case[1])
    is_real = options.pop("real", False)
    request = awkward(seed, **options)
    if is_real:
        request = with_real_batteries(request, seed)
    try:
        if len(request["storage"]) < 100:
            check_awkward(request)
        else:
            # So small a unit's curve is lost in the rounding of Clarabel's costs.
            assert_dispatch(request, run(request))
    except (InputError, PricingError, Unsolved, AssertionError) as error:
        print(f"Seed {case[0]} {case[1]}: {type(error).__name__} {error}", flush=True)
        return {Unsolved: "Clarabel failed", AssertionError: "Disagree"}.get(
            type(error), "Named error"
        )
    return "Right"


def awkward_cases() -> None:
    rows = []
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for name, (count, options) in FAMILIES.items():
            found = Counter(
                pool.map(_outcome, [(seed, options) for seed in range(count)], chunksize=5)
            )
            rows.append((name, count, *(found[outcome] for outcome in OUTCOMES)))
        distances = []
        for name, distance in ON_GRIDS.items():
            each = 100 * np.array([*pool.map(distance, range(_GRID_CASES), chunksize=20)])
            distances.append((name, len(each), *np.quantile(each, [0.5, 0.9, 0.99, 1])))
    print_table("Seeded awkward cases beside Clarabel", ("Kind", "Cases", *OUTCOMES), rows)
    headers = ("Curves", "Cases", "Median", "90th percentile", "99th", "Largest")
    print_table("Distance from Clarabel's curve, in % of the range of prices", headers, distances)
    if any(row[-1] for row in rows):
        raise RuntimeError("A price disagrees with Clarabel's.")


def paper_days(days: range) -> list[RunRequest]:
    """The paper's base case, with Gaussian errors."""
    data = paper_data()
    forecast, error = data.hourly(Setting().renewables)
    moments = {"mean_mw": error.mean(axis=0).tolist(), "std_mw": error.std(axis=0, ddof=1).tolist()}
    base = dict(data.run(Setting())) | {"forecast_error": {"model": "gaussian", **moments}}
    return [
        RunRequest.model_validate(base | {"net_load_mw": forecast[day].tolist()}) for day in days
    ]


def theorem_misses(requests: list[RunRequest]) -> list[tuple[float, bool]]:
    """For each interval, how far its price is out of bounds, and if the paper's form applies."""
    misses = []
    for request in requests:
        for interval in price(request)["storage"][0]["intervals"]:
            found = interval["theorem1"]
            if found["lower"] is None or found["upper"] is None:
                raise RuntimeError(f"Theorem 1 says nothing: {found['reason']}")
            miss = max(found["lower"] - found["value"], found["value"] - found["upper"], 0)
            misses.append((miss, found["paper_conditions_hold"]))
    return misses


def theorem_year() -> None:
    misses, conditions = zip(*theorem_misses(paper_days(range(DAYS))), strict=True)
    print_table(
        "Theorem 1 over the paper's year",
        ("Intervals", "Largest miss, $/MWh", "The paper's conditions hold"),
        [(len(misses), f"{max(misses):.1e}", sum(conditions))],
    )
