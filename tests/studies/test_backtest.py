import copy

import numpy as np
import pytest

from app.pricing.run import price
from app.pricing.schema.request import RunRequest
from app.studies.kinds.backtest import BacktestWork
from app.studies.paper.data import PaperData, Setting
from app.studies.requests.backtest import EPSILON_LADDER, Backtest
from app.studies.requests.base import POLICIES
from app.studies.requests.days import local_days
from app.studies.simulation import coverage
from app.studies.simulation.play import play
from tests.pricing.independent import Dispatch, system_curve
from tests.studies.support import (
    DAY,
    backtest,
    case_of,
    certain_run,
    codes,
    random_system,
    rows_of,
    run_here,
)
from tests.support.requests import by_hand, column, unit

STRICT = {"mode": "strict", "training_days": 4}


LOSSY = {"self_discharge_per_hour": 0.01, "available_charge_mw": 25}
LOSSY |= {"charge_taper_soc": 0.4, "discharge_taper_soc": 0.6}
AWARDED = LOSSY | {"end_soc_min": [0] * 17 + [0.44] + [0] * 6}


@pytest.mark.parametrize(("seed", "limits"), list(enumerate([{}] * 4 + [LOSSY, AWARDED] * 2)))
def test_perfect_foresight_is_the_optimum(seed, limits):
    random = np.random.default_rng(seed)
    request = certain_run(random_system(random), random.uniform(100, 400, 24), 60)
    request["storage"][0] |= limits
    played = play(case_of(request), np.array([request["net_load_mw"]]), {})
    without, best = (played[name][0].sum() for name in ("no_storage", "perfect_foresight"))
    run = price(RunRequest.model_validate(request)) if limits else None
    least = run["system_cost"] if run else Dispatch(request).solve().cost
    assert without - best == pytest.approx(without - least, rel=1e-3)


@pytest.mark.parametrize("strict", [False, True])
def test_days_restart_in_sample_and_carry_soc_when_strict(strict):
    body = backtest(**(STRICT if strict else {}))
    result, actual = run_here(body), np.array(body["history"]["actual_mw"])
    horizons = [actual[24:]] if strict else actual.reshape(8, 6)
    best = sum(Dispatch(certain_run(body["system"], each)).solve().cost for each in horizons)
    without = 4 * np.sum(10 * np.ravel(horizons) + 0.05 * np.ravel(horizons) ** 2)
    rows = rows_of(result, "policies", "policy")
    assert list(rows) == ["no_storage", "perfect_foresight", *POLICIES]
    assert rows["no_storage"]["system_cost"] == pytest.approx(without)
    assert rows["perfect_foresight"]["saving"] == pytest.approx(without - best, rel=1e-3)
    assert all(0 < rows[name]["saving_captured"] < 1 for name in POLICIES)
    by_day = [row["saving"] for row in rows_of(result, "days") if row["policy"] == "default_bids"]
    assert sum(by_day) == pytest.approx(rows["default_bids"]["saving"])
    assert len(rows_of(result, "against_bidding")) == 2
    assert len(rows_of(result, "against_self_scheduling")) == 1


def test_no_policy_but_perfect_foresight_sees_the_future():
    body = backtest(**STRICT, target_coverage=0.9)
    changed, cut = copy.deepcopy(body), 6 * 6 + 3
    history = changed["history"]
    history["actual_mw"][cut:] = [2 * mw + 100 for mw in history["actual_mw"][cut:]]
    history["forecast_mw"][7 * 6 :] = [500] * 6

    def played(body):
        work = BacktestWork(Backtest.model_validate(body))
        parts = [work.part(index) for index in range(4)]
        plans = {name: np.vstack([part["plans"][name] for part in parts]) for name in POLICIES}
        return plans, work.play_in_turn(parts), rows_of(work.combine(parts), "calibration")

    (plans, accounts, days), (other_plans, other_accounts, other_days) = map(
        played, (body, changed)
    )
    now = cut - 4 * 6
    for name in POLICIES:
        # An interval's bids come before its own net load, too.
        assert np.array_equal(plans[name][: now + 1], other_plans[name][: now + 1]), name
        assert np.array_equal(accounts[name][..., :now], other_accounts[name][..., :now]), name
        assert np.array_equal(plans[name][now + 1], other_plans[name][now + 1]) != (
            "repriced" in name
        )
    assert not np.allclose(*(a["perfect_foresight"][..., :now] for a in (accounts, other_accounts)))
    assert [day["epsilon"] for day in days[:3]] == [day["epsilon"] for day in other_days[:3]]


