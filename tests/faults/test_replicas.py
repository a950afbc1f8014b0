"""Two replicas on one Postgres, under load and while their parts fail."""

import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import psycopg
import pytest
from sqlalchemy import text
from sqlalchemy.exc import DBAPIError, OperationalError

from app.api.problems import as_problem
from app.store import clock
from app.store.database import Database
from app.store.migrate import LOCK
from tests.faults.traffic import BID, Traffic, before_the_commit, new_run, post
from tests.support.requests import ok, problem
from tests.support.server import Server, has_ended, wait_until

# As a probe from another machine calls.
ELSEWHERE = {"Host": "storebid"}


@pytest.fixture(scope="module")
def url(own_postgres):
    return own_postgres.create("replicas")


@pytest.fixture(scope="module")
def replicas(url, tmp_path_factory):
    """Both meet an empty database at once: they are held until both are waiting to migrate."""
    settings = {"database_url": url, "queue_size": 4, "allow_no_keys": True}
    with ExitStack() as stack:
        with psycopg.connect(url, autocommit=True) as gate:
            gate.execute("SELECT pg_advisory_lock(%s)", [LOCK])
            folder = tmp_path_factory.mktemp("replicas")
            servers = [stack.enter_context(Server(folder, **settings)) for _ in range(2)]
            waiting = "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND NOT granted"
            wait_until(lambda: gate.execute(waiting).fetchone() == (2,))
        yield [server.wait_until_ready() for server in servers]


@pytest.fixture
def traffic(replicas, url):
    """With a run in force. After the test, both replicas are ready and the record is whole."""
    traffic = Traffic()
    traffic.run(replicas[0].http, new_run())
    yield traffic
    for replica in replicas:
        replica.wait_until_ready()
    traffic.check(replicas[1].http, url)


def test_replicas_that_migrate_at_once_serve_each_others_runs(replicas, traffic):
    [run_id] = traffic.acknowledged
    assert [ok(replica.http.get(BID))["run_id"] for replica in replicas] == [run_id] * 2
    rules = ok(replicas[0].http.get("/v1/market-rules/ten-step/versions"))
    assert len(rules["versions"]) == 1


def test_a_killed_worker_fails_its_own_run_and_is_replaced(replicas, traffic):
    server, request = replicas[0], new_run()
    [worker] = server.workers()
    worker.suspend()
    with ThreadPoolExecutor(1) as threads:
        lost = threads.submit(post, server.http, request)
        wait_until(lambda: "storebid_workers_busy 1" in server.http.get("/metrics").text)
        worker.kill()
    problem(lost.result(), 503, "worker_lost")
    problem(server.http.get("/readyz"), 503, "not_ready")
    assert ok(server.http.get(BID))["run_id"] in traffic.acknowledged
    traffic.run(server.http, request)
    assert traffic.counts == {("run", 201): 2}
    assert has_ended(worker) and len(server.workers()) == 1


def test_postgres_crashes_in_mid_request_and_comes_back(replicas, traffic, own_postgres, url):
    client, request = replicas[0].http, new_run()
    with ThreadPoolExecutor(1) as threads, before_the_commit(url) as held:
        cut_off = threads.submit(post, client, request)
        wait_until(held)
        assert ok(client.get(BID))["run_id"] in traffic.acknowledged
        own_postgres.crash()
    try:
        for response in (cut_off.result(), client.get(BID), post(client, new_run())):
            problem(response, 503, "database_unavailable")
        problem(client.get("/readyz"), 503, "not_ready")
        ok(client.get("/healthz"))
        assert "storebid_database_up 0" in client.get("/metrics").text
    finally:
        own_postgres.start()
    for replica in replicas:
        assert ok(replica.http.get(BID))["run_id"] in traffic.acknowledged
    assert post(client, request).headers["idempotent-replayed"] == "false"


def test_a_stalled_postgres_gives_503s_and_fails_readiness_and_not_health(
    replicas, traffic, own_postgres
):
    client, request = replicas[0].http, new_run()
    # More callers than the server has threads. All are answered while Postgres is still stopped.
    with own_postgres.frozen(), ThreadPoolExecutor(91) as threads:
        stalled = [threads.submit(post, client, request)]
        stalled += [threads.submit(client.get, BID, timeout=90) for _ in range(90)]
        problem(client.get("/readyz", headers=ELSEWHERE), 503, "not_ready")
        ok(client.get("/healthz", headers=ELSEWHERE))
        for call in stalled:
            problem(call.result(), 503, "database_unavailable")
    replicas[0].wait_until_ready()
    assert ok(client.get(BID))["run_id"] in traffic.acknowledged
    ok(post(client, request), 201)


def test_a_commit_that_postgres_does_not_answer_ends(own_postgres, url):
    with closing(Database(url, timeout_seconds=1)) as database:
        silence = pytest.raises(OperationalError, match="said nothing")
        with ExitStack() as stall, silence, database.write() as connection:
            connection.execute(text("SELECT 1"))
            stall.enter_context(own_postgres.frozen())
        with database.read() as connection:
            assert connection.scalar(text("SELECT 1")) == 1


def test_a_replica_that_stalls_in_mid_publication_holds_up_no_other(replicas, traffic, url):
    stalling = Database(url, timeout_seconds=1)
    with closing(stalling), pytest.raises(DBAPIError) as dropped, stalling.write() as connection:
        clock.stamp(connection)
        traffic.run(replicas[1].http, new_run())
    assert as_problem(dropped.value).code == "database_unavailable"
    assert traffic.counts == {("run", 201): 2}


def test_a_read_only_database_serves_look_ups_and_asks_for_a_retry_of_runs(replicas, traffic, url):
    """As a standby does, during a failover."""
    client = replicas[0].http
    with closing(psycopg.connect(url, autocommit=True)) as admin:

        def reconnect(read_only):
            admin.execute(f"ALTER DATABASE replicas SET default_transaction_read_only={read_only}")
            admin.execute(
                "SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity "
                "WHERE datname = 'replicas' AND pid != pg_backend_pid()"
            )

        reconnect(read_only=True)
        try:
            problem(client.get("/readyz"), 503, "not_ready")
            assert ok(client.get(BID))["run_id"] in traffic.acknowledged
            problem(post(client, new_run()), 503, "database_unavailable")
        finally:
            reconnect(read_only=False)


def test_a_mixed_load_gets_only_right_answers_or_503s(replicas, traffic):
    """The load that docs/operating.md states."""
    calls = [(traffic.run, new_run(publish=index % 2 == 0)) for index in range(200)]
    calls += [(traffic.look_up,)] * 800
    random.Random(1).shuffle(calls)
    with ThreadPoolExecutor(32) as threads:
        sent = [
            threads.submit(call, replicas[index % 2].http, *arguments)
            for index, (call, *arguments) in enumerate(calls)
        ]
    for call in sent:
        call.result()
    assert traffic.counts["look-up", 200] == 800
    assert traffic.counts["run", 201] > 10
