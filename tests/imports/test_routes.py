"""From files to prices, over HTTP and on the command line."""

import gzip
import json

import pytest
from click.testing import CliRunner

from app.api import import_examples
from app.cli.main import main
from tests.imports.files import codes, counting, intervals
from tests.support.requests import column, ok, post_run, problem, refused, values_before

# The case of `by_hand`: net load is 100 and then 300 MW.
LOAD = "Date;HE;Zone;Load\n10.01.2026;17;A&B;150,5\n10.01.2026;18;A&B;320\n10.01.2026;17;C;1\n"
WIND = "Time,MW\n" + "".join(
    f"2026-01-10T{time}Z,{mw}\n"
    for time, mw in [("16:00", 41), ("16:30", 60), ("17:00", 30), ("17:30", 10)]
)
GENERATORS = "Name,Pmax,marginal_cost,quadratic_cost,Start-up\ng,1000,10,0.05,900\n"
STORAGE = "id,power_mw,energy_mwh,efficiency,marginal_cost\nbess,200,200,100%,0\n"


def send(client, kind, file, **params):
    # This is the type that curl's --data-binary sends.
    headers = {"Content-Type": "application/x-www-form-urlencoded"}
    return client.post(f"/v1/imports/{kind}", content=file, params=params, headers=headers)


def test_files_become_the_run_that_was_worked_by_hand(sqlite_client):
    client = sqlite_client
    load = ok(send(client, "series", LOAD, column="Load", where="Zone=A&B", timezone="UTC"))
    parts = {"load": load, "renewables": [ok(send(client, "series", gzip.compress(WIND.encode())))]}
    assert "resample_minutes" in refused(client.post("/v1/imports/net-load", json=parts))
    net = ok(client.post("/v1/imports/net-load", json=parts | {"resample_minutes": 60}))
    assert net.pop("warnings") == []
    fleet = ok(send(client, "generators", GENERATORS, map=["id=Name", "max_mw=Pmax"]))
    units = ok(send(client, "storage", STORAGE, set="initial_soc=0"))
    rest = {"forecast_error": {"model": "gaussian", "std_mw": 0}, "segments": 4}
    run = post_run(
        client, net | rest | {"generators": fleet["generators"], "storage": units["storage"]}
    )
    assert column(run["storage"][0]["intervals"][0]["segments"]) == values_before(300)


def test_forecasts_and_actuals_feed_the_error_fit(sqlite_client):
    times = [start.isoformat() for start, _ in intervals("2026-01-01", 2 * 12, 720, "UTC")]
    rows = [f"{time},500,{530 + 10 * (-1) ** (i // 2)}" for i, time in enumerate(times)]
    file = "\n".join(["Time,Forecast,Actual", *rows])
    forecast = ok(send(sqlite_client, "series", file, column="Forecast"))
    actual = ok(
        send(sqlite_client, "series", file, column="Actual", **{"from": "2026-01-03T00:00Z"})
    )
    body = {"forecast": {"load": forecast}, "actual": {"load": actual}, "timezone": "UTC"}
    built = ok(sqlite_client.post("/v1/imports/error-history", json=body))
    assert codes(built) == ["trimmed"]
    fit = ok(sqlite_client.post("/v1/error-models", json=built["history"]))
    assert fit["forecast_error"]["mean_mw"] == pytest.approx([30, 30])

    body["forecast"]["renewables"] = [forecast]
    assert "actual.renewables" in refused(
        sqlite_client.post("/v1/imports/error-history", json=body)
    )


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"unit": "kW"}, "renewables[0].unit"),
        ({"start": "2026-01-10T16:30Z"}, "load"),
        ({"start": "2027-01-10T16:00Z"}, "load"),
    ],
)
def test_series_that_do_not_fit_together(sqlite_client, change, field):
    series = {"start": "2026-01-10T16:00Z", "interval_minutes": 60, "values": [1, 2, 3]}
    body = {"load": series, "renewables": [series | change]}
    assert list(refused(sqlite_client.post("/v1/imports/net-load", json=body))) == [field]


def test_refusals_over_http(sqlite_url, make_client):
    client = make_client(sqlite_url, max_body_bytes=2000)
    assert "row 2" in refused(send(client, "series", LOAD, column="Load"))["timezone"]
    assert "column" in refused(send(client, "series", LOAD, colum="Load"))["colum"]
    assert "timezone" in refused(send(client, "series", LOAD, timezone="Eastern"))
    assert "empty" in refused(send(client, "matpower", ""))["body"]
    problem(client.post("/v1/imports/series", files={"file": LOAD}), 415, "unsupported_media_type")
    problem(send(client, "series", LOAD * 50), 413, "body_too_large")


def test_every_example_in_the_docs_succeeds(sqlite_client):
    paths = ok(sqlite_client.get("/openapi.json"))["paths"]
    imports = {path: item["post"] for path, item in paths.items() if "/imports/" in path}
    del imports["/v1/imports/pypsa"]  # It is binary.
    assert len(imports) == 9
    for path, operation in imports.items():
        kind, body = next(iter(operation["requestBody"]["content"].items()))
        value = body["examples"]["example"]["value"]
        ok(sqlite_client.post(path, **{"json" if "json" in kind else "content": value}))


