"""A run's page, what-ifs and publishing."""

import json

import pytest
from playwright.sync_api import expect

from tests.spreads.support import WORTHLESS
from tests.spreads.support import request as price_request
from tests.support import ROOT
from tests.support.requests import by_hand, ok, post_run, unit, values_before
from tests.web.browsing import (
    MARKUP,
    fault,
    look,
    press,
    press_and_leave,
    rows,
    settled,
    shown_run,
    traces,
    use_key,
)

START = "2026-01-10T11:00:00-05:00"


def test_a_run_shows_the_prices_worked_by_hand_and_that_it_was_withdrawn(page, site):
    run = post_run(site.http, by_hand(start=START, curve_intervals=0))
    ok(site.http.post(f"/v1/runs/{run['id']}/withdrawal", json={"reason": "Test."}), 201)
    settled(page, f"runs/{run['id']}")
    assert [row[0] for row in traces(page, "heat-map")[0]["z"]] == values_before(300)
    assert traces(page, "prices")[0]["y"] == pytest.approx([30] * 4, abs=0.01)
    soc = traces(page, "dispatch")[2]
    assert soc["y"] == pytest.approx([0, 100, 0], abs=0.01)
    assert soc["x"] == [f"2026-01-10 {hour}:00:00" for hour in (11, 12, 13)]
    assert traces(page, "theorem")[1]["text"] == ["charging", "discharging"]
    expect(page.locator(".bad")).to_contain_text("Withdrawn")
    expect(page.locator("[name=unit]")).to_have_count(0)
    assert rows(page, "curve")[0] == ["0.0 to 25.0", *["37.50"] * 5]


def test_a_fleet_on_a_network_has_totals_bus_prices_and_binding_lines(page, site):
    """The figures are worked out in docs/network.md."""
    text = (ROOT / "docs/examples/network.json").read_text()
    request = json.loads(text.replace('"city"', f'"{MARKUP}"').replace("city-battery", MARKUP))
    settled(page, f"runs/{post_run(site.http, request | {'name': MARKUP})['id']}")
    expect(page.locator("h1")).to_have_text(MARKUP)
    totals = page.locator(".tiles dd").all_text_contents()
    assert totals == ["2", "100", "200", "50", "50", "3,100"]
    assert traces(page, "fleet-dispatch")[0]["y"] == pytest.approx([0, 50], abs=0.01)
    assert rows(page, "binding-lines") == [["tie", "2026-01-10 17:00", "61.00", "200.0", "200.0"]]
    assert rows(page, "buses")[1] == [MARKUP, "13.00", "13.00", "44.00", "75.00"]
    assert page.locator("#bus-prices .legendtext").all_text_contents() == ["hills", MARKUP]
    assert traces(page, "prices")[0]["y"][-1] == pytest.approx(14, abs=0.01)

    for first in (MARKUP, "hills-battery"):
        press(page, "Energy revenue ($)")
        assert rows(page, "units")[0][0] == first
    press(page, MARKUP)
    expect(page.get_by_text(f"{MARKUP}: 100 MWh")).to_be_visible()
    settled(page)
    assert traces(page, "prices")[0]["y"][-1] == pytest.approx(75, abs=0.01)
    look(page, "network")


