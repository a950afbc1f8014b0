"""Reading analysts' files. It is done in a worker, at the priority of a what-if run."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import Body, Depends, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import SkipValidation

from app.api import examples, import_examples
from app.api.dependencies import Service, Services
from app.api.problems import Problem, declare
from app.api.routing import json_response, make_router, validate
from app.imports.answers import as_json
from app.imports.fleet.reader import GeneratorTable, StorageTable, read_generators, read_storage
from app.imports.matpower import MatpowerCase, read_matpower
from app.imports.options import FleetOptions, PglibOptions, SeriesOptions
from app.imports.pglib_uc import PglibCase, read_pglib_uc
from app.imports.series.net_load import (
    History,
    HistoryRequest,
    NetLoad,
    NetLoadRequest,
    error_history,
    net_load,
)
from app.imports.series.reader import Series, read_series
from app.workers.pool import DeadlineExceeded, Priority

router = make_router("Files", "/v1/imports")

TOO_SLOW = declare({504: "The file was not done by the service's deadline."})


async def in_worker(service: Services, job: Callable[..., bytes], *arguments: Any) -> bytes:
    seconds = service.settings.deadline_seconds
    try:
        return await service.pool.run(
            job, *arguments, priority=Priority.WHAT_IF, deadline_seconds=seconds
        )
    except DeadlineExceeded as error:
        fix = "Use a smaller one." if error.started else "The workers were busy: try again."
        detail = f"The file was not done in {seconds:g} s. {fix}"
        raise Problem(504, "deadline_exceeded", detail) from None


async def _read(service: Services, reader: Callable[..., object], *arguments: Any) -> Response:
    return json_response(await in_worker(service, as_json, reader, *arguments))


async def _upload(request: Request) -> bytes:
    if request.headers.get("content-type", "").lower().startswith("multipart/"):
        fix = "Send the file itself as the body, and not a form: curl takes --data-binary @FILE."
        raise Problem(415, "unsupported_media_type", fix)
    return await request.body()


Upload = Annotated[bytes, Depends(_upload)]


def _takes_file(summary: str, answer: type, example: str) -> dict[str, Any]:
    """A route's declaration. /docs offers a text box for one type, and a file picker for one."""
    content = {
        "text/plain": {"schema": {"type": "string"}, "examples": examples.one(example)},
        "application/octet-stream": {"schema": {"type": "string", "format": "binary"}},
    }
    description = (
        "The file, which may be gzipped or alone in a zip. Its content decides how it is read, "
        "whatever its Content-Type. To pick a file here, choose application/octet-stream."
    )
    body = {"required": True, "description": description, "content": content}
    declared = {"summary": summary, "response_model": answer, "responses": TOO_SLOW}
    return declared | {"openapi_extra": {"requestBody": body}}


@router.post("/series", **_takes_file("Read a time series", Series, import_examples.SERIES))
async def import_series(
    service: Service, file: Upload, options: Annotated[SeriesOptions, Query()]
) -> Response:
    """From CSV, TSV or xlsx. Start with `column`, and `timezone` if the times have no offset.

    Whatever the file leaves in doubt is refused, with the row and the option that settles it.
    `reading` says how the rest was understood. Nothing is stored.
    """
    return await _read(service, read_series, file, options)


@router.post("/net-load", response_model=NetLoad, summary="Build net load", responses=TOO_SLOW)
async def build_net_load(
    service: Service,
    body: Annotated[
        SkipValidation[NetLoadRequest],
        Body(openapi_examples=examples.one(import_examples.NET_LOAD)),
    ],
) -> Response:
    """Load minus renewables. `start`, `interval_minutes` and `net_load_mw` go into a run."""
    return await _read(service, net_load, await run_in_threadpool(validate, NetLoadRequest, body))


@router.post(
    "/error-history",
    response_model=History,
    summary="Build a history of forecast errors",
    responses=TOO_SLOW,
)
async def build_error_history(
    service: Service,
    body: Annotated[
        SkipValidation[HistoryRequest],
        Body(openapi_examples=examples.one(import_examples.ERROR_HISTORY)),
    ],
) -> Response:
    """Lays forecasts and actuals on one time axis. Post `history` to /v1/error-models."""
    request = await run_in_threadpool(validate, HistoryRequest, body)
    return await _read(service, error_history, request)


@router.post(
    "/generators",
    **_takes_file("Read a table of generators", GeneratorTable, import_examples.GENERATORS),
)
async def import_generators(
    service: Service, file: Upload, options: Annotated[FleetOptions, Query()]
) -> Response:
    """From CSV, TSV or xlsx, with a row for each generator.

    The fields are `id`, `max_mw`, `min_mw`, `bus`, `ramp_mw_per_hour`, `initial_mw`,
    `available_mw` and a cost. That is `no_load_cost` ($/h), with either `marginal_cost` ($/MWh),
    `quadratic_cost`, `cubic_cost` and `quartic_cost`, or offer steps `mw_1`, `price_1` and so on
    to 20, each MW being the total output at which its step ends.
    """
    return await _read(service, read_generators, file, options)


@router.post(
    "/storage", **_takes_file("Read a table of storage", StorageTable, import_examples.STORAGE)
)
async def import_storage(
    service: Service, file: Upload, options: Annotated[FleetOptions, Query()]
) -> Response:
    """From CSV, TSV or xlsx, with a row for each unit.

    The fields are those of a run's `storage`, with `terminal_target_soc` and `terminal_value` for
    its `terminal`. A fraction may be written as 95%.
    """
    return await _read(service, read_storage, file, options)


@router.post(
    "/matpower", **_takes_file("Read a MATPOWER case", MatpowerCase, import_examples.MATPOWER)
)
async def import_matpower(service: Service, file: Upload) -> Response:
    """The generators and DC network of a version 2 `.m` file. It is parsed, and never run."""
    return await _read(service, read_matpower, file)


@router.post(
    "/pglib-uc", **_takes_file("Read a pglib-uc case", PglibCase, import_examples.PGLIB_UC)
)
async def import_pglib_uc(
    service: Service, file: Upload, options: Annotated[PglibOptions, Query()]
) -> Response:
    """The thermal units and net load of a unit-commitment case in JSON."""
    return await _read(service, read_pglib_uc, file, options)
