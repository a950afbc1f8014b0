import subprocess
import sys

import pytest
from alembic import command
from sqlalchemy import func, select, text

from app.store.database import Database, SetupError
from app.store.migrate import alembic_config, open_database
from app.store.tables import runs


def test_alembic_check_finds_the_tables_and_migrations_in_step(database):
    with database.write() as connection:
        command.check(alembic_config(connection))
        assert connection.scalar(select(func.count()).select_from(runs)) == 0


@pytest.mark.parametrize("engine", ["sqlite", "postgres"])
def test_replicas_that_start_together_all_migrate(engine, request, tmp_path):
    url = f"sqlite:///{tmp_path}/new.db"
    if engine == "postgres":
        url = request.getfixturevalue("postgres").create()
    script = "import sys, app.store.migrate as m; print(flush=True); m.open_database(input())"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    replicas = [subprocess.Popen([sys.executable, "-c", script], **pipes) for _ in range(3)]
    for replica in replicas:
        replica.stdout.readline()
    for replica in replicas:
        print(url, file=replica.stdin, flush=True)
    for replica in replicas:
        replica.communicate(timeout=120)
    assert [replica.returncode for replica in replicas] == [0, 0, 0]


def test_a_failed_write_leaves_nothing(database):
    with pytest.raises(KeyError), database.write() as connection:
        connection.execute(text("DELETE FROM alembic_version"))
        raise KeyError
    with database.read() as connection:
        assert connection.scalar(text("SELECT count(*) FROM alembic_version")) == 1


def test_a_database_from_a_later_release_is_refused(database, database_url):
    with database.write() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(SetupError, match="later release"):
        open_database(database_url)


@pytest.mark.parametrize("url", ["", "mysql://root:secret@localhost/test", "sqlite://"])
def test_an_unusable_url_is_refused_without_being_repeated(url):
    with pytest.raises(SetupError, match="must be postgresql") as refusal:
        Database(url)
    assert "secret" not in str(refusal.value)
