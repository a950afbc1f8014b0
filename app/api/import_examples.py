"""Synthetic files for /docs. Each succeeds as it stands."""

import json
from datetime import datetime, timedelta
from typing import Any

from app.example import example_history, example_request

_DAY = example_request()
_START = datetime.fromisoformat(_DAY["start"])

SERIES = "Time,Load (MW)\n" + "".join(
    f"{(_START + timedelta(hours=hour)).isoformat()},{mw}\n"
    for hour, mw in enumerate(_DAY["net_load_mw"])
)
GENERATORS = """\
id,min_mw,max_mw,marginal_cost,quadratic_cost,start_up_cost
base,200,900,18,0.002,40000
peaker,0,300,75,0.02,900
"""
STORAGE = """\
id,power_mw,energy_mwh,efficiency,marginal_cost,initial_soc
north,100,400,93%,8,50%
"""
BIDS = f"""\
storage_id,at,soc,mw_from,mw_to,price
north,{_START.isoformat()},50%,-100,0,15
north,{_START.isoformat()},50%,0,100,120
"""
MATPOWER = """\
function mpc = synthetic
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
  1 3  50 0 0 0 1 1 0 230 1 1.1 0.9;
  2 1 150 0 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
  1 0 0 0 0 1 100 1 300 0;
  2 0 0 0 0 1 100 1 100 0;
];
mpc.branch = [
  1 2 0 0.1 0 120 0 0 0 0 1 -30 30;
];
mpc.gencost = [
  2 500 0 3 0.01 20 0;
  2 100 0 3 0.05 60 0;
];
"""
_UNIT = {
    "must_run": 0,
    "unit_on_t0": 1,
    "power_output_minimum": 50,
    "power_output_maximum": 200,
    "power_output_t0": 100,
    "ramp_up_limit": 80,
    "ramp_down_limit": 80,
    "startup": [{"lag": 1, "cost": 900}],
    "piecewise_production": [{"mw": 50, "cost": 1500}, {"mw": 200, "cost": 5250}],
}
PGLIB_UC = json.dumps(
    {
        "time_periods": 2,
        "demand": [120, 190],
        "thermal_generators": {"steam": _UNIT},
        "renewable_generators": {"wind": {"power_output_maximum": [30, 10]}},
    },
    indent=1,
)


def _series(values: list[float], start: str = _DAY["start"], minutes: int = 60) -> dict[str, Any]:
    return {"start": start, "interval_minutes": minutes, "values": values}


NET_LOAD = {
    "load": _series([9000, 9400]),
    "renewables": [_series([800, 900, 700, 500], minutes=30)],
    "resample_minutes": 60,
}
_WEEK = example_history()
ERROR_HISTORY = {
    "forecast": {"load": _series(_WEEK["forecast_mw"], _WEEK["start"])},
    "actual": {"load": _series(_WEEK["actual_mw"], _WEEK["start"])},
    "timezone": _WEEK["timezone"],
}
