"""Callers whose every answer is checked against prices worked out on paper."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from itertools import count

import httpx
import psycopg
from sqlalchemy import func, select

from app.store import tables
from app.store.database import Database
from tests.support.requests import START, by_hand, column, ok, values_before
from tests.support.server import wait_until

BID = f"/v1/storage/bess/bids?at={START}&soc=0.5"
_numbers = count()


def new_run(**changes):
    """A request whose prices are its own: no other has this load."""
    return by_hand(net_load_mw=[100, 300 + next(_numbers) / 4], **changes)


def post(client, request):
    key = {"Idempotency-Key": f"load-{request['net_load_mw'][1]}"}
    return client.post("/v1/runs", json=request, headers=key)


def is_right(segments, request):
    return column(segments) == values_before(request["net_load_mw"][1])


class Traffic:
    """Any answer but a right one or a 503 fails. `check` compares them with what is stored."""

    def __init__(self):
        self.acknowledged, self.bids, self.outcomes = {}, [], []

    def run(self, client, request):
        if response := self._served("run", post(client, request)):
            run = ok(response, 201)
            assert is_right(run["storage"][0]["intervals"][0]["segments"], request)
            self.acknowledged[run["id"]] = run

    def look_up(self, client):
        if response := self._served("look-up", client.get(BID)):
            self.bids.append(ok(response))

    def _served(self, kind, response):
        self.outcomes.append((kind, response.status_code))
        if response.status_code != 503:
            return response
        assert int(response.headers["retry-after"]) > 0
        return None

    @property
    def counts(self):
        return Counter(self.outcomes)

    @contextmanager
    def writing(self, client, callers=4, most=60):
        """Publish from several threads, which end when the server does."""

        def write():
            for _ in range(most):
                try:
                    self.run(client, new_run())
                except httpx.TransportError:
                    return

        with ThreadPoolExecutor(callers) as threads:
            writers = [threads.submit(write) for _ in range(callers)]
            wait_until(lambda: len(self.acknowledged) >= 8 or any(w.done() for w in writers))
            yield
        for writer in writers:
            writer.result()

    def check(self, client, database_url):
        """Every stored run is whole and right, and every answer given came from one of them."""
        listed = ok(client.get("/v1/runs?limit=1000"))["runs"]
        assert self.acknowledged.keys() <= set(column(listed, "id"))
        published = {}
        for name in column(listed, "id"):
            run = ok(client.get(f"/v1/runs/{name}"))
            segments = run["storage"][0]["intervals"][0]["segments"]
            assert run == self.acknowledged.get(name, run)
            assert is_right(segments, ok(client.get(f"/v1/runs/{name}/request")))
            if run["published"]:
                published[name] = segments
        for bid in self.bids:
            assert bid["segments"] == published[bid["run_id"]]
        for as_of, run_id in {(bid["as_of"], bid["run_id"]) for bid in self.bids}:
            assert ok(client.get(f"{BID}&as_of={as_of}"))["run_id"] == run_id
        assert ok(client.get(BID))["run_id"] == next(iter(published))

        parts = (tables.run_documents, tables.run_units, tables.idempotency_keys, tables.run_days)
        with closing(Database(database_url)) as database, database.read() as connection:
            rows = [connection.scalar(select(func.count()).select_from(part)) for part in parts]
        assert rows == [len(listed)] * 3 + [len(published)]


@contextmanager
def before_the_commit(url):
    """Hold every published run at its last statement. It yields a test of whether one is held."""
    with closing(psycopg.connect(url)) as connection:
        connection.execute("LOCK run_days IN SHARE MODE")
        waiting = "SELECT 1 FROM pg_locks WHERE relation = 'run_days'::regclass AND NOT granted"
        yield lambda: connection.execute(waiting).fetchone()
