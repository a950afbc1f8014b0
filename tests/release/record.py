"""Write this version's spec, database fixtures and recording: `make release` runs it."""

import json
import re
import shutil
import sqlite3
import tempfile
from contextlib import closing
from importlib.metadata import version
from pathlib import Path

from app.store import keys
from app.store.columns import NOW
from app.store.migrate import open_database
from app.store.tables import api_keys
from tests.release import recording
from tests.release.databases import FIXTURES, KEYS, answers
from tests.support import ROOT, everything
from tests.support.everything import RUNS, SYSTEM
from tests.support.own_postgres import OwnPostgres
from tests.support.requests import START, bearer, by_hand, ok, post_run, small_system
from tests.support.server import Server, wait_until

RETRIED = {"Idempotency-Key": "first-run"}


def add_keys(url):
    with closing(open_database(url)) as database, database.write() as connection:
        for role, key in KEYS.items():
            row = {"name": role, "role": role, "key_hash": keys.digest(key), "created_at": NOW}
            connection.execute(api_keys.insert().values(row))
        keys.revoke(connection, "analyst")


def fill(client):
    """Store something of every kind, and return the paths that read it all back."""
    for steps in (4, 3):
        rules = {"max_steps": steps, "price_tick": 0.25}
        client.put("/v1/market-rules/coarse", json=rules).raise_for_status()
    for std_mw in (0, 20):
        error = {"model": "gaussian", "std_mw": std_mw}
        system = small_system(market_rules="coarse", forecast_error=error)
        client.put("/v1/systems/east", json=system).raise_for_status()
    horizon = {"start": START, "interval_minutes": 60, "net_load_mw": [100, 400]}
    runs = [
        post_run(client, by_hand(), headers=RETRIED),
        post_run(client, by_hand(publish=False, include_generators=True)),
        post_run(client, {"system_id": "east", **horizon, "initial_soc": {"bess": 0.5}}),
        post_run(client, by_hand(net_load_mw=[100, 500])),
    ]
    withdrawal = f"/v1/runs/{runs[-1]['id']}/withdrawal"
    ok(client.post(withdrawal, json={"reason": "A synthetic mistake."}), 201)
    bid = {"storage_id": "bess", "system_id": "east", "soc": 0.5}
    bids = [
        bid | {"at": at, "offer_curve": [{"mw_from": 0, "mw_to": 100, "price": price}]}
        for at, price in [(START, 1), (START, 900), ("2026-02-01T00:00:00Z", 1)]
    ]
    screening = ok(client.post("/v1/screenings", json={"bids": bids}), 201)
    later = fill_with_every_field(client)
    sweep = {"kind": "sweep", "run": by_hand(), "axes": {"initial_soc": [0, 1]}}
    study = f"/v1/studies/{ok(client.post('/v1/studies', json=sweep), 202)['id']}"
    wait_until(lambda: ok(client.get(study))["finished_at"])

    paths = [f"/v1/{name}" for name in ("runs", "systems", "market-rules", "screenings", "studies")]
    paths += [f"/v1/runs/{run['id']}{part}" for run in runs for part in ("", "/request")]
    paths += [withdrawal, f"/v1/screenings/{screening['id']}", f"{study}/request"]
    paths += [f"{study}/result", *later]
    for definition in ("/v1/systems/east", "/v1/market-rules/coarse"):
        paths += [definition, f"{definition}?version=1", f"{definition}/versions"]
    for system in ("inline", "east"):
        for before_or_after_the_withdrawal in (runs[-1], screening):
            then = f"system_id={system}&as_of={before_or_after_the_withdrawal['created_at']}"
            paths += [f"/v1/storage/bess/bids?at={START}&soc=0.5&{then}"]
            paths += [f"/v1/storage/bess/ceilings?from={START}&to=2026-01-11T00:00:00Z&{then}"]
    return paths


def fill_with_every_field(client):
    """On a system of their own, or unpublished, so that they displace none of the plain runs."""
    client.put("/v1/systems/north", json=SYSTEM).raise_for_status()
    paths = ["/v1/systems/north"]
    # The second run on that system ends on the curves of the first.
    longer = RUNS["updates"][1] | {"interval_minutes": 120, "updates": {}}
    for route, body in (("/v1/runs", longer), *RUNS.values()):
        run = ok(client.post(route, json=body | {"publish": "system_id" in body}), 201)
        paths += [f"{route}/{run['id']}", f"/v1/runs/{run['id']}/request"]
    screened = ok(client.post("/v1/screenings", json=everything.screening("north")), 201)
    return [*paths, f"/v1/screenings/{screened['id']}", "/v1/screenings/summary"]


def record(folder, url):
    add_keys(url)
    with Server(folder, database_url=url, study_workers=1) as server:
        client = server.wait_until_ready().http
        client.headers.update(bearer(KEYS["operator"]))
        found = answers(client, fill(client))
        server.stop()
    lines = (f"{json.dumps(path)}: {json.dumps(answer)}" for path, answer in found.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def main():
    spec = ROOT / "openapi" / "released" / f"{version('storebid')}.json"
    if spec.exists():
        raise SystemExit(f"{spec.stem} is recorded already. Raise `version` in pyproject.toml.")
    with tempfile.TemporaryDirectory() as scratch, OwnPostgres() as postgres:
        folder = Path(scratch)
        files = {
            "sqlite.json": record(folder, f"sqlite:///{folder}/fixture.db"),
            "postgres.json": record(folder, postgres.create("fixture")),
        }
        with Server(folder, database_url=f"sqlite:///{folder}/recorded.db") as server:
            recording.record(server.wait_until_ready().http)
        with closing(sqlite3.connect(folder / "fixture.db")) as connection:
            files["sqlite.sql"] = "\n".join(connection.iterdump()) + "\n"
        dump = postgres.shell("pg_dump --inserts --no-owner --no-privileges fixture")
    # Without comments, psql's own commands, and settings that only some versions know.
    files["postgres.sql"] = re.sub(r"^(--.*|\\.*|SET .*|)\n", "", dump, flags=re.MULTILINE)
    target = FIXTURES / version("storebid")
    target.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (target / name).write_text(text)
    shutil.copy(ROOT / "openapi" / "openapi.json", spec)
    print(f"Wrote {len(files)} files to {target.relative_to(Path.cwd())}.")


if __name__ == "__main__":
    main()
