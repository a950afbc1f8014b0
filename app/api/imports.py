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
from app.imports.bids import BidTable, read_bids
from app.imports.fleet.reader import GeneratorTable, StorageTable, read_generators, read_storage
from app.imports.matpower import MatpowerCase, read_matpower
from app.imports.options import (
    BidOptions,
    FleetOptions,
    PglibOptions,
    PypsaOptions,
    SeriesOptions,
    TableOptions,
)
from app.imports.pglib_uc import PglibCase, read_pglib_uc
from app.imports.pypsa import PypsaCase, read_pypsa
from app.imports.series.net_load import (
    History,
    HistoryRequest,
    NetLoad,
    NetLoadRequest,
    error_history,
    net_load,
)
from app.imports.series.reader import Series, read_series
from app.imports.tables.preview import Preview, read_preview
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


def _takes_file(summary: str, answer: type, example: str | None) -> dict[str, Any]:
    """A route's declaration. /docs offers a text box for one type, and a file picker for one."""
    text = {"schema": {"type": "string"}, "examples": examples.one(example)}
    content: dict[str, Any] = {"text/plain": text} if example else {}
    content["application/octet-stream"] = {"schema": {"type": "string", "format": "binary"}}
    description = (
        "The file, which may be gzipped or in a zip. Its content decides how it is read, "
        "whatever its Content-Type. To pick a file here, choose application/octet-stream."
    )
    body = {"required": True, "description": description, "content": content}
    declared = {"summary": summary, "response_model": answer, "responses": TOO_SLOW}
    return declared | {"openapi_extra": {"requestBody": body}}


@router.post("/series", **_takes_file("Read a time series", Series, import_examples.SERIES))
async def import_series(
    service: Service, file: Upload, options: Annotated[SeriesOptions, Query()]
) -> Response:
    """Start with `column`, and `timezone` if the times have no offset.

    A table is CSV, TSV, xlsx or a JSON list of records, or a zip of several with the same columns.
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
    """From a table with a row for each generator, or for each point of its offer.

    The fields are `id`, `max_mw`, `min_mw`, `bus`, `ramp_mw_per_hour`, `initial_mw`,
    `available_mw`, `no_load_cost` ($/h) and one of three costs:

    - `marginal_cost` ($/MWh), with any of `quadratic_cost`, `cubic_cost` and `quartic_cost`.
    - `heat_rate` (MMBtu/MWh) times `fuel_price` ($/MMBtu), plus any `variable_cost` ($/MWh).
    - An offer of up to 200 points: `mw_1`, `price_1` and so on, or `mw` and `price` with a row for
      each. A MW is a total output. `curve`, or the flag `sloped`, says how points are joined.

    The layouts of ERCOT, CAISO, RTS-GMLC and EIA-860 need no `map`. A column that names another
    unit, such as kW or MW/min, is converted. A unit with no offer is listed in `left_out`.
    """
    return await _read(service, read_generators, file, options)


@router.post(
    "/storage", **_takes_file("Read a table of storage", StorageTable, import_examples.STORAGE)
)
async def import_storage(
    service: Service, file: Upload, options: Annotated[FleetOptions, Query()]
) -> Response:
    """From a table with a row for each unit.

    The fields are those of a run's `storage`. A field within another joins their names, as in
    `terminal_value`, and a list has numbered columns, as in `end_soc_min_1` or
    `discharge_limits_mwh_1`. A fraction may be written as 95%. A column that names another unit,
    such as GWh or hours, is converted, and so is a round-trip efficiency.
    """
    return await _read(service, read_storage, file, options)


@router.post("/bids", **_takes_file("Read storage bids", BidTable, import_examples.BIDS))
async def import_bids(
    service: Service, file: Upload, options: Annotated[BidOptions, Query()]
) -> Response:
    """From a table of many units and times. Post `bids` to /v1/screenings.

    The fields are `storage_id`, a time as in a series, and a curve whose negative MW are charge:

    - `mw_1`, `price_1` and so on, with a row for each curve, as in ERCOT's 60-day disclosure.
    - `mw` and `price`, with a row for each point, as in CAISO's public bids.
    - `mw_from`, `mw_to` and `price`, with a row for each step.

    A bid that holds `until` a later time is repeated for each hour. Its SoC comes from a column
    for `soc` or `soc_mwh`, or from `soc_file`. With neither, a screening takes the SoC that the run
    in force scheduled.
    """
    return await _read(service, read_bids, file, options)


@router.post("/table", **_takes_file("Show a table's head", Preview, import_examples.GENERATORS))
async def preview_table(
    service: Service, file: Upload, options: Annotated[TableOptions, Query()]
) -> Response:
    """The column names and first rows, from which to choose `column`, `map` and `where`."""
    return await _read(service, read_preview, file, options)


@router.post("/pypsa", **_takes_file("Read a PyPSA network", PypsaCase, None))
async def import_pypsa(
    service: Service, file: Upload, options: Annotated[PypsaOptions, Query()]
) -> Response:
    """From a zip of its CSV folder, or from NetCDF. `ignored` lists what is not modelled.

    The answer's other fields, with a `forecast_error`, make a run.
    """
    return await _read(service, read_pypsa, file, options)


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
