"""An invented network, in the files that PyPSA 1.4 writes for it."""

import io
import json
import os

import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

from app.cli.main import main
from app.imports.answers import as_json
from app.imports.content import File
from app.imports.options import PypsaOptions
from app.imports.pypsa import read_pypsa
from app.imports.pypsa.apart import apart
from app.imports.pypsa.files import opened
from app.pricing.failures import InputError
from tests.imports.files import refusal, zipped
from tests.support.requests import ok, post_run

FOLDER = {
    "snapshots": ",snapshot,objective,stores,generators\n"
    + "".join(f"{hour},2031-05-14 0{hour}:00:00,1,1,1\n" for hour in range(3)),
    "buses": "name,v_nom,carrier\na,380.0,AC\nb,380.0,AC\n1,220.0,AC\nh2,1.0,H2\n",
    "lines": """\
name,bus0,bus1,type,x,s_nom,s_max_pu,length
ab,a,b,,14.44,120.0,0.7,0.0
ab2,a,b,Al/St 240/40 4-bundle 380.0,0.0,50.0,1.0,100.0
""",
    "transformers": "name,bus0,bus1,x,s_nom,tap_ratio\nt,b,1,0.1,500.0,1.05\n",
    "generators": """\
name,bus,p_nom,p_min_pu,marginal_cost,marginal_cost_quadratic,ramp_limit_up,ramp_limit_down,weight
coal,a,400.0,0.1,20.0,0.01,0.5,0.4,2
gas,1,300.0,0.0,0.0,0.0,,,1
wind,b,100.0,0.0,0.0,0.0,,,1
""",
    "generators-marginal_cost": ",gas\n0,60.0\n1,70.0\n2,80.0\n",
    "generators-p_max_pu": ",wind\n0,0.9\n1,0.2\n2,0.0\n",
    "loads": "name,bus\nl1,1\nlb,b\n",
    "loads-p_set": ",l1,lb\n0,150.0,50.0\n1,225.0,75.0\n2,300.0,100.0\n",
    "storage_units": """\
name,bus,p_nom,marginal_cost,state_of_charge_initial,max_hours,efficiency_store,efficiency_dispatch
bat,1,50.0,2.0,20.0,4.0,0.9,0.95
""",
    "links": "name,bus0,bus1\nely,a,h2\n",
    "stores": "name,bus,e_nom\ntank,h2,10.0\n",
}
# From PyPSA's own solve of that network.
OBJECTIVE = 37012.466
PRICES = [{"a": 22.666, "b": price, "1": price} for price in (60, 70, 80)]


def folder(**changes):
    tables = FOLDER | {name.replace("__", "-"): text for name, text in changes.items()}
    return zipped(**{f"network/{name}.csv": text for name, text in tables.items() if text})


def netcdf(path):
    data = xr.Dataset(coords={"snapshots": range(3)})
    for name, text in FOLDER.items():
        texts = dict.fromkeys(("name", "bus", "bus0", "bus1"), str)
        table = pd.read_csv(io.StringIO(text), index_col=0, dtype=texts)
        name = name.replace("-", "_t_")
        if name == "snapshots":
            data["snapshots_snapshot"] = name, pd.to_datetime(table["snapshot"]).to_numpy()
        elif "_t_" in name:
            data[f"{name}_i"] = list(table.columns)
            data[name] = ("snapshots", f"{name}_i"), table.to_numpy()
        else:
            data[f"{name}_i"] = list(table.index)
            for column, values in table.items():
                is_text = not pd.api.types.is_numeric_dtype(values)
                data[f"{name}_{column}"] = (
                    f"{name}_i",
                    list(values.fillna("") if is_text else values),
                )
    data.to_netcdf(path)
    return path.read_bytes()


def pypsa(file, **options):
    return json.loads(as_json(read_pypsa, file, PypsaOptions.model_validate(options)))


def test_a_network_is_priced_as_pypsa_prices_it(sqlite_client):
    case = ok(sqlite_client.post("/v1/imports/pypsa", content=folder()))
    ignored, _ = "; ".join(case.pop("ignored")), case.pop("notes")
    assert all(what in ignored for what in ("Links", "Stores", "'h2'", "Of generators: weight"))
    run = post_run(sqlite_client, case | {"forecast_error": {"model": "gaussian", "std_mw": 0}})
    assert run["system_cost"] == pytest.approx(OBJECTIVE, abs=0.01)
    for interval, prices in zip(run["intervals"], PRICES, strict=True):
        assert interval["bus_energy_price"] == pytest.approx(prices, abs=0.01)


