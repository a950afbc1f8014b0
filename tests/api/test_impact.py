"""Prices are 30 $/MWh up to 1,000 MW and 400 beyond, so every clearing can be done by hand."""

import csv

import pytest

from tests.api.test_conduct import bid, peak_day, results, two_buses
from tests.api.test_screenings import screen
from tests.support.requests import START, column, ok, post_run, problem, unit

TEST = {"impact_test": {}}


def battery(name="bess", **changes):
    """What it keeps is worth 50 $/MWh, as nothing later is dearer and it cannot charge."""
    held = {"initial_soc": 0.9, "terminal": {"target_soc": 1, "value": 50}}
    return unit(name, power_mw=100, charge_power_mw=0, energy_mwh=400, **held, **changes)


def short_by_60(*storage, **changes):
    return peak_day(*storage, interval_minutes=30, net_load_mw=[1060, 500], **changes)


def test_the_change_in_price_cost_and_payment_is_stored_and_summarised(client):
    post_run(client, short_by_60(battery()))
    posted = screen(client, bid(0.9, (0, 100, 999)), bid(0.9, (0, 100, 50)), **TEST)
    high, fair = ok(posted, 201)["results"]
    assert high["impact"] == {
        "submitted": {"price": 400, "output_mw": 0},
        "mitigated": {"price": 50, "output_mw": 60},
        "price_change": 350,
        "cost_change": 350 * 60 / 2,
        "payment_change": 350 * 1060 / 2,
        "bids_mitigated": 1,
    }
    assert (high["at"], high["findings"], fair["impact"]) == (START, [], None)
    assert client.get(posted.headers["location"]).content == posted.content
    row = list(csv.DictReader(client.get("/v1/screenings.csv").text.splitlines()))[-1]
    assert (row["price_change"], row["withheld_mw"]) == ("350.0", "0.0")
    [summary] = ok(client.get("/v1/screenings/summary"))["units"]
    assert (summary["largest_price_impact"], summary["largest_cost_impact"]) == (350, 10_500)


def test_a_threshold_makes_a_finding_and_never_changes_the_verdict(sqlite_client):
    post_run(sqlite_client, short_by_60(battery()))
    bids = [bid(0.9, (0, 100, price)) for price in (150, 151)]
    found = results(sqlite_client, *bids, impact_test={"threshold": {"percent": 200, "adder": 120}})
    assert column(found, "findings") == [[], ["price_impact"]]
    assert column(found, "verdict") == ["exceeds_ceiling"] * 2
    # The unit sets a higher price and runs as before, so load pays more and nothing costs more.
    assert (found[0]["impact"]["cost_change"], found[0]["impact"]["payment_change"]) == (0, 53_000)
    assert column(results(sqlite_client, *bids), "impact") == [None, None]


def test_units_that_move_the_price_only_together_are_cleared_together(sqlite_client):
    post_run(sqlite_client, short_by_60(battery("a"), battery("b")))
    a, b = (bid(0.9, (0, 100, 999), storage_id=name) for name in "ab")

    def changes(*bids, **terms):
        found = column(results(sqlite_client, *bids, **TEST, **terms), "impact")
        return [(each["price_change"], each["bids_mitigated"]) for each in found]

    assert changes(a) == [(0, 1)]
    assert changes(a, b) == [(350, 2)] * 2
    five_minutes_on = b | {"at": "2026-01-10T16:05:00Z"}
    assert changes(a, five_minutes_on) == [(350, 2)] * 2
    assert changes(a, five_minutes_on, dispatch_minutes=5) == [(0, 1)] * 2


def test_mw_found_withheld_come_back_at_the_default_bid(sqlite_client):
    post_run(sqlite_client, short_by_60(battery()))
    little = bid(0.9, (0, 20, 10))
    assert results(sqlite_client, little, **TEST)[0]["impact"] is None
    [found] = results(sqlite_client, little, withholding_threshold={"mw": 0}, **TEST)
    assert (found["impact"]["price_change"], found["impact"]["cost_change"]) == (350, 350 * 40 / 2)


def test_mw_that_the_unit_cannot_hold_do_not_clear(sqlite_client):
    post_run(sqlite_client, short_by_60(battery(available_mw=40)))
    [found] = results(sqlite_client, bid(0.9, (0, 100, 999)), **TEST)
    assert found["impact"]["mitigated"] == {"price": 400, "output_mw": 40}


def test_on_a_network_the_price_is_that_of_the_units_bus(sqlite_client):
    request = short_by_60(
        *(battery(bus, bus=bus) for bus in ("west", "east")),
        **two_buses(1000),
    )
    post_run(sqlite_client, request)
    bids = [bid(0.9, (0, 100, 999), storage_id=name) for name in ("west", "east")]
    west, east = column(results(sqlite_client, *bids, **TEST), "impact")
    assert (west["price_change"], east["price_change"]) == pytest.approx((0, 350), abs=0.01)
    assert east["cost_change"] == pytest.approx(350 * 60 / 2, abs=0.5)


def test_a_screening_that_passes_its_deadline_stores_nothing(sqlite_client):
    post_run(sqlite_client, short_by_60(battery()))
    body = {"bids": [bid(0.9, (0, 100, 999))], **TEST}
    with pytest.MonkeyPatch.context() as patch:
        # The shared worker would be killed and replaced, which takes seconds.
        patch.setattr(sqlite_client.app.state.services.pool, "_may_start", lambda _: False)
        late = sqlite_client.post("/v1/screenings?deadline_seconds=0.05", json=body)
    assert "0.05 s" in problem(late, 504, "deadline_exceeded")["detail"]
    assert ok(sqlite_client.get("/v1/screenings"))["results"] == []
