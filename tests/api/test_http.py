"""The service over real connections, alone and behind nginx."""

import re
import socket
from urllib.parse import urljoin, urlsplit

import httpx
import pytest
from pydantic import ValidationError

from app.settings import Settings
from tests.support import ROOT
from tests.support.proxies import Nginx
from tests.support.requests import bearer, by_hand, ok, post_run, problem

KEY = "k" * 24


def connect(url, **headers):
    return httpx.Client(base_url=url, headers=headers, trust_env=False, timeout=300)


@pytest.mark.parametrize(
    "directives",
    [
        "",
        "proxy_http_version 1.1; proxy_set_header Host $host;",
        "proxy_http_version 1.1; proxy_set_header X-Forwarded-For $remote_addr;",
        "proxy_http_version 1.1; proxy_set_header X-Real-IP $remote_addr;",
        'proxy_http_version 1.1; proxy_set_header Forwarded "for=$remote_addr";',
    ],
)
def test_with_no_keys_a_proxy_publishes_nothing_and_a_local_caller_does(
    directives, sqlite_url, listen
):
    address = listen(sqlite_url)
    with Nginx(address, directives=directives) as nginx, connect(nginx.url) as outside:
        sent = outside.post("/v1/runs", json=by_hand(), headers={"Host": "prices.example"})
        problem(sent, 403, "loopback_only")
    with connect(address) as local:
        assert ok(local.get("/v1/runs"))["runs"] == []
        post_run(local, by_hand())


def manuals_directives():
    manual = (ROOT / "docs" / "operating.md").read_text()
    return re.search(r"proxy_pass .+?;(.+?)^}", manual, re.DOTALL | re.MULTILINE)[1]


@pytest.mark.parametrize("strip", [True, False])
def test_under_a_prefix_every_address_given_leads_back_to_the_service(strip, sqlite_url, listen):
    address = listen(sqlite_url, root_path="/tools/storebid/", operator_key=KEY)
    directives = manuals_directives() if strip else ""
    with (
        Nginx(address, "/tools/storebid", directives, strip) as nginx,
        connect(nginx.url, **bearer(KEY)) as client,
    ):
        created = client.post("/v1/runs", json=by_hand())
        assert ok(client.get(urljoin(nginx.url, created.headers["location"]))) == ok(created, 201)
        assert ok(client.get("/v1/runs/?limit=1", follow_redirects=True))["runs"]
        parts = re.findall(r"""(?:src=|href=|url: )["']([^"']+)""", client.get("/docs").text)
        assert len(parts) == 4
        assert all(client.get(urljoin(nginx.url, part)).is_success for part in parts)
        assert ok(client.get("/openapi.json"))["servers"] == [{"url": "/tools/storebid"}]
        problem(client.get("/v1/runs", headers=bearer("wrong")), 401, "unauthenticated")
    with connect(address) as probe:
        ok(probe.get("/readyz"))


@pytest.mark.parametrize("wrong", ["storebid", "https://prices.example/x", "//x", "/a b", "/.."])
def test_a_prefix_that_is_no_path_is_refused(wrong):
    with pytest.raises(ValidationError, match="such as /storebid"):
        Settings(root_path=wrong)


def test_head_answers_as_get_does_without_the_body(sqlite_url, listen):
    with connect(listen(sqlite_url)) as client:
        # These share a connection, so a body after HEAD would spoil the next answer.
        for path in ("/healthz", "/readyz", "/", "/docs", "/v1/runs", "/v1/runs/none"):
            head, get = client.head(path), client.get(path)
            assert (head.status_code, head.content) == (get.status_code, b"")
            assert head.headers["content-length"] == str(len(get.content))
        assert client.head("/metrics").status_code == 200


def test_allow_names_every_method_of_a_path(sqlite_client):
    paths = ok(sqlite_client.get("/openapi.json"))["paths"]
    paths["/static-offline-docs/favicon.png"] = ["get"]
    for path, operations in paths.items():
        response = sqlite_client.patch(path)
        problem(response, 405, "method_not_allowed")
        expected = {*map(str.upper, operations), *(["HEAD"] if "get" in operations else [])}
        assert set(response.headers["allow"].split(", ")) == expected, path


def test_an_idle_connection_is_closed_when_the_setting_says(sqlite_url, listen):
    assert Settings().keep_alive_seconds > 600
    address = urlsplit(listen(sqlite_url, keep_alive_seconds=1))
    # Sooner than uvicorn's own 5 s.
    with socket.create_connection((address.hostname, address.port), timeout=4.5) as connection:
        connection.sendall(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n")
        answer = connection.makefile("rb").read()
    assert answer.startswith(b"HTTP/1.1 200") and b"connection: close" not in answer.lower()
