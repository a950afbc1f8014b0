"""Fixtures for every test.

`client` and `database` run a test on SQLite and on Postgres. A test whose subject is not the
database takes `sqlite_client`, and runs once.
"""

import gc
import os
import shutil
from contextlib import ExitStack

import pytest

from tests.support import SHARED
from tests.support.own_postgres import OwnPostgres
from tests.support.postgres import Postgres
from tests.support.server import Server, new_app, serving, wait_until


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="Fail a test that would be skipped.")


def pytest_configure():
    # As the service sets it. At the default, each full collection visits every library's objects.
    gc.set_threshold(20_000)


def pytest_collection_modifyitems(items):
    """Long files go first, so that short ones fill the end and no core idles there."""
    long = ("faults", "web", "studies", "release", "pricing", "api")
    place = {folder: index for index, folder in enumerate(long)}
    items.sort(key=lambda item: place.get(item.path.parent.name, len(long)))


def pytest_collection_finish():
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    return _refuse_skip((yield), item.config)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return _refuse_skip((yield), collector.config)


def _refuse_skip(report, config):
    if report.skipped and config.getoption("--no-skips") and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"--no-skips: {report.longrepr[-1]}"
    return report


@pytest.fixture(scope="session", autouse=True)
def _no_settings_from_the_shell():
    """A developer's own STOREBID_DATABASE_URL must never be written to by a test."""
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith("STOREBID_") and not name.startswith("STOREBID_TEST_"):
                patch.delenv(name)
        # Beside other tests, a process that yields the processor would never get it.
        patch.setenv("STOREBID_WORKER_NICENESS", "0")
        patch.setenv("STOREBID_STUDY_NICENESS", "0")
        patch.setenv("STOREBID_STUDY_WORKERS", "1")
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of reference cases and public data, which this repository may not hold."""
    if not (SHARED / "reference").is_dir():
        pytest.skip(f"No reference data in {SHARED}: set STOREBID_TEST_SHARED to its folder.")
    return SHARED


@pytest.fixture(scope="session")
def postgres():
    """A Postgres server. `postgres.create()` gives the URL of a database with no tables."""
    with Postgres.from_environment() as server:
        yield server


@pytest.fixture(scope="session")
def own_postgres():
    """A Postgres server of the tests' own, for those that crash it or restore into it."""
    with OwnPostgres() as server:
        yield server


@pytest.fixture(scope="session")
def _postgres_template(postgres):
    return _migrated(postgres.create())


@pytest.fixture(scope="session")
def _sqlite_template(tmp_path_factory):
    path = tmp_path_factory.mktemp("template") / "storebid.db"
    _migrated(f"sqlite:///{path}")
    return path


def _migrated(url):
    from app.store.migrate import open_database

    open_database(url).close()
    return url


@pytest.fixture
def postgres_url(postgres, _postgres_template):
    url = postgres.create(like=_postgres_template)
    yield url
    postgres.drop_later(url)


@pytest.fixture
def sqlite_url(_sqlite_template, tmp_path):
    return f"sqlite:///{shutil.copy(_sqlite_template, tmp_path / 'storebid.db')}"


@pytest.fixture(params=["sqlite", "postgres"])
def database_url(request):
    """An empty database, built by the real migrations."""
    return request.getfixturevalue(f"{request.param}_url")


@pytest.fixture
def database(database_url):
    from app.store.database import Database

    database = Database(database_url)
    yield database
    database.close()


@pytest.fixture(scope="session")
def pool():
    """One warm worker for all in-process clients, since starting one takes seconds."""
    from app.api.main import make_pool
    from app.settings import Settings

    with make_pool(Settings(workers=1)) as pool:
        wait_until(lambda: pool.warm or pool.start_failure)
        assert pool.warm, pool.start_failure
        yield pool


@pytest.fixture
def make_client(pool):
    """`make_client(url, **settings)` gives an in-process client that calls from loopback."""
    from fastapi.testclient import TestClient

    from app.settings import Settings

    with ExitStack() as stack:

        def make(url, *, pool=pool, peer="127.0.0.1", **settings):
            app = new_app(Settings(database_url=url, **settings), pool)
            return stack.enter_context(TestClient(app, "http://localhost", client=(peer, 50000)))

        yield make


@pytest.fixture
def listen(pool):
    """`listen(url, **settings)` serves on loopback from a thread, and gives the address.

    It shares the warm worker, so it is seconds quicker than `start_server`.
    """
    from app.settings import Settings

    with ExitStack() as stack:
        yield lambda url, **more: stack.enter_context(
            serving(Settings(database_url=url, **more), pool)
        )


@pytest.fixture
def studies_wait(monkeypatch):
    """No service in this process looks for studies, so none starts a cluster."""
    monkeypatch.setattr("app.studies.running.driver.Driver._claim", lambda _: None)


@pytest.fixture
def client(database_url, make_client):
    return make_client(database_url)


@pytest.fixture
def sqlite_client(sqlite_url, make_client):
    return make_client(sqlite_url)


@pytest.fixture
def start_server(tmp_path):
    """`start_server(url, **settings)` runs `storebid serve` and waits until it is ready."""
    with ExitStack() as stack:

        def start(url, *, wait=True, **settings):
            server = stack.enter_context(Server(tmp_path, database_url=url, **settings))
            return server.wait_until_ready() if wait else server

        yield start