def test_a_what_if_is_priced_and_shown_beside_its_run(page, site):
    run = post_run(site.http, by_hand(name="Base", storage=[unit(MARKUP)], publish=False))
    use_key(page, site.keys["analyst"])
    settled(page, f"runs/{run['id']}")
    expect(page.get_by_role("button", name="Publish")).to_have_count(0)
    press_and_leave(page, "Change and price again", "link")

    page.get_by_label("Net load (MW)").fill("100 1,400")
    press(page, "Price as a what-if")
    expect(fault(page, "net_load_mw")).to_contain_text("“1,400” is not a number")
    page.get_by_label("Net load (MW)").fill("50\n350")
    page.get_by_label("Add to every interval").fill("50")
    page.get_by_label("Risk ε").fill("5")
    page.get_by_label(MARKUP).fill("25")
    press(page, "Price as a what-if")
    expect(fault(page, "risk.epsilon")).to_contain_text("write 5% as 0.05")
    expect(fault(page, "storage[0].initial_soc")).to_contain_text("write 25% as 0.25")
    look(page, "what-if")

    page.get_by_label("Risk ε").fill("0.1")
    page.get_by_label(MARKUP).fill("0.5")
    page.get_by_label("Curve method").select_option("system")
    press_and_leave(page, "Price as a what-if")
    assert shown_run(page, site)["name"] == "What-if on Base"
    assert {row[0]: row[1:] for row in rows(page, "changes")} == {
        "net_load_mw": ["[100, 300]", "[100, 400]"],
        f"storage › {MARKUP} › initial_soc": ["0", "0.5"],
        "risk › epsilon": ["not set", "0.1"],
        "curve_method": ["not set", "system"],
    }
    # With 100 MWh in store, the generator makes 200 MW in both hours, as it did before.
    assert rows(page, "figures")[0] == ["System cost ($)", "8,000", "8,000", "0"]
    assert rows(page, "figures")[2] == ["Discharged (MWh)", "100.0", "200.0", "100.0"]
    bid_a, _, bid_b, _ = traces(page, "curves")
    assert (bid_a["y"][:-1], bid_b["y"][:-1]) == (values_before(300), values_before(400))
    look(page, "compare")


def test_publishing_and_withdrawing_ask_first(page, site):
    run = post_run(site.http, by_hand(storage=[unit("asked")], publish=False))

    def in_force():
        return site.http.get("/v1/storage/asked/bids", params={"at": START, "soc": 0.5})

    settled(page, f"runs/{run['id']}")
    press(page, "Publish…")
    expect(page.locator("dialog")).to_contain_text("comes into force at once for asked")
    look(page, "publish")
    page.keyboard.press("Enter")
    expect(page.locator("dialog")).to_have_count(0)
    assert in_force().status_code == 404
    press(page, "Publish…")
    press_and_leave(page, "Publish")
    assert ok(in_force())["run_id"] == shown_run(page, site)["id"]

    press(page, "Withdraw…")
    press(page, "Withdraw")
    expect(fault(page, "reason")).to_contain_text("required")
    page.get_by_label("Reason").fill("A test.")
    press_and_leave(page, "Withdraw")
    assert in_force().status_code == 404


def test_segments_that_differ_by_interval_are_drawn_where_they_lie(page, site):
    run = post_run(site.http, by_hand(segments="auto", net_load_mw=[100, 150, 300], publish=False))
    settled(page, f"runs/{run['id']}")
    heat = traces(page, "heat-map")[0]
    intervals = run["storage"][0]["intervals"]
    assert len({tuple(each["soc_to"] for each in own["segments"]) for own in intervals}) > 1
    for column, own in enumerate(intervals):
        for segment in own["segments"]:
            row = heat["y"].index(100 * segment["soc_from"])
            assert heat["z"][row][column] == segment["opportunity_price"]


def test_a_run_from_market_prices_is_listed_drawn_and_changed(page, site):
    body = price_request([10, 50], {"terminal": WORTHLESS}, name="Hub", segments=2, publish=False)
    body["storage"].append(body["storage"][0] | {"id": "second"})
    ok(site.http.post("/v1/price-runs", json=body), 201)
    settled(page, "./")
    assert rows(page, "runs")[0][-1] == "From prices"
    press_and_leave(page, "Hub", "link")
    assert traces(page, "node-prices")[0]["y"] == [10, 10, 50, 50]
    assert [row[1] for row in rows(page, "curve")] == ["50.00", "0.00"]
    expect(page.locator("#dispatch, #fleet-dispatch")).to_have_count(0)
    look(page, "price-run")
    press_and_leave(page, "Change and price again", "link")
    page.get_by_label("Day-ahead price at node").fill("10 70")
    press_and_leave(page, "Price as a what-if")
    assert traces(page, "curves")[2]["y"][0] == pytest.approx(70, abs=0.01)
    assert rows(page, "figures")[0] == ["System cost ($)", "–", "–", "–"]
