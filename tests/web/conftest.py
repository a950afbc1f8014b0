"""One Chromium and one server for all the tests, which is served under a path prefix.

A console error fails a test, and so does a request to any address outside that prefix.
"""

import shutil
from types import SimpleNamespace

import httpx
import pytest

from app.settings import Settings
from app.store import keys
from app.store.database import Database
from tests.support.requests import bearer
from tests.support.server import serving
from tests.web.browsing import OPERATOR_KEY, use_key

FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]


@pytest.fixture(scope="package")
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


@pytest.fixture(scope="package")
def site(browser, pool, tmp_path_factory):
    """It needs a key. `site.http` sends the operator's, and `site.keys` has one for each role."""
    url = f"sqlite:///{tmp_path_factory.mktemp('site')}/site.db"
    settings = Settings(database_url=url, operator_key=OPERATOR_KEY, root_path="/market/storebid")
    with serving(settings, pool) as origin:
        database, address = Database(url), origin + settings.root_path
        with database.write() as connection:
            made = {role: keys.create(connection, role, role) for role in ("analyst", "monitor")}
        database.close()
        options = {"headers": bearer(OPERATOR_KEY), "timeout": 300, "trust_env": False}
        with httpx.Client(base_url=address, **options) as http:
            yield SimpleNamespace(url=address, http=http, keys=made)


@pytest.fixture
def open_tab(browser):
    """`open_tab(url)` gives a tab on that service. Its own zone is one that no page should show."""
    opened, outside = [], []

    def refuse(route):
        outside.append(route.request.url)
        route.abort()

    def open_tab(url):
        size = {"width": 1280, "height": 900}
        context = browser.new_context(base_url=f"{url}/", viewport=size, timezone_id="Asia/Tokyo")
        context.set_default_timeout(120_000)
        context.route(lambda asked: not asked.startswith(f"{url}/"), refuse)
        opened.append(page := context.new_page())
        page.errors = []
        page.on("pageerror", lambda error: page.errors.append(str(error)))
        page.on("console", lambda line: line.type == "error" and page.errors.append(line.text))
        return page

    yield open_tab
    for page in opened:
        page.context.close()
    # A refusal of bad input is part of using a form, and the tests look at what it shows.
    errors = [each for page in opened for each in page.errors if "status of 422" not in each]
    assert (errors, outside) == ([], [])


@pytest.fixture
def page(open_tab, site):
    """A tab that holds the operator's key."""
    page = open_tab(site.url)
    page.goto("static/icon.svg")
    use_key(page, OPERATOR_KEY)
    return page
