"""Small valid requests that between them use most fields, and the calls that read a run back."""

from app.price_example import example_price_run
from tests.support.requests import START, by_hand, unit

_BATTERY = {
    **{"efficiency": 0.9, "marginal_cost": 4, "initial_soc": 0.5, "min_soc": 0.1, "max_soc": 0.9},
    **{"self_discharge_per_hour": 0.01, "reserve_duration_minutes": 90},
    **{"charge_taper_soc": 0.7, "discharge_taper_soc": 0.3},
    **{"available_charge_mw": [150, 100], "available_discharge_mw": 180},
    **{"end_soc_min": [0.2, 0.3], "end_soc_max": 0.85},
    "discharge_limits": [{"until": "2026-01-10T18:00:00Z", "mwh": 60}],
}
_TERMINAL = {"curve": [40, 20], "ceiling_curve": [50, 30], "soc_edges": [0.1, 0.4, 0.9]}
_ERROR = {"model": "gaussian", "mean_mw": 2, "std_mw": [10, 20]}
_RECENT = [200 + 7 * (step * step % 23) for step in range(18)]
_HORIZON = {"start": START, "interval_minutes": 60}
_MODEL = example_price_run()["nodes"][0]["price_model"]

SYSTEM = {
    "forecast_error": _ERROR,
    "generators": by_hand()["generators"],
    "storage": [unit(efficiency=0.9, terminal={"curve": [40, 20]})],
}
# By name, where each is posted and its body. The last needs SYSTEM, registered as `north`.
RUNS = {
    "battery": (
        "/v1/runs",
        by_hand(storage=[unit(**_BATTERY, terminal=_TERMINAL)], forecast_error=_ERROR, name="All"),
    ),
    "recent days": (
        "/v1/runs",
        by_hand(
            storage=[unit(**_BATTERY)],
            forecast_error=_ERROR,
            after_horizon={"kind": "recent_days", "interval_minutes": 240, "net_load_mw": _RECENT},
            segments="auto",
            ceiling_coverage=0.9,
        ),
    ),
    "prices": (
        "/v1/price-runs",
        {
            **_HORIZON,
            "storage": [unit(**_BATTERY, bus="hub")],
            "segments": 3,
            "ceiling_coverage": 0.9,
            "nodes": [
                {"id": "hub", "day_ahead": [20, 90], "latest_spread": 3, "price_model": _MODEL}
            ],
        },
    ),
    "updates": (
        "/v1/runs",
        {
            **_HORIZON,
            "system_id": "north",
            "net_load_mw": [100, 300],
            "initial_soc": {"bess": 0.5},
            "after_horizon": {"kind": "in_force"},
            "updates": {
                "generators": {"g": {"max_mw": 900, "available_mw": [800, 250]}},
                "storage": {"bess": {"power_mw": 90, "min_soc": 0.1, "marginal_cost": 3}},
            },
        },
    ),
}


def screening(system_id="inline"):
    steps = [{"mw_from": -40, "mw_to": 0, "price": 5}, {"mw_from": 0, "mw_to": 30, "price": 900}]
    bid = {"storage_id": "bess", "system_id": system_id, "at": START, "offer_curve": steps}
    return {
        "bids": [bid | {"soc": 0.5, "dispatch_minutes": 15}],
        "threshold": {"percent": 100, "adder": 25},
        "impact_test": {"threshold": {"percent": 50, "adder": 10}},
    }


def uses_of(run):
    """Each call that depends on a run in force, as the arguments of `client.request`."""
    own, system = f"/v1/runs/{run['id']}", run["system_id"]
    then = {"at": START, "system_id": system, "soc": 0.5, "dispatch_minutes": 5}
    return [
        *({"method": "GET", "url": own + part} for part in ("/request", "/curves.csv", "/run.nc")),
        {"method": "POST", "url": f"{own}/replay"},
        {"method": "GET", "url": "/v1/storage/bess/bids", "params": then},
        {"method": "GET", "url": "/v1/storage/bess/ceilings/explanation", "params": then},
        {"method": "GET", "url": f"/v1/systems/{system}/bids", "params": {"at": START}},
        {"method": "POST", "url": "/v1/screenings", "json": screening(system)},
    ]
