"""Time `POST /v1/runs` against a real server with one warm worker."""

import statistics
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import orjson

from benchmarks.days import Request, unseen
from tests.support.server import Server


class Timing(NamedTuple):
    seconds: float
    """From sending the request to holding the whole response."""
    steps: dict[str, float]
    peak_mb: float


@dataclass
class Service:
    server: Any
    posted: int = 0

    def post(self, request: Request) -> tuple[float, dict[str, float]]:
        """Each call sends a forecast that the server has not seen."""
        self.posted += 1
        body = orjson.dumps(unseen(request, self.posted))
        headers = {"content-type": "application/json"}
        began = time.perf_counter()
        response = self.server.http.post("/v1/runs", content=body, headers=headers, timeout=3600)
        seconds = time.perf_counter() - began
        if response.status_code != 201:
            raise RuntimeError(response.text)
        return seconds, orjson.loads(response.content)["audit"]["timings"]

    def memory_mb(self, field: str) -> float:
        """The worker's resident memory: `VmRSS` now, or `VmHWM` at its peak."""
        [worker] = self.server.workers()
        lines = Path(f"/proc/{worker.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith(field)) * 1024 / 1e6


@contextmanager
def serving() -> Iterator[Service]:
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(
            Path(folder), database_url=f"sqlite:///{folder}/runs.db", deadline_seconds=1800
        ) as server,
    ):
        yield Service(server.wait_until_ready())


def timed(request: Request, repeats: int) -> Timing:
    """The median of some runs after a first one, on a server that has priced nothing else."""
    with serving() as service:
        service.post(request)
        runs = [service.post(request) for _ in range(repeats)]
        steps = {step: statistics.median(run[1][step] for run in runs) for step in runs[0][1]}
        return Timing(statistics.median(run[0] for run in runs), steps, service.memory_mb("VmHWM"))
