"""A day of five-minute runs on Postgres, as fast as they go, with workers killed now and then.

Look-ups and screenings go on beside the runs. It fails if an acknowledged run is lost, an interval
lacks the bids of its own run, a caller gets a wrong answer, or memory grows. Workers are killed
only in the first half, so that those of the second live long enough to show a leak. The fleet and
the load are synthetic. It starts a Postgres of its own, and reads no data.
"""

import hashlib
import random
import statistics
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np
import orjson
import psutil

from app.cli.tables import print_table
from app.client import Client
from app.example import example_request
from benchmarks.days import fleet
from tests.support.own_postgres import OwnPostgres
from tests.support.server import Server

DAY = example_request()
STEP = timedelta(minutes=5)
# An hour in five-minute intervals, then twelve hours.
MINUTES = [5] * 12 + [60] * 12
MOST_GROWTH = 1.1
_PAUSE_SECONDS = 0.02


class Acknowledged(NamedTuple):
    id: str
    start: datetime
    digest: str
    seconds: float
    server_mb: float
    worker_mb: dict[int, float]


@dataclass
class Soak:
    server: Any
    client: Client
    units: list[dict[str, Any]]
    runs: list[Acknowledged] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)
    finished: threading.Event = field(default_factory=threading.Event)

    def clear(self, count: int) -> None:
        """Each run starts from the SoCs that the one before scheduled."""
        soc = {unit["id"]: unit["initial_soc"] for unit in self.units}
        for number in range(count):
            start = datetime.fromisoformat(DAY["start"]) + number * STEP
            hours = (5 * number + np.cumsum([0, *MINUTES[:-1]])) / 60
            load = np.interp(hours, range(24), DAY["net_load_mw"], period=24)
            request = {"system_id": "soak", "start": start, "interval_minutes": MINUTES}
            began = time.perf_counter()
            run = self.client.create_run(request | {"net_load_mw": load, "initial_soc": soc})
            seconds = time.perf_counter() - began
            for unit, priced in zip(self.units, run["storage"], strict=True):
                fraction = priced["intervals"][0]["soc_end_mwh"] / unit["energy_mwh"]
                soc[unit["id"]] = min(max(fraction, 0), 1)
            workers = {worker.pid: _megabytes(worker) for worker in self.server.workers()}
            memory = _megabytes(psutil.Process(self.server.process.pid), children=False), workers
            self.runs.append(Acknowledged(run["id"], start, _digest(run), seconds, *memory))

    def beside(self, call: Callable[[Acknowledged, str, float], None]) -> None:
        """Call with a past run, a unit and a SoC, until the runs have ended."""
        draw = random.Random(1)
        while not self.finished.wait(_PAUSE_SECONDS):
            if self.runs:
                call(draw.choice(self.runs), draw.choice(self.units)["id"], draw.random())

    def look_up(self, run: Acknowledged, unit: str, soc: float) -> None:
        right = self.client.bid(unit, run.start, soc)["run_id"] == run.id
        self.counts["Look-ups" if right else "Wrong look-ups"] += 1

    def screen(self, run: Acknowledged, unit: str, soc: float) -> None:
        """A unit's own default offer must pass."""
        curve = self.client.bid(unit, run.start, soc)["offer_curve"]
        bid = {"storage_id": unit, "at": run.start, "soc": soc, "offer_curve": curve}
        [result] = self.client.screen([bid])["results"]
        self.counts["Screenings" if result["verdict"] == "pass" else "Wrong screenings"] += 1

    def kill_workers(self, after_runs: range) -> None:
        """Each time, the worker that is busiest just then, so that a run is cut off."""
        for due in after_runs:
            while len(self.runs) < due or "workers_warm 2" not in self._metrics():
                if self.finished.wait(10 * _PAUSE_SECONDS):
                    return
            workers = self.server.workers()
            max(workers, key=lambda worker: worker.cpu_percent(_PAUSE_SECONDS)).kill()
            self.counts["Workers killed"] += 1

    def _metrics(self) -> str:
        return str(self.server.http.get("/metrics").text)

    def check_the_record(self) -> None:
        for run in self.runs:
            self.counts["Runs lost or changed"] += _digest(self.client.run(run.id)) != run.digest
            half_full = {unit["id"]: 0.5 for unit in self.units}
            found = self.client.system_bids("soak", run.start, half_full)
            whole = found["run_id"] == run.id and len(found["bids"]) == len(self.units)
            self.counts["Intervals without their bids"] += not whole
        listed = self.server.http.get("/v1/runs", params={"limit": 1000}).json()["runs"]
        self.counts["Runs stored twice"] = max(len(listed) - len(self.runs), 0)
        lost = [line for line in self.server.logs() if line.get("code") == "worker_lost"]
        self.counts["Runs cut off and retried"] = sum("status" in line for line in lost)


