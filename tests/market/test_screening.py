from itertools import pairwise
from random import Random

import pytest

from app.market.rules import MarketRules
from app.market.screening import ConductThreshold, SubmittedStep, count_faults, screen
from tests.market.positions import position, random_position, rows

# Half full, the ceiling is 10 from -100 to -50 MW, then 20, 30 and 40 for each 50 MW.
HALF = position([40, 30, 20, 10], 0.5)


def check(steps, at=HALF, rules=None, **threshold):
    curve = [SubmittedStep(mw_from=left, mw_to=right, price=price) for left, right, price in steps]
    allowance = ConductThreshold(**threshold) if threshold else None
    terms = curve, at, rules or MarketRules(), allowance
    finding = screen(*terms)
    assert count_faults(*terms) == len(finding["faults"])
    return finding


def test_a_curve_at_its_ceilings_passes_unchanged():
    steps = [(-100, -50, 10), (-50, 0, 20), (0, 50, 30), (50, 100, 40)]
    finding = check(steps)
    assert (finding["verdict"], rows(finding["mitigated_curve"])) == ("pass", steps)


def test_only_the_mw_of_a_step_that_are_over_their_own_ceiling_are_at_fault():
    finding = check([(-100, 0, 5), (0, 80, 35)])
    assert finding["faults"] == [
        {
            **{"step": 1, "side": "discharge", "mw_from": 0, "mw_to": 50},
            **{"price": 35, "ceiling": 30, "allowed": 30, "excess": 5},
        }
    ]
    assert (finding["mw_at_fault"], finding["max_excess"]) == (50, 5)
    assert rows(finding["mitigated_curve"]) == [(-100, 0, 5), (0, 50, 30), (50, 80, 35)]


def test_a_step_across_zero_meets_the_charge_ceilings_too():
    finding = check([(-70, 20, 25)])
    assert [(f["side"], f["mw_from"], f["excess"]) for f in finding["faults"]] == [
        ("charge", -70, 15),
        ("charge", -50, 5),
    ]
    assert rows(finding["mitigated_curve"]) == [(-70, -50, 10), (-50, 0, 20), (0, 20, 25)]


def test_mw_beyond_the_energy_held_cannot_escape():
    finding = check([(0, 500, 41)], at=position([40, 30], 0))
    assert (finding["mw_at_fault"], finding["max_excess"]) == (500, 1)
    assert [warning["code"] for warning in finding["warnings"]] == ["beyond_reach"]


@pytest.mark.parametrize("price", [1, 900])
def test_a_curve_left_with_more_steps_than_the_rules_allow_says_so(price):
    apart = [(0, 10, price), (20, 30, price), (40, 50, price)]
    for most, codes in ((2, ["too_many_steps"]), (3, [])):
        finding = check(apart, rules=MarketRules(max_steps=most))
        assert len(finding["mitigated_curve"]) == 3
        assert [warning["code"] for warning in finding["warnings"]] == codes


@pytest.mark.parametrize(
    ("prices", "words"),
    [
        ((-151, 20), "-151 is under the floor of -150"),
        ((5, 25.5), "25.5 is over the cap of 25"),
        ((5, 20.125), "20.125 is not a multiple of the tick, 0.01"),
        ((5, 5), "must rise strictly"),
        ((-150, 0.1 + 0.2), None),
    ],
)
def test_a_curve_that_breaks_a_rule_on_prices_is_flagged_and_keeps_its_verdict(prices, words):
    rules = MarketRules(price_floor=-150, price_cap=25, price_tick=0.01, rising="strictly")
    finding = check([(-50, 0, prices[0]), (0, 50, prices[1])], rules=rules)
    assert finding["verdict"] == "pass"
    found = [(each["code"], words in each["message"]) for each in finding["warnings"]]
    assert found == ([("breaks_market_rules", True)] if words else [])


def test_an_edge_missed_by_a_rounding_error_is_no_fault():
    assert check([(0, 50 - 1e-7, 30), (50 - 1e-7, 100, 40)])["verdict"] == "pass"
    assert check([(0, 49.99, 30), (49.99, 100, 40)])["mw_at_fault"] == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("ceiling", "threshold", "allowed"),
    [
        (30, {"percent": 10, "adder": 100}, 33),
        (30, {"percent": 300, "adder": 25}, 55),
        (0, {"percent": 300, "adder": 25}, 0),
        (0, {"adder": 25}, 25),
        (-20, {"percent": 50, "adder": 100}, -10),
        (-20, {"percent": 50, "adder": 4}, -16),
        (-20, {"percent": 0}, -20),
    ],
)
def test_the_threshold_is_the_lower_allowance_and_never_negative(ceiling, threshold, allowed):
    at = position([ceiling], 1)
    assert check([(0, 10, allowed)], at, **threshold)["verdict"] == "pass"
    over = check([(0, 10, allowed + 0.01)], at, **threshold)
    assert over["faults"][0]["allowed"] == pytest.approx(allowed)
    assert rows(over["mitigated_curve"]) == [(0, 10, ceiling)]


def test_any_mitigated_curve_rises_passes_and_raises_no_price():
    random = Random(3)
    mitigated = 0
    for _ in range(400):
        at = random_position(random)
        rules = random.choice([MarketRules(), MarketRules(max_steps=4, price_tick=0.01)])
        edges = sorted(random.sample(range(-300, 300), random.randint(2, 8)))
        steps = [(left, right, random.uniform(-200, 150)) for left, right in pairwise(edges)]
        steps = [step for step in steps if random.random() < 0.9]
        finding = check(steps, at, rules, adder=3)
        if finding["verdict"] == "pass":
            continue
        mitigated += 1
        curve = rows(finding["mitigated_curve"])
        assert check(curve, at, rules, adder=3)["verdict"] == "pass"
        assert all(a[2] <= b[2] and a[1] <= b[0] for a, b in pairwise(curve))
        assert sum(b - a for a, b, _ in curve) == pytest.approx(sum(b - a for a, b, _ in steps))
        for left, right, price in curve:
            assert all(price <= p + 1e-6 for a, b, p in steps if a < right and left < b)
    assert mitigated > 100
