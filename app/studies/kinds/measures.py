"""A priced run in a few numbers."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from app.pricing.case import Floats
from app.pricing.schema.request import RunRequest
from app.pricing.schema.result import PricingResult, UnitInterval, UnitResult
from app.studies.results.tables import Row


def measure(request: RunRequest, result: PricingResult) -> Row:
    intervals, units = result["intervals"], result["storage"]
    hours = np.broadcast_to(request.interval_minutes, len(intervals)) / 60
    profit = 0.0
    for unit in units:
        for length, system, own in zip(hours, intervals, unit["intervals"], strict=True):
            at_bus = (
                system["bus_energy_price"][unit["bus"]] if unit["bus"] else system["energy_price"]
            )
            sold = own["discharge_mw"] - own["charge_mw"]
            profit += length * (at_bus * sold - unit["marginal_cost"] * own["discharge_mw"])
    return {
        "energy_price": np.average([t["energy_price"] for t in intervals], weights=hours),
        **_storage_prices(units, hours),
        "reserve_cost": hours @ [t["reserve_price"] for t in intervals],
        "system_cost": result["system_cost"],
        "generation_cost": result["costs"]["generation"],
        "storage_profit": profit,
        "electricity_payment": hours @ [t["energy_price"] * t["net_load_mw"] for t in intervals],
        "shortage_mwh": hours @ [t["shortage_mw"] for t in intervals],
        "surplus_mwh": hours @ [t["surplus_mw"] for t in intervals],
    }


def _storage_prices(units: list[UnitResult], hours: Floats) -> Row:
    """Means over the units that can move, since one that never can has no price for its energy."""
    moving = [
        unit["intervals"]
        for unit in units
        if any(t["max_charge_mw"] or t["max_discharge_mw"] for t in unit["intervals"])
    ]

    def mean(by_unit: list[Any]) -> float | None:
        return float(np.mean(by_unit)) if by_unit else None

    def over_time(price: Callable[[UnitInterval], float]) -> float | None:
        return mean([np.average([price(t) for t in own], 0, hours) for own in moving])

    return {
        "opportunity_price": over_time(lambda t: t["opportunity_price"]),
        "initial_opportunity_price": mean([own[0]["theorem1"]["value"] for own in moving]),
        "discharge_bid": over_time(lambda t: _over_soc(t, "discharge_bid")),
        "discharge_ceiling": over_time(lambda t: _over_soc(t, "discharge_ceiling")),
    }


def _over_soc(interval: UnitInterval, name: Literal["discharge_bid", "discharge_ceiling"]) -> float:
    segments = interval["segments"]
    widths = [each["soc_to"] - each["soc_from"] for each in segments]
    return float(np.average([each[name] for each in segments], weights=widths))
