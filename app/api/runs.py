"""Pricing a horizon, and reading stored runs."""

from typing import Annotated, Any, NamedTuple, cast

from fastapi import Body, Path, Query, Response
from pydantic import SkipValidation
from sqlalchemy import Connection, RowMapping

from app.api import examples
from app.api.access import Anyone
from app.api.dependencies import Db, Service
from app.api.problems import Problem, declare
from app.api.retries import IdempotencyKey
from app.api.routing import Cursor, Limit, QueryTime, json_response, make_router, require_order
from app.api.run_creation import DISPATCH, RunCreation
from app.api.run_models import Run, RunHeader, RunKind, RunPage, RunSummary, pick
from app.exports.dispatch_shape import as_dispatch_run
from app.market.systems import Name, SystemRunRequest
from app.pricing.failures import InputError
from app.pricing.schema.fields import Id
from app.pricing.schema.price_result import PriceRunResult
from app.pricing.schema.price_run import PriceRunRequest
from app.pricing.schema.request import RunRequest
from app.pricing.schema.sizes import MAX_INTERVALS, MAX_UNITS
from app.settings import MAX_DEADLINE_SECONDS
from app.store import packing, runs
from app.store.database import Database

router = make_router("Runs")

RunId = Annotated[Id, Path(description="The run's `id`.")]
UnitOffset = Annotated[int, Query(ge=0, le=MAX_UNITS, description="Storage units to pass over.")]
UnitLimit = Annotated[
    int | None, Query(ge=0, le=MAX_UNITS, description="Most storage units to return; else all.")
]
WhichUnits = Annotated[list[Id] | None, Query(max_length=100, description="Only these units.")]
CurveIntervals = Annotated[
    int | None, Query(ge=0, le=MAX_INTERVALS, description="Replaces the request's own.")
]
Deadline = Annotated[
    float | None,
    Query(
        gt=0,
        le=MAX_DEADLINE_SECONDS,
        description="Seconds allowed for the queue and the solve, after which the solve is "
        "stopped. If absent, the service's STOREBID_DEADLINE_SECONDS.",
    ),
]
RefuseLate = Annotated[
    bool,
    Query(
        description="Refuse the run if it would take the place of a published run that starts "
        "later. Otherwise it is published, with the warning `supersedes_later_run`."
    ),
]
ARCHIVED = declare({410: "The run has been archived. `detail` names the file."})
TOO_LATE = declare({504: "The deadline passed. Nothing was stored."})
NOT_CREATED = ARCHIVED | TOO_LATE | declare({409: "The run is late, and `refuse_late` was sent."})


def require_run(connection: Connection, run_id: str) -> RowMapping:
    if (run := runs.get(connection, run_id)) is None:
        raise Problem(404, "run_not_found", f"There is no run '{run_id}'. GET /v1/runs lists them.")
    return run


class StoredRun(NamedTuple):
    """The parts of a run that a caller asked for, still packed."""

    fields: dict[str, Any]
    result: bytes
    units: list[bytes]
    curve_intervals: int | None

    def as_stored(self) -> bytes:
        return packing.render(*self)

    def filled_in(self) -> dict[str, Any]:
        """A price run, with every field that a client of dispatch runs may read."""
        run = as_dispatch_run(cast(PriceRunResult, packing.unpack(self.result, self.units)))
        for unit in run["storage"] if self.curve_intervals is not None else ():
            for interval in unit["intervals"][self.curve_intervals :]:
                interval["segments"] = []
        return {**self.fields, **run}


def read_run(
    database: Database,
    run_id: str,
    storage_ids: list[str] | None,
    offset: int,
    limit: int | None,
    curve_intervals: int | None,
) -> StoredRun:
    with database.read() as connection:
        run = require_run(connection, run_id)
        if unknown := runs.missing_units(connection, run_id, storage_ids or ()):
            raise InputError(("storage_id",), f"The run has no '{unknown[0]}'. Name its own units.")
        units = runs.units(connection, run_id, storage_ids or (), offset, limit)
        result = runs.document(connection, run_id, "result")
    shown = run["curve_intervals"] if curve_intervals is None else curve_intervals
    return StoredRun(pick(RunHeader, run), result, list(units.values()), shown)


@router.post(
    "/runs",
    status_code=201,
    response_model=Run,
    summary="Price a horizon",
    responses=NOT_CREATED,
)
async def create_run(
    service: Service,
    caller: Anyone,
    body: Annotated[
        SkipValidation[RunRequest | SystemRunRequest],
        Body(
            openapi_examples={
                "day": {"summary": "A synthetic day", "value": examples.RUN},
                "registered": {
                    "summary": "The same day, once PUT /v1/systems/example has been tried",
                    "value": examples.SYSTEM_RUN,
                },
            }
        ),
    ],
    deadline_seconds: Deadline = None,
    unit_limit: UnitLimit = None,
    refuse_late: RefuseLate = False,
    key: IdempotencyKey = None,
) -> Response:
    """Dispatch the system, and give each storage unit its curves, bids and ceilings.

    Send the whole system, or name a registered one in `system_id`. The run is stored before the
    answer is sent. Publishing needs the operator role; any role may send `"publish": false`.
    """
    creation = RunCreation(DISPATCH, service, caller, unit_limit, refuse_late)
    return await creation.answer(body, key, deadline_seconds)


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
    system_id: Annotated[Name | None, Query(description="Only runs of this system.")] = None,
    storage_id: Annotated[
        Id | None, Query(description="Only runs that have this unit and are not archived.")
    ] = None,
    kind: Annotated[RunKind | None, Query(description="Only runs of this kind.")] = None,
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
            storage_id=storage_id,
            published=published,
            system_id=system_id,
            kind=kind,
        )
    summaries = [pick(RunSummary, row) for row in rows]
    return json_response({"runs": summaries, "next_cursor": following})


@router.get("/runs/{run_id}", response_model=Run, summary="Read a run", responses=ARCHIVED)
def get_run(
    database: Db,
    run_id: RunId,
    storage_id: WhichUnits = None,
    unit_offset: UnitOffset = 0,
    unit_limit: UnitLimit = None,
    curve_intervals: CurveIntervals = None,
) -> Response:
    """With no parameters, the same answer that its POST gave.

    A run never changes. Its `/summary` says whether it has since been withdrawn. A price run is
    shown here in the shape of a dispatch run, with a warning that names the placeholders.
    """
    run = read_run(database, run_id, storage_id, unit_offset, unit_limit, curve_intervals)
    return json_response(run.filled_in() if run.fields["kind"] == "price" else run.as_stored())


@router.get("/runs/{run_id}/summary", response_model=RunSummary, summary="Read a run's standing")
def get_run_summary(database: Db, run_id: RunId) -> Response:
    """Its entry in the list of runs, which says whether it has been withdrawn or archived."""
    with database.read() as connection:
        return json_response(pick(RunSummary, require_run(connection, run_id)))


@router.get(
    "/runs/{run_id}/request",
    response_model=RunRequest | PriceRunRequest,
    summary="Read a run's request",
    responses=ARCHIVED,
)
def get_run_request(database: Db, run_id: RunId) -> Response:
    """All that the prices depend on, a registered system included. It can be posted again."""
    with database.read() as connection:
        require_run(connection, run_id)
        return json_response(packing.inflate(runs.document(connection, run_id, "request")))
