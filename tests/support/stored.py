"""Runs put straight into the store, for tests of look-ups that need many and no prices."""

from datetime import UTC, datetime, timedelta
from itertools import accumulate, pairwise

from app.pricing.schema.request import RunRequest
from app.store import packing, runs
from tests.support.requests import by_hand

DAY = datetime(2026, 1, 10, tzinfo=UTC)
_REQUEST = RunRequest.model_validate(by_hand())


def store_run(connection, start, minutes, units=("bess",), system_id="inline"):
    """A published run with intervals of these lengths, and no curves."""
    edges = accumulate((timedelta(minutes=length) for length in minutes), initial=start)
    intervals = [
        {"start": first.isoformat(), "end": last.isoformat(), "segments": []}
        for first, last in pairwise(edges)
    ]
    result = {
        "system_cost": 0,
        "audit": {"input_hash": ""},
        "intervals": intervals,
        "storage": [{"id": name, "intervals": intervals} for name in units],
    }
    packed = packing.pack(_REQUEST, result)
    return runs.add(connection, packed, id=packing.new_id(), system_id=system_id)
