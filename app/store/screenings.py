"""Storing screenings and finding their results."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import orjson
from sqlalchemy import Connection, RowMapping, select

from app.store.columns import NOW
from app.store.packing import deflate, inflate, to_json
from app.store.paging import newest_first
from app.store.tables import screening_results, screenings

_SEARCHED = ("storage_id", "system_id", "at", "verdict")


def add(
    connection: Connection,
    screening_id: str,
    by: str,
    terms: Mapping[str, Any],
    results: Sequence[Mapping[str, Any]],
) -> None:
    head = {"id": screening_id, "created_by": by, "terms": to_json(terms), "created_at": NOW}
    created_at = connection.scalar(
        screenings.insert().values(head).returning(screenings.c.created_at)
    )
    connection.execute(
        screening_results.insert(),
        [
            {name: result[name] for name in _SEARCHED}
            | {"id": f"{screening_id}.{index:06}", "screening_id": screening_id}
            | {"created_at": created_at, "result": deflate(to_json(result))}
            for index, result in enumerate(results)
        ],
    )


def get(connection: Connection, screening_id: str) -> dict[str, Any] | None:
    head = connection.execute(select(screenings).filter_by(id=screening_id)).first()
    if head is None:
        return None
    query = select(screening_results).filter_by(screening_id=screening_id)
    rows = connection.execute(query.order_by(screening_results.c.id)).mappings()
    return {
        "id": head.id,
        "created_at": head.created_at,
        "created_by": head.created_by,
        **orjson.loads(head.terms),
        "results": [_result(row) for row in rows],
    }


def page(
    connection: Connection,
    *,
    limit: int,
    cursor: str | None,
    start: datetime | None,
    end: datetime | None,
    **equal: str | None,
) -> tuple[list[dict[str, Any]], str | None]:
    given = {name: value for name, value in equal.items() if value is not None}
    query = select(screening_results).filter_by(**given)
    if start is not None:
        query = query.where(screening_results.c.at >= start)
    if end is not None:
        query = query.where(screening_results.c.at < end)
    rows, following = newest_first(connection, query, screening_results, limit, cursor)
    return [_result(row) for row in rows], following


def _result(row: RowMapping) -> dict[str, Any]:
    result = orjson.loads(inflate(row["result"]))
    return {"screening_id": row["screening_id"], "screened_at": row["created_at"], **result}
