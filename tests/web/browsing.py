"""What a user does on the pages, and sees there."""

import os
from pathlib import Path

from playwright.sync_api import expect

from tests.support.requests import ok

OPERATOR_KEY = "synthetic-operator-key-for-tests"
MARKUP = "<img src=x onerror=alert(1)><b>a/b?</b>"


def use_key(page, key):
    page.evaluate("key => sessionStorage.setItem('storebid-key', key)", key)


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


def press(page, name, role="button"):
    page.get_by_role(role, name=name, exact=True).click()


def press_and_leave(page, name, role="button", within=None):
    with page.expect_navigation():
        press(within or page, name, role)
    settled(page)


def drop(page, card, content, name="file.csv"):
    buffer = content.encode() if isinstance(content, str) else content
    file = {"name": name, "mimeType": "application/octet-stream", "buffer": buffer}
    page.locator(f"#{card} input[type=file]").set_input_files(file)
    settled(page)


def fault(page, field):
    """The message beside a field."""
    return page.locator(f"[data-fields~='{field}'] > .fault:visible")


def rows(page, card):
    cells = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    return page.locator(f"#{card} tbody tr:visible").evaluate_all(cells)


def shown_run(page, site, part=""):
    return ok(site.http.get(f"/v1/runs/{page.url[-36:]}{part}"))


def look(page, name):
    """Users' text has stayed text, and the page fits a phone.

    With STOREBID_TEST_PICTURES set to a folder, it is saved there wide and narrow.
    """
    expect(page.locator(":is(main, dialog) :is(img, b)")).to_have_count(0)
    wide, folder = page.viewport_size, os.environ.get("STOREBID_TEST_PICTURES")
    for shape, size in (("wide", wide), ("narrow", {"width": 390, "height": 800})):
        page.set_viewport_size(size)
        assert page.evaluate("document.documentElement.scrollWidth") <= size["width"]
        if folder:
            page.wait_for_timeout(2500)  # The charts are redrawn a moment after a change of size.
            page.screenshot(path=Path(folder, f"{name}-{shape}.png"), full_page=True)
    page.set_viewport_size(wide)
