import numpy as np
import pytest

from app.example import example_history, example_request
from app.pricing.error_fit import fit
from app.pricing.failures import InputError
from app.pricing.schema.history import ErrorHistory


def fitted(errors, **more):
    history = {
        "start": "2026-01-01T00:00:00Z",
        "interval_minutes": 60,
        "forecast_mw": [1000] * len(errors),
        "actual_mw": [None if error is None else 1000 + error for error in errors],
        "timezone": "UTC",
    }
    found = fit(ErrorHistory.model_validate(history | more))
    return found, {model["model"]: model for model in found["models"]}


def test_moments_quantiles_and_held_out_misses_by_hand():
    # Mornings have errors 0, 2, 4 and then 100; afternoons always 7.
    found, models = fitted([0, 7, 2, 7, 4, 7, 100, 7], interval_minutes=720)
    assert found["forecast_error"].mean_mw == [26.5, 7]
    assert found["forecast_error"].std_mw == pytest.approx([(7211 / 3) ** 0.5, 0])
    assert models["empirical"]["upper_mw"] == pytest.approx([4 + 0.925 * 96, 7])
    assert (found["samples"], found["held_out_samples"]) == (8, 2)
    for model in models.values():
        assert (model["held_out_below"], model["held_out_above"]) == (0, 0.5)


def test_slots_follow_the_local_clock_through_a_daylight_saving_change():
    # From 1 March, 18:00 in New York is 23:00 UTC for a week and 22:00 UTC after.
    hours = np.arange(24 * 20)
    evening = hours % 24 == np.where(hours < 24 * 7 + 7, 23, 22)
    found, _ = fitted(
        (500 * evening).tolist(), start="2026-03-01T00:00:00Z", timezone="America/New_York"
    )
    assert found["forecast_error"].mean_mw == [500 * (hour == 18) for hour in range(24)]


def test_a_gaussian_process_gives_back_its_autocorrelation_and_its_tails():
    rng, errors = np.random.default_rng(1), [0.0]
    for shock in rng.normal(0, 100 * (1 - 0.7**2) ** 0.5, 24 * 600):
        errors.append(0.7 * errors[-1] + shock)
    found, models = fitted(errors, slot_minutes=360, risk={"epsilon": 0.1})
    assert found["autocorrelation"].coefficient == pytest.approx(0.7, abs=0.02)
    for name in ("gaussian", "empirical", "versatile"):
        assert models[name]["held_out_outside"] == pytest.approx(0.1, abs=0.025)
    assert models["any"]["held_out_outside"] < 0.001
    assert found["warnings"] == []


def test_gaps_thin_slots_and_alternating_errors_are_reported():
    found, _ = fitted([1, -1, 1, -1, None, -1, 1, -1, 1], slot_minutes=1440)
    codes = {warning["code"] for warning in found["warnings"]}
    assert codes == {"missing_values", "few_samples", "negative_autocorrelation"}
    assert (found["samples"], found["autocorrelation"].coefficient) == (8, 0)


@pytest.mark.parametrize(("hours", "field"), [(30, "actual_mw"), (48, "held_out_share")])
def test_too_short_a_history_names_the_slot(hours, field):
    with pytest.raises(InputError, match=r"slot at \d\d:00") as refusal:
        fitted(list(range(hours)))
    assert refusal.value.path == (field,)


def test_every_fitted_model_goes_into_a_run_as_it_stands(sqlite_client):
    answer = sqlite_client.post("/v1/error-models", json=example_history())
    assert answer.status_code == 200, answer.text
    assert answer.json()["forecast_error"] == answer.json()["models"][0]["forecast_error"]
    for model in answer.json()["models"]:
        changes = {"forecast_error": model["forecast_error"], "risk": example_history()["risk"]}
        response = sqlite_client.post("/v1/runs", json=example_request() | changes)
        assert response.status_code == 201, response.text
        upper = [interval["error_upper_mw"] for interval in response.json()["intervals"]]
        assert upper == pytest.approx(np.repeat(model["upper_mw"], 8))
