"""The back-test by the operating loop."""

import copy
import importlib.util
import json
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from pydantic import ValidationError

from app.pricing.run import price
from app.pricing.schema.issues import describe
from app.pricing.schema.request import RunRequest
from app.studies.report import render
from app.studies.requests.backtest import Backtest
from app.studies.requests.loop import COVERAGE_LADDER, run_horizons
from app.studies.simulation import loop, operator
from app.studies.simulation.hindsight import Hindsight
from tests.pricing.independent import Dispatch
from tests.studies.support import (
    DAY,
    QUADRATIC,
    backtest,
    certain_run,
    codes,
    rows_of,
    run_here,
)
from tests.support.requests import unit

BIG = unit("big", power_mw=60, energy_mwh=600, efficiency=0.95, marginal_cost=2, initial_soc=0.5)
SMALL = unit("small", power_mw=30, energy_mwh=150, efficiency=0.9, marginal_cost=1, initial_soc=0.2)
# Four days of six intervals are for training, two are played, and hindsight sees one more.
FIRST, END, LAST = 24, 36, 42


def operating(days=7, spread=40, storage=(BIG, SMALL), loop=None, **changes):
    options = {"span_days": 2, "hindsight_days": 1, "recent_days": 4, "run_every_minutes": 480}
    mode = {"mode": "operating", "training_days": 4, "policies": ["default_bids"]}
    body = backtest(days, spread, **mode | changes, loop=options | (loop or {}))
    body["system"]["storage"] = list(storage)
    return body


def on_two_buses(body, limit_mw):
    """The cheap generator and the first unit are a line away from the load."""
    system, dear = body["system"], {"kind": "polynomial", "coefficients": [0, 60, 0.05]}
    system["generators"] = [
        {"id": "cheap", "bus": "plant", "max_mw": 1000, "cost": QUADRATIC},
        {"id": "dear", "bus": "town", "max_mw": 1000, "cost": dear},
    ]
    buses = ("plant", "town")
    system["storage"] = [u | {"bus": bus} for u, bus in zip(system["storage"], buses, strict=True)]
    line = {"id": "l", "from_bus": "plant", "to_bus": "town", "reactance": 1, "limit_mw": limit_mw}
    shares = [{"id": bus, "load_share": share} for share, bus in enumerate(buses)]
    system["network"] = {"buses": shares, "lines": [line]}
    if limit_mw is None:
        del system["network"]
        for each in system["generators"] + system["storage"]:
            del each["bus"]
    return body


def as_it_came(body, first, end, **changes):
    run = certain_run(body["system"] | changes, body["history"]["actual_mw"][first:end])
    return run | {"start": f"2026-01-{1 + first // 6:02}T00:00:00Z"}


def least_cost(body, first, end, **changes):
    """By the independent solver, knowing the net load of these intervals."""
    return Dispatch(as_it_came(body, first, end, **changes)).solve().cost


def policies(body):
    return rows_of(run_here(body), "policies", "policy")


@pytest.fixture
def runs(monkeypatch):
    """The requests that the operator sends, in order."""
    sent = []
    monkeypatch.setattr(operator, "price", lambda request: sent.append(request) or price(request))
    return sent


@pytest.fixture
def moves(monkeypatch):
    """The SoCs before and the output in each interval, for the last policy played."""
    seen, walk = [], loop.walk

    def watched(case, net_loads, turn):
        def recorded(fleet):
            cleared = turn(fleet)
            seen.append((fleet.soc_mwh[0], cleared.output_mw[0]))
            return cleared

        seen.clear()
        return walk(case, net_loads, recorded)

    monkeypatch.setattr(loop, "walk", watched)
    return lambda: np.moveaxis(seen, 1, 0)


class InProcess:
    """What the referee needs of an HTTP client."""

    def post(self, _path, json):
        result = price(RunRequest.model_validate(json))
        return SimpleNamespace(status_code=201, json=lambda: result)


