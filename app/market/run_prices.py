"""The energy prices that a stored run expected, whichever kind of run it is."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class BusPrices(NamedTuple):
    columns: dict[str | None, int]
    """By bus, or by node. A system of one bus need not name it."""
    prices: NDArray[np.float64]
    """The last axis is the bus."""

    def at_bus(self, bus: str | None) -> NDArray[np.float64]:
        return self.prices[..., self.columns[bus] if len(self.columns) > 1 else 0]


def expected_prices(result: Any) -> BusPrices:
    """By interval and bus."""
    if "nodes" in result:
        names = [node["id"] for node in result["nodes"]]
        prices = np.array([node["expected_price"] for node in result["nodes"]], float).T
    else:
        rows = [i.get("bus_energy_price") or {None: i["energy_price"]} for i in result["intervals"]]
        names, prices = list(rows[0]), np.array([list(row.values()) for row in rows], float)
    return BusPrices({name: column for column, name in enumerate(names)}, prices)
