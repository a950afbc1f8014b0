"""What is in force: for a unit and a time, the newest published run that covers them.

`as_of` leaves out the runs stored, and the withdrawals made, after it.
"""

import heapq
from collections.abc import Iterator, Set
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any, NamedTuple, Self

from sqlalchemy import Column, Connection, RowMapping, ScalarSelect, Select, bindparam, func, select

from app.pricing.schema.result import UnitInterval
from app.store import runs as stored
from app.store.columns import day_number, start_of_day
from app.store.packing import UnitReader
from app.store.tables import archived_runs, published_units, run_days, run_units, runs, withdrawals

# How much of a long range is worked out at a time.
_WINDOW = timedelta(days=7)
_SYSTEMS = select(published_units).filter_by(storage_id=bindparam("id"))


class Span(NamedTuple):
    """A time throughout which one run is in force."""

    start: datetime
    end: datetime
    run_id: str
    run_created_at: datetime

    def within(self, start: datetime, end: datetime) -> Self:
        return self._replace(start=max(self.start, start), end=min(self.end, end))


def systems_with(connection: Connection, storage_id: str) -> dict[str, datetime]:
    """The systems that have published this storage id, and since when."""
    return {row.system_id: row.since for row in connection.execute(_SYSTEMS, {"id": storage_id})}


def newest_publications(connection: Connection) -> dict[str, datetime]:
    """When each system's newest published run that is not withdrawn was stored."""
    systems = select(published_units.c.system_id).distinct().subquery()
    newest = (
        select(runs.c.created_at)
        .where(runs.c.system_id == systems.c.system_id, runs.c.published)
        .where(_of_run(withdrawals.c.withdrawn_at, runs.c.id).is_(None))
        .order_by(runs.c.created_at.desc())
        .limit(1)
    )
    rows = connection.execute(select(systems.c.system_id, newest.scalar_subquery()))
    return {system: time for system, time in rows if time is not None}


def _of_run(
    column: Column[Any], run_id: Column[str] = run_days.c.run_id, **where: str
) -> ScalarSelect[Any]:
    # Unlike EXISTS or a join, this is never planned as a scan of the whole table.
    query = select(column).where(column.table.c.run_id == run_id).filter_by(**where)
    return query.scalar_subquery()


@dataclass(frozen=True)
class Record:
    """The published runs of a system, or those of them that have one unit."""

    connection: Connection
    system_id: str
    as_of: datetime | None
    storage_id: str | None = None

    def run_at(self, time: datetime) -> RowMapping | None:
        covering = self._newest_first(run_days.c.run_id).where(
            run_days.c.day == day_number(time), run_days.c.start <= time, run_days.c.end > time
        )
        query = select(runs).where(runs.c.id == covering.limit(1).scalar_subquery())
        return self.connection.execute(query).mappings().first()

    def reaching(self, time: datetime) -> list[RowMapping]:
        """The runs that cover a time or end at it, newest first."""
        query = self._newest_first(run_days.c.run_id).where(
            run_days.c.day.between(day_number(time - timedelta.resolution), day_number(time)),
            run_days.c.start <= time,
            run_days.c.end >= time,
        )
        found = select(runs).where(runs.c.id.in_(query.order_by(None)))
        return list(self.connection.execute(found.order_by(runs.c.created_at.desc())).mappings())

    def starting_within(
        self, start: datetime, end: datetime, storage_ids: Set[str]
    ) -> Iterator[Span]:
        """Runs with any of these units that start between two times, the last stored first."""
        query = self._newest_first(*run_days.c["start", "end", "run_id", "created_at"]).where(
            run_days.c.day.between(day_number(start), day_number(end)),
            run_days.c.start > start,
            run_days.c.start < end,
        )
        for row in dict.fromkeys(self.connection.execute(query)):
            own = select(run_units.c.storage_id).filter_by(run_id=row.run_id)
            if not storage_ids.isdisjoint(self.connection.scalars(own).all()):
                yield Span(*row)

    def unit_in(self, run_id: str) -> UnitReader | None:
        assert self.storage_id is not None
        packed = stored.unit(self.connection, run_id, self.storage_id)
        return None if packed is None else UnitReader(packed)

    def intervals(self, start: datetime, end: datetime) -> Iterator[tuple[Span, UnitInterval]]:
        """The unit's intervals that overlap a range, each cut to when it is in force."""
        while (day := self._first_day_with_runs(start, end)) is not None:
            low = max(start, day)
            start = high = min(end, low + _WINDOW)
            for span in self._spans(low, high):
                reader = self.unit_in(span.run_id)
                assert reader is not None
                for interval in reader.intervals(after=span.start):
                    first, last = map(datetime.fromisoformat, (interval["start"], interval["end"]))
                    held = span if low <= first and last <= high else self._widen(span, first, last)
                    piece = held.within(first, last)
                    start = max(start, piece.end)
                    yield piece, interval
                    if last >= span.end:
                        break

    def _widen(self, span: Span, start: datetime, end: datetime) -> Span:
        """A span that a window has cut, as it stands within one interval."""
        inside = max(span.start, start)
        return next((s for s in self._spans(start, end) if s.start <= inside < s.end), span)

    def _first_day_with_runs(self, start: datetime, end: datetime) -> datetime | None:
        if start >= end:
            return None
        query = select(func.min(run_days.c.day)).where(
            run_days.c.system_id == self.system_id, run_days.c.day >= day_number(start)
        )
        day = self.connection.scalar(query)
        return start_of_day(day) if day is not None and start_of_day(day) < end else None

    def _spans(self, start: datetime, end: datetime) -> list[Span]:
        query = self._newest_first(*run_days.c["start", "end", "run_id", "created_at"]).where(
            run_days.c.day.between(day_number(start), day_number(end)),
            run_days.c.start < end,
            run_days.c.end > start,
        )
        rows = dict.fromkeys(self.connection.execute(query))
        return _uppermost([Span(*row).within(start, end) for row in rows])

    def _newest_first(self, *columns: Any) -> Select[Any]:
        query = select(*columns).where(run_days.c.system_id == self.system_id)
        withdrawn_at = _of_run(withdrawals.c.withdrawn_at)
        if self.as_of is None:
            query = query.where(withdrawn_at.is_(None))
        else:
            query = query.where(
                run_days.c.created_at <= self.as_of,
                withdrawn_at.is_(None) | (withdrawn_at > self.as_of),
            )
        if self.storage_id is not None:
            # An archived run may have had the unit. Passing over it would give an older price.
            query = query.where(
                _of_run(run_units.c.position, run_days.c.run_id, storage_id=self.storage_id).is_not(
                    None
                )
                | _of_run(archived_runs.c.archive).is_not(None)
            )
        return query.order_by(run_days.c.created_at.desc(), run_days.c.run_id.desc())


def _uppermost(layers: list[Span]) -> list[Span]:
    """What shows of overlapping spans, of which the first in the list lies on top."""
    coming = sorted(range(len(layers)), key=lambda depth: layers[depth].start, reverse=True)
    begun: list[int] = []
    shown: list[Span] = []
    for start, end in pairwise(sorted({time for layer in layers for time in layer[:2]})):
        while coming and layers[coming[-1]].start <= start:
            heapq.heappush(begun, coming.pop())
        while begun and layers[begun[0]].end <= start:
            heapq.heappop(begun)
        if begun:
            top = layers[begun[0]]
            continues = shown and shown[-1].run_id == top.run_id
            shown.append(top.within(shown.pop().start if continues else start, end))
    return shown
