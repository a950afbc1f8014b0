import json
import socket
import subprocess
import sys

import pytest

from tests.support.server import wait_until


class Cluster:
    """A real Dask scheduler and worker processes on loopback, started as compose starts them."""

    def __init__(self, folder):
        self.folder, self.processes = folder, []
        file = folder / "scheduler.json"
        self._start("scheduler", "--port", "0", "--scheduler-file", file)

        def address():
            try:
                return json.loads(file.read_text())["address"]
            except (OSError, ValueError):
                return None

        self.address = wait_until(address)

    def _start(self, *arguments):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        with (self.folder / "dask.log").open("a") as log:
            command = [sys.executable, "-m", "dask", *arguments, *local]
            self.processes.append(
                subprocess.Popen(command, stdout=log, stderr=log, cwd=self.folder)
            )
        return self.processes[-1]

    def add_worker(self):
        return self._start("worker", self.address, "--nthreads=1", "--no-nanny")

    def close(self):
        for process in self.processes:
            process.kill()
            process.wait()


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    """It has no workers yet, and every service started after it uses it."""
    cluster = Cluster(tmp_path)
    monkeypatch.setenv("STOREBID_DASK_SCHEDULER", cluster.address)
    yield cluster
    cluster.close()


@pytest.fixture
def silent_scheduler(monkeypatch):
    """A port that the test holds and does not listen on."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        monkeypatch.setenv("STOREBID_DASK_SCHEDULER", f"tcp://127.0.0.1:{held.getsockname()[1]}")
        monkeypatch.setattr("app.studies.running.cluster._CONNECT_SECONDS", 0.2)
        yield
