"""A run made from prices has curves, but no schedule and no generators."""

import pytest

from app.price_example import example_price_run
from tests.api.test_conduct import bid, codes, results
from tests.api.test_explanations import explained, others
from tests.market.positions import rows
from tests.support.requests import ok

NIGHT = "2026-01-15T03:00:00-05:00"


@pytest.fixture
def run(sqlite_client):
    request = example_price_run()
    request["storage"][0] |= {"id": "bess", "available_mw": [0] * 3 + [50] * 21}
    return ok(sqlite_client.post("/v1/price-runs", json=request), 201)


def test_look_ups_and_screenings_work_and_say_what_needs_a_dispatch(sqlite_client, run):
    given = ok(sqlite_client.get("/v1/storage/bess/bids", params={"at": NIGHT, "soc": 0.5}))
    [unknown] = ok(sqlite_client.get("/v1/systems/inline/bids", params={"at": NIGHT}))["bids"]
    assert (codes(given), codes(unknown)) == ([], ["no_schedule"])
    assert unknown["offer_curve"] == given["offer_curve"]

    default, dodge = results(
        sqlite_client,
        bid(0.5, *rows(given["offer_curve"]), at=NIGHT),
        bid(0.1, (-50, 0, -100), (0, 10, 1999), at=NIGHT),
        impact_test={},
    )
    assert (default["verdict"], codes(default)) == ("pass", ["no_impact_test"])
    assert (dodge["verdict"], dodge["impact"]) == ("exceeds_ceiling", None)
    # 20 MWh deliver 18 MW for the hour, and the night is the time to charge.
    assert (dodge["withheld_mw"], dodge["forgone_charge_mw"]) == (8, 50)
    assert dodge["at_measured_soc"]["soc"] == 0.5


def test_an_explanation_names_the_margin_and_what_expectation_adds(sqlite_client, run):
    [node] = run["nodes"]
    found = explained(sqlite_client, 0.05, at=NIGHT)
    assert others(found)["coverage"] == pytest.approx(node["ceiling_margin"][3], abs=1e-3)
    assert found["basis"] == "expected" and "expectation" in others(found)
    starts = [interval["start"] for interval in run["intervals"]]
    expected = dict(zip(starts, node["expected_price"], strict=True))
    assert found["uses"]
    for use in found["uses"]:
        assert use["price"] == pytest.approx(expected[use["start"]], abs=1e-3)

    last = explained(sqlite_client, 0.05, at=starts[-1])
    assert others(last).keys() == {"after_horizon", "coverage"}
