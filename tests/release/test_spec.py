"""The API breaks no client of a released version."""

import json
import os
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

from tests.release.databases import RELEASES
from tests.release.recording import RECORDINGS
from tests.support import ROOT

CURRENT = ROOT / "openapi" / "openapi.json"
RELEASED = sorted((ROOT / "openapi" / "released").glob("*.json"))
MODULES = Path(sys.prefix) / "node_modules"


def breaking_changes(before, after):
    if not (shutil.which("node") and (MODULES / "api-smart-diff").is_dir()):
        pytest.skip("No api-smart-diff: install Node.js and npm, and run `make spec-tool`.")
    command = ["node", ROOT / "openapi" / "compare.cjs", before, after]
    environment = os.environ | {"NODE_PATH": str(MODULES)}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (int(bool(done.stdout)), "")
    return done.stdout.splitlines()


def test_this_version_has_its_spec_and_its_databases():
    assert version("storebid") in RELEASES, "Run `make release`."
    assert [file.stem for file in RELEASED] == RELEASES
    assert sorted(file.stem for file in RECORDINGS.glob("*.json")) == RELEASES


@pytest.mark.parametrize("released", RELEASED, ids=lambda file: file.stem)
def test_no_change_since_a_release_is_breaking(released):
    assert (
        released.read_bytes() == CURRENT.read_bytes() or breaking_changes(released, CURRENT) == []
    )


def changed(tmp_path, change):
    spec = json.loads(CURRENT.read_text())
    change(spec["paths"], spec["components"]["schemas"])
    (file := tmp_path / "changed.json").write_text(json.dumps(spec))
    return file


def widen(schema, field):
    schema["required"].remove(field)
    schema["properties"][field]["maximum"] = 1e99


def test_breaking_changes_are_caught(tmp_path):
    def change(paths, schemas):
        del paths["/v1/market-rules"]
        del schemas["Segment"]["properties"]["discharge_ceiling"]
        schemas["Segment"]["required"].remove("discharge_ceiling")
        schemas["Withdrawal"]["properties"]["withdrawn_by"]["type"] = "integer"
        schemas["SubmittedBid"]["required"].append("system_id")
        schemas["RunRequest"]["properties"]["net_load_mw"]["maxItems"] = 24
        del schemas["StorageUnit"]["properties"]["provides_reserve"]
        schemas["Risk"]["properties"]["allocation"]["enum"].remove("per_side")
        schemas["RunRequest"]["properties"]["segments"]["default"] = 5
        schemas["Fault"]["properties"]["excess"]["x-unit"] = "$/kWh"
        parameters = paths["/v1/storage/{storage_id}/bids"]["get"]["parameters"]
        parameters[:] = [each for each in parameters if each["name"] != "as_of"]
        widen(schemas["SystemVersion"], "version")
        schemas["StorageUnit"]["properties"]["energy_mwh"]["maximum"] = 1
        del schemas["SystemVersion"]["properties"]["definition"]

    found = "\n".join(breaking_changes(CURRENT, changed(tmp_path, change)))
    expected = [
        "remove paths /v1/market-rules",
        "properties discharge_ceiling",
        "withdrawn_by type",
        "bids items required",
        "net_load_mw maxItems",
        "properties provides_reserve",
        "allocation enum",
        "segments oneOf 0 default",
        "excess x-unit",
        "/v1/storage/{storage_id}/bids get parameters",
        "/v1/systems/{system_id} get responses 200 content application/json schema required",
        "/echo/v1/imports/storage",
        "properties definition",
    ]
    assert [words for words in expected if words not in found] == []


def test_additions_are_allowed_and_an_answer_that_echoes_an_input_may_widen_with_it(tmp_path):
    def change(paths, schemas):
        paths["/v1/more-runs"] = paths["/v1/runs"]
        schemas["Segment"]["properties"]["more"] = {"type": "number"}
        schemas["Segment"]["required"].append("more")
        schemas["RunRequest"]["properties"]["more"] = {"type": "number"}
        widen(schemas["StorageUnit"], "energy_mwh")

    assert breaking_changes(CURRENT, changed(tmp_path, change)) == []
