"""Price runs: what their bids and ceilings did on real prices, and how long a large one takes.

    python -m benchmarks.prices nyiso ercot speed

The model was chosen on NYISO's prices of 2016 to 2018. The periods played here only report.
"""

import statistics
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import click
import numpy as np
import orjson
import pandas as pd

from app.cli.tables import print_table
from app.pricing.schema.price_history import PriceHistory
from app.pricing.spreads.fit import price_model
from app.pricing.spreads.past import Past
from app.studies.kinds.price_backtest import LABELS
from app.studies.requests.price_backtest import PriceBacktest
from app.studies.running import jobs
from benchmarks import days
from benchmarks.service import serving
from tests.support import SHARED

_UNITS, _INTERVALS, _RECENT, _DAYS = 300, 288, 288, 3


@dataclass(frozen=True)
class Market:
    folder: str
    timezone: str
    play_from: str
    limits: dict[str, float] = field(default_factory=dict)

    def histories(self) -> dict[str, dict[str, Any]]:
        """By node, a body for POST /v1/price-models."""
        day_ahead, real_time = (
            pd.read_csv(SHARED / "data" / self.folder / f"{name}.csv.gz", index_col=0)
            for name in ("day-ahead", "real-time")
        )
        for table in (day_ahead, real_time):
            table.index = pd.to_datetime(table.index)
        times = pd.date_range(real_time.index[0], real_time.index[-1], freq="5min")
        day_ahead, real_time = day_ahead.reindex(times.floor("h")), real_time.reindex(times)
        return {
            str(ahead).rpartition("_")[2].upper(): {
                "start": times[0].isoformat(),
                "interval_minutes": 5,
                "timezone": self.timezone,
                "limits": self.limits,
                "day_ahead": _with_nulls(day_ahead[ahead]),
                "real_time": _with_nulls(real_time[came]),
            }
            for ahead, came in zip(day_ahead, real_time, strict=True)
        }

    def __call__(self) -> None:
        histories = self.histories()
        for hours in (2, 4):
            found = {node: self._figures(history, hours) for node, history in histories.items()}
            names = next(iter(found.values()))
            rows = [(name, *(f"{own[name]:.1f}" for own in found.values())) for name in names]
            title = f"{self.folder}, played from {self.play_from[:10]}, {hours} hours"
            print_table(title, ("Figure", *found), rows)

    def _figures(self, history: dict[str, Any], hours: int) -> dict[str, float]:
        unit = {"power_mw": 1, "energy_mwh": hours, "efficiency": 0.9, "marginal_cost": 10}
        body = {"kind": "backtest", "prices": history, "play_from": self.play_from}
        body["unit"] = {"id": "unit", "initial_soc": 0.5, **unit}
        request, count = orjson.dumps(body), PriceBacktest.model_validate(body).parts
        parts = [jobs.run_part(request, index) for index in range(count)]
        policies, ceilings, *_ = orjson.loads(jobs.combine(request, parts))["tables"]
        found = {"Perfect foresight, $/MW": policies["rows"][0]["profit"]}
        for row in policies["rows"][1:]:
            found[f"Profit %: {row['description']}"] = 100 * row["profit_share"]
        for column, label, factor in (
            ("coverage", "Coverage %", 100),
            ("headroom", "Headroom", 1),
            ("scaled_headroom", "Scaled headroom", 1),
        ):
            rows = (row for row in ceilings["rows"] if row[column] is not None)
            found |= {f"{label}: {LABELS[row['rule']]}": factor * row[column] for row in rows}
        return found


def _with_nulls(prices: Any) -> list[float | None]:
    return [None if np.isnan(price) else price for price in prices.tolist()]


nyiso = Market("nyiso", "America/New_York", "2019-01-01T00:00:00-05:00")
ercot = Market(
    "ercot",
    "America/Chicago",
    "2024-07-01T00:00:00-05:00",
    {"price_cap": 5000, "price_floor": -251},
)


def price_runs(units: int = _UNITS) -> list[days.Request]:
    """For some days. Each node has its own prices, and its own copy of the model of one zone."""
    history = nyiso.histories()["NYC"]
    past = Past.of(PriceHistory.model_validate(history))
    year = 365 * _INTERVALS
    model = price_model(past.before(year)).model_dump(mode="json")
    storage = [own | {"bus": f"n{index}"} for index, own in enumerate(days.fleet(units, 2500))]
    factors, requests = np.linspace(0.8, 1.25, units), []
    for first in (year + _INTERVALS * 30 * month for month in range(1, _DAYS + 2)):
        recent, horizon = slice(first - _RECENT, first), slice(first, first + _INTERVALS)
        nodes = [
            {
                "id": f"n{index}",
                "price_model": model,
                "day_ahead": (factor * past.day_ahead[horizon]).round(2).tolist(),
                "recent_prices": {
                    name: (factor * getattr(past, name)[recent]).round(2).tolist()
                    for name in ("day_ahead", "real_time")
                },
            }
            for index, factor in enumerate(factors)
        ]
        start = {"start": past.time_of(first).isoformat(), "interval_minutes": 5}
        requests.append(start | {"nodes": nodes, "storage": storage})
    return requests


def speed(units: int = _UNITS) -> None:
    """Beside a dispatch run of the same units on one bus. The first of each kind is not timed."""
    dispatches = [
        days.tight_day(day, units, (5,) * _INTERVALS)
        for day in days.spread_over_the_year(_DAYS + 1)
    ]
    with serving() as service:
        ours = [service.post(each, "/v1/price-runs")[0] for each in price_runs(units)][1:]
        theirs = [service.post(each)[0] for each in dispatches][1:]
    own, peer = statistics.median(ours), statistics.median(theirs)
    title = f"{units} units at {units} nodes, {_INTERVALS} intervals. Target: a ratio of at most 1"
    print_table(title, ("Price run s", "Dispatch run s", "Ratio"), [(own, peer, own / peer)])


PARTS: dict[str, Callable[[], None]] = {"nyiso": nyiso, "ercot": ercot, "speed": speed}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(parts: tuple[str, ...]) -> None:
    for part in parts or PARTS:
        PARTS[part]()


if __name__ == "__main__":
    main()
