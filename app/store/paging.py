"""Pages of rows, newest first, that stay the same while rows are added."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, RowMapping, Select, Table, select, tuple_

from app.pricing.failures import InputError

BAD_CURSOR = "Is not a cursor of this list. Pass next_cursor as it came, or leave it out."


def newest_first(
    connection: Connection, query: Select[Any], table: Table, limit: int, cursor: str | None
) -> tuple[Sequence[RowMapping], str | None]:
    """One page of `query`, and the cursor of the next: the id of this page's last row."""
    order = (table.c.created_at, table.c.id)
    if cursor is not None:
        last = connection.execute(select(*order).where(table.c.id == cursor)).first()
        if last is None:
            raise InputError(("cursor",), BAD_CURSOR)
        query = query.where(tuple_(*order) < tuple(last))
    query = query.order_by(*(column.desc() for column in order)).limit(limit + 1)
    rows = connection.execute(query).mappings().all()
    return rows[:limit], rows[limit - 1]["id"] if len(rows) > limit else None
