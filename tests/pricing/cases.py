"""Synthetic requests: small ones to work by hand, and seeded ones that are valid but awkward."""

from datetime import datetime, timedelta

import numpy as np

from app.pricing.run import price
from app.pricing.schema.request import RunRequest


def run(request):
    return price(RunRequest.model_validate(request))


def generator(*coefficients, name="g", max_mw=1000, **more):
    cost = {"kind": "polynomial", "coefficients": list(coefficients)}
    return {"id": name, "max_mw": max_mw, "cost": cost} | more


def battery(**more):
    ideal = {"power_mw": 200, "energy_mwh": 200, "marginal_cost": 0, "initial_soc": 0}
    lossless = {} if "charge_efficiency" in more else {"efficiency": 1}
    return {"id": "bess"} | ideal | lossless | more


def simple(load=(100, 300), std=0, mean=0, unit=None, **more):
    """Marginal cost is 10 + 0.1 x, and the battery ideal and empty but for `unit`."""
    return {
        "start": "2026-01-10T00:00:00Z",
        "interval_minutes": 60,
        "net_load_mw": list(load),
        "forecast_error": {"model": "gaussian", "mean_mw": mean, "std_mw": std},
        "generators": [generator(0, 10, 0.05)],
        "storage": [battery(**(unit or {}))],
        "segments": 4,
    } | more


def column(rows, key):
    return np.array([row[key] for row in rows])


def codes(result):
    """Of its warnings, but for the one that every published run with no terminal value gets."""
    found = column(result["warnings"], "code").tolist()
    return [code for code in found if code != "no_value_after_horizon"]


def system(result, key):
    return column(result["intervals"], key)


def stored(result, key, unit=0):
    return column(result["storage"][unit]["intervals"], key)


def curve(result, interval, key="opportunity_price", unit=0):
    return column(result["storage"][unit]["intervals"][interval]["segments"], key)


def awkward(seed, units=1, buses=1, ramps=False):
    """From 1 MW to 200 GW, with each awkward feature in about one case of six."""
    rng = np.random.default_rng(seed)

    def sometimes(odd, usual, chance=0.15):
        return odd if rng.random() < chance else usual

    size = float(10 ** rng.uniform(0, np.log10(200_000)))
    count = int(sometimes(1, rng.integers(2, 9), 0.07))
    load = size * rng.uniform(sometimes(-0.4, 0.25), sometimes(1.3, 0.9), count)
    std = size * rng.uniform(0, sometimes(0.3, 0.06), count) * sometimes(0, 1)
    std *= sometimes(rng.random(count) > 0.3, 1)
    mean = size * rng.uniform(-1, 1, count) * sometimes(0.2, 0.01) * sometimes(0, 1, 0.3)
    epsilon = float(10 ** rng.uniform(-4, np.log10(0.49)))
    risk = {"epsilon": epsilon, "allocation": str(rng.choice(["bonferroni", "per_side", "custom"]))}
    if risk["allocation"] == "custom":
        risk |= {"epsilon_lower": 0.3 * epsilon, "epsilon_upper": 0.7 * epsilon}
    shares = rng.dirichlet(np.ones(rng.integers(1, 7) + (buses > 1)) * 3) * sometimes(0.7, 1.25)
    tied = sometimes(float(rng.choice([0, 25])), None)
    request = {
        "start": "2026-03-01T00:00:00Z",
        "interval_minutes": sometimes(
            rng.choice([5, 15, 60, 120], count).tolist(), int(rng.choice([5, 15, 60, 60])), 0.3
        ),
        "net_load_mw": load.tolist(),
        "forecast_error": {"model": "gaussian", "mean_mw": mean.tolist(), "std_mw": std.tolist()},
        "risk": risk,
        "generators": [
            _generator(rng, f"g{i}", size * s, tied, count, ramps) for i, s in enumerate(shares)
        ],
        "storage": [_unit(rng, f"s{i}", size / units, count, sometimes) for i in range(units)],
        "segments": int(rng.integers(1, 6)),
    }
    if buses > 1:
        request["network"] = _network(rng, buses, size)
        for resource in request["generators"] + request["storage"]:
            resource["bus"] = f"b{rng.integers(buses)}"
    return request


