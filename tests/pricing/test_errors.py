import numpy as np
import pytest
from scipy import stats

from app.pricing.distributions import fit_versatile
from app.pricing.prepare import prepare
from app.pricing.schema.request import RunRequest
from tests.pricing.cases import codes, generator, run, simple, system


def prepared(error, epsilon=0.05, allocation="per_side", load=(1000,), **more):
    risk = {"epsilon": epsilon, "allocation": allocation} | more.pop("risk", {})
    return prepare(RunRequest.model_validate(simple(load, forecast_error=error, risk=risk, **more)))


def covered(*args, **more):
    errors = prepared(*args, **more).case.errors
    return errors.lower[0], errors.upper[0]


@pytest.mark.parametrize(
    ("model", "epsilon", "z"),
    [
        ("gaussian", 0.05, 1.644854),
        ("any", 0.1, 3),
        ("symmetric", 0.02, 5),
        ("unimodal", 4 / 45, 2),
        ("unimodal", 1 / 3, 1),
        ("symmetric_unimodal", 1 / 18, 2),
        ("symmetric_unimodal", 0.25, 0.866025),
    ],
)
def test_table_one(model, epsilon, z):
    error = {"model": model, "mean_mw": 10, "std_mw": 100}
    assert covered(error, epsilon) == pytest.approx((10 - 100 * z, 10 + 100 * z))


def test_the_three_allocations():
    error = {"model": "gaussian", "std_mw": 1}
    assert covered(error, allocation="bonferroni") == pytest.approx((-1.959964, 1.959964))
    tails = {"epsilon_lower": 0.01, "epsilon_upper": 0.025}
    assert covered(error, allocation="custom", risk=tails) == pytest.approx((-2.326348, 1.959964))
    for allocation in ("bonferroni", "per_side"):
        assert prepared(error, allocation=allocation).ceiling_case.net_load == pytest.approx(
            1001.644854
        )


def test_the_covered_range_holds_zero_but_the_ceiling_is_not_clamped():
    found = prepared({"model": "any", "mean_mw": -500, "std_mw": 100}, 0.1)
    assert (found.case.errors.lower, found.case.errors.upper) == (-800, 0)
    assert found.ceiling_case.net_load == 800


def test_center_and_scale():
    found = prepared({"model": "any", "mean_mw": 40, "std_mw": 10, "center": True, "scale": 2}, 0.1)
    errors = found.case.errors
    assert (found.case.net_load, errors.mean, errors.variance) == (1040, 0, 400)
    assert (errors.lower, errors.upper, found.ceiling_case.net_load) == (-60, 60, 1100)


def test_empirical_quantiles_interpolate_and_few_samples_warn():
    error = {"model": "empirical", "samples_mw": [[-30, -10, 0, 10, 80]]}
    found = prepared(error, 0.125)
    errors = found.case.errors
    assert (errors.lower, errors.upper, errors.mean, errors.variance) == (-20, 45, 10, 1750)
    assert [warning["code"] for warning in found.warnings] == ["few_samples"]
    assert prepared(error | {"samples_mw": [list(range(-8, 8))]}, 0.125).warnings == []


@pytest.mark.parametrize("b", [0.02, 0.5, 1, 6])
def test_versatile_quantiles_and_moments_are_scipys(b):
    errors = prepared(
        {"model": "versatile", "parameters": {"a": 0.02, "b": b, "c": 15}}
    ).case.errors
    given = stats.genlogistic(b, loc=15, scale=50)
    mean, variance, skew, kurtosis = given.stats("mvsk")
    assert errors.lower == pytest.approx(min(given.ppf(0.05), 0))
    assert errors.upper == pytest.approx(max(given.ppf(0.95), 0))
    assert (errors.mean[0], errors.variance[0]) == pytest.approx((mean, variance))
    assert errors.third == pytest.approx(skew * variance**1.5, rel=1e-6, abs=1e-6)
    assert errors.fourth == pytest.approx((kurtosis + 3) * variance**2)


