"""A clearing system's loop, on synthetic data. Start `storebid serve`, then run this file.

    python docs/examples/clearing_loop.py [URL]

If the service has keys, put an operator's key in STOREBID_OPERATOR_KEY.
"""

import os
import sys
from datetime import datetime, timedelta
from typing import Any

import httpx

from storebid import Client, StorebidError

# Net load in MW for each hour of the day, from midnight.
DAY = [1000.0 * gw for gw in (15, 14, 14, 14, 15, 17, 20, 21, 18, 14, 12, 11)]
DAY += [1000.0 * gw for gw in (11, 12, 14, 18, 24, 26, 32, 31, 27, 23, 19, 16)]
BATTERY = {"power_mw": 100, "energy_mwh": 400, "efficiency": 0.95, "marginal_cost": 5}
SYSTEM = {
    "generators": [
        {"id": "gas", "max_mw": 40000, "cost": {"kind": "polynomial", "coefficients": [0, 0, 1e-3]}}
    ],
    "storage": [BATTERY | {"id": name} for name in ("north", "south")],
    "forecast_error": {
        "model": "gaussian",
        "std_mw": 300,
        "autocorrelation": {"coefficient": 0.9, "lag_minutes": 60},
    },
    "curve_method": "stochastic",
    "segments": "auto",
    "ceiling_coverage": 0.98,
    "market_rules": "ten-step",
}
FIRST = datetime.fromisoformat("2026-07-01T16:50:00-07:00")
TRIP = datetime.fromisoformat("2026-07-01T17:05:00-07:00")


def horizon(start: datetime, minutes: list[int]) -> dict[str, Any]:
    starts = [start + timedelta(minutes=sum(minutes[:n])) for n in range(len(minutes))]
    load = [DAY[time.hour] for time in starts]
    return {"start": start, "interval_minutes": minutes, "net_load_mw": load}


def recent_days(now: datetime) -> dict[str, Any]:
    """Here every day was alike. A real system sends the net load that it measured."""
    starts = [now - timedelta(minutes=5 * n) for n in range(14 * 288, 0, -1)]
    load = [DAY[time.hour] for time in starts]
    return {"kind": "recent_days", "interval_minutes": 5, "net_load_mw": load}


def publish(client: Client, run: dict[str, Any]) -> None:
    """A run that fails stores nothing, so the bids of the run before stay in force."""
    try:
        answer = client.create_run(run, deadline_seconds=120, refuse_late=True, unit_limit=0)
    except (StorebidError, httpx.TransportError) as error:
        print(f"{run['name']} failed: {error}")
        return
    for warning in answer["warnings"]:
        if warning["code"] != "curves_approximate":  # Every stochastic run says so.
            print(f"{run['name']} warns: {warning['message']}")


def loop(client: Client, system_id: str) -> None:
    client.put_system(system_id, SYSTEM)
    soc = {"north": 0.6, "south": 0.6}
    for step in range(5):
        now = FIRST + timedelta(minutes=5 * step)
        state: dict[str, Any] = {"system_id": system_id, "initial_soc": soc}
        if now >= TRIP:
            state["updates"] = {"storage": {"south": {"available_mw": 0}}}

        # Once an hour, and whenever the system changes, price the next day. Then price the next
        # 65 minutes, and end on that long run's curves.
        if now in (FIRST, TRIP) or now.minute == 0:
            day = horizon(now, [60 - now.minute] + [60] * 23) | {"after_horizon": recent_days(now)}
            publish(client, state | day | {"name": f"Day from {now:%H:%M}"})
        short = {"name": f"Dispatch {now:%H:%M}", "after_horizon": {"kind": "in_force"}}
        publish(client, state | horizon(now, [5] * 13) | short)

        for bid in client.system_bids(system_id, now, soc, dispatch_minutes=5)["bids"]:
            sold = [each for each in bid["offer_curve"] if each["mw_to"] > 0]
            offer = (
                f"{sold[-1]['mw_to']:.0f} MW at {sold[-1]['price']:.0f} $/MWh"
                if sold
                else "nothing"
            )
            print(f"{now:%H:%M} {bid['storage_id']} offers {offer}")
        # The market would clear these offers here, and meters would then give the next SoCs.

    curve = [{"mw_from": 0, "mw_to": 100, "price": 900}]
    submitted = {"system_id": system_id, "storage_id": "north", "at": now, "offer_curve": curve}
    [result] = client.screen([submitted | {"soc": soc["north"]}])["results"]
    ceiling = result["faults"][0]["ceiling"]
    print(f"north's own bid of 900 $/MWh: {result['verdict']}, mitigated to {ceiling:.0f} $/MWh")


if __name__ == "__main__":
    url = sys.argv[1] if len(sys.argv) > 1 else "http://127.0.0.1:8000"
    with Client(url, os.environ.get("STOREBID_OPERATOR_KEY")) as service:
        # A system of its own each time, since the runs of an earlier try would make these late.
        loop(service, f"loop-{datetime.now():%Y%m%d-%H%M%S}")
