"""Compare a result with the independent solver's, at the tolerances of the reference cases."""

import numpy as np
import pytest

from app.pricing.prepare import prepare
from app.pricing.run import dispatch
from app.pricing.schema.request import RunRequest
from tests.pricing import independent
from tests.pricing.cases import column, curve, run, stored, system


def assert_prices(found, expected):
    assert found == pytest.approx(expected, rel=1e-3, abs=0.05)


def by_bus(result, product):
    """Energy or reserve prices by interval and bus."""
    if "lines" not in result:
        return system(result, f"{product}_price")[:, None]
    return np.array([list(row.values()) for row in system(result, f"bus_{product}_price")])


def relaxation(request, result):
    """The prices, SoCs at each interval's end and outputs that the curves come from.

    A direction fix hides them, so they are then found again. `assert_dispatch` checks those too.
    """
    if result["direction_fixes"]["fixed"]:
        found = dispatch(prepare(RunRequest.model_validate(request)).case)
        return found.energy_price, found.reserve_price, found.units.soc[1:], found.by_generator()[0]
    socs = np.array([stored(result, "soc_end_mwh", unit) for unit in range(len(result["storage"]))])
    outputs = column(result.get("generators", []), "output_mw").T
    return by_bus(result, "energy"), by_bus(result, "reserve"), socs.T, outputs


def at_limit_prices(request, result):
    """The request with the reported price of each discharge limit in place of the limit."""
    return request | {
        "storage": [
            unit | {"limit_price": stored(result, "discharge_limit_price", index)}
            if unit.get("discharge_limits")
            else unit
            for index, unit in enumerate(request["storage"])
        ]
    }


def assert_limit_prices(request, result):
    """Only at a limit's right price is the cost, less the limit's worth, the least cost."""
    priced, worth = at_limit_prices(request, result), 0
    for index, unit in enumerate(priced["storage"]):
        for intervals, mwh in independent.unit_from(request, index)["periods"]:
            worth += mwh * unit["limit_price"][intervals[0]] if len(intervals) else 0
    rounding = 1e-4 * sum(unit["energy_mwh"] for unit in request["storage"])
    cost = result["system_cost"] - result["direction_fixes"]["added_cost"]
    supported = independent.Dispatch(priced).solve().cost - worth
    assert supported == pytest.approx(cost, rel=1e-6, abs=0.01 + rounding)


def assert_dispatch(request, result):
    peer = independent.Dispatch(request)
    expected = peer.solve()
    fixes = result["direction_fixes"]
    relaxed_cost = result["system_cost"] - fixes["added_cost"]
    assert relaxed_cost == pytest.approx(expected.cost, rel=1e-6, abs=0.01)
    energy, reserve, _, _ = relaxation(request, result)
    close = np.allclose(energy, expected.energy_price, rtol=1e-3, atol=0.05)
    if not (close and np.allclose(reserve, expected.reserve_price, rtol=1e-3, atol=0.05)):
        # Where prices are not unique, any that support the least cost are right.
        rounding = 1e-6 * 300 * peer.unit.max() * peer.hours.sum()
        supported = peer.cost_at_prices(energy, reserve)
        assert supported == pytest.approx(expected.cost, rel=1e-6, abs=0.01 + rounding)
    if any(unit.get("discharge_limits") for unit in request["storage"]):
        assert_limit_prices(request, result)
    assert_physical(request, result)


def assert_physical(request, result):
    hours = independent.series(request["interval_minutes"], len(request["net_load_mw"])) / 60
    served = (
        system(result, "generation_mw")
        + system(result, "shortage_mw")
        + system(result, "shortage_for_reserve_mw")
        - system(result, "surplus_mw")
        - system(result, "surplus_for_reserve_mw")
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
        given, start = request["storage"][index], stored(result, "soc_start_mwh", index)
        lost = 1 - (1 - given.get("self_discharge_per_hour", 0)) ** hours
        moved -= lost * (start - given.get("min_soc", 0) * unit["energy_mwh"])
        change = stored(result, "soc_end_mwh", index) - start
        assert change == pytest.approx(moved, abs=1e-5 * (1 + unit["energy_mwh"]))
        served += discharge - charge
    load = system(result, "net_load_mw")
    assert served == pytest.approx(load, abs=1e-5 * (1 + abs(load).max()))


def assert_single_unit_curves(request, result, intervals):
    unit, limits = result["storage"][0], (-150, 2000)
    request = at_limit_prices(request, result)
    for interval in intervals:
        wear = unit["marginal_cost"] + unit["intervals"][interval].get("discharge_limit_price", 0)
        value = independent.system_curve(request, interval)
        ceiling = np.maximum(
            value, independent.system_curve(independent.ceiling_request(request), interval)
        )
        assert_prices(curve(result, interval), value)
        if not result["direction_fixes"]["fixed"]:
            assert_dual_on_curve(request, unit["intervals"][interval], value)
        for kind, v in (("bid", value), ("ceiling", ceiling)):
            discharge = wear + v / unit["discharge_efficiency"]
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
    buses = [bus["id"] for bus in request.get("network", {"buses": [{"id": None}]})["buses"]]
    energy, reserve, socs, outputs = relaxation(request, result)
    request, socs, outputs = at_limit_prices(request, result), socs[interval], outputs[interval]
    for index, unit in enumerate(result["storage"]):
        if unit["intervals"][interval]["curve_method"] == "system":
            inside = [
                np.clip(s, *independent.soc_edges(request, i)[[0, -1]]) for i, s in enumerate(socs)
            ]
            expected = independent.system_curve(request, interval, index, inside, outputs)
        else:
            prices = (each[:, buses.index(unit["bus"])] for each in (energy, reserve))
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
