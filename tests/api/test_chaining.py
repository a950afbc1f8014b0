"""Short runs that end on the curves of the longer run in force.

Unless a test says otherwise, energy costs 30 $/MWh up to 1,000 MW and 400 $/MWh beyond.
"""

from datetime import datetime, timedelta

import numpy as np
import pytest

from tests.pricing.cases import curve, generator, run
from tests.support.requests import START, ok, post_run, small_system, unit

IN_FORCE = {"kind": "in_force"}
BATTERY = unit(power_mw=100, energy_mwh=400, marginal_cost=5, initial_soc=0.5)
SYSTEM = small_system(
    generators=[generator(0, 30, name="base"), generator(0, 400, name="peaker")],
    storage=[BATTERY],
    segments=8,
)


def approx(expected):
    return pytest.approx(expected, abs=0.01)


def after(minutes):
    return (datetime.fromisoformat(START) + timedelta(minutes=minutes)).isoformat()


def horizon(first_minute, minutes, load, own=None, **more):
    times = {"start": after(first_minute), "interval_minutes": minutes, "net_load_mw": load}
    return SYSTEM | times | {"storage": [BATTERY | (own or {})]} | more


def short(first_minute, load, own=None, **more):
    return horizon(first_minute, 5, load, own, after_horizon=IN_FORCE, **more)


def warned(result):
    return {each["code"]: each["message"] for each in result["warnings"]}


def test_a_short_run_keeps_the_value_of_the_peak_that_it_cannot_see(client):
    long = post_run(client, horizon(0, 60, [900] * 3 + [1200] * 5))
    near = post_run(client, short(0, [900] * 13))
    # From any SoC above 100 MWh there is time to refill at 30 $/MWh before the peak.
    assert curve(near, 0)[3:] == approx([30] * 5)
    assert near["ends_on"] == [long["id"]]
    assert not {"nothing_in_force", "no_value_after_horizon"} & warned(near).keys()

    ok(client.post(f"/v1/runs/{long['id']}/withdrawal", json={"reason": "Test."}), 201)
    stored = ok(client.get(f"/v1/runs/{near['id']}/request"))
    assert stored["after_horizon"]["taken"]["run_ids"] == {"bess": long["id"]}
    replay = ok(client.post(f"/v1/runs/{near['id']}/replay"))
    assert replay["agrees"] and replay["same_input_hash"]
    for again in (post_run(client, stored), run(stored)):
        assert curve(again, 0) == approx(curve(near, 0))


def test_with_nothing_in_force_the_run_says_so(sqlite_client):
    post_run(sqlite_client, horizon(0, 60, [900, 1200, 1200]))
    own = {"id": "new", "terminal": {"target_soc": 1, "value": 17}}
    fleet = short(0, [900] * 12) | {"storage": [BATTERY | own | {"id": "bess"}, BATTERY | own]}
    mixed = post_run(sqlite_client, fleet)
    assert "for 'new' to end on" in warned(mixed)["nothing_in_force"]
    assert curve(mixed, -1, unit=0) == approx([395] * 4 + [0] * 4)
    assert curve(mixed, -1, unit=1) == approx([17] * 8)
    too_late = post_run(sqlite_client, short(180, [900] * 2))
    assert ("nothing_in_force" in warned(too_late), too_late["ends_on"]) == (True, [])
    assert "Only the service" in warned(run(short(0, [900])))["nothing_in_force"]


def test_a_run_that_found_nothing_passes_nothing_on(sqlite_client):
    post_run(sqlite_client, horizon(0, 60, [900]))
    for first, count in ((0, 12), (0, 12), (30, 6), (0, 14), (5, 12)):
        assert "nothing_in_force" in warned(post_run(sqlite_client, short(first, [900] * count)))


def test_a_longer_run_with_a_terminal_value_serves_at_its_very_end(sqlite_client):
    post_run(sqlite_client, horizon(0, 60, [900] * 2, {"terminal": {"target_soc": 1, "value": 9}}))
    assert curve(post_run(sqlite_client, short(90, [900] * 6)), -1) == approx([9] * 8)


def test_a_horizon_that_ends_inside_an_interval_values_the_rest_of_it(sqlite_client):
    """At 17:30, an hour and a half of the peak are left, in which 150 MWh can be sold."""
    post_run(sqlite_client, horizon(0, 60, [900, 1200, 1200]))
    near = post_run(sqlite_client, short(60, [1200] * 6))
    assert curve(near, -1) == approx([395] * 3 + [0] * 5)