@pytest.mark.parametrize(
    ("count", "policy", "segments"), [(1, "default_bids", 10), (3, "stochastic", "auto")]
)
def test_the_score_is_the_referees(shared, monkeypatch, count, policy, segments):
    found = importlib.util.spec_from_file_location("referee", shared / "referee.py")
    referee = importlib.util.module_from_spec(found)
    found.loader.exec_module(referee)
    monkeypatch.setattr(referee, "WEEK", 48)
    monkeypatch.setattr(referee, "AFTER", 24)
    year, day = referee.germany(2024), 74
    fleet = referee.fleet(year.storage_mw, count, 1)
    options = {"after_horizon": {"kind": "recent_days"}, "segments": segments}
    options |= {"curve_method": policy} if policy == "stochastic" else {}

    run, hours = referee.request(year, fleet, fleet[:, 1] / 2, 24 * day, options), 24 * (day + 3)
    result = run_here(
        {
            "kind": "backtest",
            "mode": "operating",
            "training_days": day,
            "policies": [policy],
            "loop": {"span_days": 2, "hindsight_days": 1, "run_every_minutes": 720},
            "system": json.loads(
                json.dumps({n: run[n] for n in ("generators", "storage", "segments")})
            ),
            "history": {"start": "2030-01-01T00:00:00Z", "interval_minutes": 60, "timezone": "UTC"}
            | {"forecast_mw": year.forecast[:hours].tolist()}
            | {"actual_mw": year.actual[:hours].tolist()},
        }
    )

    # Stepped prices leave a fleet many best schedules, and truthful bids depend on which is taken.
    # So the referee keeps its own least costs, and is handed the back-test's schedule.
    system = {name: run[name] for name in ("generators", "storage")}
    came = certain_run(system, year.actual[24 * day : hours], 60)
    schedule, foresight = Hindsight(RunRequest.model_validate(came)).output_mw.T, referee.foresight
    monkeypatch.setattr(referee, "foresight", lambda *given: (foresight(*given)[0], schedule))
    right = referee.score(InProcess(), year, fleet, [day], options, every=12)

    captured = rows_of(result, "policies", "policy")[policy]["saving_captured"]
    ceilings = rows_of(result, "ceilings", "rule")["ceilings"]
    # The referee rounds its inputs and its scores, and finds truthful bids on a grid of SoCs.
    assert captured == pytest.approx(right["captured"], abs=0.001)
    assert ceilings["coverage"] == pytest.approx(right["coverage"], abs=0.005)
    assert ceilings["headroom"] == pytest.approx(right["headroom"], abs=0.15)


@pytest.mark.parametrize("limit_mw", [None, 300])
def test_perfect_foresight_is_the_independent_solvers_and_sees_past_the_span(limit_mw):
    body = on_two_buses(operating(), limit_mw)
    off = [each | {"power_mw": 1e-9} for each in body["system"]["storage"]]
    without = least_cost(body, FIRST, END, storage=off)
    saving = without + least_cost(body, END, LAST) - least_cost(body, FIRST, LAST)
    rows = policies(body)
    assert rows["no_storage"]["system_cost"] == pytest.approx(without)
    assert rows["perfect_foresight"]["saving"] == pytest.approx(saving, rel=1e-5)
    assert 0 < rows["default_bids"]["saving_captured"] < 1


def test_a_network_with_room_scores_as_one_bus_does():
    one, network = (run_here(on_two_buses(operating(), mw)) for mw in (None, 5000))
    for table, key, name in (("policies", "saving", -1), ("ceilings", "headroom", 0)):
        own, right = (rows_of(result, table)[name][key] for result in (network, one))
        assert own == pytest.approx(right, rel=2e-3)


def test_runs_follow_the_forecasts_issued():
    history = {"start": "2026-03-03T00:00:00-05:00", "timezone": "America/New_York"}
    history |= {"interval_minutes": 60, "forecast_mw": [1] * 167, "actual_mw": [1] * 167}
    study = Backtest.model_validate(operating(history=history, loop={"run_every_minutes": 360}))
    # 7 March starts with interval 96. On the 8th the clocks go forward, and 13:00 is interval 132.
    assert run_horizons(study.past, study.loop, study.spans[0]) == {
        **dict.fromkeys([96, 97, 103], 120),
        **dict.fromkeys([109, 115, 120, 126], 143),
        **dict.fromkeys([132, 138], 167),
    }


def test_each_run_starts_from_the_socs_reached_and_sees_no_future(runs, moves):
    body, cut = operating(), FIRST + 8
    run_here(body)
    socs, before = moves()[0], list(runs)
    started = [[u.initial_soc * u.energy_mwh for u in run.storage] for run in before]
    assert np.array(started) == pytest.approx(socs[::2], abs=1e-3)
    assert before[1].after_horizon.net_load_mw == body["history"]["actual_mw"][2 : FIRST + 2]

    changed = copy.deepcopy(body)
    changed["history"]["actual_mw"][cut:] = [500] * (LAST - cut)
    changed["history"]["forecast_mw"][END:] = [500] * 6
    runs.clear()
    run_here(changed)
    assert [a == b for a, b in zip(before, runs, strict=True)] == [True] * 5 + [False]


