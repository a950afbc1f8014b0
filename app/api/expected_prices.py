"""The energy prices that stored runs expected."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

from app.market.reach import Position
from app.store import packing, runs


class _Prices(NamedTuple):
    buses: dict[str | None, int]
    by_bus: NDArray[np.float64]


class ExpectedPrices:
    """A screening asks unit by unit, so it keeps each interval's prices, and only one whole run."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._intervals: dict[tuple[str, str], _Prices] = {}
        self._run_id: str | None = None
        self._run: dict[str, _Prices] = {}

    def at(self, run_id: str, position: Position) -> float:
        """At the unit's bus."""
        key = run_id, position.interval["start"]
        if key not in self._intervals:
            if run_id != self._run_id:
                result = packing.unpack(runs.document(self._connection, run_id, "result"), ())
                self._run_id, self._run = run_id, _by_start(result)
            self._intervals[key] = self._run[key[1]]
        buses, by_bus = self._intervals[key]
        return float(by_bus[buses[position.unit["bus"]] if len(buses) > 1 else 0])


def _by_start(result: Any) -> dict[str, _Prices]:
    intervals = result["intervals"]
    if "nodes" in result:
        names = [node["id"] for node in result["nodes"]]
        table = list(zip(*(node["expected_price"] for node in result["nodes"]), strict=True))
    else:
        rows = [each.get("bus_energy_price") or {None: each["energy_price"]} for each in intervals]
        names, table = list(rows[0]), [tuple(row.values()) for row in rows]
    buses = {name: index for index, name in enumerate(names)}
    pairs = zip(intervals, table, strict=True)
    return {interval["start"]: _Prices(buses, np.array(row)) for interval, row in pairs}
