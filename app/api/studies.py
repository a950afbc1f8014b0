"""Starting studies, following them, and reading their results."""

from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from datetime import datetime
from typing import Annotated, Any

import orjson
from fastapi import Body, FastAPI, Path, Query, Request, Response
from fastapi.concurrency import contextmanager_in_threadpool
from fastapi.responses import HTMLResponse
from pydantic import SkipValidation
from sqlalchemy import Connection, RowMapping
from typing_extensions import TypedDict

from app.api.access import Anyone, require_role
from app.api.dependencies import Db
from app.api.problems import RETRY_AFTER, Problem, declare
from app.api.retries import IdempotencyKey, created_headers
from app.api.routing import Cursor, Limit, json_response, make_router, validate
from app.api.run_models import NextCursor, pick
from app.pricing.schema.fields import Id, doc
from app.store import studies
from app.store.database import Database
from app.store.idempotency import Attempt
from app.store.packing import new_id
from app.store.studies import Status
from app.studies.example import example_studies
from app.studies.limits import MAX_UNFINISHED_STUDIES
from app.studies.report import render
from app.studies.requests import Kind, StudyRequest, model_of
from app.studies.results.tables import StudyResult
from app.studies.results.text import as_csv
from app.studies.running.driver import Driver
from app.studies.running.settings import StudySettings

router = make_router("Studies")

StudyId = Annotated[Id, Path(description="The study's `id`.")]
NO_RESULT = declare({409: "The study has not succeeded. `detail` gives its status."})
_EXAMPLES: dict[str, Any] = {
    kind: {"summary": f"A synthetic {kind}", "value": body}
    for kind, body in example_studies().items()
}


class Study(TypedDict):
    """A study and how far it has come."""

    id: Annotated[str, doc("The study's id.")]
    kind: Annotated[Kind, doc("The kind of study.")]
    name: Annotated[str | None, doc("The name that it was given.")]
    status: Annotated[Status, doc("It has a result once this is `succeeded`.")]
    message: Annotated[str | None, doc("Why it failed, who cancelled it, or what it waits for.")]
    progress: Annotated[float, doc("Share of its parts that are finished.", "fraction")]
    parts: Annotated[int, doc("Its days, points or batches of samples.", "count")]
    parts_done: Annotated[int, doc("Those that are finished.", "count")]
    created_at: Annotated[datetime, doc("When it was accepted.")]
    created_by: Annotated[str, doc("Name of the key that sent it.")]
    finished_at: Annotated[datetime | None, doc("When it succeeded, failed or was cancelled.")]


class StudyPage(TypedDict):
    """Studies, newest first."""

    studies: Annotated[list[Study], doc("This page.")]
    next_cursor: NextCursor


@asynccontextmanager
async def lifespan(app: FastAPI) -> AsyncIterator[None]:
    """Entered once `app.state.services` is set, and left before those are closed."""
    app.state.study_driver = Driver(app.state.services.database, StudySettings())
    async with contextmanager_in_threadpool(app.state.study_driver):
        yield


def _shown(row: Mapping[Any, Any]) -> dict[str, Any]:
    return pick(Study, {**row, "progress": row["parts_done"] / row["parts"]})


def _require(connection: Connection, study_id: str) -> RowMapping:
    if (study := studies.get(connection, study_id)) is None:
        detail = f"There is no study '{study_id}'. GET /v1/studies lists them."
        raise Problem(404, "study_not_found", detail)
    return study


def _result(database: Database, study_id: str) -> bytes:
    with database.read() as connection:
        study = _require(connection, study_id)
        if study["status"] != "succeeded":
            why = study["message"] or "Ask again when it has succeeded."
            raise Problem(409, "no_result", f"The study's status is {study['status']}. {why}")
        return studies.document(connection, study_id, "result")