def test_what_a_real_battery_has_holds_in_the_loop_and_in_hindsight(moves):
    reach = [60, 60, 60, 25, 60, 60] * 7
    award = [0, 0, 0, 0, 0.5, 0] * 7
    warranty = [{"until": f"2026-01-0{day}T00:00:00Z", "mwh": 60} for day in (6, 7, 8)]
    tapered = {"self_discharge_per_hour": 0.002, "charge_taper_soc": 0.1}
    big = BIG | tapered | {"available_discharge_mw": reach, "end_soc_min": award}
    body = operating(storage=[big, SMALL | {"discharge_limits": warranty}], spread=20)
    rows = policies(body)
    soc, output = moves()

    moved = np.where(output > 0, output / [0.95, 0.9], output * [0.95, 0.9])
    assert soc[1:] == pytest.approx((soc * [0.998**4, 1] - 4 * moved)[:-1], abs=1e-6)
    assert output[3::6, 0] == pytest.approx([25, 25])
    assert (-output[:, 0] / (60 * (600 - soc[:, 0]) / 540)).max() == pytest.approx(1)
    assert soc[5::6, 0].min() == pytest.approx(300)
    by_day = 4 * output[:, 1].clip(0).reshape(2, 6).sum(axis=1)
    assert by_day.max() == pytest.approx(60, abs=1e-5)

    def least(first):
        series = {"available_discharge_mw": reach[first:], "end_soc_min": award[first:]}
        storage = [big | series, body["system"]["storage"][1]]
        run = RunRequest.model_validate(as_it_came(body, first, LAST, storage=storage))
        return price(run)["system_cost"]

    saving = rows["no_storage"]["system_cost"] + least(END) - least(FIRST)
    assert rows["perfect_foresight"]["saving"] == pytest.approx(saving, rel=1e-5)
    assert rows["default_bids"]["saving_captured"] < 1


def test_a_missed_soc_limit_costs_the_price_cap():
    # It can store 4 × 10 MWh in the first interval, and is asked for 100.
    slow = unit(power_mw=10, energy_mwh=100, end_soc_min=[0] * FIRST + [1] + [0] * 17)
    plain, held = (policies(operating(storage=[u])) for u in (slow | {"end_soc_min": 0}, slow))
    assert held["no_storage"]["system_cost"] == plain["no_storage"]["system_cost"]
    for name in ("perfect_foresight", "default_bids"):
        assert plain[name]["saving"] - held[name]["saving"] == pytest.approx(60 * 2000, rel=0.01)


def test_ceilings_recover_what_a_fleet_withholds(moves):
    result = run_here(operating(loop={"withholding_markup": 500}))
    honest, unchecked, ceilings, caiso = rows_of(result, "withholding")
    rows = rows_of(result, "policies", "policy")
    # No price comes near 500 $/MWh, so an unchecked fleet never sells.
    assert rows["withheld"]["discharged_mwh"] == 0
    assert honest["loss"] == 0 and ceilings["loss"] < unchecked["loss"]
    for row in (ceilings, caiso):
        regained = rows[row["policy"]]["saving"] - rows["withheld"]["saving"]
        assert row["loss_recovered"] == pytest.approx(regained / unchecked["loss"])
        assert rows[row["policy"]]["discharged_mwh"] > 0

    found, method = result["summary"].split("\n\n")
    for figure in (rows["default_bids"]["saving_captured"], ceilings["loss_recovered"]):
        assert f"{figure:.1%}" in found
    assert "every 480 minutes" in method
    page = render(result)
    assert page.index("</h1>\n<p>With perfect foresight") < page.index("every 480 minutes")


def test_calibration_waits_for_hindsight_to_end_and_its_choice_can_be_replayed():
    options = {"span_days": 1, "run_every_minutes": 1440}
    body = operating(days=10, storage=[BIG], loop=options, target_coverage=0.5)
    result = run_here(body)
    # A day's hindsight ends a day after it, so the fourth day is the first that knows of two.
    assert Backtest.model_validate(body).days_known == [0, 0, 1, 2, 3]
    chosen = [row["ceiling_coverage"] for row in rows_of(result, "calibration")]
    assert chosen[:3] == [COVERAGE_LADDER[-1]] * 3 and chosen[-1] < COVERAGE_LADDER[-1]
    ladder = rows_of(result, "coverages", "ceiling_coverage")
    headroom = [row["headroom"] for row in ladder.values()]
    assert headroom == sorted(set(headroom))
    given = operating(days=10, storage=[BIG], loop=options | {"ceiling_coverage": chosen[-1]})
    own = rows_of(run_here(given), "ceilings", "rule")["ceilings"]
    assert own["headroom"] == pytest.approx(ladder[chosen[-1]]["headroom"])


