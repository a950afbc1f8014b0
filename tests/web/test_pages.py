"""Keys, the example, and the API's own page."""

import pytest
from playwright.sync_api import expect

from tests.support.requests import ok
from tests.web.browsing import (
    OPERATOR_KEY,
    axis_titles,
    look,
    press_and_leave,
    saved,
    settled,
    traces,
)

CHARTS = ("forecast", "prices", "dispatch", "heat-map", "steps", "theorem")


def test_a_key_is_asked_for_and_then_the_example_is_priced(page, site):
    page.evaluate("sessionStorage.clear()")
    page.goto("./")
    expect(page.locator("#problem")).to_contain_text("needs an API key")
    page.get_by_label("API key").fill(f"“{OPERATOR_KEY}”")
    page.get_by_role("button", name="Use key").click()
    expect(page.locator("#problem")).to_contain_text("not valid")
    page.get_by_label("API key").fill(OPERATOR_KEY)
    page.get_by_role("button", name="Use key").click()
    page.get_by_role("button", name="Price the example").click()
    page.wait_for_url("**/runs/*")
    settled(page)
    assert "401" in page.errors.pop()

    run = ok(site.http.get("/v1" + page.url.removeprefix(site.url)))
    assert run["published"] is False
    for chart in CHARTS:
        titles = axis_titles(page, chart)
        assert len(titles) >= 2
        assert all(title.endswith(("MW)", "MWh)", "/h)", "%)", "UTC−05:00)")) for title in titles)
    band, first = traces(page, "forecast")[1], run["intervals"][0]
    assert band["base"][0] == pytest.approx(first["net_load_mw"] + first["error_lower_mw"])
    assert band["x"][0] == "2026-01-15 00:30:00"

    area = page.locator("#heat-map .nsewdrag")
    box = area.bounding_box()
    area.click(position={"x": box["width"] * 18.5 / 24, "y": box["height"] * 0.45}, force=True)
    expect(page.get_by_text("For the interval from 2026-01-15 18:00 UTC−05:00")).to_be_visible()
    bids = [segment["discharge_bid"] for segment in run["storage"][0]["intervals"][18]["segments"]]
    assert traces(page, "steps")[0]["y"][:-1] == bids
    assert saved(page, "NetCDF").startswith(b"\x89HDF")
    look(page, "run")

    settled(page, "./")
    expect(page.locator("#no-keys")).to_be_hidden()
    look(page, "list")
    expect(page.locator("#runs tbody tr").first).to_contain_text("Synthetic exampleWhat-if")
    page.get_by_role("button", name="Forget key").click()
    expect(page.get_by_label("API key")).to_be_visible()
    assert "401" in page.errors.pop()


def test_a_new_service_warns_of_no_keys_and_shows_the_monitor_the_example(
    open_tab, listen, sqlite_url
):
    page = open_tab(address := listen(sqlite_url))
    settled(page, f"{address}/monitor")
    expect(page.locator("#no-keys")).to_contain_text("no API keys", use_inner_text=True)
    expect(page.locator("main")).to_contain_text("no recent run")
    settled(page, address)
    press_and_leave(page, "Price the example")
    press_and_leave(page, "Monitor", "link")
    expect(page.locator("#one-run")).to_contain_text("not in force")
    assert len(traces(page, "discharge")[0]["x"]) == 24
    look(page, "monitor-example")


def test_try_it_out_in_the_docs(page, tmp_path):
    page.goto("docs")
    for user in ("An analyst", "A clearing system", "A market monitor"):
        expect(page.locator(".info table")).to_contain_text(user)
    expect(page.locator("section.models.is-open")).to_have_count(0)
    page.get_by_role("button", name="Authorize").first.click()
    page.locator(".modal-ux input").fill(OPERATOR_KEY)
    page.get_by_label("Apply credentials").click()
    page.locator(".modal-ux .btn-done").click()

    def execute(operation, status, text):
        operation.get_by_role("button", name="Execute").click()
        answer = operation.locator(".live-responses-table tbody")
        expect(answer).to_contain_text(text)
        expect(answer.locator(".response-col_status")).to_have_text(status)

    for name, status, text in (
        ("Runs-create_run", "201", "discharge_ceiling"),
        ("Files-import_series", "200", '"interval_minutes": 60'),
    ):
        operation = page.locator(f"#operations-{name}")
        operation.locator(".opblock-summary-control").click()
        operation.get_by_role("button", name="Try it out").click()
        execute(operation, status, text)

    (file := tmp_path / "own.csv").write_text(
        "Time,MW\n2026-01-10T10:00Z,4242\n2026-01-10T11:00Z,1"
    )
    operation.locator(".body-param-content-type select").select_option("application/octet-stream")
    operation.locator("input[type=file]").set_input_files(file)
    execute(operation, "200", "4242")
