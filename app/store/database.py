"""Connections to Postgres or SQLite, set up so that both behave alike."""

import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

from psycopg.errors import ConnectionTimeout
from sqlalchemy import URL, Connection, Engine, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError, OperationalError, SQLAlchemyError

from app.store.postgres import Silence, TimedConnection

_SQLITE_WAIT_SECONDS = 30
# Without these, a machine that has left the network holds a request for many minutes.
_POSTGRES_TIMEOUTS = {
    "connect_timeout": "5",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "tcp_user_timeout": "30000",
}


class SetupError(Exception):
    """The database cannot be used as it is named or as it stands. The message gives the fix."""


class Stalled(SQLAlchemyError):
    """The database did not answer when it was last tried, and is being tried again."""


class Database:
    """`timeout_seconds` bounds each wait for Postgres. Migrations and commands have no bound."""

    def __init__(self, url: str, timeout_seconds: float | None = None) -> None:
        self._stalled = False
        self._retrying = threading.Lock()
        self.url = _parse(url)
        self.name = self.url.set(query={}).render_as_string(hide_password=True)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self._engine: Engine = create_engine(
            self.url,
            # A look-up is then one round trip per query. `write` opens its own transaction.
            isolation_level="AUTOCOMMIT",
            pool_pre_ping=not self.is_sqlite,
            pool_size=10,
            max_overflow=10,
            pool_timeout=10,
            hide_parameters=True,
        )
        if self.is_sqlite:
            event.listen(self._engine, "connect", _prepare_sqlite)
        elif timeout_seconds is not None:

            @event.listens_for(self._engine, "do_connect")
            def connect(_: Any, __: Any, arguments: Any, options: Any) -> TimedConnection:
                return TimedConnection.open(timeout_seconds, *arguments, **options)

    def read(self) -> Connection:
        """A connection for queries, to be used in a `with` block."""
        if not self._stalled:
            return self._connect()
        # One caller at a time waits to find out. If all did, they would queue for threads.
        if not self._retrying.acquire(blocking=False):
            raise Stalled
        try:
            return self._connect()
        finally:
            self._retrying.release()

    def _connect(self) -> Connection:
        try:
            connection = self._engine.connect()
        except OperationalError as error:
            self._stalled = isinstance(error.orig, ConnectionTimeout | Silence)
            raise
        self._stalled = False
        return connection

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """A transaction, on disk when the block ends and undone if it raises."""
        with self.read() as connection:
            if not self.is_sqlite:
                connection.execution_options(isolation_level="READ COMMITTED")
            with connection.begin():
                if self.is_sqlite:
                    # Take the write lock first: SQLite does not wait for it in mid-transaction.
                    connection.exec_driver_sql("BEGIN IMMEDIATE")
                yield connection

    def close(self) -> None:
        self._engine.dispose()


def _parse(text: str) -> URL:
    wrong = SetupError(
        "STOREBID_DATABASE_URL must be postgresql://USER:PASSWORD@HOST/NAME or sqlite:///FILE."
    )
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        raise wrong from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg", query={**_POSTGRES_TIMEOUTS, **url.query})
    if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        return url
    raise wrong


def _prepare_sqlite(connection: sqlite3.Connection, _: Any) -> None:
    connection.create_function(
        "clock_timestamp", 0, lambda: datetime.now(UTC).strftime("%Y-%m-%d %H:%M:%S.%f")
    )
    connection.execute(f"PRAGMA busy_timeout = {1000 * _SQLITE_WAIT_SECONDS}")
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA synchronous = FULL")
    # WAL lets look-ups read during a write. Turning it on ignores the busy timeout.
    give_up = time.monotonic() + _SQLITE_WAIT_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > give_up:
                raise
            time.sleep(0.05)
