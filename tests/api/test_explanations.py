import pytest

from tests.api.test_conduct import BESS, generator, peak_day
from tests.support.requests import START, by_hand, column, ok, post_run, problem, refused, unit

ROUTE = "/v1/storage/bess/ceilings/explanation"
PARTS = ("stored_value", "losses", "wear", "discharge_limit_price", "price_limit")
LOW = BESS | {"initial_soc": 0.1}
UNCERTAIN = {"model": "gaussian", "std_mw": 40}


def explained(client, soc, **query):
    """Whatever the run, the parts must add up to what it published."""
    found = ok(client.get(ROUTE, params={"at": START, "soc": soc, **query}))
    for side in ("discharge", "charge"):
        published = found["segment"][f"{side}_ceiling"]
        assert sum(found[side][name] for name in PARTS) == pytest.approx(published, abs=1e-4)
    parts = column(found["uses"] + found["other_parts"], "value")
    assert sum(parts) == pytest.approx(found["discharge"]["stored_value"], abs=1e-4)
    assert abs(sum(p["value"] for p in found["other_parts"] if p["kind"] == "rounding")) < 0.06
    return found


def uses(found):
    return [(u["start"][11:16], u["action"], u["mwh"], u["price"]) for u in found["uses"]]


def others(found):
    return {p["kind"]: p["value"] for p in found["other_parts"] if p["kind"] != "rounding"}


def near(*numbers):
    return [pytest.approx(number, abs=0.02) for number in numbers]


def test_wear_losses_and_the_peak_that_sets_the_value(sqlite_client):
    run = post_run(sqlite_client, peak_day(LOW))
    found = explained(sqlite_client, 0.05)
    # A stored MWh delivers 0.9 MWh at 400 $/MWh, less 5 of wear.
    assert [found["discharge"][name] for name in PARTS] == near(355.5, 39.5, 5, 0, 0)
    assert [found["charge"][name] for name in PARTS] == near(355.5, -35.55, 0, 0, 0)
    assert uses(found) == [("16:05", "discharge", *near(0.9, 400))]
    assert (found["run_id"], found["uses"][0]["net_load_mw"], others(found)) == (
        run["id"],
        1100,
        {},
    )
    text = " ".join(found["text"])
    for words in ("adds 39.50", "wear adds 5.00", "discharges 0.900 MWh more", "at 400.00 $/MWh"):
        assert words in text


def test_a_unit_that_moves_prices_is_paid_their_mean_in_each_interval(sqlite_client):
    post_run(sqlite_client, by_hand())
    assert uses(explained(sqlite_client, 0.1)) == [("17:00", "discharge", *near(1, 37.5))]

    # Of 40 MWh, the peak takes 10 at 400 $/MWh. Then both hours are at 30.
    flat = {"interval_minutes": 60, "net_load_mw": [500, 1010, 500]}
    post_run(sqlite_client, peak_day(unit(energy_mwh=400, charge_power_mw=0), **flat))
    found = explained(sqlite_client, 0.05)
    assert found["discharge"]["ceiling"] == pytest.approx((10 * 400 + 30 * 30) / 40, abs=0.05)
    assert uses(found)[-1][::3] == ("18:00", *near(30))


@pytest.mark.parametrize("method", ["system", "price_taker"])
def test_energy_that_can_be_bought_before_the_peak_is_worth_the_charge_avoided(
    sqlite_client, method
):
    horizon = {"interval_minutes": 60, "net_load_mw": [900, 500, 1300], "curve_method": method}
    post_run(sqlite_client, peak_day(LOW, **horizon))
    found = explained(sqlite_client, 0.15)
    assert uses(found) == [("17:00", "avoided_charge", *near(1 / 0.9, 30))]
    assert others(found) == {}


def test_the_stressed_case_is_told_from_the_expected_one(sqlite_client):
    calm = {"net_load_mw": [700, 990, 500], "forecast_error": UNCERTAIN}
    post_run(sqlite_client, peak_day(LOW | {"provides_reserve": False}, **calm))
    found = explained(sqlite_client, 0.05)
    assert (found["basis"], others(found)) == ("stressed", {})
    assert found["uses"][0]["net_load_mw"] == pytest.approx(990 + 1.645 * 40, abs=0.1)
    assert uses(found) == [("16:05", "discharge", *near(0.9, 400))]


