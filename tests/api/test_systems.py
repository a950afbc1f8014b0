from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.requests import (
    START,
    by_hand,
    column,
    ok,
    post_run,
    problem,
    refused,
    small_system,
    unit,
    values_before,
)


def short_run(system_id="east", **changes):
    horizon = {"start": START, "interval_minutes": 60, "net_load_mw": [100, 300]}
    return {"system_id": system_id, **horizon, "initial_soc": {"bess": 0}, **changes}


def test_every_version_is_kept_and_a_run_records_its_own(client):
    first, second = small_system(), small_system(segments=2, market_rules="ten-step")
    assert ok(client.put("/v1/systems/east", json=first), 201)["version"] == 1
    assert ok(client.put("/v1/systems/east", json=first))["version"] == 1
    assert ok(client.put("/v1/systems/east", json=second))["version"] == 2
    assert ok(client.get("/v1/systems/east?version=1"))["definition"] == first
    assert ok(client.get("/v1/systems/east"))["definition"] == second
    assert column(ok(client.get("/v1/systems/east/versions"))["versions"], "version") == [2, 1]
    assert column(ok(client.get("/v1/systems"))["versions"], "version") == [2]
    problem(client.get("/v1/systems/east?version=3"), 404, "system_not_found")

    pinned, newest = post_run(client, short_run(system_version=1)), post_run(client, short_run())
    assert [run["system_version"] for run in (pinned, newest)] == [1, 2]
    assert column(pinned["storage"][0]["intervals"][0]["segments"]) == values_before(300)
    assert ok(client.get(f"/v1/runs/{pinned['id']}/request")) == by_hand()
    found = ok(client.get("/v1/storage/bess/bids", params={"at": START}))
    assert (found["system_id"], found["market_rules"]["id"]) == ("east", "ten-step")


def test_changes_made_at_once_each_get_a_version(client):
    def put(segments):
        return client.put("/v1/systems/east", json=small_system(segments=segments)).json()

    with ThreadPoolExecutor(6) as threads:
        assert sorted(column(threads.map(put, range(1, 7)), "version")) == [1, 2, 3, 4, 5, 6]


def test_two_systems_share_a_storage_id_without_mixing(client):
    for name in ("east", "west"):
        ok(client.put(f"/v1/systems/{name}", json=small_system()), 201)
    east = post_run(client, short_run("east"))
    post_run(client, short_run("west", net_load_mw=[100, 500]))
    post_run(client, by_hand(net_load_mw=[100, 700]))

    def bid(**query):
        return client.get("/v1/storage/bess/bids", params={"at": START, **query})

    for name, load in (("east", 300), ("west", 500), ("inline", 700)):
        assert column(ok(bid(system_id=name))["segments"]) == values_before(load)
    assert "east, inline, west" in refused(bid())["system_id"]
    assert ok(bid(as_of=east["created_at"]))["run_id"] == east["id"]
    problem(bid(system_id="north"), 404, "nothing_in_force")
    assert column(ok(client.get("/v1/runs?system_id=east"))["runs"], "id") == [east["id"]]


def test_socs_and_outages_reach_the_prices_and_the_bids(sqlite_client):
    system = small_system(storage=[{k: v for k, v in unit().items() if k != "initial_soc"}])
    cheap = {"id": "cheap", "max_mw": 50, "cost": {"kind": "polynomial", "coefficients": [0, 1]}}
    system["generators"].append(cheap)
    ok(sqlite_client.put("/v1/systems/east", json=system), 201)
    outages = {"generators": {"cheap": 0}, "storage": {"bess": [30, 200]}}
    run = post_run(sqlite_client, short_run(initial_soc={"bess": 0.5}, outages=outages))
    found = ok(sqlite_client.get("/v1/storage/bess/bids", params={"at": START}))
    assert run["storage"][0]["intervals"][0]["soc_start_mwh"] == pytest.approx(100)
    assert column(found["segments"]) == values_before(300)
    assert (found["offer_curve"][0]["mw_from"], found["offer_curve"][-1]["mw_to"]) == (-30, 30)


def test_faults_are_named_as_the_caller_wrote_them(sqlite_client):
    ok(sqlite_client.put("/v1/systems/east", json=small_system(storage=[unit(max_soc=0.5)])), 201)
    for changes, field in [
        ({"system_id": "esat"}, "system_id"),
        ({"system_version": 2}, "system_version"),
        ({"initial_soc": {}}, "initial_soc"),
        ({"initial_soc": {"bess": 0, "bses": 0}}, "initial_soc.bses"),
        ({"initial_soc": {"bess": 7}}, "initial_soc.bess"),
        ({"outages": {"generators": {"h": 0}}}, "outages.generators.h"),
        ({"outages": {"storage": {"bess": [0]}}}, "outages.storage.bess"),
        ({"generators": []}, "generators"),
    ]:
        assert list(refused(sqlite_client.post("/v1/runs", json=short_run(**changes)))) == [field]
    for name, changes, field in [
        ("inline", {}, "system_id"),
        ("east", {"market_rules": "none"}, "market_rules"),
        ("east", {"storage": [unit(available_mw=[1, 2])]}, "storage[0].available_mw"),
        ("east", {"storage": [unit(min_soc=1)]}, "storage[0].min_soc"),
    ]:
        response = sqlite_client.put(f"/v1/systems/{name}", json=small_system(**changes))
        assert list(refused(response)) == [field]
