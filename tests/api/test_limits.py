"""Past a limit the refusal is clear, from a real server whose memory is capped."""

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
from app.jsonio import MAX_VALUES
from app.pricing.schema import sizes
from app.pricing.schema.issues import describe
from app.pricing.schema.request import RunRequest
from app.studies import limits as study_limits
from tests.support import ROOT
from tests.support.requests import START, by_hand, ok, post_run, problem, refused, unit
from tests.support.server import Server

CAP = 512 * 2**20
JSON = {"Content-Type": "application/json"}
RUNS, STUDIES, SCREENINGS = "/v1/runs", "/v1/studies", "/v1/screenings"
LONGEST = [100] * sizes.MAX_INTERVALS
WORDS = ["x"] * sizes.MAX_INTERVALS
STEP = {"mw_from": 0, "mw_to": 1, "price": 1}


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    """It may take CAP bytes more than it holds when idle. Past that, an allocation fails."""
    if not psutil.LINUX:
        pytest.skip("Only Linux can cap the memory of a running process.")
    folder = tmp_path_factory.mktemp("capped")
    with Server(folder, database_url=f"sqlite:///{folder}/capped.db") as server:
        server.wait_until_ready()
        process = psutil.Process(server.process.pid)
        process.rlimit(psutil.RLIMIT_DATA, (process.memory_info().data + CAP,) * 2)
        yield server.http
        assert ok(server.http.get(RUNS))["runs"] == []
        post_run(server.http, by_hand())


def generators(count, **changes):
    [one] = by_hand()["generators"]
    return [one | {"id": str(index), **changes} for index in range(count)]


def units(count):
    return [unit(str(index)) for index in range(count)]


def curve(points):
    return {"kind": "piecewise_linear", "points": [[mw, mw * mw] for mw in range(points)]}


def bids(count, steps):
    return {"bids": [{"storage_id": "bess", "at": START, "soc": 0, "offer_curve": steps}] * count}


def samples(lists):
    return by_hand(forecast_error={"model": "empirical", "samples_mw": lists})


def by_name(count, value):
    return dict.fromkeys(range(count), value)


def on_a_system(**changes):
    horizon = {"start": START, "interval_minutes": 60, "net_load_mw": [1]}
    return {"system_id": "east", **horizon, "initial_soc": {}, **changes}


def history(values):
    clock = {"start": START, "interval_minutes": 60, "timezone": "UTC"}
    return clock | {"forecast_mw": values, "actual_mw": values}


def series(values):
    return {"start": START, "interval_minutes": 60, "values": values}


def chain(count):
    buses = [{"id": str(index), "load_share": 1 / count} for index in range(count)]
    lines = [
        {"id": a["id"], "from_bus": a["id"], "to_bus": b["id"], "reactance": 1}
        for a, b in itertools.pairwise(buses)
    ]
    on_a_bus = {"generators": generators(1, bus="0"), "storage": [unit(bus="0")]}
    return {"network": {"buses": buses, "lines": lines}, **on_a_bus}


