"""Storing runs and reading them back."""

from collections.abc import Callable, Collection, Sequence
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import Connection, RowMapping, bindparam, exists, select

from app.store import clock
from app.store.columns import NOW, day_number, insert_if_new
from app.store.packing import PackedRun
from app.store.paging import newest_first
from app.store.tables import (
    archived_runs,
    published_units,
    run_days,
    run_documents,
    run_units,
    runs,
    withdrawals,
)

_SUMMARIES = select(runs, withdrawals.c.withdrawn_at, archived_runs.c.archive).select_from(
    runs.outerjoin(withdrawals).outerjoin(archived_runs)
)
_UNIT = select(run_units.c.result).filter_by(run_id=bindparam("run"), storage_id=bindparam("unit"))


class Archived(Exception):
    """The run's request and result have been moved to a file."""


def add(connection: Connection, run: PackedRun, **columns: Any) -> RowMapping:
    """Store a run and, if it is published, put it in force. `columns` include its `id`."""
    return add_reviewed(connection, run, lambda: run.result, **columns)[0]


def add_reviewed(
    connection: Connection, run: PackedRun, review: Callable[[], bytes], **columns: Any
) -> tuple[RowMapping, bytes]:
    """The same, and the result stored. That of a published run is what `review` returns.

    It is called in the run's turn, when it sees every earlier publication and none can be added.
    """
    run_id = columns["id"]
    connection.execute(
        run_units.insert(),
        [
            {"run_id": run_id, "storage_id": name, "position": position, "result": unit}
            for position, (name, unit) in enumerate(run.units.items())
        ],
    )
    created_at = clock.stamp(connection) if run.summary["published"] else NOW
    result = review() if run.summary["published"] else run.result
    connection.execute(
        run_documents.insert(), {"run_id": run_id, "request": run.request, "result": result}
    )
    stamped = runs.insert().values(created_at=created_at).returning(runs)
    row = connection.execute(stamped, columns | run.summary).mappings().one()
    if row["published"]:
        since = {"system_id": row["system_id"], "since": row["created_at"]}
        connection.execute(
            insert_if_new(connection, published_units),
            [since | {"storage_id": name} for name in run.units],
        )
        days = range(day_number(row["start"]), day_number(row["end"] - timedelta.resolution) + 1)
        entry = {name: row[name] for name in ("system_id", "created_at", "start", "end")}
        entry["run_id"] = run_id
        connection.execute(run_days.insert(), [entry | {"day": day} for day in days])
    return row, result


def get(connection: Connection, run_id: str) -> RowMapping | None:
    return connection.execute(_SUMMARIES.where(runs.c.id == run_id)).mappings().first()


def document(connection: Connection, run_id: str, name: str) -> bytes:
    """A run's packed `request` or `result`."""
    query = select(run_documents.c[name]).where(run_documents.c.run_id == run_id)
    content: bytes | None = connection.scalar(query)
    if content is None:
        _require_not_archived(connection, run_id)
        raise LookupError(f"Run {run_id} has no stored {name}.")
    return content


def unit(connection: Connection, run_id: str, storage_id: str) -> bytes | None:
    """One packed unit, if the run has it."""
    packed: bytes | None = connection.scalar(_UNIT, {"run": run_id, "unit": storage_id})
    if packed is None:
        _require_not_archived(connection, run_id)
    return packed


def units(
    connection: Connection,
    run_id: str,
    storage_ids: Sequence[str] = (),
    offset: int = 0,
    limit: int | None = None,
) -> dict[str, bytes]:
    """A run's packed units, in its request's order: those named, or all."""
    query = select(run_units.c.storage_id, run_units.c.result).where(run_units.c.run_id == run_id)
    if storage_ids:
        query = query.where(run_units.c.storage_id.in_(storage_ids))
    query = query.order_by(run_units.c.position).offset(offset).limit(limit)
    found = {row.storage_id: row.result for row in connection.execute(query)}
    if not found:
        _require_not_archived(connection, run_id)
    return found


def missing_units(connection: Connection, run_id: str, storage_ids: Collection[str]) -> list[str]:
    if not storage_ids:
        return []
    known = set(connection.scalars(select(run_units.c.storage_id).filter_by(run_id=run_id)))
    if not known:
        _require_not_archived(connection, run_id)
    return [name for name in storage_ids if name not in known]


def _require_not_archived(connection: Connection, run_id: str) -> None:
    if file := connection.scalar(select(archived_runs.c.archive).filter_by(run_id=run_id)):
        raise Archived(f"Run {run_id} is in the archive {file}. Serve that file to read it.")


def lock(connection: Connection, run_id: str) -> None:
    """Withdrawing a run and archiving it take turns."""
    connection.execute(select(runs.c.id).filter_by(id=run_id).with_for_update())


def withdraw(connection: Connection, run_id: str, by: str, reason: str) -> RowMapping:
    """Take a run out of force. If it has been withdrawn before, return that record."""
    lock(connection, run_id)
    _require_not_archived(connection, run_id)
    record = {"run_id": run_id, "withdrawn_by": by, "reason": reason}
    connection.execute(
        insert_if_new(connection, withdrawals), record | {"withdrawn_at": clock.stamp(connection)}
    )
    return connection.execute(select(withdrawals).filter_by(run_id=run_id)).mappings().one()


def withdrawal(connection: Connection, run_id: str) -> RowMapping | None:
    return connection.execute(select(withdrawals).filter_by(run_id=run_id)).mappings().first()


def page(
    connection: Connection,
    *,
    limit: int,
    cursor: str | None,
    after: datetime | None,
    before: datetime | None,
    storage_id: str | None,
    **equal: str | bool | None,
) -> tuple[Sequence[RowMapping], str | None]:
    query = _SUMMARIES.where(*(runs.c[k] == v for k, v in equal.items() if v is not None))
    if after is not None:
        query = query.where(runs.c.end > after)
    if before is not None:
        query = query.where(runs.c.start < before)
    if storage_id is not None:
        query = query.where(
            exists().where(run_units.c.run_id == runs.c.id, run_units.c.storage_id == storage_id)
        )
    return newest_first(connection, query, runs, limit, cursor)