def test_the_bids_played_are_those_that_a_run_would_publish():
    study = Backtest.model_validate(backtest(**STRICT))
    history, day = study.past, study.days[1]
    plans = BacktestWork(study).part(1)["plans"]
    errors = (np.array(history.actual_mw) - history.forecast_mw)[: day.first].reshape(-1, 6)
    scores = ((errors - errors.mean(axis=0)) / errors.std(axis=0)).ravel()
    lasting = scores[1:] @ scores[:-1] / np.linalg.norm(scores[1:]) / np.linalg.norm(scores[:-1])
    model = {
        "model": "gaussian",
        "mean_mw": errors.mean(axis=0).tolist(),
        "std_mw": errors.std(axis=0, ddof=1).tolist(),
        "time_of_day": {"timezone": "UTC", "slot_minutes": 240},
        "autocorrelation": {"coefficient": lasting, "lag_minutes": 240},
    }
    request = certain_run(backtest()["system"], DAY) | {"forecast_error": model}
    latest = {"error_mw": history.actual_mw[day.first + 1] - DAY[1]}
    later = request | {
        "start": "2026-01-06T08:00:00Z",
        "net_load_mw": DAY[2:],
        "latest_error": latest,
    }
    for method, name in (("system", "default_bids"), ("stochastic", "stochastic")):
        for body, played in ((request, plans[name][0]), (later, plans[f"{name}_repriced"][2])):
            run = price(RunRequest.model_validate(body | {"curve_method": method}))
            segments = run["storage"][0]["intervals"][0]["segments"]
            assert played == pytest.approx(column(segments, "opportunity_price"), abs=0.001)


def test_coverage_and_headroom_against_the_independent_solver():
    body = backtest(days=3, policies=[])
    actual = np.reshape(body["history"]["actual_mw"], (3, 6))
    errors = actual - DAY
    model = {"model": "gaussian", "mean_mw": errors.mean(axis=0).tolist()}
    model["std_mw"] = errors.std(axis=0, ddof=1).tolist()
    run = price(
        RunRequest.model_validate(certain_run(body["system"], DAY) | {"forecast_error": model})
    )
    ceilings = np.array([column(t["segments"]) for t in run["storage"][0]["intervals"][:-1]])
    hindsight = [
        [system_curve(certain_run(body["system"], day), t) for t in range(5)] for day in actual
    ]
    room = ceilings - (2 + np.array(hindsight) / 0.95)
    found = rows_of(run_here(body), "ceilings", "rule")["ceilings"]
    assert found["coverage"] == pytest.approx(np.mean(room >= -0.01))
    assert found["headroom"] == pytest.approx(room.mean(), abs=0.01)


def test_a_ceiling_below_the_hindsight_bid_does_not_cover():
    hindsight = np.array([[10.0, 31], [30, 25]])
    assert coverage.rates([coverage.tally(30.0, hindsight)]) == {"coverage": 0.75, "headroom": 6}


@pytest.mark.parametrize(("highest", "rule"), [(30, 1.1 * (15 / 0.64 + 10)), (90, 1.1 * 90)])
@pytest.mark.parametrize("per_hour", [1, 4])
def test_the_caiso_style_rule_for_a_two_hour_unit(highest, rule, per_hour):
    battery = unit(power_mw=100, efficiency=0.8, marginal_cost=10)
    case = case_of(interval_minutes=60 / per_hour, storage=[battery])
    prices = np.repeat([25, 10, 200, 20, highest], per_hour)
    assert coverage.caiso_style(case.units, 1 / per_hour, prices[:, None]) == pytest.approx(rule)


@pytest.mark.parametrize("target", [0.9, 0.97])
def test_calibration_reaches_its_target_when_errors_are_wider_than_the_model(target):
    random, nominal = np.random.default_rng(0), np.array(EPSILON_LADDER)
    # Misses come a day at a time, and grow to three times what ε promises.
    missed = random.random((400, 1)) < nominal * np.linspace(1, 3, 400)[:, None]
    tallies = np.stack([np.ones_like(missed), ~missed, np.zeros_like(missed)], axis=-1) * 1.0
    *rungs, _ = coverage.calibrate(tallies, target)
    assert target <= tallies[np.arange(400), rungs, coverage.COVERED].mean() < 1
    assert tallies[:, EPSILON_LADDER.index(0.1), coverage.COVERED].mean() < 0.9


