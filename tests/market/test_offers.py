from itertools import combinations, pairwise
from random import Random

import pytest
from pydantic import ValidationError

from app.market.offers import default_offer
from app.market.rules import MarketRules
from app.market.screening import SubmittedStep, screen
from tests.market.positions import position, random_position, rows

VALUES = [40, 30, 20, 10]


def offer(at, **rules):
    return rows(default_offer(at, MarketRules(**rules))[0])


def codes(at, **rules):
    return [warning["code"] for warning in default_offer(at, MarketRules(**rules))[1]]


def test_steps_are_the_segments_reached_through_each_efficiency():
    # 120 MWh held: 30 and 50 MWh of room take 30/0.8 and 50/0.8 MW, and 20, 50, 50 give half.
    at = position(VALUES, 0.6, charge_efficiency=0.8, discharge_efficiency=0.5, marginal_cost=3)
    assert offer(at) == [(-100, -37.5, 8), (-37.5, 0, 16), (0, 10, 43), (10, 35, 63), (35, 60, 83)]


def test_a_short_interval_reaches_less_and_power_ends_the_curve():
    # In a quarter of an hour, 20 MWh is 80 MW.
    assert offer(position(VALUES, 0.6, minutes=15, power=100)) == [
        (-100, 0, 20),
        (0, 80, 20),
        (80, 100, 30),
    ]


def test_empty_full_and_unavailable_units():
    assert offer(position(VALUES, 0, power=60)) == [(-60, -50, 30), (-50, 0, 40)]
    assert offer(position(VALUES, 1, power=60)) == [(0, 50, 10), (50, 60, 20)]
    assert offer(position(VALUES, 0.5, power=0)) == []


def test_a_soc_on_an_edge_makes_no_sliver():
    curve = offer(position(range(10, 0, -1), 0.3))
    assert [right - left for left, right, _ in curve] == [20] * 10


def test_without_a_soc_the_schedule_is_used():
    assert position(VALUES, None).soc == 0.25


@pytest.mark.parametrize(
    ("soc", "used", "warns"),
    [(0.18, 0.2, True), (0, 0.2, True), (1.04, 0.9, True), (0.2 - 1e-15, 0.2, False)],
)
def test_a_soc_outside_the_limits_is_held_to_them_and_warns_unless_it_is_rounding(soc, used, warns):
    at = position(VALUES, soc, limits=(0.2, 0.9))
    assert at.soc == pytest.approx(used)
    assert codes(at) == ["soc_outside_limits"] * warns


def test_self_discharge_moves_the_soc_before_any_mw_do():
    # Of 120 MWh a quarter is lost, so an idle unit ends at 90 MWh, in the second segment.
    at = position(VALUES, 0.6, physics={"self_discharge_per_hour": 0.25})
    assert offer(at) == [(-110, -60, 10), (-60, -10, 20), (-10, 0, 30), (0, 40, 30), (40, 90, 40)]
    assert at.mw_range == (-110, 90)


@pytest.mark.parametrize(("soc", "mw"), [(0.1, (-80, 25)), (0.5, (-80, 100)), (0.95, (-20, 100))])
def test_power_tapers_near_empty_and_full(soc, mw):
    tapers = {"discharge_taper_soc": 0.4, "charge_taper_soc": 0.8}
    physics = {"power_mw": 100, "charge_power_mw": 80, **tapers}
    at = position(VALUES, soc, minutes=5, power=100, physics=physics)
    at.interval["max_charge_mw"] = 80
    assert (offer(at)[0][0], offer(at)[-1][1]) == mw


def test_a_short_dispatch_reaches_as_far_as_an_interval_of_its_length():
    hourly = position(VALUES, 0.6, power=100, dispatch_minutes=15)
    assert offer(hourly) == offer(position(VALUES, 0.6, minutes=15, power=100))
    assert codes(hourly) == []
    assert codes(position(VALUES, 0.6, minutes=5, dispatch_minutes=15)) == [
        "dispatch_outlasts_interval"
    ]


def test_a_default_bid_that_the_floor_or_cap_cuts_says_so_and_a_rounded_one_does_not():
    at = position(VALUES, 0.5)
    assert codes(at, price_cap=39) == codes(at, price_floor=11) == ["breaks_market_rules"]
    assert codes(at, price_cap=40, price_floor=10) == codes(at, price_tick=7) == []


