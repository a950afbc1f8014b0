"""What the workers do. The solver stack is imported in them, and never in the server."""

import gc

from app.pricing.schema.request import RunRequest
from app.store.packing import PackedRun, pack


def warm_up() -> None:
    from app.pricing import run

    run.warm_up()
    # The libraries' objects live for ever: spare every later collection from visiting them.
    gc.collect()
    gc.freeze()


def price_and_pack(request: RunRequest) -> PackedRun:
    from app.pricing.run import price

    return pack(request, price(request))
