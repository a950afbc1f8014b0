"""A price run is stored, published, looked up, screened, replayed and withdrawn like any run."""

import json
from datetime import datetime, timedelta

import jsonschema_rs
import pytest
from pydantic import TypeAdapter

from app.api.run_models import PriceRun
from app.price_example import example_price_history, example_price_run
from tests.pricing.cases import curve
from tests.support import ROOT
from tests.support.requests import (
    by_hand,
    column,
    ok,
    post_run,
    problem,
    refused,
    small_system,
    unit,
)

EXAMPLE = example_price_run()
START, MODEL = EXAMPLE["start"], EXAMPLE["nodes"][0]["price_model"]
PRICES = {"id": "hub", "day_ahead": [20, 25, 90, 120, 40, 30], "latest_spread": 3}
HORIZON = {"start": START, "interval_minutes": 60}
UNITS = [unit(bus="hub", efficiency=0.9, initial_soc=0.5)]
NODES = [{"id": "hub", "price_model": MODEL}]
WHOLE = HORIZON | {"nodes": [PRICES | NODES[0]], "storage": UNITS}
SHORT = HORIZON | {"system_id": "west", "nodes": [PRICES], "initial_soc": {"bess": 0.5}}


def post(client, request, **options):
    return ok(client.post("/v1/price-runs", json=request, **options), 201)


def test_the_life_of_a_price_run(client):
    key = {"Idempotency-Key": "k"}
    posted = client.post("/v1/price-runs", json=WHOLE | {"name": "Hub"}, headers=key)
    run = ok(posted, 201)
    TypeAdapter(PriceRun).validate_json(posted.content, strict=True, extra="forbid")
    assert (run["kind"], run["name"], "system_cost" in run) == ("price", "Hub", False)
    assert "no_dispatch" in column(run["warnings"], "code")
    assert client.get(posted.headers["location"]).content == posted.content
    assert post(client, WHOLE | {"name": "Hub"}, headers=key) == run
    assert ok(client.get(f"/v1/runs/{run['id']}/request")) == WHOLE | {"name": "Hub"}
    replay = ok(client.post(f"/v1/runs/{run['id']}/replay"))
    assert (replay["agrees"], replay["same_input_hash"], replay["compared"]) == (True, True, 300)

    look_up = {"url": "/v1/storage/bess/bids", "params": {"at": START, "soc": 0.5}}
    bid = ok(client.get(**look_up))
    assert bid["segments"] == run["storage"][0]["intervals"][0]["segments"]
    offers = (bid["offer_curve"], [{"mw_from": 0, "mw_to": 50, "price": 1999}])
    bids = [{"storage_id": "bess", "at": START, "soc": 0.5, "offer_curve": each} for each in offers]
    results = ok(client.post("/v1/screenings", json={"bids": bids}), 201)["results"]
    assert column(results, "verdict") == ["pass", "exceeds_ceiling"]
    ok(client.post(f"/v1/runs/{run['id']}/withdrawal", json={"reason": "Test."}), 201)
    problem(client.get(**look_up), 404, "nothing_in_force")


def test_what_a_client_of_the_first_release_reads_is_as_its_spec_says(sqlite_client):
    dispatched, run = post_run(sqlite_client, by_hand()), post(sqlite_client, WHOLE)
    spec = json.loads((ROOT / "openapi" / "released" / "0.1.0.json").read_text())

    def read(path, **query):
        answer = ok(
            sqlite_client.get(path.format(run_id=run["id"], storage_id="bess"), params=query)
        )
        declared = spec["paths"][path]["get"]["responses"]["200"]["content"]["application/json"]
        jsonschema_rs.validate(declared["schema"] | {"components": spec["components"]}, answer)
        return answer

    assert column(read("/v1/runs")["runs"], "kind") == ["price", "dispatch"]
    assert column(read("/v1/runs", kind="dispatch")["runs"], "id") == [dispatched["id"]]
    assert read("/v1/runs/{run_id}/summary")["interval_count"] == 6
    assert read("/v1/storage/{storage_id}/bids", at=START)["run_id"] == run["id"]
    shaped = read("/v1/runs/{run_id}", curve_intervals=1)
    assert shaped["warnings"][0]["code"] == "price_run"
    first = run["storage"][0]["intervals"][0]["segments"]
    assert column(shaped["storage"][0]["intervals"], "segments") == [first] + [[]] * 5
    problem(sqlite_client.get(f"/v1/price-runs/{dispatched['id']}"), 404, "run_not_found")


