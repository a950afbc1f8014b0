"""Synthetic examples for /docs. Tried from the top of the page down, each one succeeds."""

from datetime import datetime, timedelta
from typing import Any

from fastapi.openapi.models import Example

from app.example import recommended_request
from app.pricing.schema.request import Horizon, PowerSystem

RUN = recommended_request()
START: str = RUN["start"]
END = (datetime.fromisoformat(START) + timedelta(hours=3)).isoformat()
STORAGE_ID: str = RUN["storage"][0]["id"]

# Its unit has an id of its own, so that looking up the first example's stays unambiguous.
_UNIT = {key: value for key, value in RUN["storage"][0].items() if key != "initial_soc"}
SYSTEM = {key: RUN[key] for key in PowerSystem.model_fields if key in RUN} | {
    "storage": [_UNIT | {"id": "registered-battery"}],
    "market_rules": "ten-step",
}
SYSTEM_RUN = {key: RUN[key] for key in Horizon.model_fields if key in RUN} | {
    "system_id": "example",
    "initial_soc": {"registered-battery": 0.5},
    "outages": {"generators": {RUN["generators"][-1]["id"]: 0}},
}
SCREENING = {
    "bids": [
        {
            "storage_id": STORAGE_ID,
            "at": START,
            "soc": 0.5,
            "offer_curve": [
                {"mw_from": -200, "mw_to": 0, "price": 5},
                {"mw_from": 0, "mw_to": 200, "price": 500},
            ],
        }
    ],
    "threshold": {"percent": 50, "adder": 25},
}


def one(value: Any) -> dict[str, Example]:
    """An example that "Try it out" fills in."""
    return {"example": {"summary": "Synthetic example", "value": value}}
