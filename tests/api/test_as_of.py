"""An answer's `as_of` reproduces it, even if it was given between a change's stamp and commit."""

from datetime import UTC, datetime, timedelta

import pytest

from app.store import definitions, runs, tables
from tests.support.requests import START, by_hand, ok, post_run
from tests.support.stored import store_run

CHANGES = {
    "run": lambda connection, _: store_run(connection, datetime.fromisoformat(START), [60]),
    "withdrawal": lambda connection, run_id: runs.withdraw(connection, run_id, "me", "why"),
    "rules": lambda connection, _: definitions.put(
        connection, "rules", "unrestricted", b'{"max_steps": 2}', "me"
    ),
}
LOOK_UPS = [
    ("/v1/storage/bess/bids", {"at": START, "soc": 0.5}),
    ("/v1/systems/inline/bids", {"at": START}),
    ("/v1/storage/bess/ceilings", {"from": START, "to": "2026-01-11T00:00:00Z"}),
]


def look_up(client, path, query):
    return ok(client.get(path, params=query)) | {"run_age_seconds": None}


@pytest.mark.parametrize("change", CHANGES)
def test_an_answer_given_before_a_commit_is_given_again_after_it(client, database, change):
    run_id = post_run(client, by_hand())["id"]
    with database.write() as connection:
        CHANGES[change](connection, run_id)
        told = [look_up(client, *each) for each in LOOK_UPS]
    assert told[0]["run_id"] == run_id
    for (path, query), answer in zip(LOOK_UPS, told, strict=True):
        assert look_up(client, path, query | {"as_of": answer["as_of"]}) == answer


def test_the_run_stored_last_is_in_force_though_the_clock_was_set_back(client, database):
    ahead = datetime.now(UTC) + timedelta(hours=1)
    with database.write() as connection:
        connection.execute(tables.clock.update().values(last_change=ahead))
    first, second = (post_run(client, by_hand()) for _ in range(2))
    stamps = [datetime.fromisoformat(run["created_at"]) for run in (first, second)]
    assert ahead < stamps[0] < stamps[1]
    assert look_up(client, *LOOK_UPS[0])["run_id"] == second["id"]
