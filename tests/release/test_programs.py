"""A program written against an earlier release works unchanged, and gets the same prices."""

import json
import pkgutil
import runpy
import subprocess
from itertools import count

import pytest

from app.market.replay import compare
from tests.release import recording
from tests.release.databases import known_to
from tests.support import ROOT
from tests.support.requests import START, by_hand, column, ok, small_system, values_before

RECORDED = {file.stem: json.loads(file.read_text()) for file in recording.RECORDINGS.glob("*.json")}
each_release = pytest.mark.parametrize("release", sorted(RECORDED))
COMMIT_OF_THE_FIRST_RELEASE = "1a376ad"


def takes_every_call(then, now):
    """Parameters keep their names and places, and none has become required."""
    today = {name: (kind, optional) for name, kind, optional in now}
    places = [[name for name, kind, _ in each if "POSITIONAL" in kind] for each in (then, now)]
    passed_on = any(kind == "VAR_KEYWORD" for kind, _ in today.values())
    return (
        places[1][: len(places[0])] == places[0]
        and all(name in today or passed_on for name, _, _ in then)
        and {name for name, (_, optional) in today.items() if not optional}
        <= {name for name, _, optional in then if not optional}
    )


def test_a_changed_signature_is_caught():
    then = recording.parameters(lambda a, b=1, *, c=2: 0)
    assert takes_every_call(then, recording.parameters(lambda a=0, b=1, d=3, *, c=2: 0))
    for changed in (lambda b, a=1, c=2: 0, lambda a, b, c=2: 0, lambda a, b=1: 0):
        assert not takes_every_call(then, recording.parameters(changed))


@each_release
def test_its_python_names_import_and_take_the_same_calls(release):
    for name, then in RECORDED[release]["python"].items():
        assert takes_every_call(then, recording.parameters(pkgutil.resolve_name(name))), name


def as_typed(commands):
    """An argument is known by its place, not by its name."""
    typed = {}
    for command, flags in commands.items():
        places = count()
        typed[command] = {f if f[0] == "-" else next(places): each for f, each in flags.items()}
    return typed


@each_release
def test_its_commands_flags_and_settings_remain(release):
    assert set(RECORDED[release]["settings"]) <= set(recording.settings())
    today = as_typed(recording.command_line())
    for command, flags in as_typed(RECORDED[release]["commands"]).items():
        for flag, then in flags.items():
            now = today[command][flag]
            assert not now["choices"] or set(then["choices"]) <= set(now["choices"]), flag
        required = [{f for f in each if each[f]["required"]} for each in (flags, today[command])]
        assert required[1] <= required[0], command


@each_release
def test_its_files_are_read_as_they_were(release, sqlite_client):
    for each in RECORDED[release]["imports"]:
        then = {name: part for name, part in each["answer"].items() if name != "warnings"}
        assert known_to(then, ok(sqlite_client.post(**each["call"]))) == then


def fields(answer, path=""):
    if isinstance(answer, list):
        return {found for part in answer for found in fields(part, path)}
    if isinstance(answer, dict):
        return {found for name in answer for found in fields(answer[name], f"{path}.{name}")}
    return {path}


@pytest.mark.parametrize(
    "run",
    [
        pytest.param(run, id=f"{release}-{number}")
        for release in sorted(RECORDED)
        for number, run in enumerate(RECORDED[release]["runs"])
    ],
)
def test_its_runs_replay_with_the_same_hash_and_every_field(run, sqlite_client):
    for request in (run["request"], run["stored_request"]):
        now = recording.priced(sqlite_client, request)
        replay = compare(run["answer"], now)
        assert replay["agrees"] and replay["same_input_hash"], replay
    # Which warnings, steps and libraries there are may change.
    lost = fields(run["answer"]) - fields(now)
    assert not {name for name in lost if not name.startswith((".warnings.", ".audit."))}


@pytest.fixture(params=["as it is now", "as it was released"])
def client_module(request, tmp_path):
    if request.param == "as it is now":
        return vars(pkgutil.resolve_name("app.client"))
    command = ["git", "show", f"{COMMIT_OF_THE_FIRST_RELEASE}:app/client.py"]
    shown = subprocess.run(command, cwd=ROOT, capture_output=True)
    if shown.returncode:
        pytest.skip("This checkout has no history.")
    (file := tmp_path / "released_client.py").write_bytes(shown.stdout)
    return runpy.run_path(str(file))


def test_a_program_that_uses_all_of_the_first_client(client_module, sqlite_url, listen):
    address = listen(sqlite_url, operator_key=(key := "k" * 24))
    with client_module["Client"](address, key, attempts=2, timeout_seconds=300.0) as client:
        assert client.put_system("east", small_system())["version"] == 1
        horizon = {name: by_hand()[name] for name in ("start", "interval_minutes", "net_load_mw")}
        request = {"system_id": "east", "initial_soc": {"bess": 0}, **horizon}
        run = client.create_run(request, deadline_seconds=300, idempotency_key="first")
        assert json.loads(json.dumps(run)) == run == client.run(run["id"])
        bid = client.bid("bess", START, 0.5, system_id="east")
        assert column(bid["segments"]) == values_before(300)
        [same] = client.system_bids("east", START, {"bess": 0.5})["bids"]
        assert same["offer_curve"] == bid["offer_curve"]
        ceilings = client.ceilings("bess", START, "2026-01-11T00:00:00Z", limit=1)
        assert column(ceilings, "run_id") == [run["id"]] * 2
        offer = {"storage_id": "bess", "at": START, "soc": 0.5, "offer_curve": bid["offer_curve"]}
        assert column(client.screen([offer])["results"], "verdict") == ["pass"]
        assert client.replay(run["id"])["agrees"]
        assert client.withdraw(run["id"], "A test.")["reason"] == "A test."
        with pytest.raises(client_module["StorebidError"]) as refusal:
            client.bid("bess", START, 0.5)
        assert (refusal.value.status, refusal.value.code) == (404, "nothing_in_force")
