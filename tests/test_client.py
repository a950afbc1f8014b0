"""The client's retries. The operating-day test uses it against the real service."""

import json
from datetime import UTC, datetime

import httpx
import numpy as np
import pytest

from app.api.problems import Problem
from app.client import Client, StorebidError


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
