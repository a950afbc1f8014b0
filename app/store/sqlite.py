"""Connections to an SQLite file, which may be one that cannot be written."""

import os
import sqlite3
import time
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Engine, create_engine, event

from app.store.urls import SetupError

_WAIT_SECONDS = 30


def require_returning() -> None:
    """An older SQLite opens, migrates and reads, and then fails at the first run."""
    if sqlite3.sqlite_version_info < (3, 35):
        raise SetupError(
            f"This Python has SQLite {sqlite3.sqlite_version}, and storing runs needs 3.35 or "
            "later, for RETURNING. Use a Python with a newer SQLite, or set STOREBID_DATABASE_URL "
            "to a Postgres database."
        )


def is_read_only(url: URL) -> bool:
    """SQLite writes beside a database as well as in it."""
    file = Path(str(url.database)).resolve()
    return file.is_file() and not (os.access(file, os.W_OK) and os.access(file.parent, os.W_OK))


def make_engine(url: URL, read_only: bool, **options: Any) -> Engine:
    if read_only:
        file = Path(str(url.database))
        options["creator"] = lambda: open_to_read(file)
    engine = create_engine(url, **options)
    event.listen(engine, "connect", _prepare)
    if not read_only:
        event.listen(engine, "connect", _log_ahead)
    return engine


def open_to_read(file: Path) -> sqlite3.Connection:
    file = file.resolve()
    with file.open("rb") as content:
        has_log_mode = content.read(19)[18:] == b"\2"
    # A file in WAL mode needs its log, which cannot be made here. With no log, nothing has the
    # file open to write, and it is whole.
    whole = has_log_mode and not Path(f"{file}-wal").exists()
    uri = f"{file.as_uri()}?mode=ro&immutable={whole:d}"
    return sqlite3.connect(uri, uri=True, check_same_thread=False)


def _prepare(connection: sqlite3.Connection, _: Any) -> None:
    connection.create_function(
        "clock_timestamp", 0, lambda: datetime.now(UTC).strftime("%Y-%m-%d %H:%M:%S.%f")
    )
    connection.execute(f"PRAGMA busy_timeout = {1000 * _WAIT_SECONDS}")
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA synchronous = FULL")


def _log_ahead(connection: sqlite3.Connection, _: Any) -> None:
    """WAL lets look-ups read during a write. Turning it on ignores the busy timeout."""
    give_up = time.monotonic() + _WAIT_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > give_up:
                raise
            time.sleep(0.05)