def test_days_are_local_and_those_with_gaps_are_named():
    history = {
        "start": "2026-03-06T22:00:00-05:00",
        "interval_minutes": 60,
        "timezone": "America/New_York",
        "forecast_mw": [200, 300] * 48 + [200],
        "actual_mw": [210.0 + k % 7 for k in range(97)],
    }
    history["actual_mw"][60] = None
    body = backtest(history=history, policies=["default_bids_repriced"])
    days = local_days(Backtest.model_validate(body).past)
    assert [(d.end - d.first, d.complete) for d in days] == [
        *[(2, False), (24, True), (23, True), (24, False), (24, True)]
    ]
    result = run_here(body)
    assert {row["date"][-2:] for row in rows_of(result, "days")} == {"07", "08", "10"}
    assert "2026-03-06, 2026-03-09" in result["warnings"][0]["message"]


def test_a_policy_that_costs_more_than_no_storage_is_named():
    # It stores 100 MWh at up to 30 $/MWh for a peak that does not come.
    result = run_here({"kind": "clearing", "run": by_hand(), "actual_mw": [100, 50]})
    assert rows_of(result, "policies", "policy")["default_bids"]["saving"] < 0
    assert "worse_than_no_storage" in codes(result)


def test_no_share_is_given_of_no_saving():
    body = backtest(days=3, policies=["default_bids"])
    body["system"]["storage"][0] |= {"marginal_cost": 500, "initial_soc": 0}
    result = run_here(body)
    assert "nothing_to_save" in codes(result)
    assert {row["saving_captured"] for row in rows_of(result, "policies")} == {None}


def test_on_the_papers_year_default_bids_capture_about_90_percent(shared):
    data = PaperData.read((shared / "data" / "paper" / "data.mat").read_bytes())
    year = {"system": data.system(Setting()), "history": data.history(Setting())}
    result = run_here(backtest(**year, day_step=4, policies=["default_bids", "stochastic"]))
    rows = rows_of(result, "policies", "policy")
    assert rows["default_bids"]["saving_captured"] == pytest.approx(0.901, abs=0.005)
    # A prototype captured 92.9% with independent errors. Their persistence adds up to a point.
    assert 0.929 <= rows["stochastic"]["saving_captured"] <= 0.939
    ceilings = rows_of(result, "ceilings", "rule")["ceilings"]
    assert ceilings["coverage"] == pytest.approx(0.951, abs=0.002)
    assert ceilings["headroom"] == pytest.approx(2.8, abs=0.1)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_day_of_one_interval_does_not_end_calibration():
    # The clocks change on 8 March, which leaves that day one 12-hour interval and nothing to cover.
    history = {
        "start": "2026-03-03T11:30:00-05:00",
        "interval_minutes": 720,
        "timezone": "America/New_York",
        "forecast_mw": [200] * 25,
        "actual_mw": [200] * 25,
    }
    body = backtest(history=history, policies=[], **STRICT, target_coverage=0.9)
    days = rows_of(run_here(body), "calibration", "date")
    assert days["2026-03-08"]["coverage"] is None
    # With no error every ceiling covers, so the largest ε will do.
    assert (days["2026-03-14"]["epsilon"], days["2026-03-14"]["coverage"]) == (0.2, 1)


@pytest.mark.parametrize(
    ("start", "lengths"),
    [
        ("2026-03-05T00:00:00-05:00", [48, 48, 48, 46]),
        ("2026-10-29T00:00:00-04:00", [48] * 3 + [50]),
    ],
)
def test_half_hours_on_a_day_when_the_clocks_change(start, lengths):
    random = np.random.default_rng(0)
    forecast = 250 + 150 * np.sin(np.arange(sum(lengths)) * np.pi / 24)
    actual = forecast + random.normal(0, 10, len(forecast))
    history = {"start": start, "interval_minutes": 30, "timezone": "America/New_York"}
    history |= {"forecast_mw": forecast.tolist(), "actual_mw": actual.tolist()}
    body = backtest(history=history, policies=["default_bids"], mode="strict", training_days=3)
    rows, last = rows_of(run_here(body), "policies", "policy"), actual[-lengths[-1] :]
    without = np.sum(10 * last + 0.05 * last**2) / 2
    best = Dispatch(certain_run(body["system"], last, 30)).solve().cost
    assert rows["no_storage"]["system_cost"] == pytest.approx(without)
    assert rows["no_storage"]["electricity_payment"] == pytest.approx(last @ (10 + 0.1 * last) / 2)
    assert rows["perfect_foresight"]["saving"] == pytest.approx(without - best, rel=1e-3)
