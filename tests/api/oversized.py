"""Bodies within the limit on bytes that ask for too much."""

import itertools

from app.jsonio import MAX_VALUES
from app.pricing.schema import sizes
from tests.spreads.support import certain_model
from tests.spreads.support import request as price_run
from tests.studies.support import backtest
from tests.support.requests import START, by_hand, unit

RUNS, STUDIES, SCREENINGS = "/v1/runs", "/v1/studies", "/v1/screenings"
LONGEST = [100] * sizes.MAX_INTERVALS
WORDS = ["x"] * sizes.MAX_INTERVALS
STEP = {"mw_from": 0, "mw_to": 1, "price": 1}
PRICE_RUNS, PRICE_MODELS = "/v1/price-runs", "/v1/price-models"
BY_THE_MINUTE = {"price_model": certain_model(interval_minutes=1)}
WARRANTY = {"until": "2026-01-16T00:00:00Z", "mwh": 1}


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


def recent(values):
    days = {"kind": "recent_days", "interval_minutes": 60, "net_load_mw": values}
    return by_hand(after_horizon=days)


def with_one_long_offer():
    """It takes as many blocks in every interval."""
    offers = [curve(200)] + [curve(2)] * (sizes.MAX_INTERVALS - 1)
    return generators(2, max_mw=1, cost_by_interval=offers)


def at_nodes(count, body):
    [node] = body["nodes"]
    nodes = [node | {"id": str(index)} for index in range(count)]
    return body | {"nodes": nodes, "storage": [unit(bus="0")]}


def prices(values):
    return {"day_ahead": values, "real_time": values}


def price_history(values):
    return {"start": START, "interval_minutes": 5, "timezone": "UTC", **prices(values)}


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
    "recent days": (RUNS, lambda: recent([1] * 24 * 61), "after_horizon.net_load_mw", "3 to 60"),
    "recent values": (RUNS, lambda: recent([1] * 900_000), "after_horizon.net_load_mw", "86,400"),
    "bad recent days": (RUNS, lambda: recent(WORDS * 20), "after_horizon.net_load_mw[0]", "number"),
    "auto segments x intervals": (
        RUNS,
        lambda: by_hand(storage=units(20), segments="auto", net_load_mw=LONGEST),
        "segments",
        "3,000,000",
    ),
    "terminal segments": (
        RUNS,
        lambda: by_hand(storage=[unit(terminal={"curve": [1] * 401})]),
        "storage[0].terminal.curve",
        "400",
    ),
    "discharge limits": (
        RUNS,
        lambda: by_hand(storage=[unit(discharge_limits=[{}] * 250_000)]),
        "storage[0].discharge_limits",
        "4,032",
    ),
    "bad awards": (
        RUNS,
        lambda: by_hand(storage=[unit(str(k), end_soc_min=WORDS) for k in range(900)]),
        "storage[0].end_soc_min[0]",
        "number",
    ),
    "offers by interval": (
        RUNS,
        lambda: by_hand(generators=with_one_long_offer(), net_load_mw=LONGEST),
        "generators",
        "1,500,000",
    ),
    **{
        f"updated {name}": (
            RUNS,
            lambda name=name: on_a_system(updates={name: by_name(20_001, {})}),
            f"updates.{name}",
            "entries, the limit",
        )
        for name in ("storage", "generators", "lines", "buses")
    },
    "bad updates": (
        RUNS,
        lambda: on_a_system(updates={"generators": by_name(900, {"available_mw": WORDS})}),
        "updates.generators.0.available_mw[0]",
        "number",
    ),
    "updates that grow a system": (
        RUNS,
        lambda: on_a_system(
            net_load_mw=LONGEST,
            initial_soc={"bess": 0},
            updates={"generators": by_name(3, {"cost": curve(200), "max_mw": 199})},
        ),
        "generators",
        "1,500,000",
    ),
    "nodes": (PRICE_RUNS, lambda: price_run([1], nodes=[{}] * 10_001), "nodes", "10,000"),
    "price run days": (PRICE_RUNS, lambda: price_run([1] * 24 * 15), "interval_minutes", "14"),
    "nodes x intervals": (
        PRICE_RUNS,
        lambda: at_nodes(75, price_run(LONGEST, interval_minutes=5)),
        "nodes",
        "300,000",
    ),
    "priced units x intervals": (
        PRICE_RUNS,
        lambda: price_run(LONGEST, interval_minutes=5, storage=units(75)),
        "storage",
        "300,000",
    ),
    "priced segments x intervals": (
        PRICE_RUNS,
        lambda: price_run(LONGEST, interval_minutes=5, storage=units(20), segments="auto"),
        "segments",
        "3,000,000",
    ),
    "model steps": (
        PRICE_RUNS,
        lambda: price_run([1] * 24, node=BY_THE_MINUTE, storage=units(700)),
        "storage",
        "2,000,000",
    ),
    "steps with a discharge limit": (
        PRICE_RUNS,
        lambda: price_run([1] * 72, {"discharge_limits": [WARRANTY]}, BY_THE_MINUTE),
        "storage[0].discharge_limits",
        "5,000",
    ),
    "model states": (
        PRICE_RUNS,
        lambda: price_run(
            [1], node={"price_model": certain_model(transitions=[[0] * 1900] * 1900)}
        ),
        "nodes[0].price_model.transitions",
        "100",
    ),
    "recent prices": (
        PRICE_RUNS,
        lambda: price_run([1], node={"latest_spread": None, "recent_prices": prices([1] * 2_001)}),
        "nodes[0].recent_prices",
        "2,000",
    ),
    "bad prices": (
        PRICE_RUNS,
        lambda: at_nodes(900, price_run(WORDS)),
        "nodes[0].day_ahead[0]",
        "number",
    ),
    "prices to fit": (PRICE_MODELS, lambda: price_history([1] * 600_001), "day_ahead", "600,000"),
    "bad prices to fit": (
        PRICE_MODELS,
        lambda: price_history(["x"] * 600_000),
        "day_ahead[0]",
        "number",
    ),
    "prices to back-test": (
        STUDIES,
        lambda: {"kind": "backtest", "prices": price_history([1] * 600_001), "unit": unit()},
        "prices.day_ahead",
        "600,000",
    ),
    "days in a span": (
        STUDIES,
        lambda: backtest(mode="operating", training_days=4, loop={"span_days": 10**6}),
        "loop.span_days",
        "31",
    ),
}
