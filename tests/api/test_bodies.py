"""When a body is read, against uvicorn and a sender that stops half way."""

import json
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from http.client import HTTPConnection

import httpx
import pytest
import uvicorn

from app.api.bodies import ORDINARY_BYTES
from app.api.main import create_app
from app.settings import Settings
from app.store import keys
from app.store.database import Database
from tests.support.requests import START, bearer, by_hand, ok, post_run, problem
from tests.support.server import wait_until

JSON = {"Content-Type": "application/json"}
UPLOAD = "/v1/imports/matpower"
MOST = 4 * ORDINARY_BYTES


@pytest.fixture
def serve(sqlite_url, pool, monkeypatch):
    monkeypatch.setattr("app.api.bodies.WAIT_SECONDS", 0.2)
    with ExitStack() as stack:

        def start(**settings):
            app = create_app(
                Settings(database_url=sqlite_url, max_body_bytes=MOST, **settings), pool
            )
            server = uvicorn.Server(uvicorn.Config(app, log_config=None))
            listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
            stack.enter_context(ThreadPoolExecutor(1)).submit(server.run, [listener])
            stack.callback(setattr, server, "should_exit", True)
            wait_until(lambda: server.started)
            url = f"http://127.0.0.1:{listener.getsockname()[1]}"
            client = stack.enter_context(httpx.Client(base_url=url, timeout=300, trust_env=False))
            client.app = app
            return client

        yield start


@contextmanager
def stalled(client, path, sent, method="POST", headers=None):
    """A request that declares the largest body, and sends only `sent` bytes of it."""
    with closing(HTTPConnection("127.0.0.1", client.base_url.port, timeout=30)) as connection:
        declared = {**JSON, "Content-Length": str(MOST), **(headers or {})}
        connection.request(method, path, b" " * sent, declared)
        yield connection


def wait_for_a_large_body(client):
    """Not by sending another, which could take the budget first and so turn that one away."""
    budgets = client.app.state.bodies._large.values()
    wait_until(lambda: not all(budget._free for budget in budgets))


def code_of(connection):
    response = connection.getresponse()
    return response.status, json.load(response)["code"]


def padded_run(size):
    return json.dumps(by_hand()).encode().ljust(size)


def upload(client):
    return client.post(UPLOAD, content=b" " * 2 * ORDINARY_BYTES)


def test_the_key_and_the_role_are_checked_before_any_body_is_read(serve, sqlite_url):
    with closing(Database(sqlite_url)) as database, database.write() as connection:
        analyst = bearer(keys.create(connection, "desk", "analyst"))
    client = serve()
    refusals = {"/v1/screenings", "/v1/runs/{run_id}/withdrawal"}
    for path, operations in ok(client.get("/openapi.json"))["paths"].items():
        for method in (name.upper() for name in operations if "requestBody" in operations[name]):
            with stalled(client, path, 0, method) as connection:
                assert code_of(connection) == (401, "unauthenticated"), path
            if method == "PUT" or path in refusals:
                with stalled(client, path, 0, method, analyst) as connection:
                    assert code_of(connection) == (403, "forbidden"), path


def test_a_large_upload_holds_up_only_other_large_bodies_and_never_a_run(serve):
    client = serve()
    with stalled(client, UPLOAD, 2 * ORDINARY_BYTES):
        wait_for_a_large_body(client)
        problem(upload(client), 503, "memory_busy")
        chunked = client.post(
            "/v1/studies", content=iter([b" " * ORDINARY_BYTES] * 2), headers=JSON
        )
        problem(chunked, 503, "memory_busy")
        assert int(chunked.headers["retry-after"]) > 0
        for size in (0, ORDINARY_BYTES, MOST):
            ok(client.post("/v1/runs", content=padded_run(size), headers=JSON), 201)
        ok(client.get(f"/v1/storage/bess/bids?at={START}"))
        problem(client.post(UPLOAD, content=b" " * ORDINARY_BYTES), 422, "invalid_input")
    wait_until(lambda: upload(client).status_code == 422)


def test_stalled_runs_hold_up_no_ordinary_run_and_a_refused_one_is_counted(serve):
    client = serve()
    with ExitStack() as stack:
        for sent in (2 * ORDINARY_BYTES, *[ORDINARY_BYTES] * 5):
            stack.enter_context(stalled(client, "/v1/runs", sent))
        wait_for_a_large_body(client)
        problem(client.post("/v1/runs", content=padded_run(MOST), headers=JSON), 503, "memory_busy")
        ok(client.post("/v1/runs", content=padded_run(ORDINARY_BYTES), headers=JSON), 201)
        post_run(client, by_hand())
    assert 'run_failures_total{code="memory_busy"} 0' not in client.get("/metrics").text


def test_a_sender_that_stalls_loses_its_share(serve):
    client = serve(max_body_seconds=1)
    with stalled(client, UPLOAD, 10) as early, stalled(client, UPLOAD, MOST - 1) as late:
        assert [code_of(early), code_of(late)] == [(408, "body_too_slow")] * 2
        problem(upload(client), 422, "invalid_input")
