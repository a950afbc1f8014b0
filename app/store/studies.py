"""Storing studies and their parts, and deciding which replica drives each."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any, Literal, NamedTuple

from sqlalchemy import ColumnElement, Connection, RowMapping, and_, func, or_, select

from app.store.columns import NOW
from app.store.packing import deflate, inflate
from app.store.paging import newest_first
from app.store.study_tables import studies, study_documents, study_parts

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]

_UNFINISHED = studies.c.status.in_(("queued", "running"))
_UNATTENDED = and_(_UNFINISHED, or_(studies.c.held_until.is_(None), studies.c.held_until < NOW))


class Lease(NamedTuple):
    """The right to drive a study. A write under one that has passed to another changes nothing."""

    study_id: str
    holder: str
    seconds: float


def add(connection: Connection, request: bytes, **columns: Any) -> RowMapping:
    new = studies.insert().values(status="queued", parts_done=0, created_at=NOW, **columns)
    row = connection.execute(new.returning(studies)).mappings().one()
    _add_document(connection, row["id"], "request", request)
    return row


def get(connection: Connection, study_id: str) -> RowMapping | None:
    return connection.execute(select(studies).filter_by(id=study_id)).mappings().first()


def document(connection: Connection, study_id: str, name: str) -> bytes:
    """A study's `request`, or the `result` of one that succeeded."""
    query = select(study_documents.c.content).filter_by(study_id=study_id, name=name)
    return inflate(connection.execute(query).scalar_one())


def page(
    connection: Connection, limit: int, cursor: str | None, **equal: str | None
) -> tuple[Sequence[RowMapping], str | None]:
    query = select(studies).filter_by(**{k: value for k, value in equal.items() if value})
    return newest_first(connection, query, studies, limit, cursor)


def unfinished(connection: Connection) -> int:
    return connection.execute(select(func.count()).where(_UNFINISHED)).scalar_one()


def cancel(connection: Connection, study_id: str, by: str) -> None:
    """Changes nothing if the study has ended."""
    _end(connection, study_id, _UNFINISHED, status="cancelled", message=f"Cancelled by {by}.")


def oldest_unattended(connection: Connection) -> str | None:
    query = select(studies.c.id).where(_UNATTENDED).order_by(studies.c.created_at, studies.c.id)
    return connection.scalar(query.limit(1))


def claim(connection: Connection, lease: Lease, version: str) -> bool:
    """Take a study that nobody holds. Parts that another release computed are done again."""
    study_id = lease.study_id
    if not _update(connection, study_id, _UNATTENDED, status="running", holder=lease.holder):
        return False
    if _update(connection, study_id, studies.c.version != version, parts_done=0):
        _drop_parts(connection, study_id)
    return renew(connection, lease, version=version)


def renew(connection: Connection, lease: Lease, **values: Any) -> bool:
    """Whether the study is still this holder's to drive."""
    until = connection.execute(select(NOW)).scalar_one() + timedelta(seconds=lease.seconds)
    return _update(connection, lease.study_id, _held(lease), held_until=until, **values)


def release(connection: Connection, lease: Lease) -> None:
    _update(connection, lease.study_id, _held(lease), holder=None, held_until=None)


def work_left(connection: Connection, study_id: str) -> tuple[bytes, int, dict[int, bytes]]:
    """The request, its number of parts, and those that are finished."""
    count = connection.execute(select(studies.c.parts).filter_by(id=study_id)).scalar_one()
    rows = connection.execute(select(study_parts).filter_by(study_id=study_id))
    finished = {row.number: inflate(row.content) for row in rows}
    return document(connection, study_id, "request"), count, finished


def add_part(connection: Connection, lease: Lease, number: int, content: bytes) -> bool:
    if held := renew(connection, lease, parts_done=studies.c.parts_done + 1, message=None):
        part = {"study_id": lease.study_id, "number": number, "content": deflate(content)}
        connection.execute(study_parts.insert(), part)
    return held


def finish(connection: Connection, lease: Lease, result: bytes | None, failure: str | None) -> None:
    status = "failed" if result is None else "succeeded"
    if _end(connection, lease.study_id, _held(lease), status=status, message=failure) and result:
        _add_document(connection, lease.study_id, "result", result)


def _held(lease: Lease) -> ColumnElement[bool]:
    return and_(_UNFINISHED, studies.c.holder == lease.holder)


def _update(connection: Connection, study_id: str, only_if: ColumnElement[bool], **to: Any) -> bool:
    change = studies.update().where(studies.c.id == study_id, only_if).values(**to)
    return connection.execute(change).rowcount == 1


def _end(connection: Connection, study_id: str, only_if: ColumnElement[bool], **to: Any) -> bool:
    if ended := _update(connection, study_id, only_if, finished_at=NOW, **to):
        _drop_parts(connection, study_id)
    return ended


def _drop_parts(connection: Connection, study_id: str) -> None:
    connection.execute(study_parts.delete().filter_by(study_id=study_id))


def _add_document(connection: Connection, study_id: str, name: str, content: bytes) -> None:
    row = {"study_id": study_id, "name": name, "content": deflate(content)}
    connection.execute(study_documents.insert(), row)
