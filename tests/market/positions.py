"""Units with curves that are given, not priced."""

from app.market.reach import Position


def position(
    values,
    soc,
    *,
    margin=0.0,
    minutes=60,
    power=1000.0,
    limits=(0, 1),
    dispatch_minutes=None,
    **unit,
):
    """`values` are opportunity prices from empty to full; ceilings are `margin` above them."""
    unit = {
        **{"id": "bess", "energy_mwh": 200.0, "marginal_cost": 0.0},
        **{"charge_efficiency": 1.0, "discharge_efficiency": 1.0, **unit},
    }
    width = (limits[1] - limits[0]) / len(values)
    segments = [
        {
            "soc_from": limits[0] + index * width,
            "soc_to": limits[0] + (index + 1) * width,
            "discharge_bid": unit["marginal_cost"] + value / unit["discharge_efficiency"],
            "charge_bid": value * unit["charge_efficiency"],
            "discharge_ceiling": unit["marginal_cost"]
            + (value + margin) / unit["discharge_efficiency"],
            "charge_ceiling": (value + margin) * unit["charge_efficiency"],
        }
        for index, value in enumerate(values)
    ]
    interval = {
        "start": "2026-01-10T00:00:00Z",
        "end": f"2026-01-10T{minutes // 60:02}:{minutes % 60:02}:00Z",
        "max_charge_mw": power,
        "max_discharge_mw": power,
        "soc_start_mwh": 50.0,
        "segments": segments,
    }
    return Position.at(unit, interval, soc, dispatch_minutes)


def random_position(random, most_segments=24):
    values = [random.uniform(-200, 90) for _ in range(random.randint(1, most_segments))]
    return position(
        sorted((random.choice([value, round(value, -2)]) for value in values), reverse=True),
        random.choice([0, 1, 0.3, random.random(), random.random()]),
        margin=random.choice([0, 0.004, 5, 100]),
        minutes=random.choice([5, 60]),
        power=random.choice([30.0, 5000.0, 5000.0]),
        charge_efficiency=random.choice([1, 0.8]),
        discharge_efficiency=random.choice([1, 0.9]),
        marginal_cost=random.choice([0, 20]),
    )


def rows(curve):
    return [(step["mw_from"], step["mw_to"], step["price"]) for step in curve]
