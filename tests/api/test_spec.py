import json
import re

import pytest
from pydantic import TypeAdapter

from app.api import definitions, examples
from app.api.bids import Bid, SystemBids
from app.api.ceilings import Ceilings
from app.api.main import create_app
from app.api.oversight import Withdrawal
from app.api.run_models import Run, RunPage
from app.api.screening_models import Screening
from app.market.replay import Replay
from app.settings import Settings
from tests.support import ROOT
from tests.support.requests import post_run


@pytest.fixture(scope="module")
def spec():
    return create_app(Settings()).openapi()


def operations(spec):
    return [operation for path in spec["paths"].values() for operation in path.values()]


def test_the_committed_spec_is_current(spec):
    committed = json.loads((ROOT / "openapi" / "openapi.json").read_text())
    assert committed == json.loads(json.dumps(spec)), "It is stale: run `make spec`."


def test_every_field_has_a_description_and_every_number_a_unit(spec):
    schemas = spec["components"]["schemas"]
    for model, schema in schemas.items():
        for name, field in schema.get("properties", {}).items():
            # pydantic leaves out a description that repeats that of the model referred to.
            referred = schemas.get(field.get("$ref", "").split("/")[-1], {})
            assert (referred | field).get("description"), f"{model}.{name}"
            if re.search(r'"type": "(number|integer)"', json.dumps(field)):
                assert field.get("x-unit"), f"{model}.{name}"
    for operation in operations(spec):
        for parameter in operation.get("parameters", []):
            assert parameter.get("description"), (operation["operationId"], parameter["name"])


def test_every_error_is_declared_as_a_problem(spec):
    for operation in operations(spec):
        errors = [response for code, response in operation["responses"].items() if code >= "400"]
        assert errors
        assert all(list(error["content"]) == ["application/problem+json"] for error in errors)


def test_the_example_in_the_docs_prices_and_its_answer_is_as_declared(spec, sqlite_client):
    body = spec["paths"]["/v1/runs"]["post"]["requestBody"]["content"]["application/json"]
    run = post_run(sqlite_client, next(iter(body["examples"].values()))["value"])
    declared = TypeAdapter(Run)
    parsed = declared.validate_json(json.dumps(run), strict=True, extra="forbid")
    schedule = parsed["storage"][0]["intervals"]
    assert max(each["charge_mw"] for each in schedule) > 1
    assert max(each["discharge_mw"] for each in schedule) > 1


def test_the_docs_page_needs_only_this_server(sqlite_client):
    page = sqlite_client.get("/docs").text
    links = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert "//" not in page.replace("// ", "")
    assert links
    assert all(sqlite_client.get(link).is_success for link in links)


def test_the_market_examples_succeed_and_answer_as_declared(spec, sqlite_client):
    def example(part):
        return next(iter(part["examples"].values()))["value"]

    def attempt(method, path, model, status=200, **fill):
        operation = spec["paths"][path][method]
        given = [each for each in operation.get("parameters", []) if "examples" in each]
        query = {each["name"]: example(each) for each in given if each["in"] == "query"}
        fill |= {each["name"]: example(each) for each in given if each["in"] == "path"}
        body = operation.get("requestBody")
        body = body and example(body["content"]["application/json"])
        response = sqlite_client.request(method, path.format(**fill), params=query, json=body)
        assert response.status_code == status, response.text
        return TypeAdapter(model).validate_json(response.content, extra="forbid")

    run_id = attempt("post", "/v1/runs", Run, 201)["id"]
    for path in ("/v1/systems/{system_id}", "/v1/market-rules/{rules_id}"):
        attempt("put", path, definitions.VersionHeader, 201)
        attempt("get", path + "/versions", definitions.Versions)
    attempt("get", "/v1/systems/{system_id}", definitions.SystemVersion)
    attempt("get", "/v1/market-rules/{rules_id}", definitions.RulesVersion)
    assert post_run(sqlite_client, examples.SYSTEM_RUN)["system_version"] == 1
    assert attempt("get", "/v1/runs", RunPage)["runs"]
    assert attempt("get", "/v1/storage/{storage_id}/bids", Bid)["offer_curve"]
    for method in ("get", "post"):
        assert attempt(method, "/v1/systems/{system_id}/bids", SystemBids)["bids"]
    assert attempt("get", "/v1/storage/{storage_id}/ceilings", Ceilings)["intervals"]
    assert attempt("post", "/v1/screenings", Screening, 201)["results"][0]["faults"]
    assert attempt("post", "/v1/runs/{run_id}/replay", Replay, run_id=run_id)["agrees"]
    attempt("post", "/v1/runs/{run_id}/withdrawal", Withdrawal, 201, run_id=run_id)
