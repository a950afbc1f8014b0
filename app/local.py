"""Pricing in this process, with no server and no database."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import orjson
from pydantic import ValidationError

from app.api.run_models import RunHeader, pick
from app.client.connection import as_json
from app.client.results import Result
from app.jsonio import parse_json
from app.market.systems import INLINE
from app.pricing import solvers
from app.pricing.failures import InputError
from app.pricing.schema.issues import describe
from app.pricing.schema.price_run import PriceRunRequest
from app.pricing.schema.request import RunRequest
from app.settings import Settings
from app.store import packing
from app.workers.jobs import price_and_pack

Request = RunRequest | PriceRunRequest


def parse(content: bytes) -> Request:
    """A request with `nodes` is priced from the market's prices, and any other by a dispatch."""
    body = parse_json(content)
    from_prices = isinstance(body, dict) and "nodes" in body
    return (PriceRunRequest if from_prices else RunRequest).model_validate(body)


def response(request: Request, curve_intervals: int | None, created_by: str) -> bytes:
    """What the service would answer."""
    solvers.choose(Settings().solver)
    run = price_and_pack(request)
    unstored = {"id": packing.new_id(), "created_at": datetime.now(UTC), "published": False}
    unstored |= {"created_by": created_by, "system_id": INLINE, "system_version": None}
    header = pick(RunHeader, run.summary | unstored)
    return packing.render(header, run.result, run.units.values(), curve_intervals)


def price(request: Mapping[str, Any]) -> Result:
    try:
        valid = parse(as_json(request, allow_nan=True))
    except ValidationError as error:
        faults = (": ".join(filter(None, issue)) for issue in describe(error.errors())[:50])
        raise InputError((), "\n".join(faults)) from None
    return Result(orjson.loads(response(valid, valid.curve_intervals, "(Python)")))
