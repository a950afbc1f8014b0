"""Compare a result with the independent solver's, at the tolerances of the reference cases."""

import numpy as np
import pytest

from tests.pricing import independent
from tests.pricing.cases import column, curve, run, stored, system


def assert_prices(found, expected):
    assert found == pytest.approx(expected, rel=1e-3, abs=0.05)


def by_bus(result, product):
    """Energy or reserve prices by interval and bus."""
    if "lines" not in result:
        return system(result, f"{product}_price")[:, None]
    return np.array([list(row.values()) for row in system(result, f"bus_{product}_price")])


def assert_dispatch(request, result):
    dispatch = independent.Dispatch(request)
    expected = dispatch.solve()
    fixes = result["direction_fixes"]
    relaxed_cost = result["system_cost"] - fixes["added_cost"]
    assert relaxed_cost == pytest.approx(expected.cost, rel=1e-6, abs=0.01)
    energy, reserve = by_bus(result, "energy"), by_bus(result, "reserve")
    close = np.allclose(energy, expected.energy_price, rtol=1e-3, atol=0.05)
    if not fixes["fixed"] and not (
        close and np.allclose(reserve, expected.reserve_price, rtol=1e-3, atol=0.05)
    ):
        # Where prices are not unique, any that support the least cost are right.
        rounding = 1e-6 * 300 * dispatch.unit.max() * dispatch.hours.sum()
        supported = dispatch.cost_at_prices(energy, reserve)
        assert supported == pytest.approx(expected.cost, rel=1e-6, abs=0.01 + rounding)
    assert_physical(request, result)


def assert_physical(request, result):
    hours = independent.series(request["interval_minutes"], len(request["net_load_mw"])) / 60
    served = (
        system(result, "generation_mw")
        + system(result, "shortage_mw")
        - system(result, "surplus_mw")
    )
    for index, unit in enumerate(result["storage"]):
        charge, discharge = (
            stored(result, "charge_mw", index),
            stored(result, "discharge_mw", index),
        )
        assert not (charge * discharge).any()
        moved = hours * (
            charge * unit["charge_efficiency"] - discharge / unit["discharge_efficiency"]
        )
        change = stored(result, "soc_end_mwh", index) - stored(result, "soc_start_mwh", index)
        assert change == pytest.approx(moved, abs=1e-5 * (1 + unit["energy_mwh"]))
        served += discharge - charge
    load = system(result, "net_load_mw")
    assert served == pytest.approx(load, abs=1e-5 * (1 + abs(load).max()))


def assert_single_unit_curves(request, result, intervals):
    unit, limits = result["storage"][0], (-150, 2000)
    for interval in intervals:
        value = independent.system_curve(request, interval)
        ceiling = np.maximum(
            value, independent.system_curve(independent.ceiling_request(request), interval)
        )
        assert_prices(curve(result, interval), value)
        if not result["direction_fixes"]["fixed"]:
            assert_dual_on_curve(request, unit["intervals"][interval], value)
        for kind, v in (("bid", value), ("ceiling", ceiling)):
            discharge = unit["marginal_cost"] + v / unit["discharge_efficiency"]
            assert_prices(curve(result, interval, f"discharge_{kind}"), np.clip(discharge, *limits))
            assert_prices(
                curve(result, interval, f"charge_{kind}"),
                np.clip(unit["charge_efficiency"] * v, *limits),
            )


def assert_dual_on_curve(request, interval, value):
    """By convexity, θ is at most the segments wholly below the SoC, and at least those above."""
    edges, soc = independent.soc_edges(request, 0), interval["soc_end_mwh"]
    slack = 0.05 + 1e-3 * abs(value)
    assert (interval["opportunity_price"] <= (value + slack)[edges[1:] < soc]).all()
    assert (interval["opportunity_price"] >= (value - slack)[edges[:-1] > soc]).all()


def assert_fleet_curves(request, result, interval):
    """Curves come from the relaxation, whose prices and schedule a direction fix would hide."""
    if result["direction_fixes"]["fixed"]:
        return
    buses = [bus["id"] for bus in request.get("network", {"buses": [{"id": None}]})["buses"]]
    socs = [unit["intervals"][interval]["soc_end_mwh"] for unit in result["storage"]]
    outputs = column(result["generators"], "output_mw")[:, interval]
    for index, unit in enumerate(result["storage"]):
        if unit["intervals"][interval]["curve_method"] == "system":
            inside = [
                np.clip(s, *independent.soc_edges(request, i)[[0, -1]]) for i, s in enumerate(socs)
            ]
            expected = independent.system_curve(request, interval, index, inside, outputs)
        else:
            prices = (by_bus(result, p)[:, buses.index(unit["bus"])] for p in ("energy", "reserve"))
            expected = independent.price_taker_curve(request, interval, index, *prices)
        assert_prices(curve(result, interval, unit=index), expected)


def check_awkward(request):
    """Price it, and compare the dispatch and one interval's curves. Returns the result."""
    interval = max(0, len(request["net_load_mw"]) // 2 - 1)
    alone = len(request["storage"]) == 1 and "network" not in request
    if alone and not any("ramp_mw_per_hour" in g for g in request["generators"]):
        result = run(request)
        assert_single_unit_curves(request, result, [interval])
    else:
        chosen = {"storage_ids": ["s0"], "intervals": [interval]}
        result = run(request | {"system_curves": chosen, "include_generators": True})
        assert_fleet_curves(request, result, interval)
    assert_dispatch(request, result)
    return result
