"""A clearing system and a monitor use the client through a whole day, on uvicorn and Postgres."""

from contextlib import closing
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from app.client import Client, StorebidError
from app.store import keys
from app.store.database import Database
from tests.support.requests import column, small_system, values_before
from tests.support.server import has_ended, wait_until

ZONE = ZoneInfo("America/New_York")
HOUR = timedelta(hours=1)
# Clocks go back, so this day has 25 hours, and two of them start at 01:00.
MIDNIGHT = datetime(2026, 11, 1, tzinfo=ZONE).astimezone(UTC)
HOURS = [(MIDNIGHT + n * HOUR).astimezone(ZONE) for n in range(26)]
STUCK, WITHHELD = 7, 2


def load(hour):
    return 300 + 10 * hour


def test_an_operating_day_over_a_change_of_clocks(postgres_url, start_server):
    assert [HOURS[n].hour for n in (1, 2, 25)] == [1, 1, 0]
    with closing(Database(postgres_url)) as database, database.write() as connection:
        secrets = [keys.create(connection, role, role) for role in ("operator", "monitor")]
    server = start_server(postgres_url)
    seen = []
    with Client(server.url, secrets[0]) as engine, Client(server.url, secrets[1]) as monitor:
        engine.put_system("iso", small_system(market_rules="ten-step"))
        for hour, start in enumerate(HOURS[:-1]):
            request = {
                **{"system_id": "iso", "start": start, "interval_minutes": 60},
                **{"net_load_mw": [load(hour), load(hour + 1)], "initial_soc": {"bess": 0.5}},
            }
            if hour == STUCK:
                time_out(server, engine, request)
            else:
                run = engine.create_run(request, idempotency_key=start.isoformat())
            fleet = engine.system_bids("iso", start, {"bess": 0.5})
            [bid] = fleet["bids"]
            assert (fleet["run_id"], fleet["run_created_at"]) == (run["id"], run["created_at"])
            assert fleet["run_age_seconds"] > 0
            assert datetime.fromisoformat(bid["start"]) == start.astimezone(UTC)
            # The stuck hour falls to the last interval of the run before, which values nothing.
            nothing = pytest.approx([0] * 4, abs=0.01)
            expected = nothing if hour == STUCK else values_before(load(hour + 1))
            assert column(bid["segments"]) == expected

            curve = bid["offer_curve"]
            if hour == WITHHELD:
                curve = [*curve[:-1], {**curve[-1], "price": 900}]
            offer = {"storage_id": "bess", "at": start, "soc": 0.5, "offer_curve": curve}
            screening = monitor.screen([offer], threshold={"percent": 300, "adder": 100})
            [result] = screening["results"]
            assert result["verdict"] == ("exceeds_ceiling" if hour == WITHHELD else "pass")
            assert result["mitigated_curve"] == bid["offer_curve"]
            stood = {key: bid[key] for key in ("start", "end", "segments")}
            stood |= {"run_id": run["id"], "run_created_at": run["created_at"]}
            seen.append((screening["as_of"], stood))

        with pytest.raises(StorebidError, match="nothing_in_force"):
            engine.bid("bess", MIDNIGHT + 26 * HOUR, 0.5)
        day = list(monitor.ceilings("bess", HOURS[0], HOURS[-1], limit=7))
        assert day == [stood for _, stood in seen]
        engine.withdraw(day[12]["run_id"], "The forecast was wrong.")
        engine.create_run({**request, "start": HOURS[1], "net_load_mw": [900, 900]})
    assert server.stop() == 0
    assert not any(secret in server.log_path.read_text() for secret in secrets)
    assert all(entry["request_id"] for entry in server.logs() if "status" in entry)

    with Client(start_server(postgres_url).url, secrets[1]) as monitor:
        now = list(monitor.ceilings("bess", HOURS[0], HOURS[-1]))
        assert [hour for hour in range(25) if now[hour] != day[hour]] == [1, 2, 12]
        for as_of, stood in seen:
            assert list(monitor.ceilings("bess", stood["start"], stood["end"], as_of=as_of)) == [
                stood
            ]
        assert monitor.replay(day[WITHHELD]["run_id"])["agrees"]


def time_out(server, engine, request):
    """A suspended worker stands for a solver that ignores its time limit."""
    [worker] = server.workers()
    worker.suspend()
    with pytest.raises(StorebidError, match="504 deadline_exceeded: The solve was stopped"):
        engine.create_run(request, deadline_seconds=0.5)
    wait_until(lambda: has_ended(worker))
