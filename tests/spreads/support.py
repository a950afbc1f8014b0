"""Small price runs, and the same problem as one linear programme that shares no code with `app`."""

from itertools import product

import numpy as np
from scipy.optimize import linprog

from app.price_example import example_price_model
from app.pricing.schema.price_run import PriceRunRequest
from app.pricing.spreads.run import price

UNIT = {"power_mw": 1, "energy_mwh": 2, "efficiency": 1, "marginal_cost": 0, "initial_soc": 0.5}
WORTHLESS = {"curve": [0]}


def certain_model(**changes):
    """The real-time price is the day-ahead price."""
    levels = [{"mean": 0, "band_edges": [], "spreads": [0]}]
    return example_price_model() | {"levels": levels, "transitions": [[1]]} | changes


def request(day_ahead, unit=None, node=None, **more):
    own = {"id": "node", "day_ahead": day_ahead, "price_model": certain_model(), "latest_spread": 0}
    return {
        "start": "2026-01-15T00:00:00-05:00",
        "interval_minutes": 60,
        "nodes": [own | (node or {})],
        "storage": [{"id": "unit", **UNIT, **(unit or {})}],
        **more,
    }


def priced(body):
    return price(PriceRunRequest.model_validate(body))


def curves(run, name="opportunity_price", unit=0):
    intervals = run["storage"][unit]["intervals"]
    return np.array([[segment[name] for segment in each["segments"]] for each in intervals])


def codes(answer):
    return [warning["code"] for warning in answer["warnings"]]


def best_profit(prices, transitions, chances, unit, soc, terminal_value=0):
    """Expected, over the tree of hourly `prices` by step and state. `chances` are the first's."""
    steps, states = prices.shape
    paths = [p for length in range(1, steps + 1) for p in product(range(states), repeat=length)]
    place = {path: 3 * index for index, path in enumerate(paths)}
    cost, balance, held = np.zeros(3 * len(paths)), np.zeros((len(paths), 3 * len(paths))), []
    efficiency, kept = unit["efficiency"], 1 - unit.get("self_discharge_per_hour", 0)
    for row, (path, at) in zip(balance, place.items(), strict=True):
        chance = chances[path[0]] * np.prod(transitions[path[:-1], path[1:]])
        now = prices[len(path) - 1, path[-1]]
        cost[at : at + 2] = chance * (unit["marginal_cost"] - now), chance * now
        cost[at + 2] = -chance * terminal_value * (len(path) == steps)
        row[at : at + 3] = 1 / efficiency, -efficiency, 1
        if len(path) > 1:
            row[place[path[:-1]] + 2] = -kept
        held.append(kept * soc if len(path) == 1 else 0)
    bounds = [(0, unit["power_mw"]), (0, unit["power_mw"]), (0, unit["energy_mwh"])] * len(paths)
    return -linprog(cost, A_eq=balance, b_eq=held, bounds=bounds).fun