# Each is the route, a function that makes the body, the field named, and words of the message.
CASES = {
    "intervals": (RUNS, lambda: by_hand(net_load_mw=[*LONGEST, 1]), "net_load_mw", "4,032"),
    "generators": (RUNS, lambda: by_hand(generators=generators(20_001)), "generators", "20,000"),
    "units": (RUNS, lambda: by_hand(storage=units(10_001)), "storage", "10,000"),
    "segments": (RUNS, lambda: by_hand(segments=201), "segments", "200"),
    "samples": (
        RUNS,
        lambda: samples([[1, 2] * 900_000] * 2),
        "forecast_error.samples_mw",
        "1,000,000",
    ),
    "values": (RUNS, lambda: samples([[0] * 3 * MAX_VALUES]), "body", "4,000,000"),
    "names": (
        RUNS,
        lambda: on_a_system(initial_soc=by_name(2_000_000, 0)),
        "body",
        "1,000,000",
    ),
    "blocks x intervals": (
        RUNS,
        lambda: by_hand(
            generators=generators(100, cost=curve(200), max_mw=199), net_load_mw=LONGEST
        ),
        "generators",
        "1,500,000",
    ),
    "pieces": (
        RUNS,
        lambda: by_hand(generators=generators(4_900, cost=curve(200))),
        "body",
        "300,000",
    ),
    "units x intervals": (
        RUNS,
        lambda: by_hand(storage=units(2_000), net_load_mw=LONGEST),
        "storage",
        "300,000",
    ),
    "segments x intervals": (
        RUNS,
        lambda: by_hand(storage=units(20), segments=200, net_load_mw=LONGEST),
        "segments",
        "3,000,000",
    ),
    "network x intervals": (
        RUNS,
        lambda: by_hand(**chain(10_000), net_load_mw=LONGEST),
        "network",
        "2,000,000",
    ),
    "dispatches": (
        RUNS,
        lambda: by_hand(storage=units(2_000), curve_method="system"),
        "curve_method",
        "5,000",
    ),
    "steps": (SCREENINGS, lambda: bids(2_000, [STEP] * 250), "body", "300,000"),
    "sweep points": (
        STUDIES,
        lambda: {
            "kind": "sweep",
            "run": by_hand(),
            "axes": {"error_scale": list(range(100)), "storage_size": list(range(100))},
        },
        "axes",
        "2,000",
    ),
    "study days": (
        STUDIES,
        lambda: {"kind": "backtest", "synthetic_days": 10**9},
        "synthetic_days",
        "1500",
    ),
    "study samples": (
        STUDIES,
        lambda: {"kind": "clearing", "run": by_hand(net_load_mw=[100] * 300), "samples": 20_000},
        "samples",
        "2,000,000",
    ),
    "bad derates": (
        RUNS,
        lambda: by_hand(generators=generators(900, available_mw=WORDS)),
        "generators[0].available_mw[0]",
        "number",
    ),
    "bad samples": (
        RUNS,
        lambda: samples([WORDS * 240]),
        "forecast_error.samples_mw[0][0]",
        "number",
    ),
    "SoCs": (RUNS, lambda: on_a_system(initial_soc=by_name(99_000, 0)), "initial_soc", "10,000"),
    "measured SoCs": (
        "/v1/systems/east/bids",
        lambda: {"soc": by_name(10_001, 0)},
        "soc",
        "10,000",
    ),
    "outages": (
        RUNS,
        lambda: on_a_system(outages={"generators": by_name(20_001, 0)}),
        "outages.generators",
        "20,000",
    ),
    "bad SoCs": (
        RUNS,
        lambda: on_a_system(initial_soc=by_name(10_000, "")),
        "initial_soc.0",
        "number",
    ),
    "empty steps": (
        SCREENINGS,
        lambda: bids(1_000, [{}] * 250),
        "bids[0].offer_curve[0].price",
        "required",
    ),
    "bad history": ("/v1/error-models", lambda: history(["x"] * 600_000), "actual_mw[0]", "number"),
    "bad series": (
        "/v1/imports/net-load",
        lambda: {"load": series([1]), "renewables": [series(["x"] * 600_000)] * 6},
        "renewables[0].values[0]",
        "number",
    ),
    "bad study": (
        STUDIES,
        lambda: {"kind": "sweep", "run": samples([WORDS * 240]), "axes": {"error_scale": [1]}},
        "run.forecast_error.samples_mw[0][0]",
        "number",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_body_within_the_byte_limit_that_asks_too_much(capped, name):
    route, make, field, words = CASES[name]
    content = orjson.dumps(make(), option=orjson.OPT_NON_STR_KEYS)
    response = capped.post(route, content=content, headers=JSON)
    assert words in refused(response).get(field, ""), response.text
    assert len(response.content) < 10_000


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
        for module in (sizes, jsonio, screener, screening_models, grids, study_limits)
        for name, value in vars(module).items()
        if name.startswith("MAX_") and name != "MAX_COST"
    )
    assert not in_force - stated
