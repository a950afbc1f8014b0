"""The manual's commands are run as they are written, and print what it says that they print."""

import io
import json
import os
import re
import subprocess
import sys
from contextlib import redirect_stdout
from pathlib import Path

import pytest

import storebid
from tests.support import ROOT

ADDRESS = "http://127.0.0.1:8000"


def words(text):
    return [" ".join(line.split()) for line in text.splitlines()]


def follow(page, address=ADDRESS, skip=0):
    """Runs each block of code. Each line of a block of text starts a line that it printed."""
    blocks = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "PYTHONPATH": str(ROOT), "NO_PROXY": "127.0.0.1"}
    names, printed = {}, ""
    for kind, text in blocks[skip:]:
        code = text.replace(ADDRESS, address)
        if kind == "sh":
            command = ["bash", "-e", "-o", "pipefail", "-c", code]
            printed = subprocess.check_output(command, env=environment, text=True)
        elif kind == "python":
            with redirect_stdout(io.StringIO()) as output:
                exec(code, names)
            printed = output.getvalue()
        elif kind == "text":
            for line in set(words(text)) - {"..."}:
                assert any(each.startswith(line) for each in words(printed)), (line, printed)
    return names


def example(name):
    return json.loads((ROOT / "docs" / "examples" / name).read_text())


def test_the_concepts_are_as_worked_by_hand(monkeypatch):
    monkeypatch.chdir(ROOT)
    follow("concepts.md")
    run = storebid.price(example("three-hours.json"))
    assert list(run.schedule.reserve_share) == pytest.approx([0, 1, 0], abs=1e-3)
    assert list(run.intervals.error_upper_mw) == pytest.approx([39.2] * 3, abs=0.01)
    band = run["storage"][0]["intervals"][1]["theorem1"]
    assert [band["lower"], band["value"], band["upper"]] == pytest.approx([24, 28, 32], abs=0.01)


def test_the_network_is_as_worked_by_hand(monkeypatch):
    monkeypatch.chdir(ROOT)
    follow("network.md")
    run = storebid.price(example("network.json") | {"curve_method": "system"})
    assert run.curves.discharge_bid[4] == pytest.approx(77.5, abs=0.01)


def test_the_python_page_runs(listen, sqlite_url):
    names = follow("python.md", listen(sqlite_url))
    assert len(names["evening"]) == len(names["run"]["storage"][0]["intervals"][17]["segments"])
    assert names["summary"]["name"] == "Less risk"
    assert list(next(iter(names["result"].tables.values())).initial_soc) == [0.2, 0.8]


def test_the_tutorial_leads_to_a_screened_bid(listen, sqlite_url, tmp_path, monkeypatch):
    """Its first block installs and starts the service, which the tests of a release do."""
    monkeypatch.chdir(tmp_path)
    follow("tutorial.md", address := listen(sqlite_url), skip=1)
    with storebid.Client(address) as client:
        [over] = client.screened_bids(verdict="exceeds_ceiling")
    assert over["offer_curve"][-1]["price"] == 400
