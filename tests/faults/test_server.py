"""The server is killed, or asked to stop."""

from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from tests.faults.traffic import Traffic, before_the_commit, new_run
from tests.support.requests import by_hand, post_run
from tests.support.server import has_ended, wait_until


def test_killed_during_writes_it_loses_no_run_and_then_stops_gracefully(sqlite_url, start_server):
    server, traffic = start_server(sqlite_url), Traffic()
    [warning] = [entry for entry in server.logs() if entry["level"] == "warning"]
    assert "no API keys" in warning["message"]
    [worker] = server.workers()
    with traffic.writing(server.http):
        # A suspended worker cannot notice that its server has gone, as in a solve that hangs.
        if psutil.LINUX:
            worker.suspend()
        server.process.kill()
    wait_until(lambda: has_ended(worker))

    server = start_server(sqlite_url)
    traffic.check(server.http, sqlite_url)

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


def test_killed_in_a_transaction_it_leaves_no_part_of_that_run(
    own_postgres, start_server, make_client
):
    url = own_postgres.create("killed")
    server, traffic = start_server(url), Traffic()
    with traffic.writing(server.http), before_the_commit(url) as held:
        wait_until(held)
        server.process.kill()
        server.process.wait()
    successor = make_client(url)
    traffic.run(successor, new_run())
    traffic.check(successor, url)
