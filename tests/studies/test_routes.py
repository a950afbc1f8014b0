import csv
import io
import json
import os
from contextlib import suppress

import psutil
from pydantic import TypeAdapter

from app.api.studies import Study, StudyPage
from app.store import keys
from app.store.database import Database
from app.studies import limits
from app.studies.example import example_studies
from app.studies.requests import model_of
from app.studies.results.tables import StudyResult
from app.studies.running.settings import StudySettings
from tests.studies.support import backtest, codes, rows_of
from tests.support.requests import bearer, by_hand, ok, problem, refused, unit
from tests.support.server import has_ended, wait_until

SWEEP = {"kind": "sweep", "run": by_hand(), "axes": {"initial_soc": [0, 0.5]}}


def ended(client, study):
    def state():
        found = ok(client.get(f"/v1/studies/{study['id']}"))
        return found["finished_at"] and found

    return wait_until(state)


def test_the_synthetic_study_works_out_of_the_box(sqlite_url, start_server):
    server = start_server(sqlite_url, study_niceness=2)
    client = server.http
    name = "<script>alert(1)</script>"
    response = client.post(
        "/v1/studies", json={"kind": "backtest", "synthetic_days": 3, "name": name}
    )
    study, address = ok(response, 202), response.headers["location"]
    unfit = backtest(days=1)
    failing = ok(client.post("/v1/studies", json=unfit), 202)

    assert ended(client, study).items() >= {"status": "succeeded", "progress": 1}.items()
    TypeAdapter(Study).validate_json(client.get(address).content, extra="forbid")
    result = TypeAdapter(StudyResult).validate_json(
        client.get(f"{address}/result").content, extra="forbid"
    )
    assert "synthetic" in codes(result)
    table = list(csv.DictReader(io.StringIO(client.get(f"{address}/result.csv").text)))
    assert [float(row["saving"]) for row in table] == [
        r["saving"] for r in rows_of(result, "policies")
    ]
    assert client.get(f"{address}/result.csv?table=ceilings").text.startswith("rule,")
    assert "policies" in refused(client.get(f"{address}/result.csv?table=nope"))["table"]
    report = client.get(f"{address}/report")
    assert report.headers["content-type"].startswith("text/html")
    assert name not in report.text and "Saving captured" in report.text
    problem(client.post(f"{address}/cancellation"), 409, "study_ended")
    assert ok(client.get("/v1/runs"))["runs"] == []

    assert ended(client, failing)["status"] == "failed"
    detail = problem(client.get(f"/v1/studies/{failing['id']}/result"), 409, "no_result")["detail"]
    assert "history.actual_mw" in detail and "Send more days" in detail

    # The local cluster yields to runs, keeps the log JSON, and dies with its server.
    assert StudySettings.model_fields["study_niceness"].default == 19

    def helpers():
        with suppress(psutil.NoSuchProcess):
            children = psutil.Process(server.process.pid).children(recursive=True)
            return children if any(child.nice() == os.nice(0) + 2 for child in children) else None

    ok(client.post("/v1/studies", json=backtest(days=400)), 202)
    children = wait_until(helpers)
    assert {entry["level"] for entry in server.logs()} <= {"info", "warning"}
    server.process.kill()
    wait_until(lambda: all(map(has_ended, children)))


def test_listing_retrying_and_cancelling(silent_scheduler, client, monkeypatch):
    once = {"Idempotency-Key": "a"}
    first = ok(client.post("/v1/studies", json=SWEEP, headers=once), 202)
    assert ok(client.post("/v1/studies", json=SWEEP, headers=once), 202)["id"] == first["id"]
    second = ok(client.post("/v1/studies", json=backtest()), 202)
    page = TypeAdapter(StudyPage).validate_json(client.get("/v1/studies?limit=1").content)
    assert [item["id"] for item in page["studies"]] == [second["id"]]
    for query in (f"cursor={page['next_cursor']}", "kind=sweep"):
        assert [item["id"] for item in ok(client.get(f"/v1/studies?{query}"))["studies"]] == [
            first["id"]
        ]

    address = f"/v1/studies/{first['id']}"
    assert "does not answer" in wait_until(lambda: ok(client.get(address))["message"])
    monkeypatch.setattr("app.api.studies.MAX_UNFINISHED_STUDIES", 2)
    problem(client.post("/v1/studies", json=SWEEP), 503, "queue_full")
    for _ in range(2):
        assert ok(client.post(f"{address}/cancellation"))["status"] == "cancelled"
    problem(client.get(f"{address}/report"), 409, "no_result")
    assert ok(client.get(f"{address}/request")) == SWEEP
    ok(client.post("/v1/studies", json=SWEEP), 202)
    problem(client.get("/v1/studies/nope"), 404, "study_not_found")


