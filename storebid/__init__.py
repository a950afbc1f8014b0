"""Opportunity prices, default bids and bid ceilings for battery storage.

`price` prices a request in this process, and `Client` calls a running service.
"""

from collections.abc import Mapping
from typing import Any

from app.client import Client, StorebidError
from app.client.results import Result, StudyTables
from app.example import example_request, recommended_request
from app.pricing.failures import InputError, PricingError

__all__ = [
    "Client",
    "InputError",
    "PricingError",
    "Result",
    "StorebidError",
    "StudyTables",
    "example_request",
    "price",
    "recommended_request",
]


def price(request: Mapping[str, Any]) -> Result:
    """Price a body of `POST /v1/runs` or `POST /v1/price-runs`, with no server. Nothing is stored.

    Times may be datetimes, and lists may be NumPy arrays or pandas series. `InputError` names each
    wrong field and its fix. `PricingError` means that an answer did not pass its checks.
    """
    # A program that only calls a service need not load the solver.
    from app import local

    return local.price(request)
