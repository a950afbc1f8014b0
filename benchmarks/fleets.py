"""Fleets and networks: growth with units, the 2,000-bus case, and checks against PyPSA."""

from itertools import cycle

import numpy as np

from app.cli.tables import print_table
from benchmarks import days, peers
from benchmarks.service import timed
from tests.pricing.agreement import by_bus
from tests.pricing.cases import curve, run

# PyPSA's default for quadratic costs is HiGHS's active-set method, which is far slower.
INTERIOR_POINT = {"solver": "hipo", "run_crossover": "off"}


def units() -> None:
    _by_fleet_size("One bus", days.paper_day(24), repeats=(15, 9, 5))
    _by_fleet_size("Eight congested zones", days.reference("eight-zone"), repeats=(5, 3, 1))


def _by_fleet_size(title: str, day: days.Request, repeats: tuple[int, int, int]) -> None:
    rows, before = [], None
    for count, times in zip((10, 100, 1000), repeats, strict=True):
        storage = days.fleet(count, 2500)
        for unit, bus in zip(storage, cycle(day.get("network", {}).get("buses", []))):
            unit["bus"] = bus["id"]
        found = timed(day | {"storage": storage}, times)
        ratios = (
            ("", "")
            if before is None
            else (found.seconds / before.seconds, found.peak_mb / before.peak_mb)
        )
        rows.append((count, found.seconds, found.steps["dispatch"], found.peak_mb, *ratios))
        before = found
    headers = ("Units", "Seconds", "Of which dispatch", "Worker MB", "Time ratio", "Memory ratio")
    print_table(f"{title}, 24 intervals; the targets are a ratio of 15 and 2,000 MB", headers, rows)


def large_network() -> None:
    request = days.network_day("case2000_goc", units=200, error=0.02)
    ours = timed(request, 1)
    theirs, _ = peers.pypsa_dispatch(request, **INTERIOR_POINT)
    print_table(
        "2,000 buses and 200 units; the targets are a ratio of 3 and 4,000 MB",
        ("storebid s", "PyPSA's dispatch s", "Ratio", "Worker MB"),
        [(ours.seconds, theirs, ours.seconds / theirs, ours.peak_mb)],
    )


def bus_prices() -> None:
    rows = []
    for case, count in (("case5_pjm", 2), ("case118_ieee", 10)):
        request = days.network_day(case, count, error=0)
        result = run(request)
        theirs = peers.pypsa_dispatch(request)[1][
            [bus["id"] for bus in request["network"]["buses"]]
        ]
        gap = abs(by_bus(result, "energy") - theirs.to_numpy()).max()
        congested = sum(bool(interval["binding_lines"]) for interval in result["intervals"])
        rows.append((case, congested, f"{gap:.1e}"))
        if not gap <= 0.05:
            raise RuntimeError(f"{case}: a bus price differs from PyPSA's by {gap} $/MWh.")
    headers = ("Case", "Congested hours", "Largest difference, $/MWh")
    print_table("Bus prices with no uncertainty, beside PyPSA's", headers, rows)


def price_taker_error() -> None:
    """One four-hour unit, by both methods, in the paper's base case and its tight one."""
    rows = []
    for share in (0.001, 0.0025, 0.005, 0.01, 0.02, 0.05, 0.2):
        row: list[object] = [f"{share:.2%}"]
        for name in ("paper-day10", "paper-table3"):
            request = days.reference(name)
            power = share * max(request["net_load_mw"])
            request["storage"][0] |= {"power_mw": power, "energy_mwh": 4 * power}
            exact, taker = (run(request | {"curve_method": m}) for m in ("system", "price_taker"))
            gaps = np.abs([curve(exact, t) - curve(taker, t) for t in range(23)])
            row += [gaps.mean(), gaps.max()]
        rows.append(row)
    headers = ("Power / peak load", "Base: mean", "Base: largest", "Tight: mean", "Tight: largest")
    print_table("How far price_taker is from system, in $/MWh", headers, rows)
