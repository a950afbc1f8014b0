"""Starting, following and cancelling a study."""

import json

import pytest
from playwright.sync_api import expect

from app.example_files import example_files
from tests.support.requests import by_hand, ok, post_run
from tests.web.browsing import (
    MARKUP,
    drop,
    fault,
    look,
    press,
    press_and_leave,
    saved,
    settled,
    use_key,
)


def test_a_sweep_of_a_run_is_started_and_followed_to_its_report(page, site):
    settled(page, f"runs/{post_run(site.http, by_hand(publish=False))['id']}")
    press_and_leave(page, "Study", "link")
    page.get_by_label("Name").fill(MARKUP)
    press(page, "Start")
    expect(fault(page, "axes")).to_contain_text("at least one")
    page.get_by_label("SoC at the start").fill("0 50")
    press(page, "Start")
    expect(fault(page, "axes.initial_soc")).to_contain_text("write 50% as 0.5")
    look(page, "new-study")
    page.get_by_label("SoC at the start").fill("0 0.5")
    press_and_leave(page, "Start")
    expect(page.frame_locator("iframe").locator(".main-svg").first).to_be_visible()
    expect(page.locator("h1")).to_have_text(MARKUP)
    assert saved(page, "Main table CSV").count(b"\n") == 1 + 2
    look(page, "study")
    settled(page, "./")
    expect(page.locator("#studies tbody tr").first).to_contain_text(f"{MARKUP}succeeded")


def test_a_back_test_from_files_is_cancelled_only_by_a_key_that_may(page, site, studies_wait):
    use_key(page, site.keys["analyst"])
    settled(page, "new-study")
    page.get_by_label("Kind of study").select_option(label="Back-test on your history")
    hours = range(1_700_000_000 // 3600, 1_700_000_000 // 3600 + 365 * 24)
    day = [line.split(",")[1] for line in example_files()["load.csv"].splitlines()[1:]]
    for card, noise in (("forecast", 0), ("actual", 7)):
        lines = (f"{3600 * h},{int(day[h % 24]) + noise * (h % 101)}\n" for h in hours)
        drop(page, card, "Time,MW\n" + "".join(lines))
    page.get_by_label("Time zone of the market").select_option("UTC")
    press_and_leave(page, "Start")
    path = "/v1" + page.url.removeprefix(site.url)
    assert ok(site.http.get(f"{path}/request"))["mode"] == "operating"

    use_key(page, site.keys["monitor"])
    settled(page, page.url)
    expect(page.locator("progress")).to_be_visible()
    expect(page.get_by_role("button", name="Cancel")).to_have_count(0)
    use_key(page, site.keys["analyst"])
    settled(page, page.url)
    press(page, "Cancel the study…")
    press_and_leave(page, "Stop it")
    expect(page.locator("main")).to_contain_text("backtest, cancelled")
    assert ok(site.http.get(path))["status"] == "cancelled"


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        ("Market clearing", {"kind": "clearing", "samples": 500}),
        ("Back-test on synthetic days", {"kind": "backtest", "synthetic_days": 14}),
        ("A request in a JSON file", {"kind": "backtest", "synthetic_days": 9}),
    ],
)
def test_each_other_kind_of_study_is_accepted(page, site, studies_wait, label, expected):
    settled(page, "new-study")
    page.get_by_label("Kind of study").select_option(label=label)
    if "file" in label:
        drop(page, "details", json.dumps(expected), "study.json")
    press_and_leave(page, "Start")
    path = "/v1" + page.url.removeprefix(site.url)
    site.http.post(f"{path}/cancellation")
    assert expected.items() <= ok(site.http.get(f"{path}/request")).items()
