"""Studies on a real Dask scheduler, with workers and servers that are killed."""

import asyncio
import json
import os
import signal
import ssl
from contextlib import closing, contextmanager
from functools import partial

import psutil
import pytest
import yaml
from click.testing import CliRunner
from distributed import Client, Security, rpc

from app.cli.main import main
from app.store import studies
from app.store.database import Database
from app.studies.running.cluster import compute, connect
from app.studies.running.settings import StudySettings
from tests.studies.support import backtest, run_here
from tests.support import ROOT
from tests.support.requests import by_hand, ok, post_run
from tests.support.server import wait_until

STUDY = backtest(days=44, mode="strict", training_days=4, seed=7, policies=["price_taker"])


@pytest.fixture(scope="module")
def on_one_process():
    return run_here(STUDY)


def parts_held(dask_scheduler):
    return sum(key.startswith("run_part") for key in dask_scheduler.tasks)


def test_a_study_outlives_a_worker_and_then_its_server(
    cluster, postgres_url, start_server, make_client, on_one_process
):
    workers = [cluster.add_worker() for _ in range(2)]
    server = start_server(postgres_url, study_lease_seconds=2, queue_size=0)
    with (
        Client(cluster.address, set_as_default=False) as dask,
        closing(Database(postgres_url)) as db,
    ):
        dask.wait_for_workers(2)
        study = ok(server.http.post("/v1/studies", json=STUDY), 202)

        def finished():
            with db.read() as connection:
                return studies.work_left(connection, study["id"])[2]

        # The study must still be under way after both waits.
        at_once = partial(wait_until, longest_pause=0.01)
        at_once(lambda: len(finished()) >= 2 and all(dask.processing().values()))
        workers[0].kill()
        before = len(finished())
        at_once(lambda: len(finished()) > before + 1)

        # With the study under way and unable to end, a run still finds its worker free.
        workers[1].send_signal(signal.SIGSTOP)
        assert post_run(server.http, by_hand())["system_cost"] == pytest.approx(8000)
        server.process.kill()
        wait_until(lambda: not dask.run_on_scheduler(parts_held))
        left = study["parts"] - len(finished())
        assert left > 0

        # Two replicas come up, and between them ask once for just what is missing.
        replicas = [make_client(postgres_url) for _ in range(2)]
        assert wait_until(lambda: dask.run_on_scheduler(parts_held)) == left
        workers[1].send_signal(signal.SIGCONT)
        address = f"/v1/studies/{study['id']}"
        wait_until(lambda: ok(replicas[0].get(address))["finished_at"])
        assert ok(replicas[1].get(address))["parts_done"] == study["parts"]
        assert ok(replicas[1].get(f"{address}/result")) == on_one_process


def test_cancelling_takes_the_parts_off_the_scheduler(cluster, sqlite_url, make_client):
    client = make_client(sqlite_url)
    address = client.post("/v1/studies", json=STUDY).headers["location"]
    with Client(cluster.address, set_as_default=False) as dask:
        assert wait_until(lambda: dask.run_on_scheduler(parts_held)) == 40
        assert "Waiting for a Dask worker" in ok(client.get(address))["message"]
        ok(client.post(f"{address}/cancellation"))
        wait_until(lambda: not dask.run_on_scheduler(parts_held))


def test_a_lost_scheduler_holds_a_study_up_and_does_not_fail_it(
    cluster, sqlite_url, make_client, monkeypatch
):
    monkeypatch.setattr("app.studies.running.cluster._CONNECT_SECONDS", 2)
    client = make_client(sqlite_url)
    address = client.post("/v1/studies", json=STUDY).headers["location"]
    wait_until(lambda: ok(client.get(address))["message"])
    cluster.close()
    wait_until(lambda: "Waiting" not in ok(client.get(address))["message"])
    study = ok(client.get(address))
    assert study["status"] == "running" and "will go on" in study["message"]


