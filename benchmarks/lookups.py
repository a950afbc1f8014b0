"""What a look-up costs as runs pile up, and while the workers solve.

    python -m benchmarks.lookups

It uses SQLite, and Postgres too if STOREBID_TEST_POSTGRES_URL names a server on which it may
create databases. Each holds hourly runs of the synthetic example, behind real uvicorn.
"""

import itertools
import os
import random
import statistics
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import click
import httpx
from sqlalchemy import text

from app.cli.tables import print_table
from app.example import example_request
from app.market.systems import INLINE
from app.pricing.run import price
from app.pricing.schema.request import RunRequest
from app.pricing.schema.result import PricingResult
from app.store import packing, runs
from app.store.migrate import open_database
from tests.support.postgres import Postgres
from tests.support.server import Server, wait_until

HOUR = timedelta(hours=1)
REQUEST = RunRequest.model_validate(example_request())
UNIT = f"/v1/storage/{REQUEST.storage[0].id}"
LOOK_UPS: dict[str, Callable[[datetime], dict[str, Any]]] = {
    "bids": lambda at: {"at": at.isoformat(), "soc": 0.5},
    "ceilings": lambda at: {"from": at.isoformat(), "to": (at + HOUR).isoformat()},
}


class Figures(NamedTuple):
    """For one kind of look-up on one engine. Times are in milliseconds."""

    engine: str
    look_up: str
    day_median: float
    year_median: float
    year_over_day: float
    idle_p99: float
    solving_p99: float
    solving_over_idle: float
    solves: int
    bytes_per_run: int


def measure(days: int = 365, samples: int = 2000) -> list[Figures]:
    result = price(REQUEST)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        engines = {"SQLite": [f"sqlite:///{folder}/{name}.db" for name in ("day", "year")]}
        if server := os.environ.get("STOREBID_TEST_POSTGRES_URL"):
            postgres = stack.enter_context(Postgres(server))
            engines["Postgres"] = [postgres.create(), postgres.create()]
        figures = []
        for engine, (day_url, year_url) in engines.items():
            _fill(day_url, result, 24)
            size = _fill(year_url, result, 24 * days)
            with _serving(folder, day_url) as day, _serving(folder, year_url) as year:
                for kind in LOOK_UPS:
                    figures.append(
                        Figures(engine, kind, *_compare(kind, day, year, days, samples), size)
                    )
    return figures


def _compare(
    kind: str, day: httpx.Client, year: httpx.Client, days: int, samples: int
) -> tuple[float, float, float, float, float, float, int]:
    pick = random.Random(0)

    def look_up(client: httpx.Client, hours: int) -> float:
        query = LOOK_UPS[kind](REQUEST.start + pick.randrange(hours) * HOUR)
        began = time.perf_counter()
        client.get(f"{UNIT}/{kind}", params=query).raise_for_status()
        return 1000 * (time.perf_counter() - began)

    # In turns, so that whatever else the machine does slows both alike. The first 20 warm up.
    pairs = [(look_up(day, 24), look_up(year, 24 * days)) for _ in range(20 + samples)][20:]
    small, large = (statistics.median(times) for times in zip(*pairs, strict=True))
    idle = _p99([look_up(year, 24 * days) for _ in range(samples)])
    with _solving(str(year.base_url)) as solved:
        busy = _p99([look_up(year, 24 * days) for _ in range(samples)])
    return small, large, large / small, idle, busy, busy / idle, len(solved)


def _p99(times: list[float]) -> float:
    return statistics.quantiles(times, n=100, method="inclusive")[-1]


def _fill(url: str, result: PricingResult, hours: int) -> int:
    """Store one result again and again, an hour later each time. Returns the bytes per run."""
    series: list[Any] = [result["intervals"], *(unit["intervals"] for unit in result["storage"])]
    with closing(open_database(url)) as database:

        def size() -> int:
            query = "SELECT pg_database_size(current_database())"
            if database.is_sqlite:
                query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
            with database.read() as connection:
                return int(connection.execute(text(query)).scalar_one())

        empty = size()
        with database.write() as connection:
            for hour in range(hours):
                for intervals in series:
                    for index, interval in enumerate(intervals, start=hour):
                        interval["start"] = (REQUEST.start + index * HOUR).isoformat()
                        interval["end"] = (REQUEST.start + (index + 1) * HOUR).isoformat()
                packed = packing.pack(REQUEST, result)
                runs.add(connection, packed, id=packing.new_id(), system_id=INLINE)
        return (size() - empty) // hours


@contextmanager
def _serving(folder: Path, url: str) -> Iterator[httpx.Client]:
    with Server(folder, database_url=url, workers=2) as server:
        server.wait_until_ready()
        wait_until(lambda: "storebid_workers_warm 2" in server.http.get("/metrics").text)
        yield server.http


@contextmanager
def _solving(url: str) -> Iterator[list[int]]:
    """Keep both workers busy with published runs of new forecasts, far from the times looked up."""
    stop, started = threading.Event(), threading.Event()
    numbers, solved = itertools.count(), []

    def post_until_stopped() -> None:
        request = example_request() | {"start": "2100-01-01T00:00:00Z"}
        with httpx.Client(base_url=url, timeout=300, trust_env=False) as client:
            while not stop.is_set() and (number := next(numbers)) < 100_000:
                request["net_load_mw"] = [mw + number % 500 for mw in REQUEST.net_load_mw]
                try:
                    client.post("/v1/runs", json=request).raise_for_status()
                finally:
                    started.set()
                solved.append(number)

    with ThreadPoolExecutor(2) as threads:
        callers = [threads.submit(post_until_stopped) for _ in range(2)]
        try:
            started.wait()
            yield solved
        finally:
            stop.set()
    for caller in callers:
        caller.result()


def report(figures: list[Figures]) -> None:
    print_table(
        "Look-ups, in ms. The targets are 1.5 for year/day and 3 for solving/idle.",
        (
            *("Engine", "Look-up", "Median,\nday", "Median,\nyear", "Year/\nday"),
            *("p99,\nidle", "p99,\nsolving", "Solving/\nidle", "Solves", "Bytes\nper run"),
        ),
        figures,
    )


@click.command()
@click.option("--days", default=365, show_default=True, help="Days of runs in the large database.")
@click.option("--samples", default=2000, show_default=True, help="Look-ups behind each figure.")
def main(days: int, samples: int) -> None:
    report(measure(days, samples))


if __name__ == "__main__":
    main()
