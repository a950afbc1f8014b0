"""What a run on a registered system can change, and what its measurements may be."""

import pytest

from app.api import system_cache
from app.pricing.schema.costs import PolynomialCost
from tests.api.test_systems import short_run
from tests.pricing.cases import generator
from tests.support.requests import column, ok, post_run, refused, small_system, unit


@pytest.fixture
def register(sqlite_client):
    return lambda **changes: ok(
        sqlite_client.put("/v1/systems/east", json=small_system(**changes)), 201
    )


def warned(run):
    """The warnings, but for those that any run this short or small gets."""
    usual = ("no_value_after_horizon", "price_taker_too_large", "coarse_segments")
    return {each["code"]: each["message"] for each in run["warnings"] if each["code"] not in usual}


def prices(run):
    return pytest.approx(column(run["intervals"], "energy_price"), abs=1e-3)


def test_one_soc_outside_its_limits_does_not_stop_the_fleet(sqlite_client, register):
    register(storage=[unit("low", min_soc=0.2), unit("high", max_soc=0.5), unit("sound")])
    socs = {"low": 0.12, "high": 1.02, "sound": 0.5}
    run = post_run(sqlite_client, short_run(initial_soc=socs))
    held = [each["intervals"][0]["soc_start_mwh"] for each in run["storage"]]
    assert held == pytest.approx([40, 100, 100])
    # 200 MWh can be drawn, which level the two hours at 100 MW of generation.
    assert prices(run) == [20, 20]
    named = [w["message"] for w in run["warnings"] if w["code"] == "initial_soc_outside_limits"]
    assert [message.split()[0] for message in named] == ["'low'", "'high'"]
    nonsense = short_run(initial_soc=socs | {"low": 7})
    assert list(refused(sqlite_client.post("/v1/runs", json=nonsense))) == ["initial_soc.low"]


def test_rounding_noise_in_a_soc_gets_no_warning(sqlite_client, register):
    register(storage=[unit(min_soc=0.15)])
    assert not warned(post_run(sqlite_client, short_run(initial_soc={"bess": 0.149999999999999})))


def test_a_unit_that_reports_more_than_its_rating_is_held_to_it(sqlite_client, register):
    register()
    run = post_run(sqlite_client, short_run(outages={"storage": {"bess": [200.4, 50]}}))
    assert column(run["storage"][0]["intervals"], "max_discharge_mw") == [200, 50]
    assert "'bess'" in warned(run)["above_nameplate"]
    in_kw = short_run(outages={"storage": {"bess": 200_000}})
    assert list(refused(sqlite_client.post("/v1/runs", json=in_kw))) == ["outages.storage.bess"]


def test_a_registered_output_is_not_used_silently(sqlite_client, register):
    slow = generator(0, 20, name="slow", ramp_mw_per_hour=120, initial_mw=300)
    register(generators=[slow, generator(0, 300)], storage=[unit(available_mw=0)])
    stale = post_run(sqlite_client, short_run(net_load_mw=[800]))
    assert prices(stale) == [300]
    assert "'slow'" in warned(stale)["registered_initial_mw"]
    misplaced = sqlite_client.post("/v1/runs", json=short_run(initial_mw={"slow": 800}))
    assert '"updates": {"generators"' in refused(misplaced)["initial_mw"]
    for output in (800, None):
        updates = {"generators": {"slow": {"initial_mw": output}}}
        run = post_run(sqlite_client, short_run(net_load_mw=[800], updates=updates))
        assert (prices(run), warned(run)) == ([20], {})


def test_updates_reach_one_run_only_and_are_stored_with_it(sqlite_client, register):
    register()
    offers = [generator(0, 12)["cost"], generator(0, 50)["cost"]]
    updates = {
        "generators": {"g": {"cost_by_interval": offers}},
        "storage": {"bess": {"discharge_efficiency": 0.8, "marginal_cost": 2, "initial_soc": 0.25}},
    }
    run = post_run(sqlite_client, short_run(initial_soc={}, updates=updates))
    first = run["storage"][0]["intervals"][0]
    assert prices(run) == [12, 50]
    assert first["soc_start_mwh"] == 50
    assert column(first["segments"], "charge_bid") == pytest.approx([0.8 * 48] * 4, abs=1e-3)
    stored = ok(sqlite_client.get(f"/v1/runs/{run['id']}/request"))
    assert post_run(sqlite_client, stored)["audit"]["input_hash"] == run["audit"]["input_hash"]
    assert prices(post_run(sqlite_client, short_run())) == [30, 30]