def _megabytes(process: psutil.Process, children: bool = True) -> float:
    try:
        family = [process, *(process.children() if children else ())]
        return float(sum(each.memory_info().rss for each in family)) / 1e6
    except psutil.NoSuchProcess:
        return 0.0


def _digest(run: object) -> str:
    return hashlib.sha256(orjson.dumps(run, option=orjson.OPT_SORT_KEYS)).hexdigest()


def _memory(runs: list[Acknowledged]) -> list[tuple[str, float, float, float]]:
    """Medians over the 12th of the runs that ends at two thirds, and over the last 12th."""
    span, two_thirds = max(len(runs) // 12, 1), 2 * len(runs) // 3
    earlier, later = runs[two_thirds - span : two_thirds], runs[-span:]
    readers: dict[str, Callable[[Acknowledged], float]] = {
        "Server": lambda run: run.server_mb,
        "Largest worker": lambda run: max(run.worker_mb.values(), default=0),
    }
    rows = []
    for name, read in readers.items():
        first, last = (statistics.median(map(read, part)) for part in (earlier, later))
        rows.append((name, first, last, last / first))
    return rows


@click.command()
@click.option("--runs", type=click.IntRange(6, 999), default=288, show_default=True)
@click.option("--units", type=click.IntRange(1, 1000), default=100, show_default=True)
@click.option("--kills", type=click.IntRange(1, 100), default=6, show_default=True)
def main(runs: int, units: int, kills: int) -> None:
    storage = [unit | {"terminal": DAY["storage"][0]["terminal"]} for unit in fleet(units, 2500)]
    system = {"generators": DAY["generators"], "storage": storage}
    system["forecast_error"] = {"model": "gaussian", "std_mw": 300}
    with (
        tempfile.TemporaryDirectory() as folder,
        OwnPostgres() as postgres,
        Server(Path(folder), workers=2, database_url=postgres.create("soak")) as server,
        Client(server.wait_until_ready().url, attempts=20) as client,
        ThreadPoolExecutor(3) as threads,
    ):
        client.put_system("soak", system)
        soak, every = Soak(server, client, storage), max(runs // 2 // kills, 1)
        others = [threads.submit(soak.beside, call) for call in (soak.look_up, soak.screen)]
        others.append(threads.submit(soak.kill_workers, range(every, runs // 2 + 1, every)))
        try:
            soak.clear(runs)
        finally:
            soak.finished.set()
        for other in others:
            other.result()
        soak.check_the_record()
    _report(soak, units)


def _report(soak: Soak, units: int) -> None:
    seconds, memory = [run.seconds for run in soak.runs], _memory(soak.runs)
    faults = ["Runs lost or changed", "Runs stored twice", "Intervals without their bids"]
    faults += ["Wrong look-ups", "Wrong screenings"]
    rows: list[tuple[str, float]] = [("Median seconds a run", statistics.median(seconds))]
    rows += [("Longest, with retries", max(seconds))]
    work = ("Look-ups", "Screenings", "Workers killed", "Runs cut off and retried")
    rows += [(name, soak.counts[name]) for name in (*work, *faults)]
    print_table(f"{len(seconds)} runs of {units} units", ("Measure", "Value"), rows)
    print_table("Resident MB", ("Process", "At two thirds", "At the end", "Ratio"), memory)
    missed = [name for name in faults if soak.counts[name]]
    missed += [f"{name}'s memory grew" for name, *_, ratio in memory if ratio > MOST_GROWTH]
    if missed:
        raise click.ClickException("; ".join(missed))


if __name__ == "__main__":
    main()
