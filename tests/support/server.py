"""`storebid serve` in a process of its own, on a free port of loopback."""

import json
import os
import socket
import subprocess
import sys
import threading
import time
import uuid
from contextlib import contextmanager
from functools import cache

import httpx
import psutil

STOREBID = [sys.executable, "-m", "app.cli"]
# Root ignores permissions, unless a command starts with this.
OBEYING_PERMISSIONS = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []


def wait_until(condition, seconds=300, longest_pause=0.3):
    """Poll for a true value and return it. The limit only keeps a broken test from hanging."""
    began = time.monotonic()
    while not (value := condition()):
        waited = time.monotonic() - began
        assert waited < seconds, "The condition never came true."
        # Asking often takes the processor from what is waited for.
        time.sleep(min(0.02 + waited / 10, longest_pause))
    return value


@contextmanager
def read_only(folder):
    """For commands that start with `OBEYING_PERMISSIONS`."""
    subprocess.run(["chmod", "-R", "a-w", folder], check=True)
    try:
        yield
    finally:
        subprocess.run(["chmod", "-R", "u+w", folder], check=True)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Server:
    def __init__(self, folder, workers=1, command=STOREBID, **settings):
        settings = {"workers": workers, **settings}
        environment = {f"STOREBID_{name.upper()}": str(value) for name, value in settings.items()}
        self.log_path = folder / f"server-{uuid.uuid4().hex}.log"
        with self.log_path.open("w") as log:
            self.process = subprocess.Popen(
                [*command, "serve", "--port", "0"],
                cwd=folder,
                env=os.environ | environment,
                stdout=log,
                stderr=log,
            )
        self.http = httpx.Client(timeout=300, trust_env=False)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.http.close()
        self.process.kill()
        self.process.wait()

    def logs(self):
        """Every whole line so far, each of which must be JSON."""
        return [json.loads(line) for line in self.log_path.read_text().split("\n")[:-1]]

    def workers(self):
        children = psutil.Process(self.process.pid).children()
        return [c for c in children if not has_ended(c) and "app.workers.child" in c.cmdline()]

    def wait_until_listening(self):
        def port():
            assert self.process.poll() is None, self.log_path.read_text()
            return next((entry["port"] for entry in self.logs() if "port" in entry), None)

        self.url = self.http.base_url = f"http://127.0.0.1:{wait_until(port)}"
        return self

    def wait_until_ready(self):
        def ready():
            response = self.http.get("/readyz")
            assert "could not start" not in response.text, response.text
            return response.is_success

        self.wait_until_listening()
        wait_until(ready)
        return self

    def stop(self):
        """Shut down gracefully, and return the exit status."""
        self.process.terminate()
        return self.process.wait(300)


@cache
def _routes():
    from app.api.main import create_app
    from app.settings import Settings

    return create_app(Settings()).router.routes


def new_app(settings, pool):
    """Routes hold no state, and FastAPI takes long to prepare them, so all apps share one set."""
    from app.api.main import create_app

    app = create_app(settings, pool)
    app.router.routes = list(_routes())
    return app


@contextmanager
def serving(settings, pool):
    """The service in a thread of this process, on workers that are already warm."""
    from app.cli.serve import http_server

    server = http_server(new_app(settings, pool), settings)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            wait_until(lambda: server.started or not thread.is_alive())
            assert server.started
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join()
