"""Connections to Postgres that give up on a server that has stopped answering.

A stopped server's machine still acknowledges every packet, so no timeout of TCP notices it, and
the server cannot enforce one of its own.
"""

import time
from collections.abc import Generator
from typing import Any, Self, TypeVar

import psycopg

T = TypeVar("T")


class Silence(psycopg.OperationalError):
    """The server said nothing for too long."""


class TimedConnection(psycopg.Connection[Any]):
    _seconds: float

    @classmethod
    def open(cls, seconds: float, *arguments: Any, **options: Any) -> Self:
        connection = cls.connect(*arguments, **options)
        connection._seconds = seconds
        # The server drops what we have given up on, and frees the locks of a replica that stalls.
        for setting in ("statement_timeout", "idle_in_transaction_session_timeout"):
            connection.execute(f"SET {setting} = {round(1000 * seconds)}")
        connection.commit()
        return connection

    def wait(self, gen: Generator[Any, Any, T], *arguments: Any, **options: Any) -> T:
        """psycopg waits for the socket only here."""
        try:
            return super().wait(self._while_heard(gen), *arguments, **options)
        except Silence:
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
