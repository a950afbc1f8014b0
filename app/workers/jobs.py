"""What the workers do. The solver stack is imported in them, and never in the server."""

import gc
import time

import orjson

from app.market.replay import Replay, compare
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
    return pack(request, result, time.perf_counter() - began)


def replay(request: bytes, result: bytes, units: list[bytes]) -> Replay:
    again = price_and_pack(RunRequest.model_validate(orjson.loads(inflate(request))))
    return compare(unpack(result, units), unpack(again.result, again.units.values()))
