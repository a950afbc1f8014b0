"""The back-test on a node's own prices."""

from types import SimpleNamespace

import numpy as np
import orjson
import pytest
from pydantic import ValidationError

from app.price_example import example_price_history
from app.pricing.schema.issues import describe
from app.pricing.schema.price_history import PriceHistory
from app.pricing.schema.storage import StorageUnit
from app.pricing.spreads.past import Past
from app.pricing.spreads.trading import Trader
from app.pricing.units import Units
from app.studies.example import example_studies
from app.studies.report import render
from app.studies.requests import model_of
from app.studies.running import jobs
from app.studies.simulation.day_ahead_rules import factor_for
from app.studies.simulation.fleet import Bids, Fleet

UNIT = {"id": "unit", "power_mw": 1, "energy_mwh": 2, "efficiency": 1, "marginal_cost": 0}


def study(prices, **more):
    return {"kind": "backtest", "prices": prices, "unit": UNIT | {"initial_soc": 0}} | more


def result_of(body):
    request, count = orjson.dumps(body), model_of(body).model_validate(body).parts
    parts = [jobs.run_part(request, index) for index in range(count)]
    return orjson.loads(jobs.combine(request, parts))


def rows(result, name, key):
    [table] = [each for each in result["tables"] if each["name"] == name]
    return {row[key]: row for row in table["rows"]}


def test_days_that_repeat_by_hand():
    """Each day the unit buys 2 MWh at 10 and sells them at 50, and the rule asks 1.1 × 50."""
    day = [30] * 2 + [10] * 7 + [30] * 6 + [50] * 7 + [30] * 2
    prices = example_price_history() | {"day_ahead": day * 55, "real_time": day * 55}
    result = result_of(study(prices, play_from="2025-01-16T00:00:00-05:00"))
    policies = rows(result, "policies", "policy")
    for name in ("perfect_foresight", "price_model", "latest_spread", "day_ahead"):
        assert policies[name]["profit"] == pytest.approx(40 * 80, abs=0.01)
    # It fills up at 30 in the first two hours, never sells, and ends with energy worth 30.
    assert policies["caiso_style"]["profit"] == pytest.approx(0, abs=0.01)
    ceilings = rows(result, "ceilings", "rule")
    assert ceilings["price_model"]["coverage"] == 1
    assert ceilings["price_model"]["headroom"] == pytest.approx(0, abs=0.01)
    assert ceilings["caiso_style"]["coverage"] == 1
    assert ceilings["caiso_style"]["factor"] == pytest.approx(50 / 55)
    assert len(rows(result, "days", "date")) == 40


def test_the_example_beats_its_three_comparisons():
    result = result_of(example_studies()["price-backtest"])
    share = {name: row["profit_share"] for name, row in rows(result, "policies", "policy").items()}
    others = max(share[name] for name in ("day_ahead", "caiso_style", "caiso_by_hour"))
    assert others < share["price_model"] < 1
    own, _, *rules = rows(result, "ceilings", "rule").values()
    assert own["coverage"] == pytest.approx(0.95, abs=0.04)
    assert own["headroom"] < min(rule["scaled_headroom"] for rule in rules)
    assert f"{share['price_model']:.1%}" in render(result)


def test_later_prices_change_no_earlier_day():
    prices = example_price_history(24)
    dearer = {
        n: prices[n][:-48] + [3 * p for p in prices[n][-48:]] for n in ("day_ahead", "real_time")
    }
    before, after = (
        [row for row in result_of(study(each))["tables"][-1]["rows"] if row["date"] < "2025-01-22"]
        for each in (prices, prices | dearer)
    )
    honest = [
        pair for pair in zip(before, after, strict=True) if "foresight" not in pair[0]["policy"]
    ]
    assert len(honest) == 15
    assert all(one == other for one, other in honest)


def test_following_targets_earns_what_clearing_the_offer_curves_does():
    past = Past.of(PriceHistory.model_validate(example_price_history(2, 15)))
    real = {"charge_taper_soc": 0.7, "discharge_taper_soc": 0.4, "self_discharge_per_hour": 0.02}
    sizes = {"efficiency": 0.9, "marginal_cost": 5, "initial_soc": 0.5, "min_soc": 0.1}
    trader, count = Trader(past, StorageUnit(**UNIT | real | sizes)), len(past)
    values = -np.sort(-np.random.default_rng(0).uniform(0, 70, (count, 10)))
    found = trader.profits(trader.targets(values.repeat(4, axis=1), slice(None)), 0)

    units = Units.of([trader.unit], [past.time_of(step) for step in range(count + 1)], 2000)
    case = SimpleNamespace(units=units, hours=np.full(count, 0.25))
    fleet, earned = Fleet.first(case), []
    for price, *bids in zip(past.real_time, *trader.bids(values), strict=True):
        mw, asked = fleet.offers(Bids.equal(case, *bids))
        output = (mw * np.where(mw > 0, price > asked, price < asked)).sum(axis=2)
        earned.append(0.25 * (price * output - 5 * output.clip(0)).item())
        fleet = fleet.after(output)
    assert np.count_nonzero(earned) > count / 2
    assert found[:-1] == pytest.approx(earned[:-1], abs=1e-9)


def test_a_rule_is_scaled_only_where_it_is_positive():
    rule, truthful = np.array([10.0, 10, 10, -5]), np.array([[10.0], [20], [30], [-9]])
    assert factor_for(rule, truthful, 0.625) == 2


@pytest.mark.parametrize(
    ("more", "field"),
    [
        ({"play_from": "2025-01-05T00:00:00Z"}, "play_from"),
        ({"play_from": "2025-03-01T00:00:00Z"}, "play_from"),
        ({"prices": example_price_history(16)}, "prices"),
        ({"unit": UNIT | {"initial_soc": 0, "end_soc_min": 0.5}}, "unit.end_soc_min"),
        ({"unit": UNIT | {"initial_soc": 0, "available_mw": [1]}}, "unit.available_mw"),
    ],
)
def test_refusals_name_the_field(more, field):
    body = study(example_price_history()) | more
    with pytest.raises(ValidationError) as refusal:
        model_of(body).model_validate(body)
    assert describe(refusal.value.errors())[0].field == field
