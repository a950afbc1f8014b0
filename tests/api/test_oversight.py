"""Replays, roles and archives."""

import pytest
from click.testing import CliRunner

from app.cli.main import main
from app.pricing.schema.request import RunRequest
from app.store import keys, packing, runs
from tests.support.requests import START, bearer, by_hand, ok, post_run, problem, small_system


def test_a_replay_agrees_with_a_true_run_and_finds_a_changed_figure(client, database):
    run = post_run(client, by_hand())
    replay = ok(client.post(f"/v1/runs/{run['id']}/replay"))
    assert (replay["agrees"], replay["same_input_hash"], replay["compared"]) == (True, True, 43)
    assert len(ok(client.get("/v1/runs"))["runs"]) == 1

    run["storage"][0]["intervals"][0]["segments"][2]["charge_ceiling"] += 0.1
    with database.write() as connection:
        runs.add(
            connection, packing.pack(RunRequest(**by_hand()), run), id="off", system_id="inline"
        )
    replay = ok(client.post("/v1/runs/off/replay"))
    assert (replay["agrees"], replay["differing"]) == (False, 1)
    assert replay["differences"][0]["field"] == "storage[0].intervals[0].segments[2].charge_ceiling"
    assert replay["largest_price_difference"] == pytest.approx(0.1, abs=1e-4)


def test_only_an_operator_acts_and_each_act_is_recorded(client, database):
    with database.write() as connection:
        operator, monitor, analyst = (
            bearer(keys.create(connection, f"the-{role}", role))
            for role in ("operator", "monitor", "analyst")
        )
    run = post_run(client, by_hand(), headers=operator)
    assert run["created_by"] == "the-operator"
    for method, path, body, field in [
        ("POST", "/v1/runs", by_hand(), "created_by"),
        ("PUT", "/v1/systems/east", small_system(), "created_by"),
        ("PUT", "/v1/market-rules/mine", {}, "created_by"),
        ("POST", f"/v1/runs/{run['id']}/withdrawal", {"reason": "Wrong"}, "withdrawn_by"),
    ]:
        for other in (monitor, analyst):
            problem(client.request(method, path, json=body, headers=other), 403, "forbidden")
        done = client.request(method, path, json=body, headers=operator)
        assert ok(done, 201)[field] == "the-operator"

    assert post_run(client, by_hand(publish=False), headers=analyst)["created_by"] == "the-analyst"
    ok(client.get("/v1/storage/bess/bids", params={"at": START}, headers=analyst))
    bids = {"bids": [{"storage_id": "bess", "at": START, "soc": 0, "offer_curve": []}]}
    screening = client.post("/v1/screenings", json=bids, headers=monitor)
    assert ok(screening, 201)["created_by"] == "the-monitor"
    for response in (
        client.post("/v1/screenings", json=bids, headers=analyst),
        client.get("/v1/screenings", headers=analyst),
        client.get(screening.headers["location"], headers=analyst),
    ):
        problem(response, 403, "forbidden")


def test_an_archive_answers_as_the_database_did(client, database_url, make_client, tmp_path):
    long = post_run(client, by_hand(net_load_mw=[100, 300, 300, 300]))
    old, withdrawn = (post_run(client, by_hand(net_load_mw=[100, n])) for n in (400, 500))
    ok(client.post(f"/v1/runs/{withdrawn['id']}/withdrawal", json={"reason": "Wrong"}), 201)

    def ceilings(client, start=START, end="2026-01-10T19:00:00Z", **query):
        return client.get("/v1/storage/bess/ceilings", params={"from": start, "to": end, **query})

    def archive(name, before):
        arguments = ["archive", str(tmp_path / name), "--before", before]
        return CliRunner(env={"STOREBID_DATABASE_URL": database_url}).invoke(main, arguments).output

    questions = [{}, {"as_of": withdrawn["created_at"]}, {"as_of": long["created_at"]}]
    answers = [ok(ceilings(client, **query)) for query in questions]
    assert "future" in archive("first.db", "2999-01-01T00:00:00Z")
    assert "Moved 2 runs" in archive("first.db", "2026-01-10T19:00:00Z")
    assert "exists" in archive("first.db", "2026-01-10T20:00:00Z")

    # The older, longer run is still here, and must not be taken for the one that was in force.
    for response in (
        ceilings(client),
        client.get("/v1/storage/bess/bids", params={"at": START}),
        client.get("/v1/systems/inline/bids", params={"at": START}),
        client.get(f"/v1/runs/{old['id']}"),
    ):
        assert "first.db" in problem(response, 410, "archived")["detail"]
    assert ok(ceilings(client, "2026-01-10T18:00:00Z"))["intervals"] == answers[0]["intervals"][2:]

    first = make_client(f"sqlite:///{tmp_path}/first.db")
    assert [ok(ceilings(first, **query)) for query in questions] == answers
    assert ok(first.get(f"/v1/runs/{old['id']}")) == old

    assert "Moved 1 runs" in archive("second.db", "2026-01-11T00:00:00Z")
    second = make_client(f"sqlite:///{tmp_path}/second.db")
    assert "first.db" in problem(ceilings(second), 410, "archived")["detail"]
    assert ok(second.get(f"/v1/runs/{long['id']}")) == long
