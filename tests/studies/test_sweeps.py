import numpy as np
import pytest

from app.pricing.schema.request import RunRequest
from app.studies.requests.axes import Renewables
from app.studies.requests.variation import vary
from app.studies.simulation.outlook import Outlook
from tests.pricing.independent import Dispatch
from tests.studies.support import QUADRATIC, codes, rows_of, run_here
from tests.support.requests import by_hand, unit

ERROR = {"model": "gaussian", "std_mw": 20}


def sweep(run=None, renewables=None, **axes):
    body = {"kind": "sweep", "run": run or by_hand(), "axes": axes}
    return run_here(body | ({"renewables": renewables} if renewables else {}))


def cost(*loads):
    return sum(10 * mw + 0.05 * mw**2 for mw in loads)


def costs(result):
    return pytest.approx([row["system_cost"] for row in rows_of(result, "points")], abs=0.01)


def test_storage_axes_by_hand():
    assert [cost(100, 300), cost(150, 250), cost(200, 200)] == costs(
        sweep(storage_size=[0, 0.25, 1])
    )
    assert [cost(120, 280)] == costs(sweep(duration_hours=[0.1]))
    [row] = rows_of(sweep(initial_soc=[0.5]), "points")
    # 100 MWh in store level the two hours at 150 MW and 25 $/MWh.
    expected = {"energy_price": 25, "initial_opportunity_price": 25, "storage_profit": 2500}
    expected |= {"system_cost": cost(150, 150), "electricity_payment": 25 * 400}
    assert {key: row[key] for key in expected} == pytest.approx(expected, abs=0.01)


def test_storage_that_is_out_of_service_has_no_price():
    out, working = rows_of(sweep(storage_size=[0, 1]), "points")
    assert out["opportunity_price"] is out["discharge_bid"] is None
    assert working["discharge_bid"] == pytest.approx(30 / 2, abs=0.01)


def test_cost_curves_by_hand():
    half = {"max_mw": 500, "cost": {"kind": "polynomial", "coefficients": [0, 10, 0.1]}}
    run = by_hand(generators=[{"id": "a", **half}, {"id": "b", **half}])
    result = sweep(run, cost_curve=["as_given", "linear", "fitted_quadratic"])
    assert costs(result) == [8000, 4000, 8000]


def test_every_combination_agrees_with_the_independent_solver():
    battery = unit(power_mw=60, initial_soc=0.2)
    run = by_hand(forecast_error=ERROR, storage=[battery])
    result = sweep(run, epsilon=[0.01, 0.3], error_scale=[0.5, 2], provides_reserve=[True, False])
    rows = rows_of(result, "points")
    assert len(rows) == 8
    for row in rows:
        point = by_hand(
            forecast_error=ERROR | {"std_mw": 20 * row["error_scale"]},
            risk={"epsilon": row["epsilon"]},
            storage=[battery | {"provides_reserve": row["provides_reserve"]}],
        )
        right = Dispatch(point).solve()
        assert row["system_cost"] == pytest.approx(right.cost, abs=0.01)
        assert row["reserve_cost"] == pytest.approx(right.reserve_price.sum(), abs=0.05)


def test_renewables_change_the_forecast_and_its_error():
    wind = Renewables(share=0.3, peak_load_mw=100, output=[0.5, 0.2], error_std=1)
    for error in (
        {"model": "gaussian", "mean_mw": 5, "std_mw": 50},
        {"model": "empirical", "samples_mw": [[-45, 5, 55]] * 2},
    ):
        base = RunRequest.model_validate(by_hand(forecast_error=error))
        run = vary(base, {"renewable_share": 0, "error_model": "unimodal"}, wind)
        assert run.net_load_mw == pytest.approx([115, 306])
        # Of a deviation of 50 MW, wind's was 30 and the load's 40.
        assert run.forecast_error.std_mw == pytest.approx([40, 40])
        assert np.all(np.equal(run.forecast_error.mean_mw, 5))
        assert run.forecast_error.model == "unimodal"


def test_a_point_that_cannot_be_priced_says_why_and_the_rest_go_on():
    result = sweep(storage_size=[1, 0.001], duration_hours=[1, 0.001])
    *priced, failed = rows_of(result, "points")
    assert "points_failed" in codes(result)
    assert failed["system_cost"] is None and "energy_mwh" in failed["failure"]
    assert all(row["failure"] is None for row in priced)


def test_clearing_against_a_recorded_net_load():
    rows = rows_of(
        run_here({"kind": "clearing", "run": by_hand(), "actual_mw": [100, 400]}),
        "policies",
        "policy",
    )
    # The bids expected 300 MW, and store 100 MWh where hindsight stores 150.
    assert rows["default_bids"]["system_cost"] == pytest.approx(cost(200, 300))
    assert rows["default_bids"]["storage_profit"] == pytest.approx(100 * (40 - 30), abs=0.01)
    assert rows["default_bids"]["electricity_payment"] == pytest.approx(100 * 30 + 400 * 40)
    assert rows["default_bids"]["saving_captured"] == pytest.approx(2000 / 2250, abs=1e-4)


