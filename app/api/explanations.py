"""The explanation of a ceiling."""

from datetime import UTC, datetime
from typing import Annotated

from fastapi import Query, Response
from fastapi.concurrency import run_in_threadpool
from sqlalchemy import Connection, RowMapping

from app.api import examples, lookups
from app.api.bids import At, Soc
from app.api.dependencies import Service
from app.api.lookups import NOT_IN_FORCE, AsOf, DispatchMinutes, StorageId, WhichSystem
from app.api.routing import json_response, make_router
from app.api.runs import TOO_LATE, Deadline, require_run
from app.market.explanation import Explanation
from app.pricing.failures import InputError
from app.pricing.schema.fields import Id, doc
from app.pricing.schema.result import RunWarning
from app.pricing.schema.sizes import MAX_MW
from app.store import runs
from app.store.packing import UnitReader
from app.workers.monitor_jobs import StoredCeiling, explain_ceiling
from app.workers.pool import Priority

router = make_router("Bids and ceilings")


class CeilingExplanation(Explanation):
    """Why a ceiling is what it is."""

    system_id: Annotated[str, doc("The unit's system.")]
    run_id: Annotated[str, doc("The run that set the ceiling.")]
    as_of: lookups.AnswerAsOf
    warnings: Annotated[list[RunWarning], doc("How the segment was chosen, if not as asked.")]


@router.get(
    "/storage/{storage_id:path}/ceilings/explanation",
    response_model=CeilingExplanation,
    summary="Explain a ceiling",
    responses=NOT_IN_FORCE | TOO_LATE,
)
async def explain(
    service: Service,
    storage_id: StorageId,
    at: At = None,
    soc: Soc = None,
    mw: Annotated[
        float,
        Query(
            ge=-MAX_MW,
            le=MAX_MW,
            description="Explain the segment that this output reaches from `soc`, such as the "
            "middle of a screening's fault. Negative MW are charge.",
            openapi_examples=examples.one(0),
        ),
    ] = 0.0,
    dispatch_minutes: DispatchMinutes = None,
    run_id: Annotated[
        Id | None,
        Query(description="Explain this run's ceiling, even if it is not in force or published."),
    ] = None,
    system_id: WhichSystem = None,
    as_of: AsOf = None,
    deadline_seconds: Deadline = None,
) -> Response:
    """Wear, losses, and the later intervals and prices that set the value of stored energy.

    It explains both ceilings of the segment that holds `soc`; on an edge, that is the lower one.
    A worker plans the unit again with and without the segment's energy. Nothing is stored.
    """
    time = at or as_of or datetime.now(UTC)

    def load() -> tuple[StoredCeiling, dict[str, object]]:
        with service.database.read() as connection:
            then = lookups.as_of_or_latest(connection, as_of)
            if run_id is None:
                record = lookups.unit_record(connection, storage_id, system_id, then)
                run = lookups.run_in_force(record, time)
            else:
                run = _run_named(connection, run_id, time)
            if (unit := runs.unit(connection, run["id"], storage_id)) is None:
                raise InputError(("run_id",), f"That run has no unit '{storage_id}'. Check both.")
            request, result = (
                runs.document(connection, run["id"], n) for n in ("request", "result")
            )
        position = lookups.position_in(UnitReader(unit), time, soc, dispatch_minutes)
        start, segment = position.interval["start"], position.segment_reached(mw)
        source = {"system_id": run["system_id"], "run_id": run["id"], "as_of": then}
        ceiling = StoredCeiling(request, result, unit, start, segment)
        return ceiling, source | {"warnings": position.warnings}

    ceiling, source = await run_in_threadpool(load)
    explanation = await service.pool.run(
        explain_ceiling,
        ceiling,
        priority=Priority.WHAT_IF,
        deadline_seconds=deadline_seconds or service.settings.deadline_seconds,
    )
    return json_response({**source, **explanation})


def _run_named(connection: Connection, run_id: str, time: datetime) -> RowMapping:
    run = require_run(connection, run_id)
    if not run["start"] <= time < run["end"]:
        horizon = f"{run['start'].isoformat()} to {run['end'].isoformat()}"
        raise InputError(("at",), f"That run covers {horizon}. Give a time within it.")
    return run
