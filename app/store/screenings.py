"""Storing screenings and finding their results."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

import orjson
from sqlalchemy import Connection, RowMapping, Select, select

from app.store.columns import NOW
from app.store.packing import deflate, inflate, to_json
from app.store.paging import newest_first
from app.store.tables import screening_results, screenings

_COLUMNS = ("storage_id", "system_id", "at", "verdict", "max_excess")
_RESULTS_PER_CHUNK = 50


def pack(result: Mapping[str, Any]) -> dict[str, Any]:
    """A result as its row holds it: compressed, so that thousands can wait to be stored."""
    hours, impact = (result["dispatch_minutes"] or 0) / 60, result.get("impact") or {}
    return {name: result[name] for name in _COLUMNS} | {
        "withheld_mwh": hours * (result["withheld_mw"] or 0),
        "forgone_charge_mwh": hours * (result["forgone_charge_mw"] or 0),
        "price_impact": impact.get("price_change"),
        "cost_impact": impact.get("cost_change"),
        "soc_disagrees": result["at_measured_soc"] is not None,
        "has_findings": bool(result["findings"]),
        "result": deflate(to_json(result)),
    }


def unpack(row: Mapping[Any, Any]) -> dict[str, Any]:
    result: dict[str, Any] = orjson.loads(inflate(row["result"]))
    return result


def add(
    connection: Connection,
    screening_id: str,
    by: str,
    terms: Mapping[str, Any],
    packed: Sequence[dict[str, Any]],
) -> None:
    head = {"id": screening_id, "created_by": by, "terms": to_json(terms), "created_at": NOW}
    created_at = connection.scalar(
        screenings.insert().values(head).returning(screenings.c.created_at)
    )
    own = {"screening_id": screening_id, "created_at": created_at}
    connection.execute(
        screening_results.insert(),
        [row | own | {"id": f"{screening_id}.{index:06}"} for index, row in enumerate(packed)],
    )


def get(connection: Connection, screening_id: str) -> Iterator[bytes] | None:
    """A screening's JSON in chunks. They need the connection no longer."""
    head = connection.execute(select(screenings).filter_by(id=screening_id)).first()
    if head is None:
        return None
    query = select(screening_results).filter_by(screening_id=screening_id)
    rows = connection.execute(query.order_by(screening_results.c.id)).mappings().all()
    fields = {"id": head.id, "created_at": head.created_at, "created_by": head.created_by}
    return _chunks(fields | orjson.loads(head.terms), rows)


def page_as_json(connection: Connection, **search: Any) -> Iterator[bytes]:
    rows, following = _page(connection, **search)
    return _chunks({"next_cursor": following}, rows)


def page(connection: Connection, **search: Any) -> tuple[list[dict[str, Any]], str | None]:
    rows, following = _page(connection, **search)
    return [_head(row) | unpack(row) for row in rows], following


def matching(start: datetime | None, end: datetime | None, **equal: str | None) -> Select[Any]:
    """The results for times in a range. A condition that is None is left out."""
    given = {name: value for name, value in equal.items() if value is not None}
    query = select(screening_results).filter_by(**given)
    if start is not None:
        query = query.where(screening_results.c.at >= start)
    if end is not None:
        query = query.where(screening_results.c.at < end)
    return query


def _page(
    connection: Connection, *, limit: int, cursor: str | None, **search: Any
) -> tuple[Sequence[RowMapping], str | None]:
    return newest_first(connection, matching(**search), screening_results, limit, cursor)


def _chunks(fields: Mapping[str, Any], rows: Sequence[RowMapping]) -> Iterator[bytes]:
    yield b'%s,"results":[' % to_json(fields)[:-1]
    for first in range(0, len(rows), _RESULTS_PER_CHUNK):
        results = b",".join(map(_as_json, rows[first : first + _RESULTS_PER_CHUNK]))
        yield b"," + results if first else results
    yield b"]}"


def _head(row: RowMapping) -> dict[str, Any]:
    return {"screening_id": row["screening_id"], "screened_at": row["created_at"]}


def _as_json(row: RowMapping) -> bytes:
    return b"%s,%s" % (to_json(_head(row))[:-1], inflate(row["result"])[1:])