def test_one_command_prices_a_network(tmp_path):
    (file := tmp_path / "network.zip").write_bytes(folder())
    arguments = ["price-files", "--pypsa", str(file), "--error-std-mw", "0", "--json"]
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert json.loads(result.stdout)["system_cost"] == pytest.approx(OBJECTIVE, abs=0.01)
    assert "Links" in result.stderr


def test_netcdf_gives_the_same(tmp_path):
    options = {"from": "2031-05-14T01:00"}
    assert pypsa(netcdf(tmp_path / "network.nc"), **options) == pypsa(folder(), **options)


def test_a_window_of_a_solved_network():
    solved = folder(
        storage_units__state_of_charge=",bat\n0,60\n1,50\n2,0\n",
        storage_units="name,bus,p_nom,p_nom_extendable,p_nom_opt,max_hours,standing_loss\n"
        "bat,1,0,True,30,4,0.002\n",
    )
    case = pypsa(solved, timezone="Europe/Berlin", **{"from": "2031-05-14T01:00"})
    assert (case["start"], case["net_load_mw"]) == ("2031-05-14T01:00:00+02:00", [300, 400])
    assert case["generators"][2]["available_mw"] == [20, 0]
    [unit] = case["storage"]
    assert unit == unit | {"energy_mwh": 120, "initial_soc": 0.5, "self_discharge_per_hour": 0.002}


def test_one_island_is_read_and_a_ramp_is_by_the_hour():
    snapshots = "name,weightings\n" + "".join(f"2031-05-14 0{hour}:00:00,2\n" for hour in (0, 2, 4))
    apart = folder(lines="", snapshots=snapshots)
    assert [unit["id"] for unit in pypsa(apart)["generators"]] == ["gas", "wind"]
    alone = pypsa(apart, island="a")
    assert (alone["network"], alone["interval_minutes"], alone["net_load_mw"]) == (
        None,
        120,
        [0] * 3,
    )
    assert alone["generators"][0]["ramp_mw_per_hour"] == 400 * 0.4 / 2


def test_columns_in_another_order_and_case():
    assert pypsa(folder(loads="Bus,Name\n1,l1\nb,lb\n")) == pypsa(folder())


def test_load_that_moves_between_buses_is_pointed_out():
    case = pypsa(folder(loads__p_set=",l1,lb\n0,100,0\n1,0,100\n2,50,50\n"))
    assert any("misplaces up to 50 MW" in text for text in case["ignored"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"buses": ""}, "not one buses.csv"),
        ({"loads": "name,bus\nl1,far\n"}, "the bus of 'l1' is 'far'"),
        ({"loads": "name;bus\nl1;1\n"}, "loads.csv is not UTF-8 with commas"),
        ({"loads": "name,bus\nl1,1\nl1,b\n"}, "'l1' comes twice"),
        ({"loads__p_set": ",l1\n0,1\n1,2\n"}, "not one row for each snapshot"),
        ({"loads__p_set": ",l1\n0,1\n1,\n2,3\n"}, "lacks a value for 'l1'"),
        ({"loads__p_set": ",l1\n0,1\n1,lots\n2,3\n"}, "'l1' has 'lots'"),
        ({"loads__p_set": ",L1\n0,1\n1,2\n2,3\n"}, "'L1', which is not in loads"),
        ({"snapshots": "snapshot\n14-May-31 00:00\n"}, "not rising ISO 8601 times"),
        ({"lines": FOLDER["lines"].replace("Al/St", "Other")}, "calculate_dependent_values"),
        ({"snapshots": ",period,timestep\n0,2031,1\n"}, "investment periods"),
        ({"generators__marginal_cost__pw": "x"}, "Piecewise marginal costs"),
    ],
    ids=range(12),
)
def test_a_fault_in_a_network_is_named(changes, message):
    assert message in refusal(folder(**changes), pypsa)


def test_hdf5_that_could_name_another_file_is_not_opened():
    with pytest.raises(InputError, match="HDF5 in a form that is not read"):
        opened([File("", b"\x89HDF\r\n HEAP\0\0\0\0")]).__enter__()


def test_a_crash_of_the_library_is_a_refusal():
    with pytest.raises(InputError, match="damaged"):
        apart(os._exit, 139)


def test_netcdf_is_held_to_the_limits_of_a_table(tmp_path):
    import netCDF4

    with netCDF4.Dataset(tmp_path / "vast.nc", "w") as file:
        file.createDimension("buses_i", 10**9)
        file.createVariable("buses_i", "f8", ("buses_i",), chunksizes=(1000,))
    assert "over 1,100,000 rows" in refusal((tmp_path / "vast.nc").read_bytes(), pypsa)
