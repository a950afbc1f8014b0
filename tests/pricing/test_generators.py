"""Generators' measurements, and offers that differ by interval. Each case is worked by hand."""

import numpy as np
import pytest
from pydantic import ValidationError

from app.pricing.prepare import prepare
from app.pricing.schema.issues import describe
from app.pricing.schema.request import RunRequest
from tests.pricing.cases import battery, curve, generator, run, simple, system

PEAKER = generator(0, 90, name="peaker")


def approx(expected):
    return pytest.approx(expected, abs=1e-3)


def offer(*steps, **more):
    return {"kind": "step_offer", "steps": list(steps), **more}


def beside_a_peaker(own, load, **more):
    """The output of one generator, and the run's warnings."""
    request = simple(load, generators=[own, PEAKER], include_generators=True, **more)
    result = run(request | {"storage": [battery(available_mw=0)], "publish": False})
    warnings = {each["code"]: each["message"] for each in result["warnings"]}
    return result["generators"][0]["output_mw"], warnings


@pytest.mark.parametrize("cost", [generator(0, 95)["cost"], offer([300, 95], [500, 99])])
def test_a_generator_below_its_minimum_runs_at_what_is_available(cost):
    """It is dearer than the peaker, so it runs only as far as it must."""
    own = {"id": "cc", "min_mw": 200, "max_mw": 500, "cost": cost, "available_mw": [80, 160, 500]}
    output, warnings = beside_a_peaker(own, [600] * 3)
    assert output == approx([80, 160, 200])
    assert list(warnings) == ["generator_below_minimum"]
    assert "'cc'" in warnings["generator_below_minimum"]


@pytest.mark.parametrize(
    ("initial", "expected"), [(50, [110, 170, 200, 200]), (-0.4, [60, 120, 180, 200])]
)
def test_a_starting_generator_rises_to_its_minimum_at_its_ramp_limit(initial, expected):
    own = generator(0, 95, min_mw=200, ramp_mw_per_hour=60, initial_mw=initial)
    output, warnings = beside_a_peaker(own, [600] * 4)
    assert output == approx(expected)
    assert list(warnings) == ["generator_below_minimum"]


def test_a_cheap_generator_passes_its_minimum_no_faster_than_its_ramp_limit():
    own = generator(0, 5, min_mw=200, ramp_mw_per_hour=60, initial_mw=50)
    assert beside_a_peaker(own, [600] * 4)[0] == approx([110, 170, 230, 290])


@pytest.mark.parametrize(
    "reading", [{"available_mw": [300.4, 300]}, {"ramp_mw_per_hour": 1, "initial_mw": 310}]
)
def test_a_reading_over_the_nameplate_is_held_to_it(reading):
    output, warnings = beside_a_peaker(generator(0, 0, name="pv", max_mw=300, **reading), [600] * 2)
    assert output == approx([300, 300])
    assert list(warnings) == ["above_nameplate"]
    assert "'pv'" in warnings["above_nameplate"]


def test_rounding_noise_gets_no_warning():
    own = generator(0, 0, min_mw=100, max_mw=300, available_mw=[300 + 1e-9, 100 - 1e-9])
    assert beside_a_peaker(own, [600] * 2) == (approx([300, 100]), {})


def test_each_interval_is_priced_by_its_own_offer():
    """The second offer ends at 150 MW, so the peaker sets that price."""
    offers = [offer([100, 10], [400, 20]), offer([150, 20], no_load_cost=7), None]
    own = generator(0, 55, max_mw=400, cost_by_interval=offers)
    request = simple([200] * 3, generators=[own, PEAKER], unit={"available_mw": 0})
    result = run(request)
    assert system(result, "energy_price") == approx([20, 90, 55])
    assert result["system_cost"] == approx((1000 + 2000) + (7 + 3000 + 4500) + 11000)
    # The two steps at 20 $/MWh share a block: the others are 10, no load, 55 and the peaker.
    assert len(prepare(RunRequest.model_validate(request)).case.blocks.generator) == 5


def test_stored_energy_is_valued_by_the_later_offer():
    """Of the second hour's 300 MW, the last 100 cost 70 $/MWh and the rest 40."""
    own = generator(0, 10, cost_by_interval=[None, offer([200, 40], [1000, 70])])
    assert curve(run(simple(generators=[own])), 0) == approx([70, 70, 40, 40])


def test_offers_by_interval_cost_what_one_generator_for_each_interval_costs():
    rng = np.random.default_rng(5)
    offers = [
        offer(*zip([100, 250, 400], np.sort(rng.choice([10, 20, 35, 60], 3)).tolist(), strict=True))
        for _ in range(5)
    ]
    derates = [400, 400, 180, 400, 300]
    own = {"id": "g", "min_mw": 30, "max_mw": 400}
    apart = [
        own | {"id": f"g{t}", "cost": cost, "available_mw": (np.eye(5)[t] * derates).tolist()}
        for t, cost in enumerate(offers)
    ]
    together = [own | {"cost": offers[0], "cost_by_interval": offers, "available_mw": derates}]
    one, other = (
        run(simple([120, 380, 300, 90, 420], std=15, generators=[*fleet, PEAKER]))
        for fleet in (together, apart)
    )
    assert one["system_cost"] == pytest.approx(other["system_cost"], rel=1e-7)
    assert curve(one, 0) == approx(curve(other, 0))


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"available_mw": 300_000}, "available_mw", "twice the rating of 'g'"),
        ({"ramp_mw_per_hour": 5, "initial_mw": 300_000}, "initial_mw", "in MW"),
        ({"cost_by_interval": [None]}, "cost_by_interval", "Has 1 entries, not 2"),
        (
            {"cost_by_interval": [None, offer([100, 30], [200, 20])]},
            "cost_by_interval[1].steps[1]",
            "not convex",
        ),
        (
            {"min_mw": 50, "cost_by_interval": [offer([20, 30]), None]},
            "cost_by_interval[0]",
            "below min_mw",
        ),
    ],
)
def test_nonsense_is_refused(changes, field, words):
    with pytest.raises(ValidationError) as refusal:
        RunRequest.model_validate(simple(generators=[generator(0, 10, **changes)]))
    [issue] = describe(refusal.value.errors())
    assert issue.field == f"generators[0].{field}"
    assert words in issue.message
