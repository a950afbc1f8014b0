"""Whole runs at a system operator's size, day by day, beside a peer's dispatch alone."""

import statistics
from collections.abc import Callable
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context
from typing import Any, NamedTuple

import psutil

from app.cli.tables import print_table
from benchmarks import days, peers
from benchmarks.days import Request
from benchmarks.service import serving

HOURLY = (60,) * 24
Answer = dict[str, Any]


class Days(NamedTuple):
    """How many days to price, and on how many of them to time the peer. None is a case's own."""

    priced: int | None
    with_peer: int | None


def _piqp(request: Request, answer: Answer) -> float | None:
    with ProcessPoolExecutor(1, get_context("fork")) as process:
        try:
            seconds, cost = process.submit(peers.piqp_dispatch, request).result()
        except BrokenProcessPool:
            print("    PIQP crashed, as it does on rows this long unless they are split.")
            return None
    ours = answer["system_cost"] - answer["direction_fixes"]["added_cost"]
    if abs(ours - cost) > 1e-6 * abs(cost):
        print(f"The costs differ: ${ours:,.2f}, and ${cost:,.2f} from PIQP called directly.")
    return seconds


def _pypsa(request: Request, answer: Answer) -> float:
    # PyPSA's default for quadratic costs is HiGHS's active-set method, which is far slower.
    return peers.pypsa_dispatch(request, solver="hipo", run_crossover="off")[0]


@dataclass(frozen=True)
class Case:
    title: str
    target: str
    request: Callable[[int], Request]
    """For a day of the paper's year."""
    days: int
    peer: Callable[[Request, Answer], float | None] = _piqp
    warm: bool = True
    """Whether an untimed run comes first, and builds the model."""

    def __call__(self, wanted: Days) -> float:
        """Print each day as it ends, then the median and the worst. Returns the median."""
        print(f"\n{self.title}. Target: {self.target}.", flush=True)
        chosen = days.spread_over_the_year(wanted.priced or self.days)
        count = len(chosen) if wanted.with_peer is None else min(wanted.with_peer, len(chosen))
        with_peer = {chosen[(2 * index + 1) * len(chosen) // (2 * count)] for index in range(count)}
        ours, ratios = [], []
        with serving() as service, service.memory_samples() as memory:
            if self.warm:
                service.post(self.request(0))
            for day in chosen:
                psutil.cpu_times_percent()
                seconds, answer = service.post(request := self.request(day))
                ours.append(seconds)
                print(f"  Day {day + 1}: {seconds:.2f} s ({_steps(seconds, answer)})", flush=True)
                if day in with_peer and (theirs := self.peer(request, answer)):
                    ratios.append(seconds / theirs)
                    print(f"    Peer: {theirs:.2f} s, a ratio of {ratios[-1]:.2f}", flush=True)
        median = statistics.median(ours)
        figures = {
            "Days": len(ours),
            "Median s": median,
            "Worst s": max(ours),
            "Worst / median": max(ours) / median,
            "Median ratio to the peer": statistics.median(ratios) if ratios else "",
            "Worst ratio": max(ratios, default=""),
            "Service's peak MB": round(max(memory)),
        }
        print_table(self.title, figures, [figures.values()])
        return median


def _steps(seconds: float, answer: Answer) -> str:
    audit = answer["audit"]
    steps = {step: audit["timings"].get(step, 0) for step in ("dispatch", "curves", "ceilings")}
    steps["packing, storing and HTTP"] = seconds - audit["timings"]["total"]
    fixes = len(answer["direction_fixes"]["fixed"])
    times = ", ".join(f"{step} {taken:.2f}" for step, taken in steps.items())
    # Since the call before the run. On a shared host, it shows a time that says little.
    stolen = getattr(psutil.cpu_times_percent(), "steal", 0)
    return f"{times}; {audit['solver']}; {fixes} direction fixes; {stolen:.0f}% stolen by the host"


def _hourly(units: int, zones: bool = False) -> Callable[[int], Request]:
    return partial(days.tight_day, units=units, minutes=HOURLY, zones=zones)


_TWICE = "a ratio of at most 2, and a worst day of at most twice the median"
_FITS = "under 240 s and 4,000 MB, from a worker's first run"
CASES = {
    "real-time": Case(
        "300 units, 70 intervals, one bus",
        _TWICE,
        partial(days.tight_day, units=300, minutes=days.REAL_TIME),
        days=20,
    ),
    "zones": Case(
        "1,000 units, 70 intervals, eight congested zones",
        _TWICE,
        partial(days.tight_day, units=1000, minutes=days.REAL_TIME, zones=True),
        days=20,
    ),
    "network": Case(
        "2,000 buses, 200 units, 24 intervals, beside PyPSA",
        "a ratio of at most 0.25",
        partial(days.network_day, "case2000_goc", 200, 0.02),
        days=3,
        peer=_pypsa,
    ),
    "longest": Case(
        "1,000 units, 288 intervals",
        _FITS,
        partial(days.tight_day, units=1000, minutes=(5,) * 288),
        days=3,
        warm=False,
    ),
    "widest": Case("10,000 units, 24 intervals", _FITS, _hourly(10_000), days=3, warm=False),
}


def by_fleet_size(wanted: Days) -> None:
    rows: list[tuple[str, int, float, float | str]] = []
    for network, zones in (("one bus", False), ("eight congested zones", True)):
        before = None
        for units in (10, 100, 1000):
            title = f"{units:,} units, 24 intervals, {network}"
            case = Case(title, "at most 11 times a tenth's time", _hourly(units, zones), days=5)
            seconds = case(wanted)
            rows.append((network, units, seconds, seconds / before if before else ""))
            before = seconds
    print_table("Ten times the units", ("Network", "Units", "Median s", "Against a tenth"), rows)