def test_monte_carlo_clearing_follows_its_seed_and_the_error_model():
    body = {"kind": "clearing", "run": by_hand(forecast_error=ERROR), "samples": 850}
    result = run_here(body)
    assert result == run_here(body | {"seed": 0}) != run_here(body | {"seed": 1})
    without = rows_of(result, "policies", "policy")["no_storage"]["system_cost"]
    standard_error = 20 * np.hypot(20, 40) / np.sqrt(850)
    assert without == pytest.approx(cost(100, 300) + 2 * 0.05 * 400, abs=3 * standard_error)


def test_draws_have_the_models_moments_and_autocorrelation():
    lasting = {"mean_mw": 7, "autocorrelation": {"coefficient": 0.8, "lag_minutes": 30}}
    request = RunRequest.model_validate(by_hand(forecast_error=ERROR | lasting))
    draws = Outlook(request, [0]).draw(np.random.default_rng(0), 40_000)
    assert draws.mean(axis=0) == pytest.approx([107, 307], abs=0.3)
    assert draws.std(axis=0) == pytest.approx([20, 20], abs=0.3)
    assert np.corrcoef(draws.T)[0, 1] == pytest.approx(0.64, abs=0.01)


def test_with_no_storage_there_is_no_terminal_cost():
    run = by_hand(storage=[unit(terminal={"target_soc": 0.5, "value": 5})])
    # At 1% the unit moves 2 MWh, and ends 1 MWh under its target.
    assert costs(sweep(run, storage_size=[0, 0.01])) == [cost(100, 300), cost(102, 298) + 5]


def test_a_unit_that_is_out_of_service_is_left_out_of_the_mean_prices():
    run = by_hand(storage=[unit(), unit("out", available_mw=0)])
    [row] = rows_of(sweep(run, initial_soc=[0]), "points")
    assert row["initial_opportunity_price"] >= 30 - 0.01
    # As a price taker it values energy at the second hour's 30 $/MWh, and then at nothing.
    assert row["discharge_bid"] == pytest.approx(30 / 2, abs=0.01)


@pytest.mark.parametrize(
    ("generator", "least"),
    [
        ({"max_mw": 1000, "cost": {"kind": "polynomial", "coefficients": [0]}}, 0),
        ({"min_mw": 200, "max_mw": 200, "cost": QUADRATIC}, cost(200, 200)),
    ],
    ids=["free", "fixed"],
)
def test_a_quadratic_is_fitted_to_a_fleet_with_no_slope_or_no_range(generator, least):
    run = by_hand(generators=[{"id": "g", **generator}])
    assert costs(sweep(run, cost_curve=["fitted_quadratic"])) == [least]


@pytest.mark.parametrize("count", [0, 1])
def test_a_sweep_prices_the_system_curves_that_its_run_would(count):
    run = by_hand(storage=[unit(), unit("b")], curve_method="system", curve_intervals=count)
    base = RunRequest.model_validate(run)
    assert vary(base, {"initial_soc": 0.5}, None).system_curve_choice[1] == list(range(count))


def test_draws_forget_the_latest_error_as_an_autoregression_does():
    lasting = {"autocorrelation": {"coefficient": 0.9, "lag_minutes": 60}}
    run = by_hand(forecast_error=ERROR | lasting, latest_error={"error_mw": 10})
    draws = Outlook(RunRequest.model_validate(run), [0]).draw(np.random.default_rng(0), 40_000)
    # d1 = 0.9 × 10 + w1 and d2 = 0.9 d1 + w2, each w having a variance of 400 (1 - 0.81).
    assert draws.mean(axis=0) == pytest.approx([109, 308.1], abs=0.2)
    assert np.cov(draws.T) == pytest.approx(76 * np.array([[1, 0.9], [0.9, 1.81]]), rel=0.03)


def test_surplus_is_counted_and_named():
    # Generators cannot go below 0 MW, and the unit takes 200 MW of the 260 for half an hour.
    run = by_hand(interval_minutes=30, net_load_mw=[-260, 300])
    result = run_here({"kind": "clearing", "run": run, "actual_mw": [-260, 300]})
    rows = rows_of(result, "policies", "policy")
    assert rows["no_storage"]["surplus_mwh"] == pytest.approx(130)
    assert rows["default_bids"]["surplus_mwh"] == pytest.approx(30)
    assert "surplus" in codes(result)
    [row] = rows_of(sweep(run, initial_soc=[0]), "points")
    assert row["surplus_mwh"] == pytest.approx(30, abs=0.01)


def test_storage_size_scales_every_amount_of_a_unit():
    limits = {"available_charge_mw": [50, 150], "end_soc_min": 0.5}
    limits["discharge_limits"] = [{"until": "2026-01-11T00:00:00Z", "mwh": 80}]
    base = RunRequest.model_validate(by_hand(storage=[unit(**limits)]))
    half, none = (vary(base, {"storage_size": size}, None).storage[0] for size in (0.5, 0))
    assert (half.power_mw, half.available_charge_mw) == (100, [25, 75])
    assert (half.discharge_limits[0].mwh, half.end_soc_min) == (40, 0.5)
    assert (none.available_mw, none.end_soc_min) == (0, None)
