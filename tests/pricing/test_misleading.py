"""Prices that look right and are not: each gets a warning, and the fix that it names works."""

import numpy as np
import pytest
from scipy import stats

from tests.pricing import independent
from tests.pricing.agreement import assert_prices
from tests.pricing.cases import battery, curve, generator, run, simple, stored, system


def warnings(result):
    return {each["code"]: each["message"] for each in result["warnings"]}


def stack(*steps):
    return [generator(0, price, name=str(price), max_mw=mw) for mw, price in steps]


def test_a_segments_mean_hides_scarcity():
    # The next ten minutes are 100 MW short, so the first 16.7 MWh are each worth the cap.
    unit = {"power_mw": 100, "energy_mwh": 400, "initial_soc": 0.04}
    request = simple([1150, 1300, 1300, *[500] * 9], unit=unit, interval_minutes=5, segments=10)
    request["generators"] = stack((1000, 30), (200, 900))
    equal = run(request)
    assert curve(equal, 0)[0] == pytest.approx(850.83, abs=0.01)
    assert "'auto'" in warnings(equal)["coarse_segments"]
    for method in ("system", "stochastic"):
        auto = run(request | {"segments": "auto", "curve_method": method})
        held = curve(auto, 0, "soc_from") < 0.04
        assert curve(auto, 0, "discharge_bid")[held] == pytest.approx(2000, abs=0.05)
        assert "coarse_segments" not in warnings(auto)


@pytest.mark.parametrize("units", [1, 2])
def test_auto_segments_are_the_secants_between_their_own_edges(units):
    loads = (900 + 250 * np.sin(np.arange(24) * np.pi / 12)).tolist()
    unit = {"power_mw": 100, "energy_mwh": 400, "marginal_cost": 5, "initial_soc": 0.5}
    request = simple(loads, std=30, generators=[generator(0, 10, 0.02, max_mw=2000)])
    request |= {"storage": [battery(id=str(n), **unit) for n in range(units)], "segments": "auto"}
    if units > 1:
        request["system_curves"] = {"storage_ids": ["0"], "intervals": [20]}
    result = run(request)
    edges = 400 * np.r_[0, curve(result, 20, "soc_to")]
    assert edges[-1] == 400 and np.ptp(np.diff(edges)) > 1
    socs = [stored(result, "soc_end_mwh", n)[20] for n in range(units)]
    expected = independent.system_curve(request | {"segments": 1}, 20, 0, socs, edges=edges)
    assert_prices(curve(result, 20), expected)


def at_the_reserve_margin(load, **more):
    unit = {"power_mw": 5, "energy_mwh": 5, "initial_soc": 0.5, "provides_reserve": False}
    more |= {"generators": stack((1000, 30), (200, 80)), "interval_minutes": [5, 60, 60, 60, 60]}
    return run(simple([900, *[load] * 4], std=50, unit=unit, **more))


def test_too_little_reserve_is_no_shortage_and_stochastic_curves_do_not_jump():
    result = at_the_reserve_margin(1105)
    assert not system(result, "shortage_mw").any()
    assert system(result, "shortage_for_reserve_mw")[1:].min() > 0
    assert "shortage" not in warnings(result)
    assert "'stochastic'" in warnings(result)["reserve_shortfall"]
    below, above = (
        curve(at_the_reserve_margin(mw, curve_method="stochastic"), 0) for mw in (1100, 1105)
    )
    short_once = 1 - stats.norm.cdf(95 / 50) ** 4
    assert above.max() <= 80 + short_once * 1920 * 1.25
    assert (above <= 2 * below).all()


def test_a_true_shortage_is_what_capacity_cannot_serve():
    result = at_the_reserve_margin(1230)
    unserved = 30 - stored(result, "discharge_mw")[1:] + stored(result, "charge_mw")[1:]
    assert system(result, "shortage_mw")[1:] == pytest.approx(unserved, abs=1e-3)
    assert "shortage" in warnings(result)


def test_a_published_run_that_values_nothing_after_its_horizon_says_so():
    assert "after_horizon" in warnings(run(simple()))["no_value_after_horizon"]
    assert not warnings(run(simple(publish=False)))
    assert not warnings(run(simple(unit={"terminal": {"curve": [30]}})))


def test_small_units_that_move_prices_together():
    # The fleet holds 360 MWh and the peak needs 355, so a fleet that is a third full falls short.
    units = [battery(id=str(n), power_mw=40, energy_mwh=40, initial_soc=0.9) for n in range(10)]
    request = simple([9000, 10355, 9000], storage=units, interval_minutes=[5, 60, 60], segments=10)
    request["generators"] = stack((10000, 30), (5000, 300))
    assert "The units together" in warnings(run(request))["price_taker_too_large"]
    mended = run(request | {"curve_method": "stochastic"})
    assert curve(mended, 0, "discharge_ceiling")[2] == pytest.approx(300, abs=0.01)
    assert "price_taker_too_large" not in warnings(mended)


def test_a_bias_left_to_reserve_is_free_energy():
    unit = {"power_mw": 100, "energy_mwh": 100, "initial_soc": 0.1}
    request = simple([1100] * 24, std=10, mean=50, unit=unit, interval_minutes=5)
    request["generators"] = stack((1000, 30), (500, 200))
    assert "center" in warnings(run(request))["uncentred_bias"]
    request["forecast_error"]["center"] = True
    centred = run(request)
    assert "uncentred_bias" not in warnings(centred)
    assert curve(centred, 0).max() == pytest.approx(200)


def test_an_hours_mean_hides_its_peak():
    # Load falls through 1,000 MW a third of the way into the last hour but one.
    loads, minutes = [1250, 1150, 960, 760], [5, 60, 60, 60]
    unit = {"power_mw": 1, "energy_mwh": 2.5, "initial_soc": 1, "efficiency": 1}
    request = simple(loads, unit=unit, interval_minutes=minutes, segments=10)
    request["generators"] = stack((1000, 75), (500, 130))
    hourly = run(request)
    assert curve(hourly, 0, "discharge_ceiling")[4] == pytest.approx(75)
    assert "ceiling_coverage" in warnings(hourly)["coarse_intervals"]
    finer = run(request | {"ceiling_coverage": 0.95})
    assert curve(finer, 0, "discharge_ceiling")[4] == pytest.approx(130, abs=1)
    assert "coarse_intervals" not in warnings(finer)
