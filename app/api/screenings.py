"""Screening submitted bids, and the record of it."""

from datetime import datetime
from typing import Annotated, Any, Literal

from fastapi import Body, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from pydantic import SkipValidation

from app.api import examples, lookups
from app.api.access import MonitorOrOperator
from app.api.dependencies import Db, Service
from app.api.impact_tests import ImpactTests
from app.api.problems import Problem
from app.api.retries import IdempotencyKey, created_headers
from app.api.routing import (
    Cursor,
    Limit,
    QueryTime,
    json_response,
    make_router,
    require_order,
    validate,
)
from app.api.runs import ARCHIVED, TOO_LATE, Deadline
from app.api.screener import Screener
from app.api.screening_models import (
    Screening,
    ScreeningRequest,
    ScreeningResultPage,
    ScreeningSummary,
)
from app.csvio import to_csv
from app.market.screening import (
    Verdict,
)
from app.market.systems import Name
from app.pricing.schema.fields import Id
from app.store import screenings
from app.store.database import Database
from app.store.idempotency import Attempt
from app.store.packing import new_id
from app.store.screening_summary import Selection, UnitSummary, summarise

router = make_router("Screenings")

OnlyUnit = Annotated[Id | None, Query(description="Only this unit's.")]
OnlySystem = Annotated[Name | None, Query(description="Only this system's.")]
From = Annotated[
    QueryTime | None, Query(alias="from", description="Only bids whose `at` is no earlier.")
]
To = Annotated[QueryTime | None, Query(alias="to", description="Only bids whose `at` is earlier.")]
_TERMS = {"threshold", "soc_tolerance", "withholding_threshold", "impact_test"}


@router.post(
    "/screenings",
    status_code=201,
    response_model=Screening,
    summary="Screen submitted bids",
    responses=ARCHIVED | TOO_LATE,
)
async def create_screening(
    service: Service,
    caller: MonitorOrOperator,
    body: Annotated[
        SkipValidation[ScreeningRequest], Body(openapi_examples=examples.one(examples.SCREENING))
    ],
    key: IdempotencyKey = None,
    deadline_seconds: Deadline = None,
) -> Response:
    """Checks each MW of charge and discharge against the ceiling for the SoC that it reaches.

    It also reports MW that are withheld, and a stated SoC that the unit cannot have reached.
    The impact test, if asked for, runs in a worker, and `deadline_seconds` applies to it alone.
    Like the other routes of screenings, it needs the monitor or the operator role.
    """
    database, fresh = service.database, new_id()
    request = await run_in_threadpool(validate, ScreeningRequest, body)
    attempt = await run_in_threadpool(Attempt.of, caller.name, key, request)
    impact_tests = None if request.impact_test is None else ImpactTests(request.impact_test)

    def screen() -> tuple[str | None, datetime, list[dict[str, Any]]]:
        with database.read() as connection:
            as_of = lookups.as_of_or_latest(connection, request.as_of)
            if earlier := attempt.earlier(connection):
                return earlier, as_of, []
            return None, as_of, Screener(connection, request, as_of, impact_tests).packed_results()

    def store() -> str:
        terms = {"as_of": as_of, **request.model_dump(include=_TERMS)}
        with database.write() as connection:
            if (first := attempt.claim(connection, fresh)) == fresh:
                screenings.add(connection, fresh, caller.name, terms, results)
        return first

    stored_id, as_of, results = await run_in_threadpool(screen)
    if stored_id is None:
        if impact_tests is not None:
            seconds = deadline_seconds or service.settings.deadline_seconds
            await impact_tests.complete(service, results, seconds)
        stored_id = await run_in_threadpool(store)
    headers = created_headers(f"/v1/screenings/{stored_id}", replayed=stored_id != fresh)
    return await run_in_threadpool(_stored, database, stored_id, 201, headers)


@router.get("/screenings", response_model=ScreeningResultPage, summary="List screened bids")
def list_screenings(
    database: Db,
    _: MonitorOrOperator,
    storage_id: OnlyUnit = None,
    system_id: OnlySystem = None,
    start: From = None,
    end: To = None,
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


@router.get(
    "/screenings/summary",
    response_model=ScreeningSummary,
    summary="Summarise screened bids by unit",
    responses=lookups.OR_CSV,
)
def summarise_screenings(
    request: Request,
    database: Db,
    _: MonitorOrOperator,
    storage_id: OnlyUnit = None,
    system_id: OnlySystem = None,
    start: From = None,
    end: To = None,
    screening_id: Annotated[
        list[Id] | None,
        Query(description="Only these screenings' bids. It may be repeated.", max_length=500),
    ] = None,
    repeats: Annotated[
        Literal["latest", "all"],
        Query(
            description="Where several screenings hold bids of one unit for one `at`, whether to "
            "count only those of the newest, or all."
        ),
    ] = "latest",
    form: lookups.Format = None,
) -> Response:
    """An entry for each unit that has screened bids in the period. CSV has the same columns."""
    require_order(start, end)
    chosen = Selection(start, end, system_id, storage_id, screening_id or (), repeats == "latest")
    with database.read() as connection:
        units = summarise(connection, chosen)
    if not lookups.wants_csv(request, form):
        return json_response({"units": units})
    rows = (
        [cell.isoformat() if isinstance(cell, datetime) else cell for cell in unit.values()]
        for unit in units
    )
    return Response(to_csv([UnitSummary.__annotations__, *rows]), media_type="text/csv")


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
