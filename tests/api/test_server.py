"""The service as a process, on real uvicorn."""

from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from tests.support.requests import by_hand, ok, post_run, problem
from tests.support.server import has_ended, wait_until


def test_a_run_outlives_a_killed_server_and_its_workers_do_not(database_url, start_server):
    server = start_server(database_url)
    run = post_run(server.http, by_hand())
    [worker] = server.workers()
    server.process.kill()
    wait_until(lambda: has_ended(worker))
    assert ok(start_server(database_url).http.get(f"/v1/runs/{run['id']}")) == run


def test_readiness_needs_the_database_and_health_does_not(postgres, postgres_url, make_client):
    client = make_client(postgres_url)
    ok(client.get("/readyz"))
    postgres.drop(postgres_url)
    ok(client.get("/healthz"))
    problem(client.get("/readyz"), 503, "not_ready")
    response = client.get("/v1/runs")
    problem(response, 503, "database_unavailable")
    assert response.headers["retry-after"]


def test_a_shutdown_lets_the_run_under_way_finish(server):
    [worker] = server.workers()
    worker.suspend()
    with ThreadPoolExecutor(1) as threads:
        run = threads.submit(post_run, server.http, by_hand())
        wait_until(lambda: "storebid_workers_busy 1" in server.http.get("/metrics").text)
        server.process.terminate()
        listeners = psutil.Process(server.process.pid).net_connections
        wait_until(lambda: all(each.status != psutil.CONN_LISTEN for each in listeners()))
        worker.resume()
    assert run.result()["system_cost"] == pytest.approx(8000)
    assert server.process.wait(300) == 0
    assert has_ended(worker)
