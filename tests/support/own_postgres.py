"""A Postgres server that a test starts, and so may stop, on a free port of loopback."""

import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psutil
import psycopg
import pytest

from tests.support.server import free_port, wait_until


def _binaries():
    """Debian keeps the server's programs off the PATH."""
    found = [shutil.which("initdb"), *sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))]
    if not any(found):
        pytest.skip("No initdb: install the Postgres server, and put its programs on the PATH.")
    return Path(next(filter(None, found))).resolve().parent


class OwnPostgres:
    def __enter__(self):
        self._bin = _binaries()
        self._folder = tempfile.mkdtemp(prefix="storebid-postgres-")
        self._as = {"cwd": self._folder}
        if os.geteuid() == 0:  # Postgres refuses to run as root.
            shutil.chown(self._folder, "nobody")
            self._as["user"] = "nobody"
        options = ["--username=storebid", "--auth=trust", "--encoding=UTF8", "--no-locale"]
        command = [self._bin / "initdb", *options, "--no-sync", "data"]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, **self._as)
        self.port = free_port()
        self.start()
        return self

    def __exit__(self, *_):
        self.crash()
        shutil.rmtree(self._folder)

    def url(self, name):
        return f"postgresql://storebid@127.0.0.1:{self.port}/{name}"

    def create(self, name, options=""):
        self.shell(f"createdb {options} {name}")
        return self.url(name)

    def shell(self, command, folder=None):
        """Run Postgres's client programs against this server, and return what they print."""
        own = {"PGHOST": "127.0.0.1", "PGPORT": str(self.port), "PGUSER": "storebid"}
        own["PATH"] = f"{self._bin}{os.pathsep}{os.environ['PATH']}"
        return subprocess.check_output(command, shell=True, text=True, cwd=folder, env=own)

    def start(self):
        where = ["-D", "data", "-h", "127.0.0.1", "-p", str(self.port), "-k", ""]
        where += ["-c", "log_min_messages=panic"]
        self._process = subprocess.Popen([self._bin / "postgres", *where], **self._as)
        wait_until(self._answers)

    def _answers(self):
        assert self._process.poll() is None, "Postgres did not start."
        try:
            psycopg.connect(self.url("postgres")).close()
        except psycopg.OperationalError:
            return False
        return True

    def crash(self):
        """Stop with no checkpoint, so that the next start must recover from the log."""
        self._process.send_signal(signal.SIGQUIT)
        self._process.wait()

    @contextmanager
    def frozen(self):
        """Connections stay open, and nothing answers."""
        parent = psutil.Process(self._process.pid)
        parent.suspend()
        children = parent.children()
        try:
            for child in children:
                child.suspend()
            yield
        finally:
            for process in (*children, parent):
                process.resume()