@pytest.mark.parametrize("seed", range(4))
def test_the_versatile_fit_is_at_least_as_likely_as_scipys(seed):
    samples = stats.genlogistic([0.4, 1, 3, 8][seed], -200, 300).rvs(500, random_state=seed)
    a, b, c = fit_versatile(samples)
    theirs = stats.genlogistic(*stats.genlogistic.fit(samples)).logpdf(samples).sum()
    assert stats.genlogistic(b, c, 1 / a).logpdf(samples).sum() >= theirs - 1e-6


@pytest.mark.parametrize("model", ["empirical", "versatile"])
def test_constant_samples_are_a_certain_error(model):
    result = run(simple([100], forecast_error={"model": model, "samples_mw": [[7] * 90]}))
    assert (system(result, "error_upper_mw"), system(result, "error_std_mw")) == (7, 0)
    assert system(result, "energy_price") == pytest.approx(20.7)


@pytest.mark.parametrize("samples", [[0, 1], [0] * 50 + [900], [-900] + [0] * 50, [0, 0, 5, 5]])
def test_the_versatile_fit_of_odd_samples_stays_near_them(samples):
    lower, upper = covered({"model": "versatile", "samples_mw": [samples]})
    reach = max(samples) - min(samples)
    assert min(samples) - reach <= lower <= upper <= max(samples) + reach


def test_a_skewed_errors_own_moments_price_a_quartic():
    # One generator carries the whole error, so the cost is a mean over the samples. Only the
    # variance differs, being taken with n - 1.
    samples = np.array([-60.0, -20, -10, 0, 90])
    c = np.polynomial.Polynomial([0, 10, 0.01, 1e-5, 1e-7])
    request = simple([400], generators=[generator(*c.coef)], unit={"available_mw": 0})
    result = run(
        request | {"forecast_error": {"model": "empirical", "samples_mw": [samples.tolist()]}}
    )
    correction = c.deriv(2)(400) / 2 * (samples.var(ddof=1) - samples.var())
    assert result["system_cost"] == pytest.approx(c(400 + samples).mean() + correction)


def test_a_mean_outside_the_covered_range_is_warned_of_and_center_mends_it():
    # The range is [0, 0] and the mean 10, so the generator serves 110 MW in expectation.
    error = {"model": "empirical", "samples_mw": [[0] * 99 + [1000]] * 2}
    skewed, centred = (
        run(simple([100, 100], forecast_error=error | {"center": center}, unit={"available_mw": 0}))
        for center in (False, True)
    )
    assert codes(skewed) == ["mean_outside_range"]
    assert "mean_outside_range" not in [warning["code"] for warning in centred["warnings"]]
    assert system(centred, "energy_price") == pytest.approx([21, 21], abs=1e-3)


LASTING = {
    "model": "any",
    "mean_mw": 10,
    "autocorrelation": {"coefficient": 0.6, "lag_minutes": 60},
}


def test_the_latest_error_shifts_the_forecast_and_narrows_the_spread():
    # It lay 2 deviations above its mean. One lag on, r = 0.6; two lags on, 0.36.
    error = LASTING | {"std_mw": [100, 50]}
    case = prepared(error, load=(1000, 1000), latest_error={"error_mw": 210}).case
    assert case.net_load == pytest.approx([1120, 1036])
    assert case.errors.variance == pytest.approx([80**2, 50**2 * (1 - 0.36**2)])
    assert case.errors.mean == pytest.approx([10, 10])


def test_an_older_error_counts_for_less():
    latest = {"error_mw": 210, "at": "2026-01-09T22:00:00Z"}
    assert prepared(LASTING | {"std_mw": 100}, latest_error=latest).case.net_load == pytest.approx(
        1072
    )


def test_an_error_that_the_model_rules_out_is_reported_as_unused():
    found = prepared(LASTING | {"std_mw": 0}, latest_error={"error_mw": 210})
    assert found.case.net_load == 1000
    assert [warning["code"] for warning in found.warnings] == [
        "latest_error_unused",
        "uncentred_bias",
    ]


def test_time_of_day_repeats_the_hour_that_the_clock_repeats():
    by_hour = {"timezone": "America/New_York", "slot_minutes": 60}
    error = {"model": "gaussian", "std_mw": list(range(24)), "time_of_day": by_hour}
    found = prepared(error, load=[1000] * 5, start="2026-10-31T23:00:00-04:00")
    assert np.sqrt(found.case.errors.variance) == pytest.approx([23, 0, 1, 1, 2])
