"""Retries, the queue and deadlines, with the worker held so that no test depends on timing."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from prometheus_client.parser import text_string_to_metric_families

from app.workers.pool import Priority, WorkerPool
from tests.support.calls import hold, nothing
from tests.support.requests import by_hand, column, ok, post_run, problem
from tests.support.server import wait_until

KEY = {"Idempotency-Key": "interval-1"}


@contextmanager
def occupied(pool, gate):
    held = pool.submit(hold, gate, priority=Priority.PUBLISHED, deadline_seconds=300)
    wait_until(lambda: pool.busy)
    try:
        yield
    finally:
        gate.touch()
        held.result()


def metric(client, name, **labels):
    families = text_string_to_metric_families(client.get("/metrics").text)
    samples = [sample for family in families for sample in family.samples]
    [value] = [s.value for s in samples if (s.name, s.labels) == (f"storebid_{name}", labels)]
    return value


def test_a_retry_returns_the_first_run_and_another_body_is_refused(client):
    first = client.post("/v1/runs", json=by_hand(), headers=KEY)
    respelt = dict(reversed(by_hand(interval_minutes=60.0, publish=True).items()))
    again = client.post("/v1/runs", json=respelt, headers=KEY)
    assert (again.status_code, again.content) == (201, first.content)
    assert [r.headers["idempotent-replayed"] for r in (first, again)] == ["false", "true"]
    other = client.post("/v1/runs", json=by_hand(net_load_mw=[100, 301]), headers=KEY)
    problem(other, 422, "idempotency_key_reused")
    assert metric(client, "solve_seconds_count", priority="published") == 1
    assert metric(client, "published_run_age_seconds", system_id="inline") > 0


def test_attempts_at_once_on_two_replicas_store_one_run(database_url, make_client, pool, tmp_path):
    replicas = [make_client(database_url) for _ in range(2)]
    with ThreadPoolExecutor(4) as threads, occupied(pool, tmp_path / "gate"):
        attempts = [threads.submit(post_run, r, by_hand(), headers=KEY) for r in replicas * 2]
        wait_until(lambda: pool.queued(Priority.PUBLISHED) == 4)
    first, *others = (attempt.result() for attempt in attempts)
    assert others == [first] * 3
    assert column(ok(replicas[0].get("/v1/runs"))["runs"], "id") == [first["id"]]


def test_a_missed_deadline_stores_nothing_and_frees_its_key(sqlite_client, pool, tmp_path):
    with occupied(pool, tmp_path / "gate"):
        late = sqlite_client.post("/v1/runs?deadline_seconds=0.05", json=by_hand(), headers=KEY)
        assert ok(sqlite_client.get("/v1/runs"))["runs"] == []
    assert "waiting for a worker" in problem(late, 504, "deadline_exceeded")["detail"]
    assert metric(sqlite_client, "run_failures_total", code="deadline_exceeded") == 1
    post_run(sqlite_client, by_hand(net_load_mw=[100, 301]), headers=KEY)


def test_in_a_full_queue_a_what_if_gives_way_to_a_published_run(sqlite_url, make_client, tmp_path):
    with WorkerPool(1, 1, nothing) as pool:
        client = make_client(sqlite_url, pool=pool)
        with ThreadPoolExecutor(2) as threads, occupied(pool, tmp_path / "gate"):
            what_if = threads.submit(client.post, "/v1/runs", json=by_hand(publish=False))
            wait_until(lambda: metric(client, "queue_length", priority="what_if"))
            published = threads.submit(post_run, client, by_hand())
            for response in (what_if.result(), client.post("/v1/runs", json=by_hand())):
                problem(response, 503, "queue_full")
                assert int(response.headers["retry-after"]) > 0
        assert published.result()["published"]
