from contextlib import closing
from datetime import timedelta
from random import Random

from sqlalchemy import text

from app.store import runs
from app.store.database import Database
from app.store.in_force import Record
from tests.support.stored import DAY, store_run

MINUTE = timedelta(minutes=1)


def test_look_ups_agree_with_a_search_of_every_run(database):
    random = Random(5)
    stored, withdrawn = [], {}
    for _ in range(40):
        start = DAY + 15 * MINUTE * random.randrange(96 * 16)
        lengths = random.choices([15, 60, 240, 1440], k=random.randint(1, 5))
        units = random.choice([["bess"], ["other", "bess"], ["other"]])
        with database.write() as connection:
            run = store_run(connection, start, lengths, units, random.choice("aaab"))
            edges = [start + MINUTE * sum(lengths[:n]) for n in range(len(lengths) + 1)]
            if run["system_id"] == "a" and "bess" in units:
                stored.append((run, edges))
            if stored and random.random() < 0.2:
                victim = random.choice(stored)[0]["id"]
                withdrawn[victim] = runs.withdraw(connection, victim, "me", "why")["withdrawn_at"]

    def in_force(time, as_of):
        for run, edges in reversed(stored):
            gone = run["id"] in withdrawn and (as_of is None or withdrawn[run["id"]] <= as_of)
            known = as_of is None or run["created_at"] <= as_of
            if known and not gone and edges[0] <= time < edges[-1]:
                return run["id"], max(edge for edge in edges if edge <= time).isoformat()
        return None

    times = [DAY + 15 * MINUTE * n for n in range(96 * 22)]
    for as_of in (None, stored[len(stored) // 2][0]["created_at"], *list(withdrawn.values())[-2:]):
        pieces = []
        for time in times:
            if (found := in_force(time, as_of)) is not None:
                joins = pieces and pieces[-1][1:] == (time, *found)
                pieces.append((pieces.pop()[0] if joins else time, time + 15 * MINUTE, *found))
        ranges = [sorted(random.sample(times, 2)) for _ in range(8)]
        with database.read() as connection:
            record = Record(connection, "a", as_of, "bess")
            for low, high in [(DAY - 10**7 * MINUTE, DAY + 10**7 * MINUTE), *ranges]:
                got = [(*span[:3], each["start"]) for span, each in record.intervals(low, high)]
                assert got == [piece for piece in pieces if piece[0] < high and piece[1] > low]
            for time in random.sample(times, 30):
                run, expected = record.run_at(time), in_force(time, as_of)
                assert (run and run["id"]) == (expected and expected[0])


def test_a_look_up_does_no_more_work_as_days_are_added(sqlite_url):
    database = Database(sqlite_url)

    def instructions_after_storing(hours):
        with database.write() as connection:
            for hour in hours:
                store_run(connection, DAY + timedelta(hours=hour), [1440])
        steps = []
        with database.read() as connection:
            connection.connection.driver_connection.set_progress_handler(lambda: steps.append(1), 1)
            record, noon = Record(connection, "inline", None, "bess"), DAY + timedelta(hours=12)
            assert record.run_at(noon)["start"] == noon
            assert len(list(record.intervals(noon, noon + timedelta(hours=3)))) == 3
            connection.connection.driver_connection.set_progress_handler(None, 1)
        return len(steps)

    few = instructions_after_storing(range(-48, 48))
    assert instructions_after_storing([*range(-400, -48), *range(48, 400)]) <= 1.1 * few
    database.close()


def test_postgres_reads_only_a_days_rows_with_or_without_statistics(postgres_url):
    hours = 24 * 40
    read = text("SELECT sum(seq_tup_read + idx_tup_fetch) FROM pg_stat_xact_user_tables")
    with closing(Database(postgres_url)) as database, database.write() as connection:
        for hour in range(hours):
            store_run(connection, DAY + timedelta(hours=hour), [1440])
        record = Record(connection, "inline", None, "bess")
        for _ in ("without", "with"):
            # Enough look-ups for Postgres to turn to a prepared statement's generic plan.
            for hour in range(12, hours, 48):
                at, before = DAY + timedelta(hours=hour), connection.scalar(read)
                assert record.run_at(at)["start"] == at
                assert len(list(record.intervals(at, at + timedelta(hours=1)))) == 1
                assert connection.scalar(read) - before < 10 * 48
            connection.execute(text("ANALYZE"))