def test_a_retry_that_removes_a_field_is_another_request(sqlite_client, register):
    register()
    sent = [short_run(updates={"storage": {"bess": own}}) for own in ({}, {}, {"terminal": None})]
    answers = [
        sqlite_client.post("/v1/runs", json=s, headers={"Idempotency-Key": "k"}) for s in sent
    ]
    assert [answer.status_code for answer in answers] == [201, 201, 422]


@pytest.fixture
def two_buses(sqlite_client, register):
    """Cheap power at a, over two equal lines of 60 MW to b, where the load of 100 MW is."""
    line = {"from_bus": "a", "to_bus": "b", "reactance": 1, "limit_mw": 60}
    register(
        generators=[generator(0, 10, bus="a"), generator(0, 70, name="local", bus="b")],
        storage=[unit(bus="b", available_mw=0)],
        network={
            "buses": [{"id": "a", "load_share": 0}, {"id": "b", "load_share": 1}],
            "lines": [line | {"id": "north"}, line | {"id": "south"}],
        },
    )
    return lambda **updates: sqlite_client.post(
        "/v1/runs", json=short_run(net_load_mw=[100], updates=updates)
    )


OUT = {"in_service": False}


def test_line_limits_outages_and_bus_loads_set_the_cost(two_buses):
    shifted = {"a": {"load_share": 0.5}, "b": {"load_share": 0.5}}
    for updates, imported in [
        ({}, 100),
        ({"lines": {"north": OUT}}, 60),
        ({"lines": {"north": {"limit_mw": 20}}}, 40),
        ({"lines": {"north": OUT, "south": {"limit_mw": None}}}, 100),
        ({"lines": {"north": OUT}, "buses": shifted}, 100),
        ({"lines": {"north": OUT, "south": {"limit_mw": 0.001}}}, 0.001),
    ]:
        cost = ok(two_buses(**updates), 201)["system_cost"]
        assert cost == pytest.approx(10 * imported + 70 * (100 - imported), abs=0.01), updates


def test_an_outage_that_splits_the_network_is_named(two_buses):
    faults = refused(two_buses(lines={"north": OUT, "south": OUT}))
    message = faults["updates.lines.north.in_service"]
    assert "'north', 'south' splits the network: it cuts off 'b'" in message


def test_faults_in_updates_are_named_as_they_were_written(two_buses):
    for updates, field in [
        ({"generators": {"h": {}}}, "generators.h"),
        ({"generators": {"g": {"id": "h"}}}, "generators.g.id"),
        ({"generators": {"g": {"max_mw": None}}}, "generators.g.max_mw"),
        ({"generators": {"g": {"min_mw": 2000}}}, "generators.g.min_mw"),
        ({"generators": {"g": {"bus": "c"}}}, "generators.g.bus"),
        ({"generators": {"g": {"cost_by_interval": [None] * 2}}}, "generators.g.cost_by_interval"),
        ({"storage": {"bess": {"efficiency": 95}}}, "storage.bess.efficiency"),
        ({"storage": {"bess": {"initial_soc": 0.3}}}, "storage.bess.initial_soc"),
        ({"storage": {"bess": {"available_mw": [1, 2]}}}, "storage.bess.available_mw"),
        ({"lines": {"east": OUT}}, "lines.east"),
        ({"lines": {"north": {"reactance": 0}}}, "lines.north.reactance"),
        ({"buses": {"a": {"load_share": 0.5}}}, "buses"),
    ]:
        assert list(refused(two_buses(**updates))) == [f"updates.{field}"]


def test_a_system_is_loaded_and_checked_once_per_version(sqlite_client, register, monkeypatch):
    register()
    loads, checks = [], []
    load, check = system_cache.definitions.content, PolynomialCost.blocks
    monkeypatch.setattr(system_cache.definitions, "content", lambda r: loads.append(r) or load(r))
    monkeypatch.setattr(PolynomialCost, "blocks", lambda *a: checks.append(a) or check(*a))
    for _ in range(3):
        post_run(sqlite_client, short_run())
    assert (len(loads), len(checks)) == (1, 1)
    ok(sqlite_client.put("/v1/systems/east", json=small_system(generators=[generator(0, 44)])))
    assert prices(post_run(sqlite_client, short_run())) == [44, 44]
    assert prices(post_run(sqlite_client, short_run(system_version=1))) == [30, 30]