def test_a_lone_units_runs_are_shared_because_its_soc_does_not_move_its_curves(runs, monkeypatch):
    body = operating(storage=[BIG], policies=["stochastic"], loop={"withholding_markup": 5})
    shared_runs, count = rows_of(run_here(body), "withholding"), len(runs)
    monkeypatch.setattr(loop.Loop, "_curves_follow_soc", True)
    for own, right in zip(shared_runs, rows_of(run_here(body), "withholding"), strict=True):
        assert own["loss"] == pytest.approx(right["loss"], abs=1e-3)
    assert len(runs) == (1 + 4) * count


def test_the_manuals_back_tests_are_valid():
    page = (Path(__file__).parents[2] / "docs" / "studies.md").read_text()
    bodies = [json.loads(each) for each in re.findall(r"```json\n(.*?)```", page, re.DOTALL)]
    assert [Backtest.model_validate(body).parts for body in bodies] == [1, 1]
    assert 0 < policies(bodies[1])["stochastic"]["saving_captured"] < 1


@pytest.mark.parametrize("limit_mw", [None, 300])
def test_the_reserve_market_pays_storage_and_never_beats_foresight(limit_mw):
    body = on_two_buses(operating(loop={"market": "energy_and_reserve"}), limit_mw)
    rows, energy_only = policies(body), policies(on_two_buses(operating(), limit_mw))
    assert rows["default_bids"]["reserve_revenue"] > 0 == rows["no_storage"]["reserve_revenue"]
    assert "reserve_revenue" not in energy_only["default_bids"]
    assert rows["perfect_foresight"]["system_cost"] == pytest.approx(
        energy_only["perfect_foresight"]["system_cost"]
    )
    assert rows["no_storage"]["system_cost"] >= energy_only["no_storage"]["system_cost"] - 1e-3
    assert 0 < rows["default_bids"]["saving_captured"] < 1


def test_with_no_error_the_two_markets_are_one():
    energy, reserve = (
        policies(operating(spread=0, loop={"market": market}))["default_bids"]
        for market in ("energy", "energy_and_reserve")
    )
    assert reserve["reserve_revenue"] == 0
    for figure in ("saving", "discharged_mwh", "storage_profit"):
        assert reserve[figure] == pytest.approx(energy[figure], rel=1e-4)


def test_a_span_with_a_gap_is_named_and_not_played():
    body = operating(days=9)
    body["history"]["forecast_mw"][-1] = None
    result = run_here(body)
    assert {row["date"] for row in rows_of(result, "spans")} == {"2026-01-05"}
    assert "days_left_out" in codes(result) and "2026-01-07" in result["warnings"][0]["message"]


def test_a_loop_that_cannot_be_played_names_its_field():
    one, limit = {"mode": "strict", "loop": None}, {"until": "2026-01-06T00:00:00Z", "mwh": 1}
    for field, body in (
        ("system.storage", operating() | one),
        ("system.network", on_two_buses(operating(), 1) | one),
        ("system.storage[0].end_soc_min", operating(storage=[BIG | {"end_soc_min": [0]}]) | one),
        (
            "system.storage[0].end_soc_min",
            operating(storage=[BIG | {"end_soc_min": [0] * len(DAY)}]),
        ),
        (
            "system.storage[0].discharge_limits",
            operating(storage=[BIG | {"discharge_limits": [limit]}]) | one,
        ),
        ("loop", backtest(loop={})),
        ("training_days", operating(training_days=None)),
        ("training_days", operating(training_days=3)),
        ("training_days", operating(days=6)),
        ("policies", operating(policies=["price_taker"])),
        ("policies", operating(policies=[])),
        ("day_step", operating(day_step=1)),
        ("system.storage[1].id", operating(storage=[BIG, BIG])),
    ):
        with pytest.raises(ValidationError) as refused:
            Backtest.model_validate(body)
        assert describe(refused.value.errors())[0].field == field