def _generator(rng, name, top, tied, count, ramps):
    low = float(top * rng.choice([0, 0, 0, 0, 0.2, 0.4, 1]))
    first = float(rng.uniform(-20, 90)) if tied is None else tied
    rise = float(rng.uniform(1, 40) / top)
    kind = rng.choice(["linear", "quadratic", "quadratic", "quartic", "points"])
    terms = {
        "linear": [first],
        "quadratic": [first, rise / 2],
        "quartic": [first, rise / 2, rise / 10 / top, rise / 8 / top**2],
        "points": [first],
    }[kind]
    made = generator(float(rng.uniform(0, 5) * top), *terms, name=name, max_mw=top, min_mw=low)
    if kind == "points" and low < top:
        x = np.linspace(low, top, 4)
        y = np.cumsum([5 * top, *(np.diff(x) * (first + np.sort(rng.choice([0, 0, 7, 20], 3))))])
        made["cost"] = {"kind": "piecewise_linear", "points": np.column_stack([x, y]).tolist()}
    if ramps and rng.random() < 0.7:
        made["ramp_mw_per_hour"] = float(top * rng.uniform(0.02, 0.6))
        if rng.random() < 0.5:
            made["initial_mw"] = float(rng.uniform(low, top))
    elif rng.random() < 0.15:
        made["available_mw"] = rng.choice([0, (low + top) / 2, top], count).tolist()
    return made


def _unit(rng, name, size, count, sometimes):
    power = max(float(size * 10 ** rng.uniform(-3, -0.5) * sometimes(20, 1)), 0.01)
    low, high = sometimes((0.1, 0.9), (0, 1), 0.3)
    unit = {
        "id": name,
        "power_mw": power,
        "energy_mwh": power * float(rng.choice([0.5, 1, 2, 4, 12])),
        "charge_efficiency": float(rng.uniform(0.7, 1)),
        "discharge_efficiency": float(rng.uniform(0.7, 1)),
        "marginal_cost": sometimes(0, float(rng.uniform(0, 25)), 0.3),
        "min_soc": low,
        "max_soc": high,
        "initial_soc": float(sometimes(rng.choice([low, high]), rng.uniform(low, high), 0.35)),
        "provides_reserve": sometimes(False, True),
    }
    terminal = {"target_soc": float(rng.uniform(0, 1)), "value": float(rng.uniform(0, 80))}
    return (
        unit
        | sometimes({"charge_efficiency": 1, "discharge_efficiency": 1}, {})
        | sometimes({"charge_power_mw": power * float(rng.uniform(0.3, 1.5))}, {}, 0.3)
        | sometimes({"terminal": terminal}, {}, 0.4)
        | sometimes({"available_mw": rng.choice([0, power / 2, power], count).tolist()}, {})
    )


def with_real_batteries(request, seed):
    """Each unit gets each of a real battery's limits about one time in two."""
    rng, count = np.random.default_rng([seed, 1]), len(request["net_load_mw"])
    ends = np.broadcast_to(request["interval_minutes"], count).cumsum()
    for unit in request["storage"]:
        low, high, power = unit["min_soc"], unit["max_soc"], unit["power_mw"]
        floors = rng.uniform(0, 0.7, count) * (rng.random(count) < 0.4)
        values = np.sort(rng.uniform(-20, 120, (2, rng.integers(1, 5))))[:, ::-1]
        limits = [
            {
                "until": (
                    datetime.fromisoformat(request["start"]) + timedelta(minutes=end)
                ).isoformat(),
                "mwh": unit["energy_mwh"] * float(rng.choice([0, 0.05, 0.2, 2])),
            }
            for end in sorted(set(rng.choice(ends, 2).tolist()))
        ]
        offered = {
            "self_discharge_per_hour": rng.uniform(0, 0.05),
            "reserve_duration_minutes": rng.uniform(0, 180),
            "charge_taper_soc": rng.uniform(low, high - 0.05),
            "discharge_taper_soc": rng.uniform(low + 0.05, high),
            "available_charge_mw": (rng.choice([0, 0.1, 0.3], count) * power).tolist(),
            "available_discharge_mw": (rng.choice([0, 0.5, 1], count) * power).tolist(),
            "end_soc_min": floors.tolist(),
            "end_soc_max": np.where(rng.random(count) < 0.4, floors + 0.25, 1).tolist(),
            "discharge_limits": limits,
            "terminal": {"curve": values.min(0).tolist(), "ceiling_curve": values.max(0).tolist()},
        }
        unit |= {name: value for name, value in offered.items() if rng.random() < 0.5}
    return request


def _network(rng, buses, size):
    """A random tree, and half as many lines again, some of them parallel."""
    pairs = [(bus, rng.integers(bus)) for bus in range(1, buses)]
    pairs += [rng.choice(buses, 2, replace=False) for _ in range(buses // 2)]
    lines = [
        {
            "id": f"l{i}",
            "from_bus": f"b{a}",
            "to_bus": f"b{b}",
            "reactance": float(rng.uniform(0.01, 0.3)),
        }
        | ({"limit_mw": float(size * rng.uniform(0.03, 0.5))} if rng.random() < 0.7 else {})
        for i, (a, b) in enumerate(pairs)
    ]
    shares = rng.dirichlet(np.ones(buses)) * (np.arange(buses) % 4 != 3)
    return {
        "buses": [
            {"id": f"b{i}", "load_share": float(s)} for i, s in enumerate(shares / shares.sum())
        ],
        "lines": lines,
    }
