"""Operators' exports and public cases, against the figures published with them."""

import json
from datetime import datetime

import numpy as np
import pytest

from app.imports.fleet.reader import read_generators
from app.imports.matpower import read_matpower
from app.imports.options import FleetOptions, PglibOptions
from app.imports.pglib_uc import read_pglib_uc
from app.imports.series.net_load import HistoryRequest, error_history
from tests.imports.files import NEW_YORK, read, summary


@pytest.fixture
def data(shared):
    return lambda name: (shared / "data" / name).read_bytes()


@pytest.mark.parametrize(
    ("name", "options", "count", "at", "values"),
    [
        ("elia-load", {"column": "Total Load"}, 2980, "2022-09-30T22", [7975.73]),
        (
            "isone-load",
            {"column": "Total Load", "timezone": NEW_YORK},
            168,
            "2018-10-02T10",
            [12297.25],
        ),
        (
            "ercot-load",
            {"column": "TOTAL", "timezone": "America/Chicago"},
            721,
            "2019-10-31T05",
            [38774.69],
        ),
        (
            "ercot-load",
            {"column": "TOTAL", "timezone": "America/Chicago"},
            721,
            "2019-11-03T06",
            [33174.89, 33139.78],
        ),
        (
            "caiso-forecast",
            {"column": "MW", "where": "TAC_AREA_NAME=CA ISO-TAC"},
            192,
            "2025-02-19T08",
            [21213.16],
        ),
        (
            "caiso-prices",
            {"column": "MW", "where": ["NODE=NP15SLAK_5_N001", "LMP_TYPE=LMP"]},
            121,
            "2019-11-03T07",
            [41.85998, 39.66263, 40.09579],
        ),
        (
            "nyiso-prices",
            {"column": "LBMP ($/MWHr)", "where": "Name=N.Y.C.", "timezone": NEW_YORK},
            25,
            "2017-11-05T04",
            [22.02, 19.38, 20.87],
        ),
    ],
)
def test_exports(data, name, options, count, at, values):
    series = read(data(f"exports/{name}.csv"), **options)
    since = datetime.fromisoformat(f"{at}:00Z") - datetime.fromisoformat(series["start"])
    index = since.total_seconds() / 60 / series["interval_minutes"]
    assert index.is_integer() and index >= 0
    assert len(series["values"]) == count
    assert series["values"][int(index) :][: len(values)] == values


def test_a_files_local_columns_agree_with_its_utc_ones(data):
    file = data("exports/caiso-prices.csv")
    one = {"column": "MW", "where": ["NODE=NP15SLAK_5_N001", "LMP_TYPE=LMP"]}
    local = {"time_column": ["OPR_DT", "OPR_HR"], "timezone": "America/Los_Angeles"}
    assert summary(read(file, **one, **local, hour_numbers="clock")) == summary(read(file, **one))


def errors(forecast, actual, **more):
    sides = {"forecast": {"load": forecast}, "actual": {"load": actual}, "timezone": "UTC"}
    history = error_history(HistoryRequest.model_validate(sides | more))["history"]
    return np.subtract(history.actual_mw, history.forecast_mw)


def test_elias_forecast_error(data):
    file = data("exports/elia-load.csv")
    error = errors(read(file, column="Day-ahead 6PM forecast"), read(file, column="Total Load"))
    assert (error.mean(), error.std(ddof=1)) == pytest.approx((-137.86, 241.37), abs=0.005)


def test_rts_wind_error_across_two_interval_lengths(data):
    forecast, actual = (
        read(data(f"rts-gmlc/{name}_wind.csv"), column="*_WIND_*", timezone="Etc/GMT+8")
        for name in ("DAY_AHEAD", "REAL_TIME")
    )
    error = errors(forecast, actual, resample_minutes=60)
    assert (error.mean(), error.std(ddof=1)) == pytest.approx((-34.82, 462.32), abs=0.005)


def test_the_papers_generators_are_those_of_the_reference_request(data, shared):
    mapping = ["id=GenCo_Name", "max_mw=Capacity", "no_load_cost=NoLoad Cost"]
    mapping += ["marginal_cost=Dispatch Cost Coefficient a"]
    mapping += ["quadratic_cost=Dispatch Cost Coefficient b"]
    table = read_generators(data("paper/generator_data.csv"), FleetOptions(map=mapping))
    reference = json.loads((shared / "reference/paper-day10.request.json").read_text())
    assert [(g.max_mw, g.cost.coefficients) for g in table["generators"]] == [
        (g["max_mw"], g["cost"]["coefficients"]) for g in reference["generators"]
    ]
    assert "Column 'StartUp Cost ($)'" in table["ignored"]


@pytest.mark.parametrize(
    ("name", "buses", "lines", "load"),
    [
        ("matpower/pglib_opf_case5_pjm.m", 5, 6, 1000),
        ("matpower/pglib_opf_case118_ieee.m", 118, 186, 4242),
        ("matpower/pglib_opf_case2000_goc.m", 2000, 3633, 32972.912),
        ("rts-gmlc/RTS_GMLC.m", 73, 120, 8550),
    ],
)
def test_matpower_cases(data, name, buses, lines, load):
    case = read_matpower(data(name))
    assert (len(case["network"].buses), len(case["network"].lines)) == (buses, lines)
    assert case["total_load_mw"] == pytest.approx(load)


@pytest.mark.parametrize(("name", "units"), [("rts-2020-07-06", 73), ("ferc-2015-07-01", 978)])
def test_pglib_uc_cases(data, shared, name, units):
    case = read_pglib_uc(data(f"pglib-uc/{name}.json"), PglibOptions())
    reference = shared / f"reference/piecewise-{name.split('-')[0]}.request.json"
    net_load = json.loads(reference.read_text())["net_load_mw"]
    assert len(case["generators"]) == units
    assert case["net_load_mw"][: len(net_load)] == pytest.approx(net_load, abs=0.01)
