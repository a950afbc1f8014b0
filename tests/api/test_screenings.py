from random import Random

import pytest

from tests.market.positions import rows
from tests.support.requests import START, by_hand, column, ok, post_run, problem, refused, unit

LATER = "2026-01-10T17:00:00Z"


def submitted(price, **changes):
    curve = [{"mw_from": 0, "mw_to": 100, "price": price}]
    return {"storage_id": "bess", "at": START, "soc": 0.5, "offer_curve": curve, **changes}


def screen(client, *bids, headers=None, **terms):
    return client.post("/v1/screenings", json={"bids": bids, **terms}, headers=headers)


def test_screenings_are_judged_stored_and_listed(client):
    run = post_run(client, by_hand())
    bids = [submitted(32), submitted(35), submitted(1, at=LATER), submitted(1, storage_id="new")]
    posted = screen(client, *bids)
    results = ok(posted, 201)["results"]
    assert column(results, "verdict") == ["pass", *["exceeds_ceiling"] * 2, "no_ceiling"]
    assert column(results, "run_id") == [*[run["id"]] * 3, None]
    assert (results[1]["mw_at_fault"], results[1]["max_excess"]) == pytest.approx((50, 2.5), 1e-2)
    assert rows(results[1]["mitigated_curve"]) == [
        pytest.approx((0, 50, 32.5), abs=0.01),
        (50, 100, 35),
    ]
    assert results[3]["mitigated_curve"] is None

    post_run(client, by_hand(net_load_mw=[100, 900]))
    assert client.get(posted.headers["location"]).content == posted.content

    def listed(**query):
        return ok(client.get("/v1/screenings", params=query))

    assert listed(storage_id="new")["results"] == results[3:]
    assert listed(verdict="exceeds_ceiling", to=LATER)["results"] == results[1:2]
    assert listed(**{"from": LATER})["results"] == results[2:3]
    page = listed(limit=3)
    assert page["results"] + listed(cursor=page["next_cursor"])["results"] == results[::-1]

    def verdict(**terms):
        return ok(screen(client, submitted(35), **terms), 201)["results"][0]["verdict"]

    assert verdict() == "pass"
    assert verdict(as_of=run["created_at"]) == "exceeds_ceiling"
    assert verdict(as_of=run["created_at"], threshold={"percent": 10, "adder": 5}) == "pass"


def test_each_bid_meets_the_run_that_its_own_look_up_finds(client):
    hours = [f"2026-01-10T{hour}:30:00Z" for hour in range(15, 21)]
    post_run(client, by_hand(storage=[unit("a"), unit("b")], net_load_mw=[100, 300, 500, 400]))
    post_run(client, by_hand(storage=[unit("b")], start=LATER, net_load_mw=[200]))
    post_run(client, by_hand(storage=[unit("c")], start=LATER))
    bids = [submitted(900, storage_id=name, at=at) for at in hours * 2 for name in "abcd"]
    Random(1).shuffle(bids)
    for bid, result in zip(bids, ok(screen(client, *bids), 201)["results"], strict=True):
        found = client.get(f"/v1/storage/{bid['storage_id']}/bids", params={"at": bid["at"]}).json()
        assert (result["storage_id"], result["at"]) == (bid["storage_id"], bid["at"])
        assert (result["run_id"], result["start"]) == (found.get("run_id"), found.get("start"))


def test_an_answer_of_many_chunks_is_whole(sqlite_client):
    prices = range(120)
    results = ok(screen(sqlite_client, *map(submitted, prices)), 201)["results"]
    assert [result["offer_curve"][0]["price"] for result in results] == list(prices)


def test_a_retried_screening_is_stored_once(client):
    key = {"Idempotency-Key": "once"}
    first = ok(screen(client, submitted(35), headers=key), 201)
    post_run(client, by_hand())
    assert ok(screen(client, submitted(35), headers=key), 201) == first
    problem(screen(client, submitted(36), headers=key), 422, "idempotency_key_reused")
    assert len(ok(client.get("/v1/screenings"))["results"]) == 1


def test_a_bad_bid_is_named_and_nothing_is_stored(sqlite_client):
    post_run(sqlite_client, by_hand())
    step = submitted(1)["offer_curve"][0]
    for bid, field in [
        (submitted(1, dispatch_minutes=0), "bids[1].dispatch_minutes"),
        (submitted(1, soc=50), "bids[1].soc"),
        (submitted(1, offer_curve=[step, step]), "bids[1].offer_curve[1].mw_from"),
        (submitted(1, offer_curve=[step | {"mw_to": -50}]), "bids[1].offer_curve[0].mw_to"),
    ]:
        assert list(refused(screen(sqlite_client, submitted(1), bid))) == [field]
    assert "threshold" in refused(screen(sqlite_client, submitted(1), threshold={}))
    assert ok(sqlite_client.get("/v1/screenings"))["results"] == []


def test_a_screening_whose_answer_would_be_vast_says_how_many_bids_are_too_many(
    sqlite_client, monkeypatch
):
    monkeypatch.setattr("app.api.screener.MAX_FAULTS", 9)
    post_run(sqlite_client, by_hand())
    over_four_segments = [{"mw_from": 0, "mw_to": 200, "price": 900}]
    one = {"storage_id": "bess", "at": START, "soc": 1, "offer_curve": over_four_segments}
    response = sqlite_client.post("/v1/screenings", json={"bids": [one] * 5})
    assert "3 of them alone" in refused(response)["bids"]
    assert ok(sqlite_client.get("/v1/screenings"))["results"] == []
    ok(sqlite_client.post("/v1/screenings", json={"bids": [one] * 2}), 201)
