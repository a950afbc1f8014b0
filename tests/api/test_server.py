"""The service as a process, on real uvicorn."""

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
