"""Seeded awkward cases against the independent solver. `benchmarks.numerics` runs many more."""

import pytest

from app.example import example_request
from tests.pricing.agreement import (
    assert_dispatch,
    assert_prices,
    assert_single_unit_curves,
    check_awkward,
)
from tests.pricing.cases import awkward, curve, run, with_real_batteries
from tests.pricing.on_grids import price_run_distance, stochastic_distance


@pytest.mark.parametrize("seed", range(80))
def test_one_unit(seed):
    check_awkward(awkward(seed))


@pytest.mark.parametrize("seed", range(12))
def test_fleets_by_both_curve_methods(seed):
    check_awkward(awkward(seed, units=3))


@pytest.mark.parametrize("seed", range(8))
def test_networks_with_ramps_by_both_curve_methods(seed):
    check_awkward(awkward(seed, units=2, buses=4, ramps=True))


@pytest.mark.parametrize("seed", range(30))
def test_one_real_battery(seed):
    check_awkward(with_real_batteries(awkward(seed), seed))


@pytest.mark.parametrize("seed", range(12))
def test_any_mix_of_real_batteries_in_a_fleet(seed):
    network = {"buses": 4, "ramps": True} if seed % 3 == 0 else {}
    check_awkward(with_real_batteries(awkward(seed, units=3, **network), seed))


# In the last three, the price is at the floor, and losses pay a unit that is near empty or full.
@pytest.mark.parametrize("seed", [*range(3, 13), 2, 88, 196])
def test_stochastic_curves_with_no_error(seed):
    assert stochastic_distance(seed) < 0.02


# In the last two, a limit on SoC lies near a segment's edge.
@pytest.mark.parametrize("seed", [*range(10), 181, 237])
def test_a_price_run_with_no_spread(seed):
    assert price_run_distance(seed) < 0.02


@pytest.mark.parametrize("seed", range(2))
def test_a_fleet_on_a_network_by_the_damped_solve(seed):
    result = check_awkward(awkward(seed, units=10, buses=4))
    assert "uplooking" in result["audit"]["solver"]


@pytest.mark.parametrize("seed", range(3))
def test_networks_whose_lines_and_buses_are_added_as_needed(seed):
    check_awkward(awkward(seed, units=2, buses=35))


@pytest.mark.parametrize("power_mw", [1, 20, 5000])
def test_a_whole_day_for_a_unit_of_any_size(power_mw):
    request = example_request()
    request["storage"][0] |= {"power_mw": power_mw, "energy_mwh": 4 * power_mw}
    request["segments"] = 4
    result = run(request)
    assert_dispatch(request, result)
    assert_single_unit_curves(request, result, [2, 17])


def test_a_unit_too_small_for_clarabel_is_a_price_taker():
    # At a millionth of the system, a difference of two of Clarabel's costs is only rounding.
    request = example_request()
    request["storage"][0] |= {"power_mw": 0.01, "energy_mwh": 0.04}
    exact, taker = run(request), run(request | {"curve_method": "price_taker"})
    for interval in range(24):
        for key in ("opportunity_price", "discharge_ceiling"):
            assert_prices(curve(exact, interval, key), curve(taker, interval, key))


def test_an_error_range_ten_times_the_load():
    request = example_request() | {"risk": {"epsilon": 1e-6}, "segments": 2}
    request["forecast_error"]["std_mw"] = 20_000
    result = run(request)
    assert_dispatch(request, result)
    assert_single_unit_curves(request, result, [20])
