import pytest
from sqlalchemy import exc

from app.store.tables import run_documents, run_units, runs
from tests.support.requests import by_hand, ok, post_run, problem, refused, unit


def test_a_run_is_priced_and_read_back_byte_for_byte(client):
    posted = client.post("/v1/runs", json=by_hand())
    run = ok(posted, 201)
    assert run["system_cost"] == pytest.approx(8000)
    segments = run["storage"][0]["intervals"][0]["segments"]
    assert [s["discharge_bid"] for s in segments] == pytest.approx([37.5, 32.5, 27.5, 22.5], 1e-3)
    assert client.get(posted.headers["location"]).content == posted.content
    assert ok(client.get(f"/v1/runs/{run['id']}/request")) == by_hand()


def test_the_database_refuses_to_change_a_run(client, database):
    post_run(client, by_hand())
    for change in (
        runs.update().values(system_cost=0),
        run_documents.update().values(request=b""),
        run_units.update().values(result=b""),
    ):
        with pytest.raises(exc.DBAPIError, match="never change"), database.write() as connection:
            connection.execute(change)


def test_runs_are_listed_newest_first_by_page_and_filter(client):
    early, draft, other = (
        post_run(client, request)["id"]
        for request in (
            by_hand(),
            by_hand(publish=False),
            by_hand(start="2026-01-10T13:00:00-05:00", storage=[unit("other")]),
        )
    )

    def listed(**query):
        return [run["id"] for run in ok(client.get("/v1/runs", params=query))["runs"]]

    first = ok(client.get("/v1/runs?limit=2"))
    assert [run["id"] for run in first["runs"]] == [other, draft]
    assert (first["runs"][0]["start"], first["runs"][0]["end"]) == (
        "2026-01-10T18:00:00Z",
        "2026-01-10T20:00:00Z",
    )
    assert listed(published=True) == [other, early]
    assert listed(storage_id="bess") == [draft, early]
    assert listed(**{"from": "2026-01-10T18:00:00Z"}) == [other]
    assert listed(to="2026-01-10T19:00:00+01:00") == [draft, early]

    post_run(client, by_hand())
    rest = ok(client.get("/v1/runs", params={"limit": 2, "cursor": first["next_cursor"]}))
    assert ([run["id"] for run in rest["runs"]], rest["next_cursor"]) == ([early], None)
    assert "cursor" in refused(client.get("/v1/runs?cursor=nonsense"))


def test_curve_intervals_empties_only_the_later_curves(sqlite_client):
    awkward = [unit('"segments":[x]')]
    whole = post_run(sqlite_client, by_hand(storage=awkward))["storage"]
    short = post_run(sqlite_client, by_hand(storage=awkward, curve_intervals=1))
    whole[0]["intervals"][1]["segments"] = []
    assert short["storage"][0]["id"] == whole[0]["id"]
    for got, wanted in zip(short["storage"][0]["intervals"], whole[0]["intervals"], strict=True):
        assert got.keys() == wanted.keys()
        assert got["segments"] == [pytest.approx(segment) for segment in wanted["segments"]]
    assert ok(sqlite_client.get(f"/v1/runs/{short['id']}")) == short


def test_an_unknown_run_is_a_problem(sqlite_client):
    for path in ("/v1/runs/nope", "/v1/runs/nope/request"):
        problem(sqlite_client.get(path), 404, "run_not_found")


def test_telemetry_just_outside_the_limits_starts_from_the_limit_and_warns(sqlite_client):
    run = post_run(sqlite_client, by_hand(storage=[unit(min_soc=0.1, initial_soc=0.09)]))
    assert run["storage"][0]["intervals"][0]["soc_start_mwh"] == pytest.approx(20)
    assert any("bess" in w["message"] and "soc" in w["code"] for w in run["warnings"])


def test_a_summary_is_the_entry_in_the_list_and_shows_a_withdrawal(client):
    path = f"/v1/runs/{post_run(client, by_hand())['id']}"
    assert ok(client.get(f"{path}/summary"))["withdrawn_at"] is None
    withdrawal = ok(client.post(f"{path}/withdrawal", json={"reason": "Wrong forecast."}), 201)
    summary = ok(client.get(f"{path}/summary"))
    assert summary["withdrawn_at"] == withdrawal["withdrawn_at"]
    assert ok(client.get("/v1/runs"))["runs"] == [summary]


def test_a_name_is_shown_in_the_run_and_in_lists(client):
    name = "Évening <peak> & what if"
    unnamed, named = post_run(client, by_hand()), post_run(client, by_hand(name=name))
    assert (unnamed["name"], named["name"]) == (None, name)
    assert [run["name"] for run in ok(client.get("/v1/runs"))["runs"]] == [name, None]
    for wrong in ("x" * 201, "a\0b"):
        assert list(refused(client.post("/v1/runs", json=by_hand(name=wrong)))) == ["name"]
