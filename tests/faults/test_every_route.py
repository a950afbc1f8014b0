"""Each kind of run, and each use of one, while what it depends on is missing."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import psycopg
import pytest

from app.store.archive import archive_runs
from app.store.urls import sqlite_url as url_of
from app.workers.pool import WorkerPool
from tests.faults.traffic import before_the_commit
from tests.support.calls import fail
from tests.support.everything import RUNS, SYSTEM, uses_of
from tests.support.requests import ok, problem
from tests.support.server import wait_until

each_kind = pytest.mark.parametrize(("route", "body"), RUNS.values(), ids=RUNS)


def stored(client, route, body):
    client.put("/v1/systems/north", json=SYSTEM).raise_for_status()
    return ok(client.post(route, json=body), 201)


def examples(client):
    """A call of each route: with the spec's first example, if it takes a body."""
    for path, operations in ok(client.get("/openapi.json"))["paths"].items():
        for method, operation in operations.items():
            call = {"method": method, "url": path.replace("{", "").replace("}", "")}
            for kind, body in operation.get("requestBody", {}).get("content", {}).items():
                for example in list(body.get("examples", {}).values())[:1]:
                    call["json" if kind == "application/json" else "content"] = example["value"]
            yield call


@pytest.fixture(scope="module")
def broken_pool():
    with WorkerPool(1, 1, fail) as pool:
        wait_until(lambda: pool.start_failure)
        yield pool


def test_with_no_database_and_no_worker_no_route_gives_a_500(
    postgres, postgres_url, make_client, broken_pool
):
    client = make_client(postgres_url, pool=broken_pool, operator_key=(key := "k" * 24))
    client.headers["Authorization"] = f"Bearer {key}"
    calls = list(examples(client))
    postgres.drop(postgres_url)
    statuses = {(call["method"], call["url"]): client.request(**call).status_code for call in calls}
    assert {route for route, status in statuses.items() if status not in (200, 422, 503)} == set()
    assert statuses["post", "/v1/price-runs"] == statuses["get", "/v1/screenings/summary"] == 503


@each_kind
def test_with_no_worker_look_ups_go_on_and_nothing_is_stored(
    route, body, sqlite_client, sqlite_url, make_client, broken_pool
):
    run, client = stored(sqlite_client, route, body), make_client(sqlite_url, pool=broken_pool)
    problem(client.post(route, json=body), 503, "worker_lost")
    screened = 0
    for call in uses_of(run):
        response = client.request(**call)
        screened += response.status_code == 201
        if not response.is_success:
            problem(response, 503, "worker_lost")
            assert not call["url"].endswith("/bids")
    assert len(ok(client.get("/v1/runs"))["runs"]) == 1
    assert len(ok(client.get("/v1/screenings"))["results"]) == screened


def test_a_price_run_cut_off_before_its_commit_leaves_nothing(postgres_url, make_client):
    client, (route, body) = make_client(postgres_url), RUNS["prices"]
    call = {"url": route, "json": body, "headers": {"Idempotency-Key": "once"}}
    with ThreadPoolExecutor(1) as threads, before_the_commit(postgres_url) as held:
        cut_off = threads.submit(client.post, **call)
        wait_until(held)
        with psycopg.connect(postgres_url) as admin:
            admin.execute(
                "SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity "
                "WHERE datname = current_database() AND wait_event_type = 'Lock'"
            )
    problem(cut_off.result(), 503, "database_unavailable")
    assert ok(client.get("/v1/runs"))["runs"] == []
    assert client.post(**call).headers["idempotent-replayed"] == "false"


@each_kind
def test_an_archived_run_is_gone_here_and_whole_there(
    route, body, sqlite_client, make_client, tmp_path
):
    run = stored(sqlite_client, route, body)
    live, file = sqlite_client.app.state.services.database, tmp_path / "archive.db"
    assert archive_runs(live, datetime(2026, 1, 11, tzinfo=UTC), file) == 1
    archive = make_client(url_of(file))
    assert ok(archive.get(f"{route}/{run['id']}")) == run
    for call in uses_of(run):
        problem(sqlite_client.request(**call), 410, "archived")
        assert (response := archive.request(**call)).is_success, response.text