def test_only_its_owner_or_an_operator_cancels(silent_scheduler, sqlite_url, make_client):
    database = Database(sqlite_url)
    with database.write() as connection:
        own, other = (bearer(keys.create(connection, name, "monitor")) for name in "ab")
    database.close()
    client = make_client(sqlite_url)
    study = ok(client.post("/v1/studies", json=SWEEP, headers=own), 202)
    address = f"/v1/studies/{study['id']}/cancellation"
    problem(client.post(address, headers=other), 403, "forbidden")
    assert ok(client.post(address, headers=own))["message"] == "Cancelled by a."


def test_the_examples_are_valid():
    for body in example_studies().values():
        assert model_of(body).model_validate(json.loads(json.dumps(body))).parts > 1


def test_bad_input_names_its_field_and_stores_nothing(sqlite_client):
    history, system = backtest()["history"], backtest()["system"]
    clearing = {"kind": "clearing", "run": by_hand(), "samples": 5}
    hundred = [k / 100 for k in range(100)]
    many = [system["generators"][0] | {"id": str(k)} for k in range(5000)]
    ramping = [system["generators"][0] | {"ramp_mw_per_hour": 5}]
    five_minutes = {"interval_minutes": 5, "forecast_mw": [1] * 5760, "actual_mw": [1] * 5760}
    wind = {"share": 1, "peak_load_mw": 1, "output": [1], "error_std": 0}
    for field, body in (
        ("kind", {"kind": "backtests"}),
        ("kind", []),
        ("history", {"kind": "backtest"}),
        ("system", {"kind": "backtest", "history": history}),
        ("training_days", backtest(mode="strict")),
        ("training_days", backtest(mode="strict", training_days=8)),
        ("day_step", backtest(mode="strict", training_days=2, day_step=2)),
        ("target_coverage", backtest(target_coverage=0.9)),
        ("history.held_out_share", backtest(history=history | {"held_out_share": 0.5})),
        (
            "system.generators[0].ramp_mw_per_hour",
            backtest(system=system | {"generators": ramping}),
        ),
        ("system.generators[1].id", backtest(system=system | {"generators": many[:1] * 2})),
        ("history", backtest(system=system | {"generators": many}, history=history | five_minutes)),
        ("synthetic_days", {"kind": "backtest", "synthetic_days": limits.MAX_DAYS + 1}),
        ("axes", SWEEP | {"axes": {}}),
        ("axes", SWEEP | {"axes": {"initial_soc": hundred, "error_scale": hundred}}),
        ("axes.error_model", SWEEP | {"axes": {"error_model": ["empirical"]}}),
        ("axes.storage_size[1]", SWEEP | {"axes": {"storage_size": [1, 1e-9]}}),
        ("renewables", SWEEP | {"axes": {"renewable_share": [0]}}),
        ("renewables.output", SWEEP | {"axes": {"renewable_share": [0]}, "renewables": wind}),
        ("samples", clearing | {"actual_mw": [1, 2]}),
        ("actual_mw", clearing | {"samples": None, "actual_mw": [1]}),
        ("run", clearing | {"run": by_hand(storage=[unit(), unit("b")])}),
    ):
        assert list(refused(sqlite_client.post("/v1/studies", json=body))) == [field]
    assert ok(sqlite_client.get("/v1/studies"))["studies"] == []
