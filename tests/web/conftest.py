"""Chromium, driven against a real server. A console error or an outside request fails a test."""

import shutil

import pytest

from tests.support.server import Server

FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]
OPERATOR_KEY = "synthetic-operator-key-for-tests"


@pytest.fixture(scope="module")
def browser():
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if chromium is None:
        pytest.skip("No Chromium on PATH: install it to test the pages.")
    from playwright.sync_api import expect, sync_playwright

    # The limit only keeps a broken test from hanging.
    expect.set_options(timeout=120_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def site(browser, tmp_path_factory):
    """One server for all the tests. It needs a key, which `site.http` sends."""
    folder = tmp_path_factory.mktemp("site")
    url = f"sqlite:///{folder}/site.db"
    with Server(folder, database_url=url, operator_key=OPERATOR_KEY) as server:
        server.database_url = url
        server.http.headers["Authorization"] = f"Bearer {OPERATOR_KEY}"
        yield server.wait_until_ready()


@pytest.fixture
def page(browser, site):
    """A tab that holds the operator's key. Its own zone is one that no page should show."""
    context = browser.new_context(
        base_url=site.url, viewport={"width": 1280, "height": 900}, timezone_id="Asia/Tokyo"
    )
    context.set_default_timeout(120_000)
    page = context.new_page()
    page.errors, outside = [], []

    def refuse(route):
        outside.append(route.request.url)
        route.abort()

    context.route(lambda url: not url.startswith(f"{site.url}/"), refuse)
    page.on("pageerror", lambda error: page.errors.append(str(error)))
    page.on("console", lambda line: line.type == "error" and page.errors.append(line.text))
    page.goto("/static/icon.svg")
    page.evaluate("key => sessionStorage.setItem('storebid-key', key)", OPERATOR_KEY)
    yield page
    context.close()
    assert (page.errors, outside) == ([], [])
