"""Moving old runs to an SQLite file, which is itself a database that storebid can serve."""

from collections.abc import Iterator
from contextlib import closing
from datetime import datetime
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Table, select

from app.pricing.failures import InputError
from app.store import clock, tables
from app.store.columns import NOW, insert_if_new
from app.store.database import Database, SetupError
from app.store.migrate import open_database
from app.store.runs import lock
from app.store.urls import sqlite_url

_BULK = (tables.run_documents, tables.run_units)
_PER_RUN = (tables.runs, tables.run_days, tables.withdrawals, tables.archived_runs, *_BULK)
_RUNS_PER_TRANSACTION = 50


def archive_runs(live: Database, before: datetime, file: Path) -> int:
    """Move the bulk of the runs that end by `before`, and return how many there were.

    The file also gets the other runs that start earlier, so that it answers look-ups of times
    before `before` as the live database did. Nothing is removed until it has been read back.
    """
    if file.exists():
        raise InputError((), f"{file} exists. Name a new file: an archive is written once.")
    runs = tables.runs
    with live.read() as connection:
        if before > connection.execute(select(NOW)).scalar_one():
            raise InputError(("--before",), "Is in the future, where runs are in force. Go back.")
        moved_earlier = set(connection.scalars(select(tables.archived_runs.c.run_id)))
        query = select(runs.c.id, runs.c.end).where(runs.c.start < before)
        copied = connection.execute(query).all()
    moving = [run.id for run in copied if run.end <= before and run.id not in moved_earlier]
    if not moving:
        return 0
    url = sqlite_url(file)
    with closing(open_database(url)) as archive:
        _copy(live, archive, [run.id for run in copied])
    with closing(Database(url)) as archive, archive.read() as kept:
        for batch in _batches(moving):
            with live.write() as connection:
                for run_id in batch:
                    _remove(connection, kept, run_id, file.name)
    return len(moving)


def _copy(live: Database, archive: Database, run_ids: list[str]) -> None:
    with live.read() as source:
        for batch in _batches(run_ids):
            with archive.write() as target:
                for run_id in batch:
                    for table in _PER_RUN:
                        if rows := _rows(source, table, run_id):
                            target.execute(table.insert(), rows)
        with archive.write() as target:
            for table in (tables.published_units, tables.definitions):
                for row in source.execute(select(table)).mappings():
                    target.execute(insert_if_new(target, table), dict(row))
            target.execute(tables.clock.update().values(last_change=clock.last_change(source)))


def _remove(live: Connection, archive: Connection, run_id: str, name: str) -> None:
    lock(live, run_id)
    if _rows(live, tables.withdrawals, run_id) != _rows(archive, tables.withdrawals, run_id):
        fix = f"Keep {name}, and archive again to another file."
        raise SetupError(f"Run {run_id} was withdrawn after it was copied, so it stays. {fix}")
    for table in _BULK:
        if _rows(live, table, run_id) != _rows(archive, table, run_id):
            raise SetupError(f"Run {run_id} differs in {name}, so it stays. Check that disk.")
        live.execute(table.delete().filter_by(run_id=run_id))
    live.execute(tables.archived_runs.insert(), {"run_id": run_id, "archive": name})


def _rows(connection: Connection, table: Table, run_id: str) -> list[dict[str, Any]]:
    key = table.c.id if table is tables.runs else table.c.run_id
    rows = connection.execute(select(table).where(key == run_id)).mappings()
    return sorted(map(dict, rows), key=lambda row: row.get("position", 0))


def _batches(run_ids: list[str]) -> Iterator[list[str]]:
    for first in range(0, len(run_ids), _RUNS_PER_TRANSACTION):
        yield run_ids[first : first + _RUNS_PER_TRANSACTION]
