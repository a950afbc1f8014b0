"""Stochastic curves, the value after the horizon, and ceilings from scenarios."""

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import stats

from app.example import recommended_request
from app.pricing.curves import fleet, scores
from app.pricing.schema.issues import describe
from app.pricing.schema.request import RunRequest
from tests.pricing import independent
from tests.pricing.agreement import assert_physical, assert_prices
from tests.pricing.cases import (
    awkward,
    battery,
    curve,
    generator,
    run,
    simple,
    stored,
    system,
    with_real_batteries,
)
from tests.pricing.small_systems import errors


@pytest.mark.parametrize(
    ("name", "mean", "largest"),
    [
        ("One unit, independent errors", 0.05, 0.2),
        ("One unit, lasting errors", 0.05, 0.2),
        ("One unit behind a full line", 0.05, 0.2),
        ("Units of 1 and 4 hours", 4, 16),
        ("A unit on each side of it", 1.5, 7),
    ],
)
def test_curves_against_brute_force(name, mean, largest):
    found = errors(name).error
    assert found.mean() < mean
    assert found.max() < largest


def test_with_the_others_held_to_their_plans_a_fleets_curves_are_near_exact(monkeypatch):
    # The rest of a fleet's distance is by design: its curves expect other units to move too.
    monkeypatch.setattr(fleet, "_UNLIKE_PER_ALIKE", 0.0)
    for name in ("Units of 1 and 4 hours", "A unit on each side of it"):
        found = errors(name).error
        assert found.mean() < 0.6
        assert found.max() < 3


def test_like_units_share_the_curve_of_their_sum():
    whole = simple([100, 500, 300], std=40, curve_method="stochastic")
    parts = [battery(id=str(mw), power_mw=mw, energy_mwh=mw) for mw in (150, 50)]
    # In a fleet, a sixth of the power has one price, which spans 3.3 $/MWh here.
    piece = 0.1 * 200 / 6 / 8
    alone, split = run(whole), run(whole | {"storage": parts})
    for unit in (0, 1):
        assert curve(split, 0, unit=unit) == pytest.approx(curve(alone, 0), abs=piece)


def test_ramps_raise_the_price_that_a_small_unit_expects():
    # The slow generator cannot follow the load from 100 to 300 MW, so the peaker sets 90 $/MWh.
    generators = [generator(0, 10, ramp_mw_per_hour=50), generator(0, 90, name="peaker")]
    small = {"power_mw": 1, "energy_mwh": 1}
    result = run(simple(std=1, unit=small, generators=generators, curve_method="stochastic"))
    assert curve(result, 0) == pytest.approx([90] * 4, abs=0.01)


@pytest.mark.parametrize("correlation", [0, 0.5, 0.996, 1])
def test_the_chain_keeps_the_weights_and_has_the_correlation(correlation):
    states = scores.markov(np.array([correlation]), 15, 3.5)
    [transition], z = states.chain.transitions, states.scores[0]
    assert states.weights @ transition == pytest.approx(states.weights)
    assert transition @ z == pytest.approx(correlation * z, abs=1e-9)


def recent(day, days=4):
    return {
        "after_horizon": {"kind": "recent_days", "interval_minutes": 60, "net_load_mw": day * days}
    }


DAY = [300] * 8 + [500] * 4 + [300] * 5 + [800] * 4 + [400] * 3
LOSSY = {"power_mw": 50, "energy_mwh": 400, "efficiency": 0.9, "marginal_cost": 2}


@pytest.mark.parametrize("method", ["system", "stochastic"])
def test_days_that_are_all_alike_end_as_a_longer_run_would(method):
    short = simple(DAY[:15], unit=LOSSY, curve_method=method, **recent(DAY))
    at_mean_price = {"terminal": {"curve": [10 + 0.1 * np.mean(DAY)]}}
    longer, result = simple((DAY * 4)[: 15 + 72], unit=LOSSY | at_mean_price), run(short)
    for interval in (3, 14):
        expected = independent.system_curve(longer, interval)
        assert curve(result, interval) == pytest.approx(expected, abs=0.1)
        assert curve(result, interval, "charge_ceiling") == pytest.approx(0.9 * expected, abs=0.1)
    prices = independent.Dispatch(longer).solve().energy_price[:15, 0]
    assert system(result, "energy_price") == pytest.approx(prices, abs=0.1)
    assert "no_value_after_horizon" not in str(result["warnings"])


def test_the_history_is_aligned_with_a_horizon_of_any_steps():
    halves = {
        "kind": "recent_days",
        "interval_minutes": 30,
        "net_load_mw": np.repeat(DAY * 4, 2).tolist(),
    }
    loads = [300] * 12 + DAY[1:15]
    mixed = simple(loads, unit=LOSSY, interval_minutes=[5] * 12 + [60] * 14, after_horizon=halves)
    assert_prices(
        curve(run(mixed), 25), curve(run(simple(DAY[:15], unit=LOSSY, **recent(DAY))), 14)
    )


