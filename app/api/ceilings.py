"""The ceilings in force over a range of time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import islice
from typing import Annotated, Any, Self

from fastapi import Query, Request, Response
from fastapi.responses import StreamingResponse
from typing_extensions import TypedDict

from app.api import examples
from app.api.dependencies import Db
from app.api.lookups import (
    NOT_IN_FORCE,
    OR_CSV,
    AnswerAsOf,
    AsOf,
    Format,
    StorageId,
    WhichSystem,
    as_of_or_latest,
    unit_record,
    wants_csv,
)
from app.api.routing import Cursor, QueryTime, json_response, make_router, require_order
from app.api.run_models import NextCursor, pick
from app.csvio import to_csv
from app.pricing.failures import InputError
from app.pricing.schema.fields import doc, parse_time
from app.pricing.schema.result import End, Segment, Start
from app.store.database import Database
from app.store.paging import BAD_CURSOR

router = make_router("Bids and ceilings")

_PAGE = 1000


class CeilingInterval(TypedDict):
    """An interval of a run, or the part of it that no newer run covers."""

    start: Start
    end: End
    run_id: Annotated[str, doc("The run in force.")]
    run_created_at: Annotated[datetime, doc("When that run was published.")]
    segments: Annotated[list[Segment], doc("Its curve, from empty to full.")]


class Ceilings(TypedDict):
    """A unit's ceilings over time."""

    storage_id: Annotated[str, doc("The unit.")]
    system_id: Annotated[str, doc("Its system.")]
    as_of: AnswerAsOf
    intervals: Annotated[
        list[CeilingInterval], doc("In time order. Times with nothing in force are left out.")
    ]
    next_cursor: NextCursor


@dataclass(frozen=True)
class _Search:
    storage_id: str
    system_id: str | None
    start: datetime
    end: datetime
    as_of: datetime | None

    def page(self, database: Database, limit: int) -> Ceilings:
        with database.read() as connection:
            # The cursor holds this, so a run published between two pages changes neither.
            as_of = as_of_or_latest(connection, self.as_of)
            record = unit_record(connection, self.storage_id, self.system_id, as_of)
            found = list(islice(record.intervals(self.start, self.end), limit + 1))
        intervals: list[CeilingInterval] = []
        for span, interval in found[:limit]:
            start, end = (
                _as_written(span.start, interval["start"]),
                _as_written(span.end, interval["end"]),
            )
            intervals.append(
                {
                    "start": start,
                    "end": end,
                    "run_id": span.run_id,
                    "run_created_at": span.run_created_at,
                    "segments": interval["segments"],
                }
            )
        resume = (found[-1][0].start, as_of) if len(found) > limit else ()
        return {
            "storage_id": self.storage_id,
            "system_id": record.system_id,
            "as_of": as_of,
            "intervals": intervals,
            "next_cursor": "_".join(f"{t.astimezone(UTC):%Y%m%dT%H%M%S.%fZ}" for t in resume)
            or None,
        }

    def resumed(self, cursor: str) -> Self:
        try:
            start, as_of = map(parse_time, cursor.split("_"))
        except ValueError:
            raise InputError(("cursor",), BAD_CURSOR) from None
        if start < self.start or self.as_of not in (None, as_of):
            raise InputError(("cursor",), BAD_CURSOR)
        return replace(self, start=start, as_of=as_of)


@router.get(
    "/storage/{storage_id:path}/ceilings",
    response_model=Ceilings,
    summary="A unit's ceilings over time",
    responses=NOT_IN_FORCE | OR_CSV,
)
def get_ceilings(
    request: Request,
    database: Db,
    storage_id: StorageId,
    start: Annotated[
        QueryTime,
        Query(
            alias="from",
            description="Start of the range. The interval that holds it is the first.",
            openapi_examples=examples.one(examples.START),
        ),
    ],
    end: Annotated[
        QueryTime,
        Query(
            alias="to",
            description="End of the range, exclusive.",
            openapi_examples=examples.one(examples.END),
        ),
    ],
    system_id: WhichSystem = None,
    as_of: AsOf = None,
    form: Format = None,
    limit: Annotated[
        int | None,
        Query(
            ge=1,
            le=_PAGE,
            description=f"Most intervals in a page. If absent, {_PAGE} as JSON and all as CSV.",
        ),
    ] = None,
    cursor: Cursor = None,
) -> Response:
    """For each time, the curve of the newest published run that covers it and is not withdrawn.

    CSV has a row per interval and segment. Its next cursor is in the header `X-Next-Cursor`.
    """
    require_order(start, end)
    search = _Search(storage_id, system_id, start, end, as_of)
    page = (search if cursor is None else search.resumed(cursor)).page(database, limit or _PAGE)
    if not wants_csv(request, form):
        return json_response(page)

    def rows(page: Ceilings) -> Iterator[str]:
        yield to_csv(
            [("system_id", "storage_id", "start", "end", "run_id", *Segment.__annotations__)]
        )
        yield to_csv(_csv_rows(page))
        # A saved file cannot show that it is only a first page, so unasked it never is.
        while limit is None and page["next_cursor"]:
            page = search.resumed(page["next_cursor"]).page(database, _PAGE)
            yield to_csv(_csv_rows(page))

    following = page["next_cursor"] if limit else None
    headers = {"X-Next-Cursor": following} if following else None
    return StreamingResponse(rows(page), headers=headers, media_type="text/csv")


def _as_written(time: datetime, own: str) -> str:
    """An interval's own time as its run wrote it, or a cut in it with the same offset."""
    written = datetime.fromisoformat(own)
    return own if time == written else time.astimezone(written.tzinfo).isoformat()


def _csv_rows(page: Ceilings) -> Iterator[tuple[Any, ...]]:
    for interval in page["intervals"]:
        times = interval["start"], interval["end"]
        for segment in interval["segments"]:
            prices = pick(Segment, segment).values()
            yield page["system_id"], page["storage_id"], *times, interval["run_id"], *prices