@pytest.fixture
def storebid(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {"load.csv": LOAD, "wind.csv": WIND, "fleet.csv": GENERATORS, "units.csv": STORAGE}
    files |= {"case.m": import_examples.MATPOWER, "uc.json": import_examples.PGLIB_UC}
    for name, text in (files | {"more.json": '{"segments": 4}'}).items():
        (tmp_path / name).write_text(text)
    return lambda *arguments: CliRunner().invoke(main, arguments, catch_exceptions=False)


def test_import_prints_what_the_service_answers(storebid, sqlite_client):
    options = (
        "--column",
        "Load",
        "--where",
        "Zone=C",
        "--timezone",
        "UTC",
        "--from",
        "2026-01-10T16:00",
    )
    printed = storebid("import", "series", "load.csv", *options)
    params = {name[2:]: value for name, value in zip(options[::2], options[1::2], strict=True)}
    assert json.loads(printed.stdout) == ok(send(sqlite_client, "series", LOAD, **params))
    assert json.loads(storebid("import", "matpower", "case.m").stdout)["total_load_mw"] == 200
    assert "timezone: The time in row 2" in storebid("import", "series", "load.csv").stderr


BY_HAND = (
    *("price-files", "--json", "--generators", "fleet.csv?map=id=Name&map=max_mw=Pmax"),
    *("--storage", "units.csv?set=initial_soc=0", "--timezone", "UTC", "--with", "more.json"),
)


def test_one_command_prices_the_files(storebid, tmp_path):
    load = "load.csv?column=Load&where=Zone=A&B&date-order=day_first"
    series = ("--load", load, "--renewables", "wind.csv", "--unit", "bess")
    rest = ("--resample-minutes", "60", "--error-std-mw", "0", "--save-request", "request.json")
    result = storebid(*BY_HAND, *series, *rest)
    run = json.loads(result.stdout)
    assert column(run["storage"][0]["intervals"][0]["segments"]) == values_before(300)
    assert "fleet.csv: ignored: Column 'Start-up'" in result.stderr
    assert "wind.csv: 'MW' gives 2 × 60 minutes from 2026-01-10T16:00" in result.stderr
    assert json.loads((tmp_path / "request.json").read_text())["publish"] is False

    both = storebid(*BY_HAND, *series, *rest, "--matpower", "case.m")
    assert "generators: Comes from both fleet.csv and case.m" in both.stderr
    assert "load.csv: where: Rows 2 and 4" in storebid(*BY_HAND, "--load", "load.csv", *rest).stderr


def test_one_command_fits_the_error_too(storebid, tmp_path):
    times = [start.isoformat() for start, _ in intervals("2026-01-01", 2 * 12, 720, "UTC")]
    (tmp_path / "days.csv").write_text(
        counting("Time,Forecast,Actual", [f"{t},100" for t in times])
    )
    series = ("--load", "days.csv?column=Forecast", "--actual-load", "days.csv?column=Actual")
    result = storebid(*BY_HAND, *series, "--from", "2026-01-12", "--to", "2026-01-13")
    # At midnight the actuals are 0, 2, ... 22, whose mean is 11; at noon it is 12.
    means = [each["error_mean_mw"] for each in json.loads(result.stdout)["intervals"]]
    assert means == pytest.approx([-89, -88])


def test_recent_load_is_cut_at_the_start_of_the_horizon(storebid, tmp_path):
    times = [start.isoformat() for start, _ in intervals("2026-01-01", 6 * 20, 240, "UTC")]
    (tmp_path / "days.csv").write_text(counting("Time,MW", times))
    rest = (*BY_HAND, "--load", "days.csv", "--error-std-mw", "0", "--to", "2026-01-18T08:00")
    rest += ("--from", "2026-01-18", "--save-request", "request.json", "--recent-load")
    assert storebid(*rest, "days.csv").exit_code == 0
    recent = json.loads((tmp_path / "request.json").read_text())["after_horizon"]
    assert recent["net_load_mw"] == list(range(6 * 3, 6 * 17))
    assert "It ends at 2026-01-17T00:00" in storebid(*rest, "days.csv?to=2026-01-17").stderr


def test_one_command_prices_cases(storebid):
    rest = ("--error-std-mw", "0", "--json", "--storage")
    idle = "units.csv?set=initial_soc=0&set=available_mw=0"
    run = storebid(
        "price-files", "--pglib-uc", "uc.json", "--from", "2026-01-10T00:00Z", *rest, idle
    )
    assert json.loads(run.stdout)["system_cost"] == pytest.approx(26.25 * (90 + 180))

    load = ("--load", "wind.csv?scale=5&to=2026-01-10T16:30Z")
    run = storebid("price-files", "--matpower", "case.m", *load, *rest, f"{idle}&set=bus=2")
    # Of 205 MW, bus 2 takes 153.75 and the line brings it 120, so they run at 171.25 and 33.75.
    prices = json.loads(run.stdout)["intervals"][0]["bus_energy_price"]
    assert prices == pytest.approx({"1": 20 + 0.02 * 171.25, "2": 60 + 0.1 * 33.75}, abs=0.01)
