"""Withdrawing a run, and replaying one."""

from datetime import datetime
from typing import Annotated

from fastapi import Body, Response
from fastapi.concurrency import run_in_threadpool
from typing_extensions import TypedDict

from app.api import examples
from app.api.access import Operator
from app.api.dependencies import Db, Service
from app.api.problems import Problem, declare
from app.api.routing import json_response, make_router
from app.api.run_models import pick
from app.api.runs import ARCHIVED, TOO_LATE, Deadline, RunId, require_run
from app.market.replay import Replay
from app.pricing.schema.fields import Input, doc
from app.store import runs
from app.workers import jobs
from app.workers.pool import Priority

router = make_router("Runs")


class WithdrawalRequest(Input):
    """Why a run must leave force."""

    reason: str = doc(
        "For the record. It may not be blank.",
        max_length=2000,
        pattern=r"^\s*[^\s\x00][^\x00]*$",
    )


class Withdrawal(TypedDict):
    """The record of a run's leaving force."""

    run_id: Annotated[str, doc("The run.")]
    withdrawn_at: Annotated[datetime, doc("With an earlier `as_of`, look-ups still find the run.")]
    withdrawn_by: Annotated[str, doc("Name of the key that withdrew it.")]
    reason: Annotated[str, doc("Why.")]


@router.post(
    "/runs/{run_id}/withdrawal",
    status_code=201,
    response_model=Withdrawal,
    summary="Withdraw a published run",
    responses=ARCHIVED | declare({409: "The run is not published, or was withdrawn before."}),
)
def withdraw_run(
    database: Db,
    caller: Operator,
    run_id: RunId,
    body: Annotated[
        WithdrawalRequest, Body(openapi_examples=examples.one({"reason": "Wrong forecast sent."}))
    ],
) -> Response:
    """From now on look-ups pass over it, to the run published before. Needs the operator role.

    The run itself and the answers for earlier `as_of` times stay as they were. Sending the same
    withdrawal again returns the first.
    """
    with database.write() as connection:
        if not require_run(connection, run_id)["published"]:
            raise Problem(409, "not_published", "A what-if run is never in force: leave it.")
        record = runs.withdraw(connection, run_id, caller.name, body.reason)
    if (record["withdrawn_by"], record["reason"]) != (caller.name, body.reason):
        detail = f"{record['withdrawn_by']} has withdrawn it already: {record['reason']}"
        raise Problem(409, "already_withdrawn", detail)
    return json_response(pick(Withdrawal, record), 201)


@router.get("/runs/{run_id}/withdrawal", response_model=Withdrawal, summary="Read a withdrawal")
def get_withdrawal(database: Db, run_id: RunId) -> Response:
    """Who withdrew a run, when and why."""
    with database.read() as connection:
        require_run(connection, run_id)
        if (record := runs.withdrawal(connection, run_id)) is None:
            raise Problem(404, "not_withdrawn", "The run has not been withdrawn.")
    return json_response(pick(Withdrawal, record))


@router.post(
    "/runs/{run_id}/replay",
    response_model=Replay,
    summary="Price a stored run again",
    responses=ARCHIVED | TOO_LATE,
)
async def replay_run(
    service: Service, run_id: RunId, deadline_seconds: Deadline = None
) -> Response:
    """Says whether today's software gives the stored answer. Nothing is stored or published."""

    def load() -> tuple[bytes, bytes, list[bytes]]:
        with service.database.read() as connection:
            require_run(connection, run_id)
            units = list(runs.units(connection, run_id).values())
            request, result = (runs.document(connection, run_id, n) for n in ("request", "result"))
        return request, result, units

    comparison = await service.pool.run(
        jobs.replay,
        *await run_in_threadpool(load),
        priority=Priority.WHAT_IF,
        deadline_seconds=deadline_seconds or service.settings.deadline_seconds,
    )
    return json_response(comparison)
