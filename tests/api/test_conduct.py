"""Bids that would dodge a test of prices alone, and telemetry that must not stop a fleet."""

import pytest

from tests.api.test_screenings import screen
from tests.market.positions import rows
from tests.support.requests import START, column, ok, post_run, refused, unit

BESS = unit(power_mw=100, energy_mwh=400, efficiency=0.9, marginal_cost=5)


def generator(name, max_mw, price, **more):
    cost = {"kind": "polynomial", "coefficients": [0, price]}
    return {"id": name, "max_mw": max_mw, "cost": cost, **more}


def peak_day(*storage, **changes):
    """1,000 MW cost 30 $/MWh and the next 500 cost 400, which the second interval needs."""
    return {
        "start": START,
        "interval_minutes": [5, 60, 60],
        "net_load_mw": [700, 1100, 500],
        "forecast_error": {"model": "gaussian", "std_mw": 0},
        "generators": [generator("base", 1000, 30), generator("peaker", 500, 400)],
        "storage": storage,
        **changes,
    }


def two_buses(limit_mw):
    """Cheap power is in the west, and all load is in the east."""
    line = {"id": "tie", "from_bus": "west", "to_bus": "east", "reactance": 0.1}
    buses = [{"id": "west", "load_share": 0}, {"id": "east", "load_share": 1}]
    cheap, dear = generator("base", 2000, 30, bus="west"), generator("gas", 500, 400, bus="east")
    lines = [line | {"limit_mw": limit_mw}]
    return {"generators": [cheap, dear], "network": {"buses": buses, "lines": lines}}


def bid(soc, *steps, **changes):
    curve = [{"mw_from": low, "mw_to": high, "price": price} for low, high, price in steps]
    return {"storage_id": "bess", "at": START, "soc": soc, "offer_curve": curve, **changes}


def results(client, *bids, **terms):
    return ok(screen(client, *bids, **terms), 201)["results"]


def codes(result):
    return column(result["warnings"], "code")


def test_a_soc_that_the_measurement_cannot_explain_gets_the_verdict_at_the_measured_one(
    sqlite_client,
):
    post_run(sqlite_client, peak_day(BESS | {"initial_soc": 0.9}))
    honest, near, low = results(sqlite_client, *(bid(s, (0, 100, 399)) for s in (0.9, 0.86, 0.1)))
    assert (honest["verdict"], honest["at_measured_soc"]) == ("exceeds_ceiling", None)
    assert near["at_measured_soc"] is None
    assert low["verdict"] == "pass" and "soc_disagrees" in codes(low)
    beside = low["at_measured_soc"]
    assert (beside["soc"], beside["measured_at"], beside["nearest_soc"]) == (0.9, START, 0.9)
    for name in ("verdict", "mw_at_fault", "max_excess", "mitigated_curve"):
        assert beside[name] == honest[name]
    [strict] = results(sqlite_client, bid(0.86, (0, 100, 399)), soc_tolerance=0.01)
    assert "soc_disagrees" in codes(strict)


def test_the_socs_that_can_be_explained_widen_with_time_and_available_power(sqlite_client):
    derated = BESS | {"initial_soc": 0.5, "available_mw": [0, 90, 100]}
    post_run(sqlite_client, peak_day(derated))

    def nearest(time, soc):
        [found] = results(sqlite_client, bid(soc, at=f"2026-01-10T{time}:00Z"), soc_tolerance=0)
        return found["at_measured_soc"] and found["at_measured_soc"]["nearest_soc"]

    assert nearest("16:05", 0.4) == 0.5
    # An hour at 90 MW draws 100 MWh or stores 81, and half an hour at 100 MW stores 45 more.
    assert nearest("17:05", 0.1) == pytest.approx(0.25)
    assert nearest("17:05", 0.25) is None
    assert nearest("17:35", 1) == pytest.approx(0.5 + 126 / 400)


def test_a_soc_understated_to_hide_withholding_shows_the_mw_at_the_measured_one(sqlite_client):
    post_run(sqlite_client, peak_day(BESS | {"initial_soc": 0.9}))
    [found] = results(sqlite_client, bid(0))
    assert (found["withheld_mw"], found["at_measured_soc"]["withheld_mw"]) == (0, 100)


