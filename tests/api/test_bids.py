from datetime import datetime

import pytest

from tests.market.positions import rows
from tests.support.requests import (
    START,
    by_hand,
    column,
    ok,
    post_run,
    problem,
    refused,
    unit,
    values_before,
)


def bid(client, name="bess", **query):
    return client.get(f"/v1/storage/{name}/bids", params={"at": START, "soc": 0.5, **query})


def test_the_bid_is_the_curve_that_the_soc_can_reach(client):
    run = post_run(client, by_hand(storage=[unit("west/1")], curve_intervals=0))
    found = ok(bid(client, "west/1", at="2026-01-10T11:59:59-05:00", soc=0.4))
    assert (found["run_id"], found["soc_source"]) == (run["id"], "given")
    assert (found["start"], found["end"]) == tuple(run["intervals"][0][k] for k in ("start", "end"))
    assert column(found["segments"]) == values_before(300)
    steps = [(-120, -70, 22.5), (-70, -20, 27.5), (-20, 0, 32.5), (0, 30, 32.5), (30, 80, 37.5)]
    assert rows(found["offer_curve"]) == [pytest.approx(step, abs=0.01) for step in steps]


def test_the_newest_published_run_is_in_force_until_its_horizon_ends(client):
    problem(bid(client), 404, "nothing_in_force")
    first = post_run(client, by_hand())
    second = post_run(client, by_hand(start="2026-01-10T15:00:00Z", net_load_mw=[100, 400]))
    draft = post_run(client, by_hand(publish=False))
    assert ok(bid(client))["run_id"] == second["id"]
    assert ok(bid(client, at="2026-01-10T17:00:00Z"))["run_id"] == first["id"]
    assert ok(bid(client, as_of=first["created_at"]))["run_id"] == first["id"]
    for query in (
        {"at": "2026-01-10T18:00:00Z"},
        {"at": "2026-01-10T14:59:59Z"},
        {"as_of": "2020-01-01T00:00:00Z"},
    ):
        problem(bid(client, **query), 404, "nothing_in_force")

    then, made = (datetime.fromisoformat(run["created_at"]) for run in (draft, second))
    age = ok(bid(client, as_of=draft["created_at"]))["run_age_seconds"]
    assert age == (then - made).total_seconds()


def test_a_withdrawal_brings_back_the_earlier_run_and_changes_no_history(client):
    first, wrong = post_run(client, by_hand()), post_run(client, by_hand(net_load_mw=[100, 900]))
    path, reason = f"/v1/runs/{wrong['id']}/withdrawal", {"reason": "Wrong forecast"}
    problem(client.get(path), 404, "not_withdrawn")
    assert "reason" in refused(client.post(path, json={"reason": " "}))
    record = ok(client.post(path, json=reason), 201)

    assert ok(bid(client))["run_id"] == first["id"]
    assert ok(bid(client, as_of=wrong["created_at"]))["run_id"] == wrong["id"]
    assert ok(client.get(f"/v1/runs/{wrong['id']}")) == wrong
    assert ok(client.get(path)) == record == ok(client.post(path, json=reason), 201)
    listed = ok(client.get("/v1/runs"))["runs"]
    assert [run["withdrawn_at"] for run in listed] == [record["withdrawn_at"], None]
    problem(client.post(path, json={"reason": "Other"}), 409, "already_withdrawn")
    draft = post_run(client, by_hand(publish=False))
    problem(client.post(f"/v1/runs/{draft['id']}/withdrawal", json=reason), 409, "not_published")


def test_edited_rules_apply_at_once_but_not_to_the_past(client):
    run = post_run(client, by_hand(segments=20))
    assert len(ok(bid(client))["offer_curve"]) == 20
    assert len(ok(bid(client, market_rules="ten-step"))["offer_curve"]) == 10
    ok(client.put("/v1/market-rules/ten-step", json={"max_steps": 2, "price_tick": 5}))
    edited = ok(bid(client, market_rules="ten-step"))
    # The lowest ceilings on the two sides are 20.5 and 30.5.
    assert rows(edited["offer_curve"]) == [(-100, 0, 20), (0, 100, 30)]
    assert edited["market_rules"] == {"id": "ten-step", "version": 2}
    before = ok(bid(client, market_rules="ten-step", as_of=run["created_at"]))
    assert (len(before["offer_curve"]), before["market_rules"]["version"]) == (10, 1)
    assert "market_rules" in refused(bid(client, market_rules="none"))


def test_one_call_gives_a_fleet_the_same_bids_as_one_call_each(client):
    names = ["c", "a", "b"]
    run = post_run(client, by_hand(storage=[unit(n, power_mw=20, initial_soc=0.25) for n in names]))
    path = "/v1/systems/inline/bids"
    fleet = ok(client.post(path, json={"at": START, "soc": {"a": 0.5}}))
    assert [(each["storage_id"], each["soc"], each["soc_source"]) for each in fleet["bids"]] == [
        ("c", 0.25, "scheduled"),
        ("a", 0.5, "given"),
        ("b", 0.25, "scheduled"),
    ]
    assert fleet["bids"][1].items() <= ok(bid(client, "a")).items()
    page = ok(client.get(path, params={"at": START, "unit_offset": 2, "unit_limit": 5}))
    assert (page["bids"], page["unit_count"], page["run_id"]) == (fleet["bids"][2:], 3, run["id"])
    assert "soc.z" in refused(client.post(path, json={"at": START, "soc": {"z": 0.5}}))


def test_a_large_run_is_compressed_and_can_be_read_by_unit(sqlite_client):
    request = by_hand(storage=[unit(f"u{n}", power_mw=2, energy_mwh=4) for n in range(12)])
    posted = sqlite_client.post("/v1/runs", json=request)
    assert posted.headers["content-encoding"] == "gzip"
    run, path = ok(posted, 201), posted.headers["location"]
    assert ok(sqlite_client.get(f"{path}?unit_offset=9&unit_limit=2")) == {
        **run,
        "storage": run["storage"][9:11],
    }
    chosen = ok(sqlite_client.get(f"{path}?storage_id=u10&storage_id=u2"))["storage"]
    assert chosen == [run["storage"][2], run["storage"][10]]
    assert "u99" in refused(sqlite_client.get(f"{path}?storage_id=u99"))["storage_id"]
    brief = post_run(sqlite_client, request, params={"unit_limit": 0})
    assert (brief["storage"], brief["unit_count"]) == ([], 12)
