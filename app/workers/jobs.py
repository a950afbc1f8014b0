"""What the workers do. The solver stack is imported in them, and never in the server."""

import gc
import time
from dataclasses import replace

import orjson
from pydantic import TypeAdapter, ValidationError

from app.market.replay import Replay, compare
from app.pricing.failures import PricingError
from app.pricing.schema.history import ErrorFit, ErrorHistory
from app.pricing.schema.issues import describe
from app.pricing.schema.request import RunRequest
from app.store.packing import PackedRun, inflate, pack, unpack


def warm_up() -> None:
    from app.pricing import run

    run.warm_up()
    # The libraries' objects live for ever: spare every later collection from visiting them.
    gc.collect()
    gc.freeze()


def price_and_pack(request: RunRequest) -> PackedRun:
    from app.pricing.run import price

    began = time.perf_counter()
    result = price(request)
    packed = pack(request, result, time.perf_counter() - began)
    return replace(packed, summary=packed.summary | {"name": request.name})


def fit_errors(history: ErrorHistory) -> bytes:
    from app.pricing.error_fit import fit

    return TypeAdapter(ErrorFit).dump_json(fit(history), exclude_none=True)


def replay(request: bytes, result: bytes, units: list[bytes]) -> Replay:
    try:
        stored = RunRequest.model_validate(orjson.loads(inflate(request)))
    except ValidationError as error:
        field, fix = describe(error.errors())[0]
        message = f"This release refuses the stored request. {field}: {fix}"
        raise PricingError("request_outdated", message) from None
    again = price_and_pack(stored)
    return compare(unpack(result, units), unpack(again.result, again.units.values()))
