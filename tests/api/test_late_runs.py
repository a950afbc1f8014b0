"""A run that arrives after one with a later start."""

import pytest

from tests.support.requests import START, by_hand, column, ok, post_run, problem, unit

LATER = "2026-01-10T16:05:00Z"


def late(run):
    return [each["message"] for each in run["warnings"] if each["code"] == "supersedes_later_run"]


def in_force(client):
    return ok(client.get("/v1/storage/bess/bids", params={"at": LATER}))["run_id"]


def test_a_late_run_says_what_it_displaced(client):
    newer = post_run(client, by_hand(start=LATER))
    run = post_run(client, by_hand(start=START))
    [message] = late(run)
    assert newer["id"] in message
    assert in_force(client) == run["id"]
    assert ok(client.get(f"/v1/runs/{run['id']}")) == run


def test_a_late_run_can_be_refused_and_leaves_nothing(client):
    options = {"params": {"refuse_late": True}, "headers": {"Idempotency-Key": "k"}}
    newer = post_run(client, by_hand(start=LATER), params={"refuse_late": True})
    refusal = client.post("/v1/runs", json=by_hand(), **options)
    assert newer["id"] in problem(refusal, 409, "supersedes_later_run")["detail"]
    assert column(ok(client.get("/v1/runs"))["runs"], "id") == [in_force(client)] == [newer["id"]]
    ok(client.post(f"/v1/runs/{newer['id']}/withdrawal", json={"reason": "Wrong."}), 201)
    assert not late(post_run(client, by_hand(), **options))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({}, {}),
        ({}, {"start": LATER}),
        ({"start": "2026-01-10T18:00:00Z"}, {}),
        ({"start": LATER, "storage": [unit("other")]}, {}),
        ({"start": LATER, "publish": False}, {}),
        ({"start": LATER}, {"publish": False}),
    ],
    ids=["same start", "in order", "no overlap", "other unit", "after a what-if", "a what-if"],
)
def test_a_run_that_displaces_no_later_one_is_not_late(sqlite_client, first, second):
    post_run(sqlite_client, by_hand(**first))
    assert not late(post_run(sqlite_client, by_hand(**second), params={"refuse_late": True}))