@pytest.mark.parametrize("units", [1, 2])
def test_every_ceiling_of_a_run_with_reserve_and_real_limits_is_accounted_for(sqlite_client, units):
    real = LOW | {
        "self_discharge_per_hour": 0.01,
        "discharge_taper_soc": 0.3,
        "end_soc_min": [0, 0.15, 0, 0],
        "discharge_limits": [{"until": "2026-01-10T20:00:00Z", "mwh": 60}],
        "terminal": {"target_soc": 0.8, "value": 35},
    }
    horizon = {"interval_minutes": 60, "net_load_mw": [100, 500, 900, 300], "segments": 3}
    storage = [real, LOW | {"id": "other"}][:units]
    post_run(sqlite_client, by_hand(storage=storage, forecast_error=UNCERTAIN, **horizon))
    kinds = set()
    for hour, soc in [(17, 0.1), (17, 0.5), (19, 0.5)]:
        found = explained(sqlite_client, soc, at=f"2026-01-10T{hour}:00:00Z")
        kinds |= others(found).keys()
        assert found["discharge"]["discharge_limit_price"] > 0
    assert {"after_horizon", "soc_limits"} <= kinds <= {"after_horizon", "soc_limits", "reserve"}


def test_a_ceiling_at_the_cap_says_what_the_cap_took_off(sqlite_client):
    dear = [generator("base", 1000, 30)]
    kept = LOW | {"terminal": {"target_soc": 1, "value": 3000}}
    post_run(sqlite_client, peak_day(kept, generators=dear))
    found = explained(sqlite_client, 0.15, at="2026-01-10T17:30:00Z")
    assert (found["uses"], others(found)) == ([], {"after_horizon": 3000})
    assert [found["charge"][name] for name in PARTS] == near(3000, -300, 0, 0, -700)
    assert "the price cap takes off 700.00" in found["text"][1]


def test_what_a_stochastic_curve_owes_to_expectation_is_named(sqlite_client):
    # Even the stressed load stays under 1,000 MW, but a rarer one would not.
    calm = {"net_load_mw": [700, 930, 930], "forecast_error": UNCERTAIN}
    post_run(sqlite_client, peak_day(LOW, curve_method="stochastic", **calm))
    found = explained(sqlite_client, 0.05)
    assert others(found)["expectation"] > 1
    assert (found["basis"], others(found).keys()) == ("expected", {"expectation"})


@pytest.mark.parametrize("units", [1, 2])
def test_a_scenario_explains_a_ceiling_by_a_peak_after_the_horizon(sqlite_client, units):
    # The run ends at 18:00. Each recent day was 1,300 MW from 19:00 to 20:00, give or take.
    days = [500 + 800 * (hour == 3) + 20 * (day - 1) for day in range(3) for hour in range(24)]
    request = peak_day(
        *(LOW | {"id": name, "charge_power_mw": 0} for name in ("bess", "other")[:units]),
        **{"interval_minutes": 60, "net_load_mw": [500, 500], "forecast_error": UNCERTAIN},
        after_horizon={"kind": "recent_days", "interval_minutes": 60, "net_load_mw": days},
        generators=[by_hand()["generators"][0] | {"max_mw": 2000}],
    )
    post_run(sqlite_client, request)
    found = explained(sqlite_client, 0.05)
    assert found["basis"] == "scenario"
    assert abs(others(found).get("approximation", 0)) < 0.02 * found["discharge"]["stored_value"]
    assert {(u["start"][11:16], u["after_horizon"]) for u in found["uses"]} == {("19:00", True)}
    for use in found["uses"]:
        # Marginal cost is 10 + 0.1 x, and the fleet takes up to 100 MW off the net load.
        assert use["price"] == pytest.approx(10 + 0.1 * (use["net_load_mw"] - 50), abs=5)
    assert "from after the run's horizon" in found["text"][2]


def test_the_segment_is_the_one_that_the_mw_reach(sqlite_client):
    post_run(sqlite_client, by_hand())

    def reached(**query):
        return explained(sqlite_client, 0.5, **query)["segment"]["soc_from"]

    assert [reached(mw=mw) for mw in (0, 50, 51, -50, -51, 999)] == [0.25, 0.25, 0, 0.5, 0.75, 0]
    assert reached(mw=100, dispatch_minutes=5) == 0.25


def test_a_run_that_is_no_longer_in_force_or_never_was_can_be_named(sqlite_client):
    what_if = post_run(sqlite_client, by_hand(publish=False))
    problem(sqlite_client.get(ROUTE, params={"at": START}), 404, "nothing_in_force")
    first = post_run(sqlite_client, by_hand(net_load_mw=[100, 400]))
    post_run(sqlite_client, by_hand(net_load_mw=[100, 500]))
    for query, ceiling in [
        ({"run_id": what_if["id"]}, 37.5),
        ({"as_of": first["created_at"]}, 47.5),
    ]:
        assert [explained(sqlite_client, 0.1, **query)["discharge"]["ceiling"]] == near(ceiling)
    named = {"run_id": what_if["id"], "at": START}
    assert "at" in refused(sqlite_client.get(ROUTE, params=named | {"at": "2027-01-01T00:00:00Z"}))
    assert "run_id" in refused(sqlite_client.get(ROUTE.replace("bess", "other"), params=named))
