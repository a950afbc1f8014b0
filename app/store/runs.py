"""Storing runs and reading them back."""

from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import Connection, RowMapping, exists, select

from app.store.columns import NOW
from app.store.packing import PackedRun, new_id
from app.store.paging import newest_first
from app.store.tables import run_documents, run_units, runs


def add(connection: Connection, run: PackedRun) -> RowMapping:
    run_id = new_id()
    connection.execute(
        run_documents.insert(), {"run_id": run_id, "request": run.request, "result": run.result}
    )
    connection.execute(
        run_units.insert(),
        [
            {"run_id": run_id, "storage_id": name, "position": position, "result": unit}
            for position, (name, unit) in enumerate(run.units.items())
        ],
    )
    stamped = runs.insert().values(created_at=NOW).returning(runs)
    return connection.execute(stamped, {"id": run_id, **run.summary}).mappings().one()


def get(connection: Connection, run_id: str) -> RowMapping | None:
    return connection.execute(select(runs).where(runs.c.id == run_id)).mappings().first()


def document(connection: Connection, run_id: str, name: str) -> bytes:
    """A run's packed `request` or `result`."""
    query = select(run_documents.c[name]).where(run_documents.c.run_id == run_id)
    return bytes(connection.execute(query).scalar_one())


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
    return {row.storage_id: row.result for row in connection.execute(query)}


def page(
    connection: Connection,
    *,
    limit: int,
    cursor: str | None,
    after: datetime | None,
    before: datetime | None,
    published: bool | None,
    storage_id: str | None,
) -> tuple[Sequence[RowMapping], str | None]:
    query = select(runs)
    if after is not None:
        query = query.where(runs.c.end > after)
    if before is not None:
        query = query.where(runs.c.start < before)
    if published is not None:
        query = query.where(runs.c.published == published)
    if storage_id is not None:
        query = query.where(
            exists().where(run_units.c.run_id == runs.c.id, run_units.c.storage_id == storage_id)
        )
    return newest_first(connection, query, runs, limit, cursor)