def test_the_command_runs_the_same_study_and_resumes(cluster, tmp_path):
    cluster.add_worker()
    body = backtest(days=3)
    arguments = [
        "study",
        "-",
        "--json",
        "--out",
        f"{tmp_path}/out",
        "--keep-parts",
        f"{tmp_path}/parts",
    ]

    def run():
        outcome = CliRunner().invoke(main, arguments, input=json.dumps(body))
        assert outcome.exit_code == 0 and "3/3" in outcome.stderr, outcome.output
        assert json.loads(outcome.stdout) == run_here(body)
        return {path.name: path.stat().st_ino for path in tmp_path.glob("parts/*/*.part")}

    # An earlier study's tables must not pass for this one's.
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "result.json").write_text('{"tables": [{"name": "points"}]}')
    for name in ("points.csv", "mine.csv"):
        (tmp_path / "out" / name).touch()
    first = run()
    assert (tmp_path / "out" / "mine.csv").exists()
    assert not (tmp_path / "out" / "points.csv").exists()
    next(tmp_path.glob("parts/*/1.part")).unlink()
    again = run()
    assert len(again) == 3 and (again["0.part"], again["2.part"]) == (
        first["0.part"],
        first["2.part"],
    )
    assert {"report.html", "policies.csv", "result.json"} <= {
        p.name for p in tmp_path.glob("out/*")
    }


def test_the_compose_profile_is_optional_closed_and_spelt_right():
    from distributed.cli import dask_scheduler, dask_worker

    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    options = {}
    for name, command in (("scheduler", dask_scheduler.main), ("worker", dask_worker.main)):
        service = services[f"dask-{name}"]
        assert service["profiles"] == ["dask"] and "ports" not in service
        assert service["command"][0] == name
        options[name] = command.make_context(name, service["command"][1:]).params
    assert options["worker"]["scheduler"] == f"tcp://dask-scheduler:{options['scheduler']['port']}"


def test_a_scheduler_lost_just_after_connecting_does_not_fail_the_study(
    cluster, sqlite_url, make_client, monkeypatch
):
    @contextmanager
    def connect_and_lose(settings):
        with connect(settings) as dask:
            cluster.close()
            yield dask

    monkeypatch.setattr("app.studies.running.cluster._CONNECT_SECONDS", 1)
    monkeypatch.setattr("app.studies.running.cluster.connect", connect_and_lose)
    client = make_client(sqlite_url)
    address = client.post("/v1/studies", json=STUDY).headers["location"]
    assert "will go on" in wait_until(lambda: ok(client.get(address))["message"])


def listening(process):
    open_ = [each for each in process.net_connections() if each.status == psutil.CONN_LISTEN]
    return {f"{each.laddr.ip}:{each.laddr.port}" for each in open_}


@pytest.fixture(scope="module")
def other_tests_ports():
    return listening(psutil.Process())


@pytest.fixture(scope="module")
def local(other_tests_ports):
    with connect(StudySettings(dask_scheduler="", study_workers=1)) as dask:
        yield dask


def test_the_local_cluster_serves_no_http_and_nobody_without_its_key(local, other_tests_ports):
    [(worker, about)] = local.scheduler_info()["workers"].items()
    addresses = [local.scheduler.address, worker, about["nanny"]]
    ports = listening(psutil.Process()) | listening(psutil.Process(local.run(os.getpid)[worker]))
    assert {f"tls://{port}" for port in ports - other_tests_ports} == set(addresses)

    async def identity(address, security, seconds):
        async with rpc(address, timeout=seconds, connection_args=security) as server:
            return await server.identity()

    own = local.security.get_connection_args("client")
    # Callers that trust any server, so that it is the server that refuses.
    keyless = ssl.create_default_context()
    other_key = Security.temporary().get_connection_args("client")["ssl_context"]
    for context in (keyless, other_key):
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    for address in addresses:
        assert address.startswith("tls://127.0.0.1:")
        assert asyncio.run(identity(address, own, 60))["type"]
        for context in (keyless, other_key):
            with pytest.raises(OSError):
                asyncio.run(identity(address, {"ssl_context": context}, 0.5))


def test_dask_forgets_a_part_once_it_is_kept(local):
    """Or a worker that is lost late in a study would have all its finished parts done again."""
    body = {"kind": "sweep", "run": by_hand(), "axes": {"initial_soc": [0, 0.5, 1]}}
    request, parts, held = json.dumps(body).encode(), {}, []

    def keep(index, part):
        parts[index] = part
        wanted = 4 - len(parts)
        held.append(wait_until(lambda: local.run_on_scheduler(parts_held) <= wanted, 30))

    result = compute(local, request, 3, {}, keep)
    assert held == [True] * 3
    # A study that was stopped after its last part has only to be combined.
    assert compute(local, request, 3, parts, keep) == result


def test_ctrl_c_is_left_to_the_local_clusters_owner(local):
    [pid] = local.run(os.getpid).values()
    os.kill(pid, signal.SIGINT)
    assert local.submit(os.getpid, pure=False).result() == pid
