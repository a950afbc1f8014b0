"""Connections to Postgres that assume nothing of its settings, and give up if it falls silent.

Behind a pooler such as PgBouncer, each transaction may run on another of the server's connections.
So nothing is prepared, and only what poolers carry along is set for a session.
"""

import time
from collections.abc import Generator
from contextlib import suppress
from typing import Any, Self, TypeVar

import psycopg
from psycopg.errors import ReadOnlySqlTransaction
from sqlalchemy import URL, Connection, Engine, create_engine, event, text
from sqlalchemy.engine import ExceptionContext

T = TypeVar("T")

# Without these, a machine that has left the network holds a request for many minutes.
_TIMEOUTS = {
    "connect_timeout": "5",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "tcp_user_timeout": "30000",
}
_FOR_THIS_TRANSACTION = text("""
    SELECT set_config('statement_timeout', :limit, true),
        set_config('idle_in_transaction_session_timeout', :limit, true),
        CASE current_setting('synchronous_commit')
            WHEN 'off' THEN set_config('synchronous_commit', 'local', true) END
""")


def make_engine(url: URL, timeout_seconds: float | None, **options: Any) -> Engine:
    url = url.set(query={**_TIMEOUTS, **url.query, "client_encoding": "utf8"})
    engine = create_engine(url, pool_pre_ping=True, **options)

    @event.listens_for(engine, "do_connect")
    def connect(_: Any, __: Any, arguments: Any, options: Any) -> TimedConnection:
        return TimedConnection.open(timeout_seconds, *arguments, **options)

    @event.listens_for(engine, "before_cursor_execute")
    def ask_for_binary(connection: Connection, cursor: psycopg.Cursor[Any], *_: Any) -> None:
        # As text, numbers are rounded to extra_float_digits, which poolers do not carry along.
        if not connection.get_execution_options().get("text_results"):
            cursor.format = psycopg.pq.Format.BINARY

    @event.listens_for(engine, "handle_error")
    def leave_a_standby(context: ExceptionContext) -> None:
        # After a failover, new connections find the host that now takes writes.
        if isinstance(context.original_exception, ReadOnlySqlTransaction):
            context.is_disconnect = True

    return engine


def prepare_write(connection: Connection, timeout_seconds: float | None) -> None:
    """Have the server free the locks of a replica that stalls, and flush before it acknowledges."""
    limit = round(1000 * (timeout_seconds or 0))
    connection.execute(_FOR_THIS_TRANSACTION, {"limit": str(limit)})


class Silence(psycopg.OperationalError):
    """The server said nothing for too long."""


class TimedConnection(psycopg.Connection[Any]):
    """A stopped server's machine still acknowledges every packet, so TCP does not notice it."""

    _seconds = float("inf")

    @classmethod
    def open(cls, seconds: float | None, *arguments: Any, **options: Any) -> Self:
        connection = cls.connect(*arguments, prepare_threshold=None, **options)
        connection._seconds = seconds or cls._seconds
        connection.execute("SET TimeZone = 'UTC'; SET DateStyle = 'ISO'")
        connection.commit()
        return connection

    def wait(self, gen: Generator[Any, Any, T], *arguments: Any, **options: Any) -> T:
        """psycopg waits for the socket only here."""
        try:
            return super().wait(self._while_heard(gen), *arguments, **options)
        except Silence:
            # Or a query that waits for a lock would go on holding one of the server's connections.
            with suppress(psycopg.Error):
                if psycopg.capabilities.has_cancel_safe():
                    self.cancel_safe(timeout=0.5)
            self.close()
            raise

    def _while_heard(self, steps: Generator[Any, Any, T]) -> Generator[Any, Any, T]:
        """Pass on each step. While the socket is idle, psycopg keeps sending a false `ready`."""
        heard = time.monotonic()
        try:
            wanted = next(steps)
            while True:
                if ready := (yield wanted):
                    heard = time.monotonic()
                elif time.monotonic() - heard > self._seconds:
                    raise Silence(f"Postgres said nothing for {self._seconds:g} s.")
                wanted = steps.send(ready)
        except StopIteration as end:
            result: T = end.value
            return result