def test_a_high_end_of_the_horizon_carries_into_the_following_days():
    history = [load + swing for swing in (-80, 80, 80, -80) for load in DAY]

    def value(last):
        return curve(run(simple([*DAY[:14], last], unit=LOSSY, **recent(history, 1))), 14)

    assert (value(400) > value(300) + 3).all()


def test_a_unit_keeps_its_own_terminal_beside_one_that_has_none():
    units = [battery(id="own", terminal={"curve": [7]}), battery(id="none")]
    for method in ("price_taker", "stochastic"):
        result = run(simple(DAY[:15], storage=units, curve_method=method, **recent(DAY)))
        assert curve(result, 14) == pytest.approx([7] * 4)
        assert curve(result, 14, unit=1).min() > 40


@pytest.mark.parametrize("coverage", [0.7, 0.9, 0.98])
def test_a_ceiling_is_the_quantile_of_the_truthful_bid_whatever_the_risk(coverage):
    # With load d in the last hour, e MWh are worth 10 + 0.1 (d - e).
    request = simple(std=50, unit={"provides_reserve": False}, ceiling_coverage=coverage)
    expected = 40 + 5 * stats.norm.ppf(coverage) - 0.1 * np.array([25, 75, 125, 175])
    for epsilon in (0.01, 0.3):
        result = run(request | {"risk": {"epsilon": epsilon}})
        assert curve(result, 0, "discharge_ceiling") == pytest.approx(expected, abs=0.2)
        assert result["ceiling_coverage"] == coverage


def test_ceilings_cover_about_what_is_asked_of_days_drawn_from_the_error_model():
    lasting = {"coefficient": 0.9, "lag_minutes": 60}
    request = simple(DAY[12:22], std=60, unit=LOSSY, ceiling_coverage=0.9, segments=2)
    request["forecast_error"]["autocorrelation"] = lasting
    ceiling = curve(run(request | {"curve_method": "stochastic"}), 0, "charge_ceiling") / 0.9
    random, covered = np.random.default_rng(0), []
    for _ in range(100):
        z = [random.normal()]
        for _ in range(9):
            z.append(0.9 * z[-1] + 0.19**0.5 * random.normal())
        came = simple((DAY[12:22] + 60 * np.array(z)).tolist(), unit=LOSSY, segments=2)
        covered.append(independent.system_curve(came, 0) <= ceiling)
    assert np.mean(covered) == pytest.approx(0.9, abs=0.06)


def test_a_ceiling_covers_the_cost_of_refilling():
    # In the paper's model the last interval's energy is worthless. It takes 40 $/MWh to replace.
    result = run(simple([300] * 3, std=10, unit=LOSSY, **recent([300] * 24)))
    assert curve(result, 2, "discharge_ceiling").min() >= 40


@pytest.mark.parametrize("seed", range(12))
def test_any_system_gets_falling_curves_under_their_ceilings(seed):
    shape = [{}, {"units": 3}, {"units": 3, "buses": 4, "ramps": True}][seed % 3]
    request = with_real_batteries(awkward(seed, **shape), seed)
    history = np.resize(request["net_load_mw"], 100).tolist()
    request |= {"curve_method": "stochastic", "segments": "auto", **recent(history, 1)}
    result = run(request)
    assert_physical(request, result)
    for unit in range(len(request["storage"])):
        assert set(stored(result, "curve_method", unit)) == {"stochastic"}
        for interval in range(len(request["net_load_mw"])):
            bids, ceilings = (
                curve(result, interval, f"discharge_{k}", unit) for k in ("bid", "ceiling")
            )
            assert (np.diff(bids) <= 0).all() and (np.diff(ceilings) <= 0).all()
            assert (bids <= ceilings).all()


def test_a_unit_rated_at_nothing_does_not_stop_the_fleet():
    units = [battery(id="dead", power_mw=0), battery(id="live", **LOSSY)]
    request = simple(DAY[:15], std=20, curve_method="stochastic", **recent(DAY))
    both, alone = run(request | {"storage": units}), run(request | {"storage": units[1:]})
    assert curve(both, 3, unit=1) == pytest.approx(curve(alone, 3), rel=0.01)


def test_the_recommended_example_needs_no_warning_and_repeats_exactly():
    first, second = run(recommended_request()), run(recommended_request())
    assert [each["code"] for each in first["warnings"]] == ["curves_approximate"]
    assert first["storage"] == second["storage"]


@pytest.mark.parametrize(
    ("change", "field", "words"),
    [
        (recent(DAY, 2), "after_horizon.net_load_mw", "Covers 2 days"),
        ({"after_horizon": {"kind": "recent_days"}}, "after_horizon.interval_minutes", "required"),
        ({"after_horizon": {"kind": "tomorrow"}}, "after_horizon.kind", "recent_days"),
        ({"ceiling_coverage": 95}, "ceiling_coverage", "write 95% as 0.95"),
        ({"segments": "many"}, "segments", "auto"),
    ],
)
def test_a_bad_option_names_its_field_and_the_fix(change, field, words):
    with pytest.raises(ValidationError) as refusal:
        RunRequest.model_validate(simple(**change))
    [issue] = describe(refusal.value.errors())
    assert (issue.field, words in issue.message) == (field, True)
