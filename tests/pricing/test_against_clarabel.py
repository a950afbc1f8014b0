"""Seeded awkward cases against the independent solver. `benchmarks.numerics` runs many more."""

import pytest

from app.example import example_request
from tests.pricing.agreement import assert_dispatch, assert_single_unit_curves, check_awkward
from tests.pricing.cases import awkward, run


@pytest.mark.parametrize("seed", range(80))
def test_one_unit(seed):
    check_awkward(awkward(seed))


@pytest.mark.parametrize("seed", range(12))
def test_fleets_by_both_curve_methods(seed):
    check_awkward(awkward(seed, units=3))


@pytest.mark.parametrize("seed", range(8))
def test_networks_with_ramps_by_both_curve_methods(seed):
    check_awkward(awkward(seed, units=2, buses=4, ramps=True))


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
