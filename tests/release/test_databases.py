"""A database of any release opens whole, and survives the backup that the manual gives."""

import re
import shutil
import subprocess
from contextlib import closing

import pytest
from sqlalchemy import select

from app.store.columns import metadata
from app.store.database import Database
from tests.release.databases import KEYS, RELEASES, answers, known_to, load, recorded
from tests.release.record import RETRIED
from tests.support import ROOT
from tests.support.everything import uses_of
from tests.support.requests import bearer, by_hand, ok, post_run, problem

OPERATOR = bearer(KEYS["operator"])


@pytest.mark.parametrize("engine", ["sqlite", "postgres"])
@pytest.mark.parametrize("release", RELEASES)
def test_a_released_database_opens_whole(release, engine, request, tmp_path, make_client):
    if engine == "sqlite":
        empty = f"sqlite:///{tmp_path}/old.db"
    else:
        empty = request.getfixturevalue("postgres").create()
    client, then = make_client(load(release, engine, empty)), recorded(release, engine)
    assert known_to(then, answers(client, then)) == then

    ok(client.get("/v1/screenings", headers=bearer(KEYS["monitor"])))
    problem(client.get("/v1/runs", headers=bearer(KEYS["analyst"])), 401, "unauthenticated")
    runs = then["/v1/runs"]["runs"]
    assert post_run(client, by_hand(), headers=OPERATOR | RETRIED)["id"] == runs[-1]["id"]
    for run in runs:
        replay = ok(client.post(f"/v1/runs/{run['id']}/replay", headers=OPERATOR))
        assert replay["agrees"] and replay["same_input_hash"], replay
    # Routes that came later must read what it stored, too.
    for run in runs[1:]:
        for call in uses_of(run):
            response = client.request(**call, headers=OPERATOR)
            assert response.is_success, response.text
    ok(client.get("/v1/screenings/summary", headers=OPERATOR))
    new = post_run(client, by_hand(), headers=OPERATOR)
    assert ok(client.get("/v1/runs", headers=OPERATOR))["runs"][0]["id"] == new["id"]


def test_only_added_fields_are_overlooked():
    old = {"runs": [{"price": 1}]}
    assert known_to(old, {"runs": [{"price": 1, "new": 2}], "new": 3}) == old
    for changed in ([{"price": 2}], [{}], [], [{"price": 1}] * 2):
        assert known_to(old, {"runs": changed}) != old


def documented(engine):
    """The commands in that engine's row of the manual's table of backups."""
    manual = (ROOT / "docs" / "operating.md").read_text().split("## Backup")[1]
    return re.findall(r"`(.+?)`", re.search(rf"^\| {engine} .+", manual, re.MULTILINE)[0])


def every_row(url):
    with closing(Database(url)) as database, database.read() as connection:
        return {t.name: set(connection.execute(select(t))) for t in metadata.tables.values()}


def test_a_backup_of_a_running_postgres_restores_whole(own_postgres, make_client, tmp_path):
    live = load(RELEASES[-1], "postgres", own_postgres.create("live"))
    post_run(client := make_client(live), by_hand(), headers=OPERATOR)
    back_up, restore = documented("Postgres")
    own_postgres.shell(back_up.replace("NAME", "live"), tmp_path)
    own_postgres.shell(restore.replace("NAME", "restored"), tmp_path)

    restored, paths = own_postgres.url("restored"), recorded(RELEASES[-1], "postgres")
    assert every_row(restored) == every_row(live)
    assert answers(make_client(restored), paths) == answers(client, paths)


@pytest.mark.skipif(not shutil.which("sqlite3"), reason="No sqlite3 on PATH: install it.")
def test_a_backup_of_a_running_sqlite_restores_whole(make_client, tmp_path):
    live = load(RELEASES[-1], "sqlite", f"sqlite:///{tmp_path}/storebid.db")
    post_run(client := make_client(live), by_hand(), headers=OPERATOR)
    back_up, restore = documented("SQLite")
    subprocess.run(back_up, shell=True, check=True, cwd=tmp_path)
    # What a killed server leaves: a database and its log, both newer than the backup.
    rows, paths = every_row(live), recorded(RELEASES[-1], "sqlite")
    backed_up = answers(client, paths)
    post_run(client, by_hand(), headers=OPERATOR)
    (stopped := tmp_path / "stopped").mkdir()
    subprocess.run("cp *.db* stopped", shell=True, check=True, cwd=tmp_path)
    subprocess.run(restore, shell=True, check=True, cwd=stopped)

    restored = f"sqlite:///{stopped}/storebid.db"
    assert every_row(restored) == rows
    assert answers(make_client(restored), paths) == backed_up
