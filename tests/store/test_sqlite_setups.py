"""SQLite as operators have it: odd file names, read-only folders and old libraries."""

import os
import subprocess
import sys
from contextlib import closing
from ctypes.util import find_library
from datetime import timedelta

import pytest
from click.testing import CliRunner

from app.cli.main import main
from app.store import runs
from app.store.database import Database, SetupError
from app.store.migrate import open_database
from tests.release.databases import KEYS, answers, known_to, load, recorded
from tests.support.requests import bearer, problem
from tests.support.server import OBEYING_PERMISSIONS, STOREBID, Server, read_only
from tests.support.stored import DAY, store_run


def archive(url, file):
    """Store a run and archive it. Gives its id, and the URL that the command names."""
    with closing(Database(url)) as database, database.write() as connection:
        run_id = store_run(connection, DAY, [60])["id"]
    arguments = ["archive", str(file), "--before", (DAY + timedelta(days=1)).isoformat()]
    done = CliRunner(env={"STOREBID_DATABASE_URL": url}).invoke(main, arguments)
    assert done.exit_code == 0, done.output
    return run_id, done.stderr.strip().partition("STOREBID_DATABASE_URL=")[2]


@pytest.mark.parametrize("name", ["why?.db", "first%20half.db", "a #1 é@+.db"])
def test_an_archive_is_written_under_the_name_that_is_recorded(name, sqlite_url, tmp_path):
    (folder := tmp_path / "archives").mkdir()
    run_id, url = archive(sqlite_url, folder / name)
    with closing(Database(sqlite_url)) as live, live.read() as connection:
        assert runs.get(connection, run_id)["archive"] == name
    with closing(open_database(url)) as kept, kept.read() as connection:
        assert runs.document(connection, run_id, "request")
    if "#" not in name:
        with pytest.raises(SetupError) as refusal:
            open_database(f"sqlite:///{folder / name}")
        assert url in str(refusal.value)
    assert list(folder.iterdir()) == [folder / name]


READ = """
import sys
from app.store import migrate, runs
with migrate.open_to_serve(sys.argv[1], 10).read() as connection:
    assert runs.document(connection, sys.argv[2], "request")
"""


def test_an_archive_is_read_in_place_in_a_read_only_folder(sqlite_url, tmp_path):
    (folder := tmp_path / "archives").mkdir()
    run_id, url = archive(sqlite_url, folder / "why?.db")
    with read_only(folder):
        command = [*OBEYING_PERMISSIONS, sys.executable, "-c", READ, url, run_id]
        done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert list(folder.iterdir()) == [folder / "why?.db"]


def test_an_earlier_releases_file_is_served_from_a_read_only_folder(tmp_path, monkeypatch):
    for name in ("archives", "scratch"):
        (tmp_path / name).mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "scratch"))
    file = tmp_path / "archives" / "old.db"
    url, then = load("0.1.0", "sqlite", f"sqlite:///{file}"), recorded("0.1.0", "sqlite")
    with closing(Database(url)) as database:
        database.read().close()  # Puts it in WAL mode, as 0.1.0 left it.
    before, command = file.read_bytes(), [*OBEYING_PERMISSIONS, *STOREBID]
    with read_only(file.parent), Server(tmp_path, command=command, database_url=url) as server:
        client = server.wait_until_listening().http
        assert known_to(then, answers(client, then)) == then
        sent = client.put("/v1/market-rules/new", json={}, headers=bearer(KEYS["operator"]))
        problem(sent, 503, "database_read_only")
        assert server.stop() == 0
    assert file.read_bytes() == before
    assert not list(tmp_path.glob("scratch/storebid-*"))


def test_a_sqlite_too_old_to_store_is_refused_at_start_up(tmp_path):
    if not (sys.platform == "linux" and (old := find_library("sqlcipher"))):
        pytest.skip("No old SQLite to load: install Debian's libsqlcipher0.")
    options = {"cwd": tmp_path, "env": os.environ | {"LD_PRELOAD": old}, "text": True}
    options["stderr"] = subprocess.PIPE
    done = subprocess.run([*STOREBID, "serve", "--port", "0"], timeout=300, **options)
    assert done.returncode == 1 and "needs 3.35 or later" in done.stderr, done.stderr
    assert "Traceback" not in done.stderr and not any(tmp_path.iterdir())
