"""Fitting price models, and runs that take their curves from the market's own prices."""

from typing import Annotated

from fastapi import Body, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import SkipValidation

from app.api import examples
from app.api.access import Anyone
from app.api.dependencies import Db, Service
from app.api.problems import Problem, declare
from app.api.retries import IdempotencyKey
from app.api.routing import json_response, make_router, validate
from app.api.run_creation import PRICE, RunCreation
from app.api.run_models import PriceRun
from app.api.runs import (
    ARCHIVED,
    NOT_CREATED,
    CurveIntervals,
    Deadline,
    RefuseLate,
    RunId,
    UnitLimit,
    UnitOffset,
    WhichUnits,
    read_run,
)
from app.market.systems import SystemPriceRunRequest
from app.price_example import example_price_history, example_price_run
from app.pricing.schema.price_history import PriceFit, PriceHistory
from app.pricing.schema.price_run import PriceRunRequest
from app.workers import jobs
from app.workers.pool import Priority

router = make_router("Price runs")


@router.post(
    "/price-models",
    response_model=PriceFit,
    summary="Fit a price model to a node's history",
    responses=declare({504: "The deadline passed."}),
)
async def fit_price_model(
    service: Service,
    body: Annotated[
        SkipValidation[PriceHistory], Body(openapi_examples=examples.one(example_price_history()))
    ],
    deadline_seconds: Deadline = None,
) -> Response:
    """Fit how the real-time price strays from the day-ahead one, and test that on held-out days.

    The answer's `price_model` goes into a price run or a registered system as it stands. Nothing is
    stored.
    """
    history = await run_in_threadpool(validate, PriceHistory, body)
    deadline = deadline_seconds or service.settings.deadline_seconds
    return json_response(
        await service.pool.run(
            jobs.fit_prices, history, priority=Priority.WHAT_IF, deadline_seconds=deadline
        )
    )


@router.post(
    "/price-runs",
    status_code=201,
    response_model=PriceRun,
    summary="Price storage from the market's own prices",
    responses=NOT_CREATED,
)
async def create_price_run(
    service: Service,
    caller: Anyone,
    body: Annotated[
        SkipValidation[PriceRunRequest | SystemPriceRunRequest],
        Body(openapi_examples=examples.one(example_price_run())),
    ],
    deadline_seconds: Deadline = None,
    unit_limit: UnitLimit = None,
    refuse_late: RefuseLate = False,
    key: IdempotencyKey = None,
) -> Response:
    """Give each unit its curves, bids and ceilings, with no generators and no dispatch.

    Send the units and their nodes' models, or name a registered system that holds them. The run is
    published, looked up and screened like any other, and is listed, exported, replayed and
    withdrawn under `/v1/runs`. Publishing needs the operator role.
    """
    creation = RunCreation(PRICE, service, caller, unit_limit, refuse_late)
    return await creation.answer(body, key, deadline_seconds)


@router.get(
    "/price-runs/{run_id}", response_model=PriceRun, summary="Read a price run", responses=ARCHIVED
)
def get_price_run(
    database: Db,
    run_id: RunId,
    storage_id: WhichUnits = None,
    unit_offset: UnitOffset = 0,
    unit_limit: UnitLimit = None,
    curve_intervals: CurveIntervals = None,
) -> Response:
    """With no parameters, the same answer that its POST gave."""
    run = read_run(database, run_id, storage_id, unit_offset, unit_limit, curve_intervals)
    if run.fields["kind"] != "price":
        detail = f"Run '{run_id}' is a dispatch run. Read it with GET /v1/runs/{run_id}."
        raise Problem(404, "run_not_found", detail)
    return json_response(run.as_stored())