def test_a_horizon_that_ends_inside_the_first_interval_says_what_it_leaves_out(sqlite_client):
    long = post_run(sqlite_client, horizon(0, 60, [900, 1200, 1200]))
    near = post_run(sqlite_client, short(0, [900] * 6))
    assert curve(near, -1) == approx(curve(long, 0))
    assert long["id"] in warned(near)["ends_in_first_interval"]


def test_chained_runs_agree_with_one_run_over_the_whole_time(sqlite_client):
    """Marginal cost is 10 + 0.1 x here, with losses, so that curves are smooth."""
    hourly = [300, 420, 700, 820, 600, 350]
    more = {"generators": [generator(0, 10, 0.05)], "segments": 40}
    own = {"efficiency": 0.9}
    long = post_run(sqlite_client, horizon(0, 60, hourly, own, **more))
    load = np.repeat(hourly, 12).tolist()
    whole = run(horizon(0, 5, load, own, **more))
    for step in range(0, 30, 2):
        near = post_run(sqlite_client, short(5 * step, load[step : step + 13], own, **more))
        assert near["ends_on"] == [long["id"]]
        # One segment spans 10 MWh, over which the exact value falls by up to about 1 $/MWh.
        assert np.abs(curve(near, 0) - curve(whole, step)).mean() < 0.25, step


@pytest.mark.parametrize("end_minute", [60, 90])
def test_short_runs_do_not_feed_on_one_another_or_count_a_limit_twice(sqlite_client, end_minute):
    own = {"end_soc_min": 0.25, "end_soc_max": 0.875}
    load = [900, 900, 1200, 1200]
    long = post_run(sqlite_client, horizon(0, 60, load, own))
    lasts = []
    for first in (0, 0, 5, 40, 50):
        near = post_run(sqlite_client, short(first, [900] * ((end_minute - first) // 5), own))
        assert near["ends_on"] == [long["id"]]
        lasts.append(curve(near, -1))
    assert np.ptp(lasts, axis=0).max() < 1e-3
    if end_minute == 60:
        assert lasts[0] == approx(curve(long, 0))
        # A run without the limits inherits them.
        assert curve(post_run(sqlite_client, short(0, [900] * 12)), -1) == approx(curve(long, 0))


def test_a_limit_that_is_past_is_not_inherited(sqlite_client):
    post_run(sqlite_client, horizon(0, 60, [900, 1200, 1200], {"end_soc_min": [0.5, 0, 0]}))
    near = post_run(sqlite_client, short(60, [1200] * 6))
    assert curve(near, -1) == approx([395] * 3 + [0] * 5)


def test_ceilings_end_on_the_longer_runs_ceilings(sqlite_client):
    """The forecast of the last two hours needs no peaker, but their likely range does."""
    error = {"model": "gaussian", "std_mw": [0, 200, 200]}
    own = {"provides_reserve": False, "efficiency": 0.9}
    long = post_run(sqlite_client, horizon(0, 60, [600, 900, 900], own, forecast_error=error))
    near = post_run(sqlite_client, short(0, [600] * 12, own))
    assert curve(long, 0, "discharge_ceiling")[0] > curve(long, 0, "discharge_bid")[0] + 50
    for key in ("discharge_bid", "discharge_ceiling", "charge_ceiling"):
        assert curve(near, -1, key) == approx(curve(long, 0, key))


def test_a_unit_whose_limits_have_changed_keeps_the_value_of_each_mwh(sqlite_client):
    post_run(sqlite_client, horizon(0, 60, [900, 1200, 1200]))
    near = post_run(sqlite_client, short(0, [900] * 12, {"energy_mwh": 320, "min_soc": 0.25}))
    # Its segments of 30 MWh start at 80 MWh, and the first 200 MWh are for the peak.
    assert curve(near, -1) == approx([395] * 4 + [0] * 4)


def test_three_tiers_of_runs_each_end_on_the_next(sqlite_client):
    day = post_run(sqlite_client, horizon(0, 60, [900] * 12))
    hours = post_run(sqlite_client, horizon(0, 60, [900] * 4, after_horizon=IN_FORCE))
    minutes = post_run(sqlite_client, short(0, [900] * 13))
    assert (hours["ends_on"], minutes["ends_on"]) == ([day["id"]], [hours["id"]])


def test_refining_a_longer_run_is_not_late_but_overtaking_a_short_one_is(sqlite_client):
    long = post_run(sqlite_client, horizon(60, 60, [900] * 8))
    ahead = post_run(sqlite_client, short(55, [900] * 13), params={"refuse_late": True})
    late = post_run(sqlite_client, short(50, [900] * 13))
    assert ahead["ends_on"] == late["ends_on"] == [long["id"]]
    assert ahead["id"] in warned(late)["supersedes_later_run"]
