"""Runs that release 0.1.0 stored lack the newer fields, and must serve the monitor all the same."""

import pytest

from tests.api.test_conduct import bid, codes, results
from tests.api.test_explanations import explained, others, uses
from tests.release.databases import KEYS, load
from tests.support.requests import bearer, ok


def test_its_runs_are_screened_cleared_summarised_and_explained(make_client, tmp_path):
    client = make_client(load("0.1.0", "sqlite", f"sqlite:///{tmp_path}/old.db"))
    client.headers.update(bearer(KEYS["monitor"]))
    [old] = ok(client.get("/v1/screenings/summary"))["units"]
    assert (old["bids_screened"], old["bids_over_ceiling"], old["bids_without_ceiling"]) == (
        3,
        1,
        1,
    )
    assert old["largest_excess"] > 800

    # The run in force is `by_hand`, which starts empty. Load is 100 MW, at 10 + 0.1 x $/MWh.
    full = bid(1, (0, 50, 900), system_id="inline")
    [found] = results(client, full, impact_test={}, dispatch_minutes=15)
    assert (found["withheld_mw"], codes(found)) == (150, ["mw_withheld", "soc_disagrees"])
    assert found["impact"]["submitted"] == {"price": 20, "output_mw": 0}

    why = explained(client, 0.1, system_id="inline")
    assert uses(why) == [("17:00", "discharge", pytest.approx(1), pytest.approx(37.5, abs=0.01))]
    assert others(explained(client, 0.1, system_id="east")) == {}
