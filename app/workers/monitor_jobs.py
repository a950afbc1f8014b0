"""What the workers do for the market monitor. The solver stack is imported only in them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from app.market.explanation import Explanation
from app.market.impact import Dispatch, Entry, Impact
from app.market.reach import Position
from app.market.rules import MarketRules
from app.pricing.schema.request import RunRequest
from app.pricing.schema.result import Segment
from app.store.packing import UnitReader, unpack
from app.workers.jobs import stored_request


def clear_twice(
    request: bytes,
    units: Mapping[str, bytes],
    rules: MarketRules,
    dispatches: Mapping[Dispatch, Sequence[Entry]],
) -> dict[int, Impact]:
    """The impact test for one stored run."""
    from app.market.clearing import Market
    from app.market.impact_clearing import impacts
    from app.pricing.prepare import prepare

    stored = stored_request(request)
    assert isinstance(stored, RunRequest)
    prepared = prepare(stored)
    market = Market(prepared.case)
    found: dict[int, Impact] = {}
    readers = {name: UnitReader(packed) for name, packed in units.items()}
    for dispatch in sorted(dispatches):
        start = dispatch.interval_start
        fleet = {
            name: Position.at(reader.unit, reader.interval_at(start), None, dispatch.minutes)
            for name, reader in readers.items()
        }
        found |= impacts(market, prepared.times.index(start), fleet, dispatches[dispatch], rules)
    return found


class StoredCeiling(NamedTuple):
    """A run's packed documents, and the interval and segment of one of its units."""

    request: bytes
    result: bytes
    unit: bytes
    start: str
    segment: Segment


def explain_ceiling(stored: StoredCeiling) -> Explanation:
    from app.market.explaining import explain
    from app.market.replanning import Subject

    result = unpack(stored.result, [stored.unit])
    [unit] = result["storage"]
    interval = [each["start"] for each in unit["intervals"]].index(stored.start)
    subject = Subject(result, unit, unit["intervals"], interval, stored.segment)
    return explain(stored_request(stored.request), subject)