@pytest.mark.parametrize("rest", [{}, small_system()], ids=["prices only", "with generators"])
def test_a_registered_system_holds_its_nodes_models(sqlite_client, rest):
    system = rest | {"storage": UNITS, "nodes": NODES, "segments": 4}
    ok(sqlite_client.put("/v1/systems/west", json=system), 201)
    assert ok(sqlite_client.get("/v1/systems/west"))["definition"] == system
    run, inline = post(sqlite_client, SHORT), post(sqlite_client, WHOLE | {"segments": 4})
    assert (run["system_id"], run["system_version"]) == ("west", 1)
    assert run["storage"] == inline["storage"]
    assert run["audit"]["input_hash"] == inline["audit"]["input_hash"]
    derated = post(sqlite_client, SHORT | {"updates": {"storage": {"bess": {"power_mw": 30}}}})
    assert derated["storage"][0]["intervals"][0]["max_discharge_mw"] == 30


def test_faults_with_a_registered_system_are_named(sqlite_client):
    nodes = [*NODES, NODES[0] | {"id": "spur"}]
    ok(sqlite_client.put("/v1/systems/west", json={"storage": UNITS, "nodes": nodes}), 201)
    ok(sqlite_client.put("/v1/systems/east", json=small_system()), 201)
    for changes, field in [
        ({"system_id": "east"}, "system_id"),
        ({"nodes": [PRICES | {"id": "hbu"}]}, "nodes[0].id"),
        ({"nodes": [PRICES | {"id": "spur"}]}, "nodes"),
        ({"outages": {"storage": {"bess": [0]}}}, "outages.storage.bess"),
        ({"updates": {"generators": {}}}, "updates.generators"),
    ]:
        assert list(refused(sqlite_client.post("/v1/price-runs", json=SHORT | changes))) == [field]
    dispatch = HORIZON | {"system_id": "west", "net_load_mw": [1], "initial_soc": {"bess": 0}}
    assert "no generators" in refused(sqlite_client.post("/v1/runs", json=dispatch))["system_id"]
    astray = {"storage": [unit(bus="nowhere")], "nodes": nodes}
    assert list(refused(sqlite_client.put("/v1/systems/west", json=astray))) == ["storage[0].bus"]


def test_a_short_price_run_ends_on_the_longer_one(sqlite_client):
    long = post(sqlite_client, WHOLE)
    second_hour = (datetime.fromisoformat(START) + timedelta(hours=1)).isoformat()
    nodes = [WHOLE["nodes"][0] | {"day_ahead": [25]}]
    changes = {"start": second_hour, "nodes": nodes, "after_horizon": {"kind": "in_force"}}
    short = post(sqlite_client, WHOLE | changes)
    assert short["ends_on"] == [long["id"]]
    assert curve(short, 0) == pytest.approx(curve(long, 1), abs=0.01)


def test_a_fitted_model_goes_into_a_run_as_it_stands(sqlite_client):
    fitted = ok(sqlite_client.post("/v1/price-models", json=example_price_history()))
    run = post(sqlite_client, WHOLE | {"nodes": [PRICES | {"price_model": fitted["price_model"]}]})
    # Energy held before the evening's 120 $/MWh is worth more than energy held after it.
    assert curve(run, 1)[0] > curve(run, 3)[0]
    too_short = refused(sqlite_client.post("/v1/price-models", json=example_price_history(days=2)))
    assert "days" in next(iter(too_short.values()))
