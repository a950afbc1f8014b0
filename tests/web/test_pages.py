from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from app.store import keys
from app.store.database import Database
from app.studies.example import example_studies
from tests.support.requests import by_hand, ok, post_run, unit, values_before
from tests.support.server import wait_until
from tests.web.conftest import OPERATOR_KEY

MARKUP = "<img src=x onerror=alert(1)><b>a/b?</b>"
START = "2026-01-10T11:00:00-05:00"
CHARTS = ("forecast", "prices", "dispatch", "heat-map", "steps", "theorem")


def settled(page, address=None):
    if address:
        page.goto(address)
    expect(page.locator("main")).to_have_attribute("aria-busy", "false")
    assert page.locator("#problem").text_content() == ""


def traces(page, chart):
    return page.evaluate("id => document.getElementById(id).data", chart)


def axis_titles(page, chart):
    return page.locator(f"#{chart}").locator(".xtitle, .ytitle, .y2title").all_text_contents()


def saved(page, button):
    with page.expect_download() as download:
        page.get_by_role("button", name=button).click()
    return download.value.path().read_bytes()


def test_a_key_is_asked_for_and_then_the_example_is_priced(page, site):
    page.evaluate("sessionStorage.clear()")
    page.goto("/")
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

    settled(page, "/")
    expect(page.locator("#runs tbody tr").first).to_contain_text("What-if")
    page.get_by_role("button", name="Forget key").click()
    expect(page.get_by_label("API key")).to_be_visible()
    assert "401" in page.errors.pop()


def test_a_run_shows_the_prices_worked_by_hand_and_that_it_was_withdrawn(page, site):
    run = post_run(site.http, by_hand(start=START, curve_intervals=0))
    ok(site.http.post(f"/v1/runs/{run['id']}/withdrawal", json={"reason": "Test."}), 201)
    settled(page, f"/runs/{run['id']}")
    assert [row[0] for row in traces(page, "heat-map")[0]["z"]] == values_before(300)
    assert traces(page, "prices")[0]["y"] == pytest.approx([30] * 4, abs=0.01)
    soc = traces(page, "dispatch")[2]
    assert soc["y"] == pytest.approx([0, 100, 0], abs=0.01)
    assert soc["x"] == [f"2026-01-10 {hour}:00:00" for hour in (11, 12, 13)]
    assert traces(page, "theorem")[1]["text"] == ["charging", "discharging"]
    expect(page.locator(".bad")).to_contain_text("Withdrawn")
    expect(page.locator("[name=unit]")).to_have_count(0)


def test_a_fleet_has_a_picker_and_users_text_stays_text(page, site):
    fleet = [unit("small", energy_mwh=10, power_mw=10), unit(MARKUP, initial_soc=1.02)]
    run = post_run(site.http, by_hand(storage=fleet, publish=False))
    settled(page, f"/runs/{run['id']}")
    expect(page.locator("#warnings")).to_contain_text(MARKUP)
    assert traces(page, "dispatch")[2]["y"][0] == 0
    page.locator("[name=unit]").select_option(label=MARKUP)
    expect(page.get_by_text(f"{MARKUP}: 200 MWh")).to_be_visible()
    settled(page)
    assert traces(page, "dispatch")[2]["y"][0] == 200
    expect(page.locator("main img, main b")).to_have_count(0)


def test_the_monitor_sees_screened_bids_on_the_ceilings(page, site):
    post_run(site.http, by_hand(start=START, storage=[unit(MARKUP)]))
    curve = [{"mw_from": -50, "mw_to": 0, "price": 10}, {"mw_from": 0, "mw_to": 50, "price": 40}]
    bid = {"storage_id": MARKUP, "at": START, "soc": 0.25, "offer_curve": curve}
    ok(site.http.post("/v1/screenings", json={"bids": [bid]}), 201)
    settled(page, "/monitor")
    band, at_half, passed, over, broken, _ = traces(page, "discharge")
    assert band["customdata"][0] == pytest.approx([22.5, 37.5], abs=0.01)
    assert at_half["y"][0] == pytest.approx(27.5, abs=0.01)
    assert (passed["y"], over["y"], over["x"]) == ([], [40], ["2026-01-10 11:30:00"])
    assert broken["y"] == pytest.approx([37.5], abs=0.01)
    assert traces(page, "charge")[2]["y"] == [10]
    assert axis_titles(page, "charge") == ["Time (UTC−05:00)", "Price ($/MWh)"]
    expect(page.locator("#bids tbody tr")).to_contain_text(["Exceeds ceiling"])
    expect(page.locator("main img, main b")).to_have_count(0)
    assert b"exceeds_ceiling" in saved(page, "Screenings CSV")
    assert saved(page, "Ceilings CSV").count(b"\n") == 1 + 2 * 4

    page.get_by_label("From, with offset").fill("2026-01-10T17:00Z")
    page.get_by_role("button", name="Show").click()
    expect(page.locator("#bids")).to_contain_text("No bid in this range")
    settled(page)
    assert traces(page, "discharge")[1]["x"][0] == "2026-01-10 17:00:00"

    # Typed into the address, a + arrives as a space.
    typed = "from=2026-01-10T18:00+01&to=2026-01-10T20:00+01:00"
    settled(page, f"/monitor?{urlencode({'storage_id': MARKUP})}&{typed}")
    assert traces(page, "discharge")[1]["x"][0] == "2026-01-10 18:00:00"
    assert axis_titles(page, "charge")[0] == "Time (UTC+01:00)"

    database = Database(site.database_url)
    with database.write() as connection:
        analyst = keys.create(connection, "desk", "analyst")
    database.close()
    page.evaluate("key => sessionStorage.setItem('storebid-key', key)", analyst)
    query = {"storage_id": MARKUP, "from": START, "to": "2026-01-11T00:00Z"}
    settled(page, f"/monitor?{urlencode(query)}")
    expect(page.locator("#bids")).to_contain_text("needs the role")
    assert "403" in page.errors.pop()


def test_a_study_is_listed_and_its_report_is_drawn(page, site):
    body = example_studies()["sweep"] | {"name": MARKUP}
    study = ok(site.http.post("/v1/studies", json=body), 202)
    wait_until(lambda: ok(site.http.get(f"/v1/studies/{study['id']}"))["finished_at"])
    settled(page, "/")
    expect(page.locator("#studies tbody tr")).to_contain_text([MARKUP])
    page.locator("#studies a").click()
    expect(page.frame_locator("iframe").locator(".main-svg").first).to_be_visible()
    expect(page.locator("h1")).to_have_text(MARKUP)


def test_try_it_out_in_the_docs(page, tmp_path):
    page.goto("/docs")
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
