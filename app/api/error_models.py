"""Fitting forecast-error models."""

from typing import Annotated

from fastapi import Body, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import SkipValidation

from app.api.dependencies import Service
from app.api.problems import declare
from app.api.routing import json_response, make_router, validate
from app.example import example_history
from app.pricing.schema.history import ErrorFit, ErrorHistory
from app.workers import jobs
from app.workers.pool import Priority

router = make_router("Error models")


@router.post(
    "/error-models",
    response_model=ErrorFit,
    summary="Fit error models to a history",
    responses=declare({504: "The deadline passed."}),
)
async def fit_error_models(
    service: Service,
    body: Annotated[
        SkipValidation[ErrorHistory],
        Body(
            openapi_examples={"week": {"summary": "A synthetic week", "value": example_history()}}
        ),
    ],
) -> Response:
    """Fit every error model by time of day, and test each on the latest part of the history.

    The answer's `forecast_error` goes into a run or a registered system as it stands. Nothing is
    stored.
    """
    history = await run_in_threadpool(validate, ErrorHistory, body)
    deadline = service.settings.deadline_seconds
    return json_response(
        await service.pool.run(
            jobs.fit_errors, history, priority=Priority.WHAT_IF, deadline_seconds=deadline
        )
    )
