"""The expected prices that one screening has looked up."""

from sqlalchemy import Connection

from app.market.reach import Position
from app.market.run_prices import BusPrices, expected_prices
from app.store import packing, runs


class ExpectedPrices:
    """A screening asks unit by unit, so it keeps each interval's prices, and only one whole run."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._intervals: dict[tuple[str, str], BusPrices] = {}
        self._run_id: str | None = None

    def at(self, run_id: str, position: Position) -> float:
        """At the unit's bus."""
        start = position.interval["start"]
        if (run_id, start) not in self._intervals:
            if run_id != self._run_id:
                result = packing.unpack(runs.document(self._connection, run_id, "result"), ())
                self._run_id, self._whole = run_id, expected_prices(result)
                self._starts = [interval["start"] for interval in result["intervals"]]
            row = self._whole.prices[self._starts.index(start)].copy()
            self._intervals[run_id, start] = self._whole._replace(prices=row)
        return float(self._intervals[run_id, start].at_bus(position.unit["bus"]))
