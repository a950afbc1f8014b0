"""Past a limit the refusal is clear, from a real server whose memory is capped."""

import gzip
import itertools
import math
import re
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import orjson
import psutil
import pytest
from pydantic import ValidationError

from app import jsonio
from app.api import screener, screening_models
from app.imports import grids
from app.pricing.schema import price_run, sizes
from app.pricing.schema.issues import describe
from app.pricing.schema.request import RunRequest
from app.studies import limits as study_limits
from tests.api.oversized import CASES, LONGEST, RUNS, curve, generators, samples, units
from tests.support import ROOT
from tests.support.requests import by_hand, ok, post_run, problem, refused, small_system
from tests.support.server import Server

CAP = 512 * 2**20
JSON = {"Content-Type": "application/json"}


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    """It may take CAP bytes more than it holds when idle. Past that, an allocation fails."""
    if not psutil.LINUX:
        pytest.skip("Only Linux can cap the memory of a running process.")
    folder = tmp_path_factory.mktemp("capped")
    with Server(folder, database_url=f"sqlite:///{folder}/capped.db") as server:
        system = small_system(generators=generators(3))
        ok(server.wait_until_ready().http.put("/v1/systems/east", json=system), 201)
        process = psutil.Process(server.process.pid)
        process.rlimit(psutil.RLIMIT_DATA, (process.memory_info().data + CAP,) * 2)
        yield server.http
        assert ok(server.http.get(RUNS))["runs"] == []
        post_run(server.http, by_hand())


@pytest.mark.parametrize("name", CASES)
def test_a_body_within_the_byte_limit_that_asks_too_much(capped, name):
    route, make, field, words = CASES[name]
    content = orjson.dumps(make(), option=orjson.OPT_NON_STR_KEYS)
    response = capped.post(route, content=content, headers=JSON)
    assert words in refused(response).get(field, ""), response.text
    assert len(response.content) < 10_000


@pytest.mark.parametrize("kind", ["bids", "table", "pypsa"])
def test_a_file_that_unpacks_to_more_than_the_memory(capped, kind):
    response = capped.post(f"/v1/imports/{kind}", content=gzip.compress(b"0" * 2**22, 1) * 256)
    assert "over the limit of 64 MiB" in refused(response)["body"]


@pytest.mark.parametrize("route", [RUNS, "/v1/imports/matpower"])
def test_a_body_larger_than_the_memory_that_does_not_declare_its_size(capped, route):
    content = itertools.repeat(b" " * 2**20, CAP // 2**20 + 1)
    problem(capped.post(route, content=content, headers=JSON), 413, "body_too_large")


def test_bodies_that_together_would_pass_the_cap_take_turns(capped):
    """Each takes about a third of it."""
    content = orjson.dumps(samples([["abc"] * 2_500_000]))
    with ThreadPoolExecutor(8) as threads:
        sent = [threads.submit(capped.post, RUNS, content=content, headers=JSON) for _ in range(8)]
    codes = {each.result().json()["code"] for each in sent}
    assert codes - {"memory_busy"} == {"invalid_input"}


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"generators": generators(20_001)}, "generators"),
        ({"generators": generators(1, cost=curve(202))}, "generators[0].cost.points"),
        ({"generators": generators(400), "net_load_mw": LONGEST}, "generators"),
        ({"storage": units(75), "net_load_mw": LONGEST}, "storage"),
        ({"segments": 201}, "segments"),
    ],
)
def test_a_size_is_refused_before_any_entry_is_validated(changes, field):
    with pytest.raises(ValidationError) as refusal:
        RunRequest.model_validate(by_hand(**changes, risk={"epsilon": "wrong too"}))
    [issue] = describe(refusal.value.errors())
    assert issue.field == field and "limit" in issue.message


@pytest.mark.parametrize(("count", "intervals"), [(1_000, 288), (10_000, 24)])
def test_the_largest_fleets_are_accepted(count, intervals):
    body = by_hand(storage=units(count), net_load_mw=[100] * intervals, segments=10)
    assert len(RunRequest.model_validate(jsonio.parse_json(orjson.dumps(body))).storage) == count


@pytest.mark.parametrize("wrong", [None, 1, "x", [1], [[1]], {"x": 1}, [{"cost": 1}], math.nan])
def test_sizes_are_read_from_fields_of_any_type(wrong):
    for field in RunRequest.model_fields:
        with pytest.raises(ValidationError):
            RunRequest.model_validate(by_hand(**{field: wrong}) | {"start": "wrong too"})


def test_the_manual_states_the_limits_in_force():
    table = (ROOT / "docs" / "limits.md").read_text()
    stated = Counter(re.findall(r"\| ([\d,]+) \|$", table, re.MULTILINE))
    in_force = Counter(
        f"{value:,.0f}"
        for module in (sizes, price_run, jsonio, screener, screening_models, grids, study_limits)
        for name, value in vars(module).items()
        if name.startswith("MAX_") and name != "MAX_COST"
    )
    assert not in_force - stated
