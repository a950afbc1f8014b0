"""Whether the service lives, whether it can work, and how it is doing."""

from typing import Annotated, Literal

from anyio import fail_after, to_thread
from fastapi import Request
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from sqlalchemy import false
from sqlalchemy.exc import SQLAlchemyError
from typing_extensions import TypedDict

from app.api.access import SentKey
from app.api.dependencies import Db, Pool, Service
from app.api.problems import RETRY_AFTER, Problem
from app.api.routing import make_router
from app.pricing.schema.fields import doc
from app.store import clock
from app.store.database import Database
from app.store.tables import run_documents

router = make_router("Operations", prefix="")

_PROBE_SECONDS = 5


class Health(TypedDict):
    """A check that passed."""

    status: Annotated[Literal["ok"], doc("Always `ok`: a failed check is a 503.")]


@router.get("/healthz", summary="Whether the process lives")
async def healthz() -> Health:
    """Depends on neither the database nor the workers."""
    return {"status": "ok"}


@router.get("/readyz", summary="Whether it can price and store")
async def readyz(database: Db, pool: Pool) -> Health:
    """True when a worker has checked its solver and is warm, and the database takes writes."""
    if not pool.warm:
        detail = pool.start_failure or "The workers are warming up."
        raise Problem(503, "not_ready", detail, RETRY_AFTER)
    try:
        # A database that has stalled keeps its connections open, and raises no error.
        with fail_after(_PROBE_SECONDS):
            await to_thread.run_sync(_try_a_write, database, abandon_on_cancel=True)
    except (SQLAlchemyError, TimeoutError):
        raise Problem(503, "not_ready", "The database takes no writes.", RETRY_AFTER) from None
    return {"status": "ok"}


def _try_a_write(database: Database) -> None:
    with database.write() as connection:
        # Removes nothing, but fails on a standby and where the tables are missing.
        connection.execute(run_documents.delete().where(false()))
        clock.last_change(connection)


@router.get("/metrics", summary="Prometheus metrics", response_class=PlainTextResponse)
def metrics(request: Request, service: Service, key: SentKey) -> PlainTextResponse:
    """Solve time, the queue, failures, and the age of each system's newest published run."""
    request.app.state.gate.admit_to_metrics(key)
    content = generate_latest(service.metrics.registry)
    return PlainTextResponse(content, media_type=CONTENT_TYPE_LATEST)
