"""Postgres as operators have it: behind PgBouncer, with other settings, and on several hosts."""

import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
import pytest
from sqlalchemy import text
from sqlalchemy.exc import DBAPIError, OperationalError

from app.store import clock
from app.store.database import Database, SetupError
from app.store.migrate import LOCK, open_database
from tests.faults.traffic import BID, Traffic, new_run
from tests.support.proxies import PgBouncer
from tests.support.requests import START, by_hand, ok, post_run, problem, refused, unit
from tests.support.server import wait_until


def ask(url, query):
    with psycopg.connect(url, autocommit=True) as connection:
        return connection.execute(query).fetchone()[0]


@pytest.fixture(scope="module")
def pooled(own_postgres):
    """A database's URL through PgBouncer, and straight. Two replicas have migrated it at once."""
    direct = own_postgres.create("pooled")
    with PgBouncer(own_postgres) as pgbouncer:
        url = pgbouncer.url("pooled")
        with ThreadPoolExecutor(2) as threads, psycopg.connect(direct) as gate:
            gate.execute("SELECT pg_advisory_xact_lock(%s)", [LOCK])
            replicas = [threads.submit(open_database, url) for _ in range(2)]
            waiting = "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND NOT granted"
            wait_until(lambda: ask(direct, waiting) == 2)
        for replica in replicas:
            replica.result().close()
        assert ask(direct, "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory'") == 0
        yield url, direct


def test_runs_and_look_ups_work_through_pgbouncer(pooled, make_client):
    url, direct = pooled
    client, traffic = make_client(url), Traffic()
    traffic.run(client, new_run())
    with ThreadPoolExecutor(8) as threads:
        calls = [threads.submit(traffic.run, client, new_run()) for _ in range(10)]
        calls += [threads.submit(traffic.look_up, client) for _ in range(200)]
    for call in calls:
        call.result()
    assert traffic.counts == {("run", 201): 11, ("look-up", 200): 200}
    traffic.check(client, direct)
    # Other programs share these connections, and must find them as they left them.
    assert {ask(url, "SHOW statement_timeout") for _ in range(6)} == {"0"}


def test_a_stalled_writer_loses_its_locks_through_pgbouncer(pooled):
    url, _ = pooled
    with closing(Database(url, 1)) as stalling, closing(Database(url)) as other:
        for _ in range(6):
            with stalling.write() as connection:
                assert connection.scalar(text("SHOW idle_in_transaction_session_timeout")) == "1s"
        with pytest.raises(DBAPIError), stalling.write() as connection:
            clock.stamp(connection)
            with other.write() as waiting:
                clock.stamp(waiting)


def test_a_read_that_is_given_up_does_not_stay_in_the_server(pooled):
    url, direct = pooled
    with closing(Database(url, 1)) as database, psycopg.connect(direct) as blocker:
        blocker.execute("LOCK clock")
        with pytest.raises(OperationalError, match="said nothing"), database.read() as connection:
            clock.last_change(connection)
        wait_until(lambda: ask(direct, "SELECT count(*) FROM pg_locks WHERE NOT granted") == 0, 30)


UNUSUAL = {
    "DateStyle": "SQL, DMY",
    "TimeZone": "Asia/Kathmandu",
    "IntervalStyle": "sql_standard",
    "extra_float_digits": "-12",
    "bytea_output": "escape",
    "standard_conforming_strings": "off",
    "default_transaction_isolation": "serializable",
    "synchronous_commit": "off",
    "client_encoding": "LATIN1",
}


@pytest.mark.parametrize("behind_pgbouncer", [False, True])
def test_no_setting_of_the_database_changes_an_answer(behind_pgbouncer, own_postgres, make_client):
    name = f"unusual_{behind_pgbouncer:d}"
    url = own_postgres.create(name, "--template template0 --encoding SQL_ASCII")
    with psycopg.connect(url, autocommit=True) as admin:
        for setting, value in UNUSUAL.items():
            admin.execute(f"ALTER DATABASE {name} SET {setting} = '{value}'")
    with PgBouncer(own_postgres) as pgbouncer:
        client = make_client(pgbouncer.url(name) if behind_pgbouncer else url)
        ok(client.get("/readyz"))
        run = post_run(client, by_hand(net_load_mw=[100.1, 300.7], storage=[unit(), unit("電池")]))
        assert ok(client.get(f"/v1/runs/{run['id']}")) == run
        [listed] = ok(client.get("/v1/runs?storage_id=電池"))["runs"]
        assert (listed["start"], listed["system_cost"]) == (START, run["system_cost"])
        assert ok(client.get(f"{BID}&as_of={run['created_at']}"))["run_id"] == run["id"]
        with client.app.state.services.database.write() as connection:
            assert connection.scalar(text("SHOW synchronous_commit")) != "off"


def test_text_that_the_encoding_cannot_hold_is_refused(own_postgres, make_client):
    client = make_client(own_postgres.create("latin", "--template template0 --encoding LATIN1"))
    post_run(client, by_hand(storage=[unit("réserve")]))
    sent = client.post("/v1/runs", json=by_hand(storage=[unit("電池")]))
    assert "encoding" in refused(sent)["request"]
    assert len(ok(client.get("/v1/runs"))["runs"]) == 1


def test_of_several_hosts_the_one_that_answers_is_used(own_postgres, make_client):
    own_postgres.create("hosts")
    with socket.socket() as dead:
        dead.bind(("127.0.0.1", 0))
        first = f"postgresql://storebid:se%40cret@127.0.0.1:{dead.getsockname()[1]}"
        both = f"{first},127.0.0.1:{own_postgres.port}/hosts?target_session_attrs=read-write"
        post_run(make_client(both), by_hand())
        with pytest.raises(SetupError, match="refused") as refusal:
            open_database(f"{first}/hosts")
    assert "cret" not in str(refusal.value)


def test_connections_that_take_no_writes_are_replaced(own_postgres, make_client, studies_wait):
    """As after a failover, when the old primary has become a standby."""
    client = make_client(own_postgres.create("demoted"))
    database = client.app.state.services.database
    with database.read() as one, database.read() as another:
        for connection in (one, another):
            connection.execute(text("SET default_transaction_read_only = on"))
    problem(client.post("/v1/runs", json=by_hand()), 503, "database_unavailable")
    post_run(client, by_hand())
