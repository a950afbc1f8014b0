"""What a user sends to start a study. Nothing here imports a solver."""

from typing import Literal

from app.pricing.failures import InputError
from app.studies.requests.backtest import Backtest
from app.studies.requests.clearing import Clearing
from app.studies.requests.price_backtest import PriceBacktest
from app.studies.requests.sweep import Sweep

Kind = Literal["backtest", "sweep", "clearing"]
StudyRequest = Backtest | Sweep | Clearing | PriceBacktest
KINDS: dict[str, type[StudyRequest]] = {"backtest": Backtest, "sweep": Sweep, "clearing": Clearing}


def model_of(body: object) -> type[StudyRequest]:
    """The model that validates a body. A union would put its own names in an error's path."""
    kind = body.get("kind") if isinstance(body, dict) else None
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(("kind",), f"Send an object whose kind is one of {', '.join(KINDS)}.")
    on_prices = kind == "backtest" and isinstance(body, dict) and "prices" in body
    return PriceBacktest if on_prices else KINDS[kind]
