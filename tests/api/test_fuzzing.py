"""Schemathesis calls every route of a real server, with valid and invalid input."""

import json
import os
import socket

import httpx
import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, assume, given, seed, settings
from schemathesis import GenerationMode
from schemathesis.specs.openapi import checks

from app.settings import Settings
from tests.release.databases import KEYS, RELEASES, load, recorded
from tests.support import ROOT
from tests.support.everything import RUNS
from tests.support.requests import bearer, ok
from tests.support.server import serving

EXAMPLES = int(os.environ.get("STOREBID_TEST_FUZZ_EXAMPLES", 6))
SEED = int(os.environ.get("STOREBID_TEST_FUZZ_SEED", 1))
SPEC = json.loads((ROOT / "openapi" / "openapi.json").read_text())
ROUTES = [f"{method} {path}" for path, methods in SPEC["paths"].items() for method in methods]
OPERATOR = bearer(KEYS["operator"])
CHECKS = [
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_headers_conformance,
    checks.response_schema_conformance,
    checks.negative_data_rejection,
]


@pytest.fixture(scope="module")
def schema():
    return schemathesis.openapi.from_dict(SPEC)


@pytest.fixture(scope="module")
def site(tmp_path_factory, pool):
    """It holds something of every kind. New studies wait, for a scheduler that never listens."""
    url = load(RELEASES[-1], "sqlite", f"sqlite:///{tmp_path_factory.mktemp('fuzzed')}/fuzzed.db")
    with socket.socket() as held, pytest.MonkeyPatch.context() as patch:
        held.bind(("127.0.0.1", 0))
        patch.setenv("STOREBID_DASK_SCHEDULER", f"tcp://127.0.0.1:{held.getsockname()[1]}")
        patch.setattr("app.studies.running.cluster._CONNECT_SECONDS", 0.2)
        with serving(Settings(database_url=url), pool) as address:
            yield address


@pytest.fixture(scope="module")
def stored(site):
    """Ids that exist. With random ones alone, most routes would only ever say 404."""
    then = recorded(RELEASES[-1], "sqlite")
    with httpx.Client(base_url=site, headers=OPERATOR, timeout=300, trust_env=False) as client:
        route, body = RUNS["prices"]
        price_run = ok(client.post(route, json=body), 201)
    return {
        "run_id": then["/v1/runs"]["runs"][-1]["id"],
        "price_run_id": price_run["id"],
        "study_id": then["/v1/studies"]["studies"][0]["id"],
        "screening_id": then["/v1/screenings"]["results"][0]["screening_id"],
        "storage_id": "bess",
        "system_id": "east",
        "rules_id": "coarse",
    }


# Dask draws random numbers in the server's threads, and Hypothesis blames the strategies.
@pytest.mark.filterwarnings("ignore:Do not use the `random` module")
@pytest.mark.parametrize("route", ROUTES)
def test_no_input_gives_a_500_or_an_answer_outside_the_spec(route, schema, site, stored):
    method, path = route.split()
    operation = schema[path][method]
    ids = {name: value for name, value in stored.items() if f"{{{name}}}" in path}
    if path.startswith("/v1/price-runs/"):
        ids["run_id"] = stored["price_run_id"]

    def call(case):
        # A missed deadline costs a new worker, and has tests of its own.
        deadline = (case.query or {}).get("deadline_seconds")
        assume(not (isinstance(deadline, float | int) and 0 < deadline < 60))
        response = case.call(base_url=site, headers=OPERATOR, timeout=300)
        assert response.status_code != 500, case.as_curl_command()
        case.validate_response(response, checks=CHECKS)

    valid = operation.as_strategy(GenerationMode.POSITIVE, path_parameters=ids)
    sources = [valid, *operation.get_strategies_from_examples(path_parameters=ids)]
    if {"parameters", "requestBody"} & operation.definition.raw.keys():
        sources += [operation.as_strategy(GenerationMode.NEGATIVE)]
    for source in sources:
        bounded = settings(
            max_examples=EXAMPLES,
            deadline=None,
            database=None,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        )
        seed(SEED)(bounded(given(case=source)(call)))()
