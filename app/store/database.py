"""Connections to Postgres or SQLite, set up so that both behave alike."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from psycopg.errors import ConnectionTimeout
from sqlalchemy import Connection
from sqlalchemy.exc import OperationalError, SQLAlchemyError

from app.store import postgres, sqlite, urls
from app.store.urls import SetupError as SetupError

_POOL = {
    # A look-up is then one round trip per query. `write` opens its own transaction.
    "isolation_level": "AUTOCOMMIT",
    "pool_size": 10,
    "max_overflow": 10,
    "pool_timeout": 10,
    "hide_parameters": True,
}


class Stalled(SQLAlchemyError):
    """The database did not answer when it was last tried, and is being tried again."""


class ReadOnly(SQLAlchemyError):
    """The database is an SQLite file that cannot be written, or is in such a folder."""


class Database:
    """`timeout_seconds` bounds each wait for Postgres. Migrations and commands have no bound."""

    def __init__(
        self, url: str, timeout_seconds: float | None = None, *, read_only: bool = False
    ) -> None:
        self._stalled = False
        self._retrying = threading.Lock()
        self._timeout_seconds = timeout_seconds
        self.url, self.name = urls.parse(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self.read_only = self.is_sqlite and (read_only or sqlite.is_read_only(self.url))
        self.on_close = ExitStack()
        if self.is_sqlite:
            self._engine = sqlite.make_engine(self.url, self.read_only, **_POOL)
        else:
            self._engine = postgres.make_engine(self.url, timeout_seconds, **_POOL)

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
            self._stalled = isinstance(error.orig, ConnectionTimeout | postgres.Silence)
            raise
        self._stalled = False
        return connection

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """A transaction, on disk when the block ends and undone if it raises."""
        if self.read_only:
            raise ReadOnly(f"{self.name} or its folder is read-only, so nothing can be stored.")
        with self.read() as connection:
            if not self.is_sqlite:
                connection.execution_options(isolation_level="READ COMMITTED")
            with connection.begin():
                if self.is_sqlite:
                    # Take the write lock first: SQLite does not wait for it in mid-transaction.
                    connection.exec_driver_sql("BEGIN IMMEDIATE")
                else:
                    postgres.prepare_write(connection, self._timeout_seconds)
                yield connection

    def close(self) -> None:
        self._engine.dispose()
        self.on_close.close()
