"""The client's routes and retries. The operating-day test uses it against the real service."""

import inspect
import json
import re
from collections.abc import Iterator
from datetime import UTC, datetime

import httpx
import numpy as np
import pytest

from app.api.main import create_app
from app.api.problems import Problem
from app.client import Client, StorebidError
from app.settings import Settings
from tests.support.requests import START, by_hand, values_before


def refusal(status, code, **headers):
    response = Problem(status, code, "Why.", headers).response()
    return httpx.Response(status, headers=response.headers, content=response.body)


@pytest.fixture
def pauses(monkeypatch):
    slept = []
    monkeypatch.setattr("app.client.time.sleep", slept.append)
    return slept


def scripted(*outcomes):
    sent = []

    def answer(request):
        sent.append(request)
        if isinstance(outcome := outcomes[len(sent) - 1], Exception):
            raise outcome
        return outcome

    return Client("http://localhost", "key", transport=httpx.MockTransport(answer)), sent


def test_numpy_values_and_times_are_sent_as_json_and_anything_else_is_named():
    client, sent = scripted(httpx.Response(201, json={}))
    start = datetime(2026, 1, 10, tzinfo=UTC)
    client.create_run({"start": start, "net_load_mw": np.array([1.5, 2]), "segments": np.int64(4)})
    expected = {"start": "2026-01-10T00:00:00+00:00", "net_load_mw": [1.5, 2], "segments": 4}
    assert json.loads(sent[0].content) == expected
    with pytest.raises(TypeError, match="set cannot be sent"):
        client.create_run({"net_load_mw": {1, 2}})


def test_a_run_is_retried_under_one_key_and_one_deadline(pauses):
    busy = refusal(503, "queue_full", **{"Retry-After": "7"})
    client, sent = scripted(httpx.ReadError("lost"), busy, httpx.Response(201, json={"id": "r"}))
    assert client.create_run({}, deadline_seconds=600) == {"id": "r"}
    assert len({request.headers["idempotency-key"] for request in sent}) == 1
    allowed = [float(request.url.params["deadline_seconds"]) for request in sent]
    assert allowed[0] == 600 > allowed[1] and allowed[2] <= 593
    assert pauses[1] == 7


@pytest.mark.parametrize(
    ("status", "code", "headers", "attempts"),
    [
        (422, "invalid_input", {}, 1),
        (500, "not_optimal", {}, 1),
        (504, "deadline_exceeded", {}, 1),
        (503, "queue_full", {"Retry-After": "601"}, 1),
        (503, "queue_full", {}, 4),
    ],
)
def test_it_gives_up_where_a_retry_cannot_help(status, code, headers, attempts, pauses):
    client, sent = scripted(*[refusal(status, code, **headers)] * 4)
    with pytest.raises(StorebidError) as failure:
        client.create_run({}, deadline_seconds=600)
    assert (failure.value.code, len(sent), len(pauses)) == (code, attempts, attempts - 1)


def test_any_storage_id_stays_one_part_of_the_path():
    client, sent = scripted(httpx.Response(200, json={}))
    client.bid("../a b?#", "2026-01-10T00:00:00+01:00", 0.5)
    assert sent[0].url.path == "/v1/storage/../a b?#/bids"
    assert sent[0].url.params["at"] == "2026-01-10T00:00:00+01:00"


class Anything(dict):
    def __missing__(self, name):
        return {"next_cursor": None, "finished_at": START}.get(name, [])


def test_the_methods_call_every_route_of_the_spec_and_no_other(monkeypatch):
    paths = create_app(Settings()).openapi()["paths"]
    called = set()

    def answer(request):
        path = request.url.path.removeprefix("/prefix")
        [route] = [each for each in paths if re.sub(r"{.*?}", "x", each) == path]
        operation = paths[route][request.method.lower()]
        assert set(request.url.params) <= {each["name"] for each in operation.get("parameters", [])}
        assert bool(request.content) == ("requestBody" in operation), route
        called.add(operation["operationId"])
        return httpx.Response(200)

    monkeypatch.setattr(httpx.Response, "json", lambda _: Anything())
    client = Client("http://localhost/prefix", transport=httpx.MockTransport(answer))
    samples = {"Body": {}, "Sequence[Body]": [], "Mapping[str, float]": {}, "File": b"x"}
    names = {
        "export": ("curves.csv", "schedule.csv", "run.nc"),
        "export_study": ("result.csv", "report"),
    }
    for name in (name for name in vars(Client) if not name.startswith("_")):
        method = getattr(client, name)
        arguments = {
            each.name: samples.get(each.annotation, "x")
            for each in inspect.signature(method).parameters.values()
            if each.default is each.empty and each.kind is not each.VAR_KEYWORD
        }
        for more in [{"name": each} for each in names.get(name, ())] or [{}]:
            if isinstance(result := method(**arguments | more), Iterator):
                list(result)
    assert called == {each["operationId"] for path in paths.values() for each in path.values()}


def test_it_reads_a_file_prices_it_and_pages_through_the_runs(sqlite_client, tmp_path):
    def forward(request):
        answer = sqlite_client.send(request)
        return httpx.Response(answer.status_code, content=answer.content)

    client = Client("http://localhost", transport=httpx.MockTransport(forward))
    (file := tmp_path / "load.csv").write_text(
        "Time,A,B\n2026-01-10T15:00Z,1,1\n2026-01-10T16:00Z,60,40\n2026-01-10T17:00Z,200,100\n"
    )
    load = client.import_series(file, column=["A", "B"], from_=datetime.fromisoformat(START))
    runs = [client.create_run(by_hand(net_load_mw=load["values"])) for _ in range(3)]
    assert list(runs[0].curves.discharge_bid[:4]) == values_before(300)
    assert [run["id"] for run in client.runs(limit=2)] == [run["id"] for run in reversed(runs)]
    assert client.run(runs[0]["id"], unit_limit=0).curves.discharge_bid.empty


def study(finished_at=None):
    return httpx.Response(200, json={"finished_at": finished_at, "parts": 4, "parts_done": 1})


def test_it_waits_for_a_study_and_gives_its_tables(pauses):
    table = {"name": "points", "columns": [{"name": "cost"}], "rows": [{"cost": 2.5}]}
    client, _ = scripted(
        study(), study(), study(START), httpx.Response(200, json={"tables": [table]})
    )
    assert list(client.wait_for_study("s").tables["points"].cost) == [2.5]
    assert len(pauses) == 2


def test_a_wait_ends_with_the_reason_why_there_is_no_result():
    with pytest.raises(TimeoutError, match="1 of 4 parts"):
        scripted(study())[0].wait_for_study("s", timeout_seconds=0)
    with pytest.raises(StorebidError, match="no_result"):
        scripted(study(START), refusal(409, "no_result"))[0].wait_for_study("s")
