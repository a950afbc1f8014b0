"""An installed copy does the main job, far from the checkout.

It borrows this environment's libraries and compiled kernels. With STOREBID_TEST_FRESH_INSTALL=1,
as in `make try-install`, pip resolves the ranges of pyproject.toml and nothing is borrowed.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from importlib.metadata import version
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from tests.support import ROOT
from tests.support.requests import START, by_hand, column, ok, post_run, values_before
from tests.support.server import Server

FRESH = bool(os.environ.get("STOREBID_TEST_FRESH_INSTALL"))
BORROW = [] if FRESH else ["--no-deps", "--no-build-isolation", "--no-index"]


def pip(python, *arguments):
    command = [sys.executable, "-m", "pip", "--python", python, *arguments, "--quiet", *BORROW]
    subprocess.run(command, check=True)


def wheel(python, folder):
    pip(python, "wheel", "--no-deps", "--wheel-dir", folder, ROOT)
    [built] = folder.glob("*.whl")
    return built


def repository(*_):
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("This is no git checkout.")
    return f"git+{ROOT.as_uri()}"


def install(source, folder):
    home = folder / "venv"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", home], check=True)
    python = home / "bin" / "python"
    [site] = home.glob("lib/*/site-packages")
    if not FRESH:
        # The .pth files of a folder added like this are not read, so the checkout stays unseen.
        (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    pip(python, "install", "--ignore-installed", source(python, folder))
    where = "import storebid; print(storebid.__file__)"
    found = subprocess.check_output([python, "-c", where], cwd=folder, text=True)
    assert Path(found.strip()).is_relative_to(site)
    return home / "bin" / "storebid"


@pytest.mark.parametrize("source", [wheel, repository])
def test_an_installed_copy_prices_stores_and_shows_a_run(source, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    if FRESH:
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    storebid = install(source, tmp_path)
    # A worker is ready only once HiGHS's interior-point method has passed its self-test.
    with Server(tmp_path, command=[storebid]) as server:
        client = server.wait_until_ready().http
        run = post_run(client, by_hand())
        bid = ok(client.get(f"/v1/storage/bess/bids?at={START}"))
        assert (bid["run_id"], column(bid["segments"])) == (run["id"], values_before(300))
        for page in ("/", "/docs"):
            parts = re.findall(r'(?:src|href)="(/?static[^"]+)"', client.get(page).text)
            assert parts and all(client.get(part).is_success for part in parts)
        for file in (ROOT / "app" / "web" / "static").glob("*.js"):
            assert client.get(f"/static/{file.name}").is_success, file.name
    assert (tmp_path / "storebid.db").exists()
    assert list(tmp_path.glob("venv/lib/*/site-packages/app/studies/report.html"))
    example = subprocess.check_output([storebid, "example"], cwd=tmp_path)
    assert json.loads(example)["storage"]


def test_the_ranges_hold_the_tested_versions_and_keep_the_solver_with_its_extras():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    ranges = {each.name: each.specifier for each in map(Requirement, project["dependencies"])}
    assert [name for name, allowed in ranges.items() if version(name) not in allowed] == []
    assert ranges["highspy"] == ranges["highspy-extras"] == f"=={version('highspy')}"
