import csv
import io

from app.api import ceilings as route
from tests.support.requests import by_hand, column, ok, post_run, refused, unit, values_before

DAY = {"from": "2026-01-10T00:00:00Z", "to": "2026-01-11T00:00:00Z"}


def ceilings(client, name="bess", headers=None, **query):
    return client.get(f"/v1/storage/{name}/ceilings", params=DAY | query, headers=headers)


def outline(page):
    return [(i["start"][11:16], i["end"][11:16], i["run_id"]) for i in page["intervals"]]


def test_a_newer_run_covers_only_its_own_part_of_an_older_interval(client):
    old = post_run(client, by_hand())
    new = post_run(client, by_hand(start="2026-01-10T16:15:00Z", interval_minutes=15))["id"]
    whole = ok(ceilings(client))
    assert outline(whole) == [
        ("16:00", "16:15", old["id"]),
        ("16:15", "16:30", new),
        ("16:30", "16:45", new),
        ("16:45", "17:00", old["id"]),
        ("17:00", "18:00", old["id"]),
    ]
    assert column(whole["intervals"][3]["segments"]) == values_before(300)
    part = ceilings(client, **{"from": "2026-01-10T16:50:00Z", "to": "2026-01-10T17:00:00Z"})
    assert ok(part)["intervals"] == whole["intervals"][3:4]
    assert len(ok(ceilings(client, as_of=old["created_at"]))["intervals"]) == 2
    assert ok(ceilings(client, as_of="2020-01-01T00:00:00Z"))["intervals"] == []


def test_a_run_published_between_two_pages_changes_neither(client):
    first = post_run(client, by_hand())["id"]
    page = ok(ceilings(client, limit=1))
    post_run(client, by_hand())
    last = ok(ceilings(client, limit=1, cursor=page["next_cursor"]))
    assert outline(page) + outline(last) == [("16:00", "17:00", first), ("17:00", "18:00", first)]
    assert last["next_cursor"] is None
    assert "cursor" in refused(ceilings(client, cursor="nonsense"))


def test_csv_holds_the_same_figures_and_no_formula(sqlite_client, monkeypatch):
    post_run(sqlite_client, by_hand(storage=[unit("=SUM(A1)")]))
    intervals = ok(ceilings(sqlite_client, "=SUM(A1)"))["intervals"]
    monkeypatch.setattr(route, "_PAGE", 1)
    response = ceilings(sqlite_client, "=SUM(A1)", headers={"Accept": "text/csv"})
    rows = list(csv.DictReader(io.StringIO(response.text)))
    assert [(row["start"], float(row["charge_ceiling"])) for row in rows] == [
        (each["start"], segment["charge_ceiling"])
        for each in intervals
        for segment in each["segments"]
    ]
    assert {row["storage_id"] for row in rows} == {"'=SUM(A1)"}

    page = ceilings(sqlite_client, "=SUM(A1)", format="csv", limit=1)
    rest = ceilings(sqlite_client, "=SUM(A1)", format="csv", cursor=page.headers["x-next-cursor"])
    assert page.text + rest.text.split("\n", 1)[1] == response.text
