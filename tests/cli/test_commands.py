import json
import signal
import subprocess
import sys

import pytest
from click.testing import CliRunner

from app.cli.main import main
from app.example import example_request, recommended_request
from app.price_example import example_price_run
from tests.support import ROOT
from tests.support.requests import by_hand, post_run, unit
from tests.support.server import STOREBID


def test_help_imports_no_heavy_library():
    script = "import sys, app.cli.main; print(*sys.modules)"
    modules = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert not modules & {"numpy", "linopy", "highspy", "numba", "fastapi", "sqlalchemy"}


def test_example_prints_the_request():
    assert json.loads(CliRunner().invoke(main, ["example"]).stdout) == example_request()
    recommended = CliRunner().invoke(main, ["example", "--recommended"]).stdout
    assert json.loads(recommended) == recommended_request()


def test_price_prints_only_the_json_that_the_service_would(sqlite_client):
    printed = subprocess.check_output(
        [*STOREBID, "price", "-", "--json"], input=json.dumps(by_hand()), text=True
    )
    run, served = json.loads(printed), post_run(sqlite_client, by_hand())
    assert list(run) == list(served)
    assert run["system_cost"] == pytest.approx(8000)
    assert run["audit"]["input_hash"] == served["audit"]["input_hash"]


def test_price_prints_a_readable_curve():
    request = json.dumps(by_hand(storage=[unit("[bold]")], curve_intervals=0))
    output = CliRunner().invoke(main, ["price", "-"], input=request).stdout
    assert "System cost $8,000.00. Schedule of [bold]" in output
    assert "UTC" in output
    assert ["0-25%", *["37.50"] * 5] in [line.split() for line in output.splitlines()]


@pytest.mark.parametrize(
    ("arguments", "text", "fix"),
    [
        ([], json.dumps(by_hand(storage=[unit(efficiency=95)])), "storage[0].efficiency: "),
        ([], "{", "not JSON"),
        (["--unit", "other"], json.dumps(by_hand()), "Name one of bess"),
        (["--interval", "2"], json.dumps(by_hand()), "Use 0 to 1"),
    ],
)
def test_price_explains_bad_input(arguments, text, fix):
    result = CliRunner().invoke(main, ["price", "-", *arguments], input=text)
    assert result.exit_code != 0
    assert fix in result.stderr
    assert not result.stdout


def test_a_bad_setting_is_named():
    result = CliRunner().invoke(main, ["serve"], env={"STOREBID_WORKERS": "0"})
    assert result.exit_code == 1
    assert "STOREBID_WORKERS" in result.stderr


def test_demo_prints_the_curve_and_the_docs_address(tmp_path):
    command = [*STOREBID, "demo", "--port", "0"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as demo:
        try:
            output = ""
            while "/docs" not in output and (line := demo.stdout.readline()):
                output += line
        finally:
            demo.send_signal(signal.SIGTERM)
    assert "Curve of" in output
    assert "http://127.0.0.1:" in output
    assert demo.returncode == 0
    assert (tmp_path / "storebid.db").exists()


def test_on_a_network_a_unit_is_shown_its_own_price_and_a_fleet_gets_an_overview():
    """The figures are worked out in docs/network.md."""
    output = CliRunner().invoke(main, ["price", str(ROOT / "docs/examples/network.json")]).stdout
    rows = [line.split() for line in output.splitlines()]
    assert "Schedule of hills-battery at bus hills" in output
    # The system's mean price in that hour is 75.
    assert ["01-10", "17:00", "500.00", "14.00", "0.00", "0.00", "0.00"] in [r[:7] for r in rows]
    assert ["city-battery", "city", "100.00", "50.00", "50.00", "0.00", "3,100.00"] in rows
    assert ["All", "2", "200.00", "50.00", "50.00", "0.00", "3,100.00"] in rows
    assert ["tie", "200.00", "1", "61.00"] in rows


def test_a_request_with_nodes_prints_its_curve():
    output = CliRunner().invoke(main, ["price", "-"], input=json.dumps(example_price_run())).stdout
    assert "Curve of hub-battery" in output
    assert "Schedule of" not in output


def test_the_example_files_never_replace_a_users_own(tmp_path):
    (own := tmp_path / "storage.csv").write_text("mine")
    result = CliRunner().invoke(main, ["example", "--files", str(tmp_path)])
    assert "exists" in result.stderr
    assert (list(tmp_path.iterdir()), own.read_text()) == ([own], "mine")