def test_a_negative_value_lowers_charge_so_that_the_curve_rises_through_zero():
    at = position([-40], 0.5, charge_efficiency=0.5, discharge_efficiency=0.5)
    assert offer(at) == [(-200, 0, -80), (0, 50, -80)]
    assert offer(at, price_tick=1, rising="strictly") == [(-200, 0, -81), (0, 50, -80)]
    assert offer(at, price_tick=1, rising="strictly", price_floor=-60) == [
        (-200, 0, -60),
        (0, 50, -59),
    ]
    assert codes(at) == ["charge_bid_lowered"]


def test_ticks_round_to_the_nearest_unless_that_passes_the_ceiling():
    assert offer(position([30.8], 1, margin=1), price_tick=0.5) == [(0, 200, 31)]
    assert offer(position([30.8], 1, margin=0.1), price_tick=0.5) == [(0, 200, 30.5)]


def test_the_closest_prices_merge_and_stay_under_the_ceiling():
    assert offer(position([90, 32, 30, 0], 1, margin=9), max_steps=3) == [
        (0, 50, 0),
        (50, 150, 31),
        (150, 200, 90),
    ]
    assert offer(position([90, 32, 30, 0], 1), max_steps=3)[1] == (50, 150, 30)
    assert codes(position(VALUES, 1), max_steps=3) == ["steps_merged"]


def test_no_other_merge_loses_less():
    random = Random(1)
    for _ in range(150):
        at, most = random_position(random, 8), random.randint(2, 5)
        full, merged = offer(at), offer(at, max_steps=most)
        ceilings = [band.ceiling for band in at.reachable()]

        def least_loss(first, after, full=full, ceilings=ceilings):
            if full[first][0] < 0 < full[after - 1][1]:
                return float("inf")
            parts = [(right - left, price) for left, right, price in full[first:after]]
            mean = sum(mw * price for mw, price in parts) / sum(mw for mw, _ in parts)
            return sum(mw * (price - min(mean, *ceilings[first:])) ** 2 for mw, price in parts)

        best = min(
            sum(least_loss(*group) for group in pairwise((0, *cuts, len(full))))
            for cuts in combinations(range(1, len(full)), min(most, len(full)) - 1)
        )
        loss = sum(
            (right - left) * (price - next(p for _, end, p in merged if end >= right)) ** 2
            for left, right, price in full
        )
        assert loss == pytest.approx(best, abs=1e-6)


def test_any_default_offer_obeys_its_rules_and_passes_its_own_screening():
    random = Random(2)
    for _ in range(600):
        tick = random.choice([None, 0.01, 5])
        rules = MarketRules(
            max_steps=random.choice([None, 2, 10]),
            price_tick=tick,
            price_floor=random.choice([None, -150, 0]),
            price_cap=random.choice([None, 50]),
            rising=random.choice(["weakly", "strictly"]) if tick else "weakly",
        )
        at = random_position(random)
        curve, full = default_offer(at, rules)[0], offer(at)
        assert len(curve) <= (rules.max_steps or len(full))
        assert (curve[0]["mw_from"], curve[-1]["mw_to"]) == (full[0][0], full[-1][1])
        for left, right in pairwise(curve):
            assert left["mw_to"] == right["mw_from"]
            assert left["price"] <= right["price"]
            assert rules.rising == "weakly" or left["price"] < right["price"]
        for left, right, price in rows(curve):
            assert left < right and not left < 0 < right
            assert rules.price_floor is None or price >= rules.price_floor
            assert rules.price_cap is None or price <= rules.price_cap
            assert tick is None or price / tick == pytest.approx(round(price / tick), abs=1e-6)
        finding = screen([SubmittedStep(**step) for step in curve], at, rules)
        assert (finding["verdict"], finding["warnings"]) == ("pass", [])


@pytest.mark.parametrize(
    ("rules", "fix"),
    [
        ({"rising": "strictly"}, "price_tick: Is required"),
        ({"price_tick": 0.25, "price_cap": 100.1}, "such as 100"),
        ({"price_floor": 5, "price_cap": 5}, "below price_cap"),
    ],
)
def test_rules_that_cannot_be_met_are_refused(rules, fix):
    with pytest.raises(ValidationError, match=fix):
        MarketRules(**rules)
