"""Systems and market rules: named documents, of which every version is kept."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, Literal

import orjson
from sqlalchemy import Connection, RowMapping, func, select, tuple_

from app.store import clock
from app.store.packing import deflate, inflate
from app.store.tables import definitions

Kind = Literal["system", "rules"]
_HEADER = [definitions.c[name] for name in ("id", "version", "created_at", "created_by")]


def put(
    connection: Connection, kind: Kind, name: str, document: bytes, by: str
) -> tuple[RowMapping, bool]:
    """The version that holds `document`, and whether it is new. The newest is not repeated."""
    # The stamp's turn also keeps two requests from taking one version's number.
    packed, created_at = deflate(document), clock.stamp(connection)
    newest = get(connection, kind, name)
    if newest is not None and content(newest) == orjson.loads(document):
        return newest, False
    insert = definitions.insert().values(
        kind=kind,
        id=name,
        version=1 if newest is None else newest["version"] + 1,
        created_at=created_at,
        created_by=by,
        document=packed,
    )
    return connection.execute(insert.returning(*_HEADER)).mappings().one(), True


def get(
    connection: Connection,
    kind: Kind,
    name: str,
    version: int | None = None,
    as_of: datetime | None = None,
    with_document: bool = True,
) -> RowMapping | None:
    query = select(*(definitions.c if with_document else _HEADER)).filter_by(kind=kind, id=name)
    if version is not None:
        query = query.filter_by(version=version)
    if as_of is not None:
        query = query.where(definitions.c.created_at <= as_of)
    query = query.order_by(definitions.c.version.desc()).limit(1)
    return connection.execute(query).mappings().first()


def content(row: RowMapping) -> dict[str, Any]:
    document: dict[str, Any] = orjson.loads(inflate(row["document"]))
    return document


def versions(connection: Connection, kind: Kind, name: str) -> Sequence[RowMapping]:
    query = select(*_HEADER).filter_by(kind=kind, id=name).order_by(definitions.c.version.desc())
    return connection.execute(query).mappings().all()


def newest_of_each(connection: Connection, kind: Kind) -> Sequence[RowMapping]:
    name, version = definitions.c.id, definitions.c.version
    newest = select(name, func.max(version)).filter_by(kind=kind).group_by(name)
    query = select(*_HEADER).filter_by(kind=kind).where(tuple_(name, version).in_(newest))
    return connection.execute(query.order_by(name)).mappings().all()
