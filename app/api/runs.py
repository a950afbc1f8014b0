"""Pricing a horizon, and reading stored runs."""

from typing import Annotated

from fastapi import Body, Path, Query, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import SkipValidation
from sqlalchemy import Connection, RowMapping

from app.api.access import Anyone, require_role
from app.api.dependencies import Db, Service
from app.api.problems import Problem, declare
from app.api.routing import (
    Cursor,
    Limit,
    QueryTime,
    json_response,
    make_router,
    require_order,
    validate,
)
from app.api.run_models import Run, RunHeader, RunPage, RunSummary, pick
from app.example import example_request
from app.pricing.schema.fields import Id
from app.pricing.schema.request import RunRequest
from app.store import packing, runs
from app.workers import jobs
from app.workers.pool import Priority

router = make_router("Runs")
RunId = Annotated[Id, Path(description="The run's `id`.")]


def require_run(connection: Connection, run_id: str) -> RowMapping:
    if (run := runs.get(connection, run_id)) is None:
        raise Problem(404, "run_not_found", f"There is no run '{run_id}'. GET /v1/runs lists them.")
    return run


@router.post(
    "/runs",
    status_code=201,
    response_model=Run,
    summary="Price a horizon",
    responses=declare({504: "The deadline passed. Nothing was stored."}),
)
async def create_run(
    service: Service,
    caller: Anyone,
    body: Annotated[
        SkipValidation[RunRequest],
        Body(openapi_examples={"day": {"summary": "A synthetic day", "value": example_request()}}),
    ],
) -> Response:
    """Dispatch the system, and give each storage unit its curves, bids and ceilings."""
    request = await run_in_threadpool(validate, RunRequest, body)
    if request.publish:
        require_role(caller, "operator")
    packed = await service.pool.run(
        jobs.price_and_pack,
        request,
        priority=Priority.PUBLISHED if request.publish else Priority.WHAT_IF,
        deadline_seconds=service.settings.deadline_seconds,
    )

    def store() -> Response:
        with service.database.write() as connection:
            run = runs.add(connection, packed)
        content = packing.render(
            pick(RunHeader, run), packed.result, packed.units.values(), run["curve_intervals"]
        )
        return json_response(content, 201, Location=f"/v1/runs/{run['id']}")

    return await run_in_threadpool(store)


@router.get("/runs", response_model=RunPage, summary="List runs")
def list_runs(
    database: Db,
    after: Annotated[
        QueryTime | None, Query(alias="from", description="Only horizons that end after this.")
    ] = None,
    before: Annotated[
        QueryTime | None, Query(alias="to", description="Only horizons that start before this.")
    ] = None,
    published: Annotated[bool | None, Query(description="Only published runs, or none.")] = None,
    storage_id: Annotated[Id | None, Query(description="Only runs with this unit.")] = None,
    limit: Limit = 100,
    cursor: Cursor = None,
) -> Response:
    """Newest first."""
    require_order(after, before)
    with database.read() as connection:
        rows, following = runs.page(
            connection,
            limit=limit,
            cursor=cursor,
            after=after,
            before=before,
            published=published,
            storage_id=storage_id,
        )
    return json_response(
        {"runs": [pick(RunSummary, row) for row in rows], "next_cursor": following}
    )


@router.get("/runs/{run_id}", response_model=Run, summary="Read a run")
def get_run(database: Db, run_id: RunId) -> Response:
    """The same answer that its POST gave."""
    with database.read() as connection:
        run = require_run(connection, run_id)
        result, units = runs.document(connection, run_id, "result"), runs.units(connection, run_id)
    return json_response(
        packing.render(pick(RunHeader, run), result, units.values(), run["curve_intervals"])
    )


@router.get("/runs/{run_id}/request", response_model=RunRequest, summary="Read a run's request")
def get_run_request(database: Db, run_id: RunId) -> Response:
    """All that the run's prices depend on, in a form that can be posted again."""
    with database.read() as connection:
        require_run(connection, run_id)
        return json_response(packing.inflate(runs.document(connection, run_id, "request")))
