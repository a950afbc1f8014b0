"""nginx and PgBouncer, each started by a test on a free port of loopback."""

import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.support.server import free_port, wait_until


class _Proxy:
    program: str

    def __enter__(self):
        path = f"{os.environ['PATH']}{os.pathsep}/usr/sbin"
        if not (program := shutil.which(self.program, path=path)):
            pytest.skip(f"No {self.program} on PATH: install it.")
        self.port = free_port()
        self._folder = Path(tempfile.mkdtemp(prefix=f"storebid-{self.program}-"))
        command = [program, *self._configure(self._folder)]
        user = None
        if os.geteuid() == 0:  # PgBouncer refuses to run as root.
            shutil.chown(self._folder, user := "nobody")
        with (self._folder / "log").open("w") as log:
            self._process = subprocess.Popen(command, cwd=self._folder, user=user, stderr=log)
        wait_until(self._listens)
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()
        shutil.rmtree(self._folder)

    def _listens(self):
        assert self._process.poll() is None, (self._folder / "log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class Nginx(_Proxy):
    """Serves `upstream` at `url`. With no `directives`, it is a bare `proxy_pass`."""

    program = "nginx"

    def __init__(self, upstream, prefix="", directives="", strip=True):
        self._prefix = prefix
        target = f"{upstream}/" if prefix and strip else upstream
        self._location = f"location {prefix}/ {{ proxy_pass {target}; {directives} }}"

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}{self._prefix}"

    def _configure(self, folder):
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        scratch = " ".join(f"{kind}_temp_path {kind};" for kind in kinds)
        server = f"server {{ listen 127.0.0.1:{self.port}; {self._location} }}"
        (folder / "nginx.conf").write_text(
            "daemon off; master_process off; pid nginx.pid; error_log stderr; events {} "
            f"http {{ access_log off; {scratch} {server} }}"
        )
        return ["-p", folder, "-c", "nginx.conf", "-e", "stderr"]


class PgBouncer(_Proxy):
    """Pools an `OwnPostgres` by transaction, and takes its few connections in turn."""

    program = "pgbouncer"

    def __init__(self, postgres):
        self._postgres = postgres

    def url(self, name):
        return f"postgresql://storebid@127.0.0.1:{self.port}/{name}"

    def _configure(self, folder):
        (folder / "users.txt").write_text('"storebid" ""\n')
        (folder / "pgbouncer.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={self._postgres.port}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {self.port}\nunix_socket_dir =\n"
            "auth_type = trust\nauth_file = users.txt\n"
            "pool_mode = transaction\ndefault_pool_size = 3\nserver_round_robin = 1\n"
        )
        return ["pgbouncer.ini"]
