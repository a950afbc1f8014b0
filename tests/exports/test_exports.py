import csv
import io
import json

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

from app.api import exports
from app.cli.main import main
from app.store import keys
from tests.spreads import support as price_runs
from tests.support.requests import (
    START,
    bearer,
    by_hand,
    ok,
    post_run,
    problem,
    unit,
    values_before,
)

FORMULA = "=SUM(1,2) ü"


def rows(response):
    assert response.headers["content-type"].startswith("text/csv"), response.text
    return list(csv.DictReader(io.StringIO(response.text)))


def opened(content, folder):
    (folder / "opened.nc").write_bytes(content)
    return xr.load_dataset(folder / "opened.nc")


def test_curves_and_schedule_as_csv(sqlite_client):
    run = post_run(sqlite_client, by_hand(storage=[unit(FORMULA)], curve_intervals=0))
    curves = rows(sqlite_client.get(f"/v1/runs/{run['id']}/curves.csv"))
    assert [float(row["discharge_bid"]) for row in curves[:4]] == values_before(300)
    assert [row["storage_id"] for row in curves] == [f"'{FORMULA}"] * 8
    schedule = rows(sqlite_client.get(f"/v1/runs/{run['id']}/schedule.csv"))
    # Charging 100 MW makes both hours' output 200 MW, at 30 $/MWh.
    for name, values in {"charge_mw": [100, 0], "energy_price": [30, 30]}.items():
        assert [float(row[name]) for row in schedule] == pytest.approx(values, abs=0.01)
    problem(sqlite_client.get("/v1/runs/none/curves.csv"), 404, "run_not_found")


def test_a_run_as_netcdf(sqlite_client, tmp_path):
    request = by_hand(storage=[unit(FORMULA)], start="2026-01-10T11:00:00-05:00")
    run = post_run(sqlite_client, request)
    data = opened(sqlite_client.get(f"/v1/runs/{run['id']}/run.nc").content, tmp_path)
    curve = data.segment_opportunity_price.sel(storage=FORMULA, time="2026-01-10T16:00")
    assert list(curve.values) == values_before(300)
    assert (curve.units, data.net_load_mw.units) == ("$/MWh", "MW")
    assert list(data.theorem1_state.values[0]) == ["charging", "discharging"]
    assert data.attrs["run_id"] == run["id"]
    assert data.attrs["system_cost"] == pytest.approx(8000)


def test_a_network_from_the_command_line(sqlite_client, tmp_path):
    buses = [{"id": "a", "load_share": 0}, {"id": "b", "load_share": 1}]
    network = {
        "buses": buses,
        "lines": [{"id": "ab", "from_bus": "a", "to_bus": "b", "reactance": 1}],
    }
    request = by_hand(
        storage=[unit(bus="b")], network=network, include_generators=True, curve_intervals=1
    )
    request["generators"][0]["bus"] = "a"
    run = json.dumps(post_run(sqlite_client, request))

    def export(name, text=run):
        return CliRunner().invoke(main, ["export", "-", str(tmp_path / name)], input=text)

    assert export("run.nc").exit_code == export("curves.csv").exit_code == 0
    data = xr.load_dataset(tmp_path / "run.nc")
    for values in (data.line_flow_mw.sel(line="ab"), data.generator_output_mw.sel(generator="g")):
        assert list(values.values) == pytest.approx([200, 200], abs=0.01)
    assert list(data.bus_energy_price.sel(bus="b").values) == pytest.approx([30, 30], abs=0.01)
    assert np.isnan(data.segment_charge_bid.values[0]).all(axis=1).tolist() == [False, True]
    assert len((tmp_path / "curves.csv").read_text().splitlines()) == 5
    assert "Is not a priced run" in export("run.nc", json.dumps(by_hand())).stderr
    assert "lacks the curves of some intervals" in export("a.CSV", run.encode("utf-16")).stderr
    paged = json.dumps(json.loads(run) | {"unit_count": 3})
    assert "only 1 of its 3 units" in export("curves.csv", paged).stderr


def test_a_price_run_has_curves_and_prices_but_no_schedule(tmp_path):
    ended = {"terminal": price_runs.WORTHLESS}
    run = price_runs.priced(price_runs.request([10, 50, 30], ended, segments=2))
    for name in ("curves.csv", "schedule.csv", "run.nc"):
        text = json.dumps({"id": "priced", "unit_count": 1, **run})
        command = ["export", "-", str(tmp_path / name), *["--schedule"] * ("schedule" in name)]
        done = CliRunner().invoke(main, command, input=text)
        assert done.exit_code == 0, done.stderr
    curves, schedule = (
        list(csv.DictReader((tmp_path / name).read_text().splitlines()))
        for name in ("curves.csv", "schedule.csv")
    )
    assert [float(row["discharge_bid"]) for row in curves] == [50, 30, 30, 0, 0, 0]
    assert [float(row["expected_price"]) for row in schedule] == [10, 50, 30]
    assert {row[name] for row in schedule for name in ("charge_mw", "energy_price")} == {""}
    data = xr.load_dataset(tmp_path / "run.nc")
    assert data.segment_discharge_bid.values.ravel().tolist() == [50, 30, 30, 0, 0, 0]
    assert data.node_expected_price.sel(node="node").values.tolist() == [10, 50, 30]
    assert "charge_mw" not in data and "system_cost" not in data.attrs
    assert "no_dispatch" in data.attrs["warnings"]


def test_screenings_as_csv_hold_every_page(client, database, monkeypatch):
    monkeypatch.setattr(exports, "_PAGE", 1)
    post_run(client, by_hand(storage=[unit(FORMULA)]))
    bid = {"storage_id": FORMULA, "at": START, "soc": 0.25}
    curves = [
        [{"mw_from": -10, "mw_to": 0, "price": -5}],
        [{"mw_from": 0, "mw_to": 50, "price": 40}],
        [],
    ]
    ok(
        client.post("/v1/screenings", json={"bids": [bid | {"offer_curve": c} for c in curves]}),
        201,
    )
    found = rows(client.get("/v1/screenings.csv"))
    assert {row["storage_id"] for row in found} == {f"'{FORMULA}"}
    assert [
        (r["verdict"], r["part"], r["price"] and round(float(r["price"]), 2)) for r in found
    ] == [
        ("pass", "submitted", ""),
        ("exceeds_ceiling", "submitted", 40),
        ("exceeds_ceiling", "fault", 40),
        ("exceeds_ceiling", "mitigated", 37.5),
        ("pass", "submitted", -5),
        ("pass", "mitigated", -5),
    ]
    assert len(rows(client.get("/v1/screenings.csv?verdict=pass"))) == 3
    with database.write() as connection:
        key = keys.create(connection, "desk", "analyst")
    problem(client.get("/v1/screenings.csv", headers=bearer(key)), 403, "forbidden")
