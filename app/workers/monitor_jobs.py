"""What the workers do for the market monitor. The solver stack is imported only in them."""

from collections.abc import Mapping, Sequence

from app.market.impact import Dispatch, Entry, Impact
from app.market.reach import Position
from app.market.rules import MarketRules
from app.pricing.schema.request import RunRequest
from app.store.packing import UnitReader, inflate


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

    prepared = prepare(RunRequest.model_validate_json(inflate(request)))
    market, found = Market(prepared.case), {}
    readers = {name: UnitReader(packed) for name, packed in units.items()}
    for dispatch in sorted(dispatches):
        start = dispatch.interval_start
        fleet = {
            name: Position.at(reader.unit, reader.interval_at(start), None, dispatch.minutes)
            for name, reader in readers.items()
        }
        found |= impacts(market, prepared.times.index(start), fleet, dispatches[dispatch], rules)
    return found
