import csv
import io

import pytest

from app.store import packing, screenings
from tests.api.test_conduct import bid, results
from tests.api.test_screenings import LATER, screen
from tests.support.requests import START, by_hand, column, ok, post_run, refused, unit
from tests.support.stored import DAY

SUMMARY = "/v1/screenings/summary"


def summary(client, **query):
    return ok(client.get(SUMMARY, params=query))["units"]


def test_each_unit_is_summed_over_the_period_asked(client):
    post_run(client, by_hand(storage=[unit(initial_soc=0.5)]))
    # Half full, the ceilings are 32.5 and 37.5 $/MWh in the first hour, and 0 in the second.
    results(
        client,
        bid(0.5, (-100, 0, 22), (0, 60, 40)),
        bid(0.5, (0, 140, 0), at=LATER, dispatch_minutes=30),
        bid(0.5, at="2026-01-11T00:00:00Z"),
        bid(0.5, storage_id="=stranger"),
        withholding_threshold={"mw": 50},
    )
    stranger, bess = summary(client)
    assert bess == {
        **{"system_id": "inline", "storage_id": "bess"},
        **{"first_at": START, "last_at": "2026-01-11T00:00:00Z"},
        **{"bids_screened": 3, "bids_over_ceiling": 1, "bids_without_ceiling": 1},
        **{"share_over_ceiling": 0.5, "largest_excess": pytest.approx(7.5, abs=0.01)},
        **{"withheld_mwh": 40 + 60 / 2, "bids_of_unknown_withholding": 0},
        # The run expects 25 $/MWh, at which the default bid of 27.5 buys 50 MW and 22 does not.
        "forgone_charge_mwh": 50,
        **{"bids_with_soc_disagreement": 0, "bids_with_findings": 1},
        **{"largest_price_impact": None, "largest_cost_impact": None},
    }
    assert (stranger["system_id"], stranger["share_over_ceiling"]) == (None, None)
    assert column(summary(client, to=LATER, system_id="inline"), "withheld_mwh") == [40]
    assert column(summary(client, **{"from": LATER}), "withheld_mwh") == [30]
    assert summary(client, storage_id="=stranger") == [stranger]
    assert summary(client, storage_id="other") == []
    assert "to" in refused(client.get(SUMMARY, params={"from": LATER, "to": START}))

    text = client.get(SUMMARY, headers={"Accept": "text/csv"}).text
    assert text == client.get(SUMMARY, params={"format": "csv"}).text
    first, second = csv.DictReader(io.StringIO(text))
    assert list(second) == list(bess)
    assert (first["storage_id"], float(second["withheld_mwh"])) == ("'=stranger", 70)


def test_a_bid_that_is_screened_again_counts_once(client):
    post_run(client, by_hand())
    over = bid(0.5, (0, 60, 40))
    first = ok(screen(client, over), 201)["id"]
    results(client, over, threshold={"adder": 10})

    def figures(**query):
        [found] = summary(client, **query)
        names = "bids_screened", "bids_over_ceiling", "withheld_mwh", "bids_with_soc_disagreement"
        return [found[name] for name in names]

    assert figures() == [1, 0, 40, 1]
    assert figures(repeats="all") == [2, 1, 80, 2]
    assert figures(screening_id=[first, "unknown"]) == [1, 1, 40, 1]


def test_bids_that_the_first_release_screened_count_with_their_excess(database, client):
    row = {"storage_id": "bess", "system_id": "inline", "at": DAY, "verdict": "exceeds_ceiling"}
    row["result"] = packing.deflate(packing.to_json({"max_excess": 12.5}))
    with database.write() as connection:
        screenings.add(connection, "old", "monitor", {}, [row])
    [found] = summary(client)
    assert (found["largest_excess"], found["bids_of_unknown_withholding"]) == (12.5, 1)