@router.post("/studies", status_code=202, response_model=Study, summary="Start a study")
def create_study(
    request: Request,
    database: Db,
    caller: Anyone,
    body: Annotated[SkipValidation[StudyRequest], Body(openapi_examples=_EXAMPLES)],
    key: IdempotencyKey = None,
) -> Response:
    """A back-test, a sweep or a market clearing. Any role may start one, and none publishes.

    A back-test takes a system and a history of net load, or else `prices`, a node's price history.

    Follow it at the address in `Location`. Once its status is `succeeded`, read `/result`,
    `/result.csv` or `/report` under that address.
    """
    study = validate(model_of(body), body)
    attempt, study_id = Attempt.of(caller.name, key, study), new_id()
    content = study.model_dump_json(exclude_unset=True).encode()
    with database.write() as connection:
        if (first := attempt.claim(connection, study_id)) == study_id:
            if studies.unfinished(connection) >= MAX_UNFINISHED_STUDIES:
                detail = f"{MAX_UNFINISHED_STUDIES} studies are unfinished. Wait, or cancel one."
                raise Problem(503, "queue_full", detail, RETRY_AFTER)
            about = {"kind": study.kind, "name": study.name, "parts": study.parts}
            studies.add(connection, content, id=study_id, created_by=caller.name, **about)
        row = _require(connection, first)
    request.app.state.study_driver.wake()
    headers = created_headers(f"/v1/studies/{first}", first != study_id)
    return json_response(_shown(row), 202, **headers)


@router.get("/studies", response_model=StudyPage, summary="List studies")
def list_studies(
    database: Db,
    kind: Annotated[Kind | None, Query(description="Only studies of this kind.")] = None,
    status: Annotated[Status | None, Query(description="Only studies with this status.")] = None,
    limit: Limit = 100,
    cursor: Cursor = None,
) -> Response:
    """Newest first."""
    with database.read() as connection:
        rows, following = studies.page(connection, limit, cursor, kind=kind, status=status)
    return json_response({"studies": [_shown(row) for row in rows], "next_cursor": following})


@router.get("/studies/{study_id}", response_model=Study, summary="Follow a study")
def get_study(database: Db, study_id: StudyId) -> Response:
    """Its status and progress."""
    with database.read() as connection:
        return json_response(_shown(_require(connection, study_id)))


@router.post(
    "/studies/{study_id}/cancellation",
    response_model=Study,
    summary="Cancel a study",
    responses=declare({409: "The study has already succeeded or failed."}),
)
def cancel_study(database: Db, caller: Anyone, study_id: StudyId) -> Response:
    """For the key that started it, or an operator's. Its request stays readable."""
    with database.write() as connection:
        if _require(connection, study_id)["created_by"] != caller.name:
            require_role(caller, "operator", fix="Or use the key that started the study.")
        studies.cancel(connection, study_id, caller.name)
        study = _require(connection, study_id)
    if study["status"] != "cancelled":
        raise Problem(409, "study_ended", f"The study has already {study['status']}.")
    return json_response(_shown(study))


@router.get(
    "/studies/{study_id}/request", response_model=StudyRequest, summary="Read a study's request"
)
def get_study_request(database: Db, study_id: StudyId) -> Response:
    """It can be posted again, and gives the same result."""
    with database.read() as connection:
        _require(connection, study_id)
        return json_response(studies.document(connection, study_id, "request"))


@router.get(
    "/studies/{study_id}/result",
    response_model=StudyResult,
    summary="Read a study's result",
    responses=NO_RESULT,
)
def get_study_result(database: Db, study_id: StudyId) -> Response:
    """Tables, each of which gives the meaning and unit of its columns."""
    return json_response(_result(database, study_id))


@router.get(
    "/studies/{study_id}/result.csv",
    response_class=Response,
    summary="Read one table as CSV",
    responses=NO_RESULT | {200: {"content": {"text/csv": {"schema": {"type": "string"}}}}},
)
def get_study_csv(
    database: Db,
    study_id: StudyId,
    table: Annotated[Id | None, Query(description="The table's `name`; else the first.")] = None,
) -> Response:
    """The header holds the columns' names."""
    return Response(as_csv(orjson.loads(_result(database, study_id)), table), media_type="text/csv")


@router.get(
    "/studies/{study_id}/report",
    response_class=HTMLResponse,
    summary="Read a study's report",
    responses=NO_RESULT,
)
def get_study_report(database: Db, study_id: StudyId) -> Response:
    """One HTML file with tables and charts, which can be saved and needs no network."""
    return HTMLResponse(render(orjson.loads(_result(database, study_id))))
