"""What the workers do. The solver stack is imported in them, and never in the server."""

import gc
import time
from collections.abc import Sequence
from dataclasses import replace

import orjson
from pydantic import TypeAdapter, ValidationError

from app.market.replay import Replay, compare
from app.price_example import example_price_run
from app.pricing import solvers
from app.pricing.failures import PricingError
from app.pricing.schema.history import ErrorFit, ErrorHistory
from app.pricing.schema.issues import describe
from app.pricing.schema.price_history import PriceFit, PriceHistory
from app.pricing.schema.price_run import PriceRunRequest
from app.pricing.schema.request import RunRequest
from app.pricing.schema.result import RunWarning
from app.store.packing import PackedRun, inflate, pack, unpack


def warm_up(solver: solvers.SolverChoice = "auto") -> None:
    solvers.choose(solver)
    from app.pricing import run

    run.warm_up()
    # Compiling the loops of a price run must not come out of its deadline either.
    price_and_pack(PriceRunRequest.model_validate(example_price_run()))
    # The libraries' objects live for ever: spare every later collection from visiting them.
    gc.collect()
    gc.freeze()


def price_and_pack(
    request: RunRequest | PriceRunRequest, warnings: Sequence[RunWarning] = ()
) -> PackedRun:
    """`warnings` are the service's own, about how it completed the request."""
    from app.pricing import run
    from app.pricing.spreads import run as from_prices

    began = time.perf_counter()
    result = (
        run.price(request, lazy=True)
        if isinstance(request, RunRequest)
        else from_prices.price(request, lazy=True)
    )
    result["warnings"].extend(warnings)
    packed = pack(request, result, time.perf_counter() - began)
    taken = request.after_horizon.taken if request.after_horizon else None
    listed = {
        "name": request.name,
        "kind": "dispatch" if isinstance(request, RunRequest) else "price",
        "ends_on": tuple(dict.fromkeys(taken.run_ids.values())) if taken else (),
    }
    return replace(packed, summary=packed.summary | listed)


def fit_prices(history: PriceHistory) -> bytes:
    from app.pricing.spreads.fit import fit

    return TypeAdapter(PriceFit).dump_json(fit(history))


def fit_errors(history: ErrorHistory) -> bytes:
    from app.pricing.error_fit import fit

    return TypeAdapter(ErrorFit).dump_json(fit(history), exclude_none=True)


def stored_request(packed: bytes) -> RunRequest | PriceRunRequest:
    sent = orjson.loads(inflate(packed))
    try:
        return (PriceRunRequest if "nodes" in sent else RunRequest).model_validate(sent)
    except ValidationError as error:
        field, fix = describe(error.errors())[0]
        message = f"This release refuses the stored request. {field}: {fix}"
        raise PricingError("request_outdated", message) from None


def replay(request: bytes, result: bytes, units: list[bytes]) -> Replay:
    again = price_and_pack(stored_request(request))
    return compare(unpack(result, units), unpack(again.result, again.units.values()))
