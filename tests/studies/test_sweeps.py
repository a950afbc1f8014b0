import numpy as np
import pytest

from app.pricing.schema.request import RunRequest
from app.studies.requests.axes import Renewables
from app.studies.requests.variation import vary
from app.studies.simulation.outlook import Outlook
from tests.pricing.independent import Dispatch
from tests.studies.support import codes, rows_of, run_here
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
