"""The two dynamic programmes: on system cost, and on a price taker's profit."""

import numpy as np
import pytest
from scipy import stats

from app.pricing.outlook import SCORES, WEIGHTS
from app.pricing.run import price
from app.pricing.schema.request import RunRequest
from app.studies.simulation import price_taker
from tests.pricing.independent import system_curve
from tests.studies.support import case_of, certain_run, codes, random_system
from tests.support.requests import by_hand, column, unit


def brute_force(stage_cost, intervals, segments, steps=400):
    """Try every move of a unit of 80 MW and 200 MWh, with η = 0.9 and M = 3, on a fine grid."""
    soc = np.linspace(0, 200, steps + 1)
    drawn = soc[:, None] - soc
    output = np.where(drawn > 0, drawn * 0.9, drawn / 0.9)
    wear = np.where(abs(output) <= 80 + 1e-9, 3 * np.maximum(output, 0), np.inf)
    value, found = np.zeros(steps + 1), []
    for t in reversed(range(intervals)):
        found.append(-np.diff(value[:: steps // segments]) / (200 / segments))
        value = sum(p * (cost + wear + value).min(axis=1) for p, cost in stage_cost(t, output))
    return np.array(found[::-1])


def lossy_case(net_load):
    battery = unit(power_mw=80, efficiency=0.9, marginal_cost=3)
    return case_of(net_load_mw=list(net_load), storage=[battery])


def test_price_taker_against_brute_force():
    mean, deviation = np.array([20.0, -5, 60, 10]), np.array([5.0, 20, 15, 30])

    def stage_cost(t, output):
        for p, z in zip(WEIGHTS, SCORES, strict=True):
            price = mean[t] + z * deviation[t]
            yield p, np.where((output > 0) & (price < 0), np.inf, -price * output)

    found = price_taker.opportunity_prices(lossy_case(mean), mean, deviation, 5)
    assert found == pytest.approx(brute_force(stage_cost, 4, 5, 225), abs=0.05)


def test_a_price_taker_holds_an_option_on_the_last_price():
    case = case_of(storage=[unit(marginal_cost=30)])
    found = price_taker.opportunity_prices(case, np.array([0, 35.0]), np.array([0, 10.0]), 4)
    option = 5 * stats.norm.cdf(0.5) + 10 * stats.norm.pdf(0.5)
    assert found == pytest.approx(np.array([[option] * 4, [0] * 4]), abs=0.03)


def test_a_price_taker_never_discharges_at_a_negative_price():
    # Emptying at -1 $/MWh to refill at -100 would pay.
    case = case_of(net_load_mw=[0, 0, 0], storage=[unit(initial_soc=1)])
    prices = np.array([-1.0, -1, -100])
    values = price_taker.opportunity_prices(case, prices, np.zeros(3), 4)
    assert values[0] == pytest.approx([-100] * 4)
    assert price_taker.self_schedule(case, values, prices).tolist() == [0, 0, 0]


def test_a_self_schedule_buys_low_and_sells_high_at_full_power():
    case, prices = case_of(net_load_mw=[0, 0, 0]), np.array([30.0, 10, 50])
    values = price_taker.opportunity_prices(case, prices, np.zeros(3), 4)
    assert price_taker.self_schedule(case, values, prices) == pytest.approx([0, -200, 200])


@pytest.mark.parametrize("seed", range(5))
def test_with_no_error_the_curves_are_the_independent_solvers(seed):
    random = np.random.default_rng(seed)
    request = certain_run(random_system(random), random.uniform(150, 350, 6), 60)
    request["interval_minutes"] = [60, 30, 60, 120, 15, 60]
    run = price(RunRequest.model_validate(request | {"curve_method": "stochastic"}))
    for t in (0, 3, 5):
        found = column(run["storage"][0]["intervals"][t]["segments"], "opportunity_price")
        assert found == pytest.approx(system_curve(request, t), abs=0.05)


@pytest.mark.parametrize(
    "error",
    [
        {"model": "gaussian", "mean_mw": 20, "std_mw": 10},
        {"model": "empirical", "samples_mw": [[0, 10, 20, 30, 40]] * 2},
    ],
)
def test_a_run_names_the_method_and_claims_no_tight_bound(error):
    run = price(RunRequest.model_validate(by_hand(forecast_error=error, curve_method="stochastic")))
    [own] = run["storage"]
    first = own["intervals"][0]
    # The last hour's expected load is 320 MW, and e MWh are worth 10 + 0.1 (320 - e).
    assert column(first["segments"], "discharge_bid") == pytest.approx(
        [39.5, 34.5, 29.5, 24.5], abs=0.01
    )
    assert all(s["discharge_ceiling"] >= s["discharge_bid"] for s in first["segments"])
    assert own["curve_method"] == first["curve_method"] == "stochastic"
    assert "curves_approximate" in codes(run)
    assert run["audit"]["accuracy"]["curve_error_bound"] is None
