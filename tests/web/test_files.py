"""From files to prices."""

import pytest
from playwright.sync_api import expect

from app.api.import_examples import MATPOWER
from tests.imports import test_pypsa as pypsa
from tests.support.requests import column, values_before
from tests.web.browsing import MARKUP, drop, fault, look, press, press_and_leave, settled, shown_run


def test_doubts_are_settled_with_controls_and_the_prices_are_those_worked_by_hand(page, site):
    settled(page, "new-run")
    press(page, "Price")
    for field, fix in (("load", "Choose a file"), ("forecast_error.std_mw", "Give a number")):
        expect(fault(page, field)).to_contain_text(fix)

    load = page.locator("#load")
    drop(page, "load", f"Time,Load,{MARKUP}\n2026-01-10 11:00,150,50\n2026-01-10 12:00,320,20\n")
    expect(fault(load, "column")).to_contain_text("Name the column")
    load.locator("[name=column]").select_option("Load")
    load.locator("[name=subtract]").select_option(MARKUP)
    expect(fault(load, "timezone")).to_contain_text("no offset")

    drop(page, "generators", "Plant,max_mw,marginal_cost,quadratic_cost\ng,1000,10,0.05\n")
    expect(fault(page.locator("#generators"), "map")).to_contain_text("No column gives id")
    # This one is dragged onto its card.
    transfer = page.evaluate_handle(
        "text => { let t = new DataTransfer(); t.items.add(new File([text], 'u.csv')); return t }",
        "id,power_mw,energy_mwh,efficiency,marginal_cost\nbess,200,200,1,0\n",
    )
    page.dispatch_event("#storage .drop", "drop", {"dataTransfer": transfer})
    expect(fault(page.locator("#storage"), "map")).to_contain_text("No column gives initial_soc")
    look(page, "files-in-doubt")

    load.get_by_label("Timezone").select_option(label="UTC−5 all year")
    page.locator("#generators .field", has_text="id").first.locator("select").select_option("Plant")
    soc = page.locator("#storage .field:visible", has=page.get_by_label("Value of initial_soc"))
    soc.locator("select").select_option(label="One value for all rows…")
    soc.locator("input").fill("0")
    soc.locator("input").press("Enter")
    expect(load.locator(".good")).to_contain_text("2 intervals of 60 minutes from 2026-01-10 11:00")
    expect(page.locator("#storage .good")).to_contain_text("1 unit of 200 MWh")
    page.get_by_label("Forecast error (MW)").fill("0")
    page.get_by_label("Segments").fill("0")
    press(page, "Price")
    expect(fault(page, "segments")).to_be_visible()
    page.get_by_label("Segments").fill("4")
    page.get_by_label("Name", exact=True).fill("From files")
    press_and_leave(page, "Price")
    run = shown_run(page, site)
    first = run["storage"][0]["intervals"][0]
    assert (run["name"], run["published"]) == ("From files", False)
    assert first["start"] == "2026-01-10T11:00:00-05:00"
    assert column(first["segments"], "discharge_bid") == values_before(300)


def test_the_samples_are_priced_and_a_fault_between_files_is_shown_at_its_file(page, site):
    settled(page, "new-run")
    drop(page, "generators", MATPOWER, "case.m")
    expect(page.locator("#generators .good")).to_contain_text("network of 2 buses")
    page.get_by_label("Forecast error (MW)").fill("300")
    # On a slow line, Price is pressed while the samples are still on their way.
    delayed = []
    page.route("**/samples/*", lambda route: delayed.append(route))
    for card in ("load", "storage", "recent"):
        press(page.locator(f"#{card}"), "Use a sample")
    press(page, "Price")
    while len(delayed) < 3:
        page.wait_for_timeout(10)
    for route in delayed:
        route.continue_()
    page.unroute("**/samples/*")
    expect(fault(page, "storage")).to_contain_text("storage[0].bus: 'example-battery' has no bus")
    press(page.locator("#generators"), "Use a sample")
    expect(page.locator("#generators .good")).to_contain_text("36 generators")
    look(page, "files")
    press_and_leave(page, "Price")
    assert len(shown_run(page, site, "/request")["after_horizon"]["net_load_mw"]) == 7 * 24


def test_one_network_file_brings_its_load_and_storage_too(page, site):
    settled(page, "new-run")
    drop(page, "generators", pypsa.folder(), "network.zip")
    page.get_by_label("Format").first.select_option(index=3)
    page.get_by_label("Timezone").select_option("UTC")
    expect(page.locator("#generators")).to_contain_text("Its 1 storage unit will be priced")
    page.get_by_label("Forecast error (MW)").fill("0")
    press_and_leave(page, "Price")
    assert shown_run(page, site)["system_cost"] == pytest.approx(pypsa.OBJECTIVE, abs=0.01)
