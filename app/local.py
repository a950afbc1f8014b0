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
from app.pricing.failures import InputError
from app.pricing.schema.issues import describe
from app.pricing.schema.request import RunRequest
from app.store import packing
from app.workers.jobs import price_and_pack


def response(request: RunRequest, curve_intervals: int | None, created_by: str) -> bytes:
    """What the service would answer."""
    run = price_and_pack(request)
    unstored = {"id": packing.new_id(), "created_at": datetime.now(UTC), "published": False}
    unstored |= {"created_by": created_by, "system_id": INLINE, "system_version": None}
    header = pick(RunHeader, run.summary | unstored)
    return packing.render(header, run.result, run.units.values(), curve_intervals)


def price(request: Mapping[str, Any]) -> Result:
    try:
        valid = RunRequest.model_validate(parse_json(as_json(request, allow_nan=True)))
    except ValidationError as error:
        faults = (": ".join(filter(None, issue)) for issue in describe(error.errors())[:50])
        raise InputError((), "\n".join(faults)) from None
    return Result(orjson.loads(response(valid, valid.curve_intervals, "(Python)")))
