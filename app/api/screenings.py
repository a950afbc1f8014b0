"""Screening submitted bids, and the record of it."""

from typing import Annotated

from fastapi import Body, Path, Query, Response
from fastapi.responses import StreamingResponse
from pydantic import SkipValidation

from app.api import examples, lookups
from app.api.access import MonitorOrOperator
from app.api.dependencies import Db
from app.api.problems import Problem
from app.api.retries import IdempotencyKey, created_headers
from app.api.routing import (
    Cursor,
    Limit,
    QueryTime,
    make_router,
    require_order,
    validate,
)
from app.api.runs import ARCHIVED
from app.api.screener import Screener
from app.api.screening_models import Screening, ScreeningRequest, ScreeningResultPage
from app.market.screening import (
    Verdict,
)
from app.market.systems import Name
from app.pricing.schema.fields import Id
from app.store import screenings
from app.store.database import Database
from app.store.idempotency import Attempt
from app.store.packing import new_id

router = make_router("Screenings")


@router.post(
    "/screenings",
    status_code=201,
    response_model=Screening,
    summary="Screen submitted bids",
    responses=ARCHIVED,
)
def create_screening(
    database: Db,
    caller: MonitorOrOperator,
    body: Annotated[
        SkipValidation[ScreeningRequest], Body(openapi_examples=examples.one(examples.SCREENING))
    ],
    key: IdempotencyKey = None,
) -> Response:
    """Checks each MW of charge and discharge against the ceiling for the SoC that it reaches.

    Like the other routes of screenings, it needs the monitor or the operator role.
    """
    request = validate(ScreeningRequest, body)
    attempt, fresh = Attempt.of(caller.name, key, request), new_id()
    with database.read() as connection:
        stored_id = attempt.earlier(connection)
        as_of = lookups.as_of_or_latest(connection, request.as_of)
        results = [] if stored_id else Screener(connection, request, as_of).packed_results()
    if stored_id is None:
        terms = {"as_of": as_of, **request.model_dump(include={"threshold"})}
        with database.write() as connection:
            if (stored_id := attempt.claim(connection, fresh)) == fresh:
                screenings.add(connection, fresh, caller.name, terms, results)
    headers = created_headers(f"/v1/screenings/{stored_id}", replayed=stored_id != fresh)
    return _stored(database, stored_id, 201, headers)


@router.get("/screenings", response_model=ScreeningResultPage, summary="List screened bids")
def list_screenings(
    database: Db,
    _: MonitorOrOperator,
    storage_id: Annotated[Id | None, Query(description="Only this unit's.")] = None,
    system_id: Annotated[Name | None, Query(description="Only this system's.")] = None,
    start: Annotated[
        QueryTime | None, Query(alias="from", description="Only bids whose `at` is no earlier.")
    ] = None,
    end: Annotated[
        QueryTime | None, Query(alias="to", description="Only bids whose `at` is earlier.")
    ] = None,
    verdict: Annotated[Verdict | None, Query(description="Only this verdict.")] = None,
    limit: Limit = 100,
    cursor: Cursor = None,
) -> Response:
    """One entry per bid, the last screened first."""
    require_order(start, end)
    equal = {"storage_id": storage_id, "system_id": system_id, "verdict": verdict}
    with database.read() as connection:
        chunks = screenings.page_as_json(
            connection, limit=limit, cursor=cursor, start=start, end=end, **equal
        )
    return StreamingResponse(chunks, media_type="application/json")


@router.get("/screenings/{screening_id}", response_model=Screening, summary="Read a screening")
def get_screening(
    database: Db, _: MonitorOrOperator, screening_id: Annotated[Id, Path(description="Its `id`.")]
) -> Response:
    """The same answer that its POST gave."""
    return _stored(database, screening_id, 200, {})


def _stored(
    database: Database, screening_id: str, status: int, headers: dict[str, str]
) -> Response:
    with database.read() as connection:
        if (chunks := screenings.get(connection, screening_id)) is None:
            detail = f"There is no screening '{screening_id}'. GET /v1/screenings lists them."
            raise Problem(404, "screening_not_found", detail)
    return StreamingResponse(chunks, status, headers, "application/json")