def test_withholding_is_reported_and_only_a_threshold_makes_it_a_finding(sqlite_client):
    post_run(sqlite_client, peak_day(BESS | {"initial_soc": 0.1}))
    default = ok(sqlite_client.get("/v1/storage/bess/bids", params={"at": START, "soc": 0.1}))
    charge, discharge = (-100, 0, 319), (0, 100, 399)
    # The default charges below 319.95 $/MWh, and the price is 30.
    cases = [
        (rows(default["offer_curve"]), 0, 0, 0),
        ([], 100, 100, 100),
        ([charge, (0, 1, 1)], 99, 0, 0),
        ([charge, (5, 100, 399)], 5, 0, 0),
        ([charge, (60, 500, 399)], 60, 0, 0),
        ([(-100, 0, -150), discharge], 0, 0, 100),
        ([(-100, -70, 29), (-70, 0, 31), discharge], 0, 0, 30),
        ([(-40, 0, 319), discharge], 0, 60, 60),
    ]
    bids = [bid(0.1, *case[0]) for case in cases]
    plain = results(sqlite_client, *bids)
    judged = results(sqlite_client, *bids, withholding_threshold={"percent": 50, "mw": 10})
    for (_, *mw), found, finding in zip(cases, plain, judged, strict=True):
        assert [found["withheld_mw"], found["withheld_charge_mw"], found["forgone_charge_mw"]] == mw
        assert ("mw_withheld" in codes(found)) == (mw[0] > 0)
        assert ("charge_forgone" in codes(found)) == (mw[2] > 0)
        assert (found["verdict"], finding["verdict"], found["findings"]) == ("pass", "pass", [])
        over = {"physical_withholding": mw[0] > 10, "charge_withholding": mw[2] > 10}
        assert finding["findings"] == [name for name in over if over[name]]
    assert "withholding_threshold" in refused(
        screen(sqlite_client, *bids, withholding_threshold={})
    )


def test_a_low_charge_bid_forgoes_nothing_where_the_default_would_not_charge(sqlite_client):
    dear_now = peak_day(BESS | {"initial_soc": 0.1}, net_load_mw=[1300, 1100, 500])
    post_run(sqlite_client, dear_now)
    [found] = results(sqlite_client, bid(0.1, (-100, 0, -150), (0, 100, 399)))
    assert (found["forgone_charge_mw"], found["warnings"]) == (0, [])


def test_charge_is_judged_by_the_price_at_the_units_own_bus(sqlite_client):
    request = peak_day(
        *(BESS | {"id": bus, "bus": bus, "initial_soc": 0.1} for bus in ("west", "east")),
        **two_buses(600),
    )
    for each in request["storage"]:
        each["terminal"] = {"target_soc": 1, "value": 200}
    post_run(sqlite_client, request)
    bids = [bid(0.1, (-100, 0, 0), storage_id=name) for name in ("west", "east")]
    assert column(results(sqlite_client, *bids), "forgone_charge_mw") == [100, 0]


def test_a_five_minute_dispatch_in_an_hourly_interval_is_as_in_a_five_minute_one(sqlite_client):
    small, at = unit(power_mw=100, energy_mwh=100, initial_soc=0.9), "2026-01-10T16:55:00Z"
    steep = bid(0.9, (0, 40, 0), (40, 100, 400), at=at)

    def answers(**how_long):
        query = {"at": at, **how_long}
        one = ok(sqlite_client.get("/v1/storage/bess/bids", params=query | {"soc": 0.1}))
        fleet = sqlite_client.post("/v1/systems/inline/bids", json=query | {"soc": {"bess": 0.1}})
        assert ok(fleet)["bids"][0]["offer_curve"] == one["offer_curve"]
        scheduled = ok(sqlite_client.get("/v1/systems/inline/bids", params=query))["bids"][0]
        [whole] = results(sqlite_client, steep, **how_long)
        [own] = results(sqlite_client, steep | how_long, dispatch_minutes=60 if how_long else None)
        assert own["mitigated_curve"] == whole["mitigated_curve"]
        assert one["dispatch_minutes"] == scheduled["dispatch_minutes"] == own["dispatch_minutes"]
        return one["offer_curve"][-1]["mw_to"], own["verdict"], rows(own["mitigated_curve"])

    post_run(sqlite_client, peak_day(small, interval_minutes=60, net_load_mw=[900, 1050, 500]))
    right = 100, "exceeds_ceiling", [(0, 40, 0), (40, 100, pytest.approx(30, abs=0.05))]
    assert answers()[:2] == (10, "pass")
    assert answers(dispatch_minutes=5) == right
    cut = {"interval_minutes": [5] * 12 + [60, 60], "net_load_mw": [900] * 12 + [1050, 500]}
    post_run(sqlite_client, peak_day(small, **cut))
    assert answers() == right


