"""Time `POST /v1/runs` against a real server with one warm worker."""

import statistics
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import orjson
import psutil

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

    def post(self, request: Request, path: str = "/v1/runs") -> tuple[float, dict[str, Any]]:
        """The seconds that a run took, and its answer without the units."""
        body, headers = orjson.dumps(request), {"content-type": "application/json"}
        began = time.perf_counter()
        response = self.server.http.post(path, content=body, headers=headers, timeout=3600)
        seconds = time.perf_counter() - began
        if response.status_code != 201:
            raise RuntimeError(response.text)
        units = response.content.index(b',"storage":[')
        return seconds, orjson.loads(response.content[:units] + b"}")

    def memory_mb(self, field: str) -> float:
        """The worker's resident memory: `VmRSS` now, or `VmHWM` at its peak."""
        [worker] = self.server.workers()
        lines = Path(f"/proc/{worker.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith(field)) * 1024 / 1e6

    @contextmanager
    def memory_samples(self) -> Iterator[list[float]]:
        """The resident MB of the server and all its processes together, ten times a second."""
        server, samples, done = psutil.Process(self.server.process.pid), [], threading.Event()

        def sample() -> None:
            while not done.wait(0.1):
                with suppress(psutil.NoSuchProcess):
                    processes = [server, *server.children(recursive=True)]
                    samples.append(sum(each.memory_info().rss for each in processes) / 1e6)

        sampler = threading.Thread(target=sample)
        sampler.start()
        try:
            yield samples
        finally:
            done.set()
            sampler.join()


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
    """The median of some runs after a first one. Each has a forecast that is new to the server."""
    with serving() as service:
        service.post(request)
        runs = [service.post(unseen(request, seed)) for seed in range(repeats)]
        timings = [answer["audit"]["timings"] for _, answer in runs]
        steps = {step: statistics.median(each[step] for each in timings) for step in timings[0]}
        return Timing(statistics.median(run[0] for run in runs), steps, service.memory_mb("VmHWM"))
