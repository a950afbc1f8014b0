"""Results as files. Ceilings as CSV are with their own route."""

from collections.abc import Iterator
from typing import Annotated, Any

from fastapi import Query, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from app.api.access import MonitorOrOperator
from app.api.dependencies import Db, Service, Services
from app.api.imports import TOO_SLOW, in_worker
from app.api.routing import QueryTime, make_router, require_order
from app.api.runs import ARCHIVED, RunId, require_run
from app.exports.formats import RunFile, export_stored
from app.exports.tables import SCREENING_HEADER, screening_rows
from app.market.screening import Verdict
from app.market.systems import Name
from app.pricing.schema.fields import Id
from app.store import runs, screenings

router = make_router("Files")

_CSV, _NETCDF = "text/csv", "application/x-netcdf"
_PAGE = 1000


def _gives(media_type: str, summary: str, problems: dict[Any, Any]) -> dict[str, Any]:
    schema = {"type": "string"} | ({} if media_type == _CSV else {"format": "binary"})
    file = {200: {"description": "The file.", "content": {media_type: {"schema": schema}}}}
    return {"summary": summary, "response_class": Response, "responses": file | problems}


def _saved_as(name: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{name}"'}


async def _run_file(service: Services, run_id: str, name: RunFile, media_type: str) -> Response:
    def load() -> tuple[bytes, list[bytes]]:
        with service.database.read() as connection:
            require_run(connection, run_id)
            units = list(runs.units(connection, run_id).values())
            return runs.document(connection, run_id, "result"), units

    file = await in_worker(service, export_stored, run_id, *await run_in_threadpool(load), name)
    return Response(file, headers=_saved_as(f"{run_id}-{name}"), media_type=media_type)


@router.get("/runs/{run_id}/curves.csv", **_gives(_CSV, "A run's curves", ARCHIVED | TOO_SLOW))
async def export_curves(service: Service, run_id: RunId) -> Response:
    """Opportunity prices, bids and ceilings in $/MWh: a row for each unit, interval and segment."""
    return await _run_file(service, run_id, "curves.csv", _CSV)


@router.get("/runs/{run_id}/schedule.csv", **_gives(_CSV, "A run's schedule", ARCHIVED | TOO_SLOW))
async def export_schedule(service: Service, run_id: RunId) -> Response:
    """Prices, dispatch and SoC: a row for each unit and interval.

    A price run has no dispatch, so those columns are empty. Its node's `day_ahead`,
    `expected_price` and `ceiling_margin` follow them.
    """
    return await _run_file(service, run_id, "schedule.csv", _CSV)


@router.get("/runs/{run_id}/run.nc", **_gives(_NETCDF, "A run as NetCDF", ARCHIVED | TOO_SLOW))
async def export_netcdf(service: Service, run_id: RunId) -> Response:
    """For `xarray.open_dataset`, by time in UTC, storage unit, segment, bus, line and generator.

    A price run has nodes in place of the last three, and nothing that needs a dispatch.
    """
    return await _run_file(service, run_id, "run.nc", _NETCDF)


@router.get("/screenings.csv", **_gives(_CSV, "Screened bids", {}))
def export_screenings(
    database: Db,
    _: MonitorOrOperator,
    storage_id: Annotated[Id | None, Query(description="The unit; all if absent.")] = None,
    system_id: Annotated[Name | None, Query(description="The system; all if absent.")] = None,
    screening_id: Annotated[Id | None, Query(description="One screening's bids only.")] = None,
    verdict: Annotated[Verdict | None, Query(description="The verdict; all if absent.")] = None,
    start: Annotated[QueryTime | None, Query(alias="from", description="Earliest `at`.")] = None,
    end: Annotated[QueryTime | None, Query(alias="to", description="`at` is before it.")] = None,
) -> Response:
    """Every bid that matches, the last screened first. Needs the monitor or the operator role.

    A bid has a row for each step submitted, each fault and each step of its mitigated curve, as
    `part` says. Prices are in $/MWh.
    """
    require_order(start, end)
    filters: dict[str, Any] = {"start": start, "end": end, "verdict": verdict}
    filters |= {"storage_id": storage_id, "system_id": system_id, "screening_id": screening_id}

    def page(cursor: str | None) -> tuple[list[dict[str, Any]], str | None]:
        with database.read() as connection:
            return screenings.page(connection, limit=_PAGE, cursor=cursor, **filters)

    def rows(results: list[dict[str, Any]], cursor: str | None) -> Iterator[str]:
        yield SCREENING_HEADER + screening_rows(results)
        while cursor:
            results, cursor = page(cursor)
            yield screening_rows(results)

    # The first page is read before the answer starts, so that a failure can still be reported.
    return StreamingResponse(rows(*page(None)), 200, _saved_as("screenings.csv"), _CSV)
