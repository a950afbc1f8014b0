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
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@pytest.fixture(scope="package")
def chromium():
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    return found or pytest.skip("No Chromium on PATH: install it to test the pages.")


@pytest.fixture(scope="package")
def browser(chromium, site, tmp_path_factory):
    """With a profile on disk, where it keeps the chart library compiled from page to page.

    Its own time zone is one that no page should show.
    """
    from playwright.sync_api import expect, sync_playwright

    # The limits only keep a broken test from hanging.
    expect.set_options(timeout=120_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch_persistent_context(
            tmp_path_factory.mktemp("profile"),
            executable_path=chromium,
            args=FLAGS,
            base_url=f"{site.url}/",
            viewport={"width": 1280, "height": 900},
            timezone_id="Asia/Tokyo",
        )
        browser.set_default_timeout(120_000)
        yield browser
        browser.close()


@pytest.fixture(scope="package")
def site(chromium, pool, tmp_path_factory):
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


def is_error(line):
    """Chromium itself asks for this icon when it shows a file that is no page."""
    return line.type == "error" and not line.location["url"].endswith("/favicon.ico")


@pytest.fixture
def open_tab(browser):
    """`open_tab(url)` gives a tab on that service."""
    opened, outside = [], []

    def open_tab(url):
        opened.append(page := browser.new_page())
        page.errors, own = [], (f"{url}/", "blob:", "data:")
        page.on("request", lambda sent: sent.url.startswith(own) or outside.append(sent.url))
        page.on("pageerror", lambda error: page.errors.append(str(error)))
        page.on("console", lambda line: is_error(line) and page.errors.append(line.text))
        return page

    yield open_tab
    for page in opened:
        page.close()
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