def test_one_soc_outside_its_limits_stops_no_other_unit(sqlite_client):
    half = BESS | {"initial_soc": 0.5}
    post_run(sqlite_client, peak_day(half | {"id": "low", "min_soc": 0.2}, half))
    body = {"at": START, "soc": {"low": 0.12, "bess": 0.5}}
    low, other = ok(sqlite_client.post("/v1/systems/inline/bids", json=body))["bids"]
    assert (codes(low), codes(other)) == (["soc_outside_limits"], [])
    assert "'low'" in low["warnings"][0]["message"]
    assert (low["offer_curve"][-1]["mw_to"], other["offer_curve"][-1]["mw_to"]) == (0, 100)

    low, other = results(sqlite_client, bid(0.12, storage_id="low"), bid(0.5, (0, 100, 1999)))
    assert "soc_outside_limits" in codes(low) and low["withheld_mw"] == 0
    assert other["verdict"] == "exceeds_ceiling"
    nonsense = sqlite_client.post("/v1/systems/inline/bids", json={"at": START, "soc": {"low": 7}})
    assert list(refused(nonsense)) == ["soc.low"]


def test_a_real_batterys_limits_shape_its_offer_and_are_not_taken_for_withholding(sqlite_client):
    real = BESS | {
        **{"initial_soc": 0.2, "discharge_taper_soc": 0.4, "available_charge_mw": 30},
        "self_discharge_per_hour": 0.001,
        "discharge_limits": [{"until": "2026-01-11T00:00:00Z", "mwh": 10}],
    }
    run = post_run(sqlite_client, peak_day(real))
    offer = ok(sqlite_client.get("/v1/storage/bess/bids", params={"at": START}))["offer_curve"]
    # The taper halves discharge. Only 10 MWh may be sold, and the peak pays 400 $/MWh for them.
    assert (offer[0]["mw_from"], offer[-1]["mw_to"]) == (-30, 50)
    assert offer[-1]["price"] == pytest.approx(400, abs=0.05)
    assert run["storage"][0]["intervals"][0]["discharge_limit_price"] == pytest.approx(
        395, abs=0.05
    )
    own, more = results(sqlite_client, bid(0.2, *rows(offer)), bid(0.2, (0, 100, 1)))
    assert (own["verdict"], own["withheld_mw"], own["warnings"]) == ("pass", 0, [])
    assert codes(more) == ["beyond_reach"]


def test_a_bid_may_give_its_soc_as_energy_or_leave_it_to_the_run(sqlite_client):
    post_run(sqlite_client, peak_day(BESS | {"initial_soc": 0.9}))
    bids = bid(None), bid(None, soc_mwh=40), bid(None, storage_id="new")
    found = [(each["soc"], each["soc_source"]) for each in results(sqlite_client, *bids)]
    assert found == [(0.9, "scheduled"), (0.1, "given"), (0, "unknown")]
    for wrong in (bid(None, soc_mwh=40_000), bid(0.1, soc_mwh=40)):
        assert list(refused(screen(sqlite_client, wrong))) == ["bids[0].soc_mwh"]


def test_a_curve_outside_the_rules_and_a_default_that_they_cut_are_flagged(sqlite_client):
    short = {"net_load_mw": [700, 1900, 500], "limits": {"price_cap": 5000}}
    post_run(sqlite_client, peak_day(BESS | {"initial_soc": 0.1}, **short))
    query = {"at": START, "soc": 0.1, "market_rules": "ten-step"}
    default = ok(sqlite_client.get("/v1/storage/bess/bids", params=query))
    assert (default["offer_curve"][-1]["price"], codes(default)) == (2000, ["breaks_market_rules"])
    wild = bid(0.1, (-100, 0, -9000), (0, 100, 4900.12345))
    [found] = results(sqlite_client, wild, market_rules="ten-step")
    assert found["verdict"] == "pass" and "breaks_market_rules" in codes(found)
