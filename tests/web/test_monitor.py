"""The monitor's pages."""

from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from tests.support.requests import by_hand, ok, post_run, unit
from tests.web.browsing import (
    MARKUP,
    axis_titles,
    drop,
    fault,
    look,
    press,
    press_and_leave,
    rows,
    saved,
    settled,
    traces,
    use_key,
)

START = "2026-01-10T11:00:00-05:00"


def test_the_monitor_sees_screened_bids_on_the_ceilings(page, site):
    post_run(site.http, by_hand(start=START, storage=[unit(MARKUP)]))
    curve = [{"mw_from": -50, "mw_to": 0, "price": 10}, {"mw_from": 0, "mw_to": 50, "price": 40}]
    bid = {"storage_id": MARKUP, "at": START, "soc": 0.25, "offer_curve": curve}
    ok(site.http.post("/v1/screenings", json={"bids": [bid]}), 201)
    settled(page, "monitor")
    band, at_half, passed, over, broken, _ = traces(page, "discharge")
    assert band["customdata"][0] == pytest.approx([22.5, 37.5], abs=0.01)
    assert at_half["y"][0] == pytest.approx(32.5, abs=0.01)
    assert (passed["y"], over["y"], over["x"]) == ([], [40], ["2026-01-10 11:30:00"])
    assert broken["y"] == pytest.approx([37.5], abs=0.01)
    assert traces(page, "charge")[2]["y"] == [10]
    assert axis_titles(page, "charge") == ["Time (UTC−05:00)", "Price ($/MWh)"]
    expect(page.locator("#bids tbody tr")).to_contain_text(["Exceeds ceiling"])
    look(page, "monitor")
    assert b"exceeds_ceiling" in saved(page, "Screenings CSV")
    assert saved(page, "Ceilings CSV").count(b"\n") == 1 + 2 * 4

    page.get_by_label("Clock").select_option(label="UTC")
    page.get_by_label("From", exact=True).fill("2026-01-10T17:00")
    press(page, "Show")
    expect(fault(page, "to")).to_contain_text("after From")
    page.get_by_label("Until").fill("2026-01-10T18:00")
    press_and_leave(page, "Show")
    expect(page.locator("#bids")).to_contain_text("No bid of this unit")
    assert traces(page, "discharge")[1]["x"][0] == "2026-01-10 17:00:00"

    # Typed into the address, a + arrives as a space.
    typed = "from=2026-01-10T18:00+01&to=2026-01-10T20:00+01:00"
    settled(page, f"monitor?{urlencode({'storage_id': MARKUP})}&{typed}")
    assert traces(page, "discharge")[1]["x"][0] == "2026-01-10 18:00:00"
    assert axis_titles(page, "charge")[0] == "Time (UTC+01:00)"

    use_key(page, site.keys["analyst"])
    settled(page, "monitor")
    expect(page.locator("#bids")).to_contain_text("monitor or the operator role")
    expect(page.get_by_role("link", name="Screen a file")).to_have_count(0)
    expect(page.locator("#summary")).to_have_count(0)


def test_a_file_of_bids_is_screened_summed_up_and_its_ceiling_explained(page, site):
    post_run(site.http, by_hand(start="2026-02-10T11:00:00-05:00", storage=[unit("filed")]))
    use_key(page, site.keys["monitor"])
    settled(page, "screen")
    header = "storage_id,at,soc,mw_from,mw_to,price\n"
    drop(
        page,
        "bids",
        header + "filed,2026-02-10 11:00,0.25,0,50,60\nfiled,2026-02-10 12:00,0.25,0,50,0\n",
    )
    expect(fault(page, "timezone")).to_contain_text("no offset")
    page.get_by_label("Timezone").select_option("America/New_York")
    expect(page.locator("#bids .good")).to_have_text("Read 2 bids of 1 unit.")
    press(page, "Screen")
    expect(page.locator("#summary")).to_be_visible()
    assert rows(page, "summary")[0][:5] == ["filed", "2", "1", "50.0", "22.50"]
    assert b"filed" in saved(page, "Summary CSV")
    look(page, "screen")

    press_and_leave(page, "filed", "link")
    assert [row[1] for row in rows(page, "bids")] == ["Exceeds ceiling", "Pass"]
    page.locator("#bids").get_by_role("button", name="Explain").first.click()
    expect(page.locator("dialog")).to_contain_text("0.0 to 25.0%")
    expect(page.locator("dialog tr", has_text="Ceiling")).to_contain_text("37.50")
    look(page, "explanation")
    press(page, "Close")
    page.get_by_label("State of charge").select_option(label="90%")
    press(page, "Explain this ceiling")
    expect(page.locator("dialog tr", has_text="Ceiling")).to_contain_text("22.50")
