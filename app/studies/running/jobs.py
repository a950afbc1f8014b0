"""What Dask's workers do. Everything in and out is JSON, so that it can be stored as it is.

The solver stack is imported in the workers, and never in the server.
"""

from functools import lru_cache
from importlib.metadata import version
from typing import Any, Protocol

import numpy as np
import orjson

from app.pricing.failures import PricingError
from app.studies.requests import model_of
from app.studies.requests.backtest import Backtest
from app.studies.requests.price_backtest import PriceBacktest
from app.studies.requests.sweep import Sweep
from app.studies.results.tables import Row, StudyResult

VERSION = version("storebid")


class Work(Protocol):
    """A study as parts that depend on nothing but the request and their own number."""

    def part(self, index: int) -> Row: ...

    def combine(self, parts: list[Any]) -> StudyResult: ...


def run_part(request: bytes, index: int, release: str = VERSION) -> bytes:
    return _encode(_work(request, release).part(index))


def combine(request: bytes, parts: list[bytes], release: str = VERSION) -> bytes:
    return _encode(_work(request, release).combine([orjson.loads(part) for part in parts]))


@lru_cache(maxsize=2)
def _work(request: bytes, release: str) -> Work:
    from app.studies.kinds.backtest import BacktestWork
    from app.studies.kinds.clearing import ClearingWork
    from app.studies.kinds.price_backtest import PriceBacktestWork
    from app.studies.kinds.sweep import SweepWork
    from app.studies.paper.reproduction import Reproduction

    if release != VERSION:
        message = f"A Dask worker has storebid {VERSION}, not {release}. Install the same on all."
        raise PricingError("version_mismatch", message)
    body = orjson.loads(request)
    if body["kind"] == "reproduction":
        return Reproduction(body)
    study = model_of(body).model_validate(body)
    if isinstance(study, Backtest):
        return BacktestWork(study)
    if isinstance(study, PriceBacktest):
        return PriceBacktestWork(study)
    return SweepWork(study) if isinstance(study, Sweep) else ClearingWork(study)


def _encode(value: object) -> bytes:
    # orjson's own NumPy support takes contiguous arrays only.
    return orjson.dumps(value, default=lambda array: np.asarray(array).tolist())
