import io
import json
import subprocess

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.io import savemat

from app.cli.main import main
from app.studies.paper import experiments, printed
from app.studies.paper.data import PaperData, Setting
from app.studies.paper.reproduction import reproduction_request
from app.studies.report import render
from app.studies.running import jobs
from tests.studies.support import rows_of
from tests.support.server import STOREBID


@pytest.fixture
def content(shared):
    return (shared / "data" / "paper" / "data.mat").read_bytes()


def test_the_base_case_is_the_reference_request(content, shared):
    right = json.loads((shared / "reference" / "paper-day10.request.json").read_text())
    run = PaperData.read(content).run(Setting())
    deviation = np.std(run.forecast_error.samples_mw, axis=1, ddof=1)
    assert run.net_load_mw == pytest.approx(right["net_load_mw"], abs=0.001)
    assert deviation == pytest.approx(right["forecast_error"]["std_mw"], abs=0.001)
    assert run.storage[0].power_mw == pytest.approx(right["storage"][0]["power_mw"], abs=0.001)


def test_the_command_matches_tables_iii_and_iv_to_the_printed_digits(shared, tmp_path):
    arguments = ["reproduce", "--data", shared / "data" / "paper", "--only", "tables", "--json"]
    output = subprocess.check_output([*STOREBID, *arguments, "--workers", "1"], cwd=tmp_path)
    for row, paper in zip(json.loads(output)["tables"], printed.ROWS, strict=True):
        assert (row["renewables"], row["size"], row["hours"]) == paper[1:4]
        assert round(row["system_cost"] / 1e6, 2) == paper.values[2]
        assert round(row["electricity_payment"] / 1e7, 2) == paper.values[3]
        assert row["system_cost_change"] < 0
    assert not list(tmp_path.iterdir())


def test_the_report_has_every_figure_and_table(content, monkeypatch):
    for name, fewer in (("DAYS", 10), ("EPSILONS", [0.05]), ("_TENTHS", [0.0, 0.5, 1.0])):
        monkeypatch.setattr(experiments, name, fewer)
    monkeypatch.setattr(experiments, "_SCALES", [0.0, 1.0])
    monkeypatch.setattr(printed, "ROWS", [printed.ROWS[0], printed.ROWS[-1]])
    request, count = reproduction_request(content, only_tables=False)
    result = json.loads(jobs.combine(request, [jobs.run_part(request, i) for i in range(count)]))
    page = render(result)
    for title in (*(f"Figure {n}." for n in range(1, 8)), "Table II.", "Table III.", "Table IV."):
        assert f"<h2>{title}" in page
    # Proposition 2: the price falls with SoC.
    falling = [r["initial_opportunity_price"] for r in rows_of(result, "figure_3")[3:6]]
    assert np.all(np.diff(falling) < 0)
    for row in rows_of(result, "figure_5"):
        assert row["lower_bound"] - 0.01 <= row["simulated"] <= row["upper_bound"] + 0.01
    assert "misprint" in rows_of(result, "table_3")[1]["remark"]


def mat(**variables):
    file = io.BytesIO()
    savemat(file, variables)
    return file.getvalue()


@pytest.mark.parametrize(
    ("given", "fault"),
    [
        (None, "holds no data.mat"),
        (b"<html>", "Cannot be read"),
        (mat(other=[1]), "no variable 'load_forecast'"),
        (mat(load_forecast=[1]), "Cannot be read"),
    ],
    ids=["absent", "html", "other", "short"],
)
def test_another_file_is_refused(given, fault, tmp_path):
    if given:
        (tmp_path / "data.mat").write_bytes(given)
    outcome = CliRunner().invoke(main, ["reproduce", "--data", str(tmp_path), "--json"])
    assert outcome.exit_code and fault in outcome.stderr
