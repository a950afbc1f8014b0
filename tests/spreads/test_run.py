"""A price run's curves and ceilings."""

import numpy as np
import pytest
from pydantic import TypeAdapter, ValidationError

from app.exports.dispatch_shape import as_dispatch_run
from app.price_example import example_price_model, example_price_run
from app.pricing.schema.issues import describe
from app.pricing.schema.price_result import PriceRunResult
from app.pricing.schema.price_run import PriceRunRequest
from app.pricing.schema.result import PricingResult
from tests.spreads.support import (
    UNIT,
    WORTHLESS,
    best_profit,
    certain_model,
    codes,
    curves,
    priced,
    request,
)


def example(**node):
    body = example_price_run()
    body["nodes"][0] |= node
    return body


def test_certain_prices_by_hand():
    """One MWh can be sold in each hour: the first at 50, and the second at 30."""
    run = priced(request([10, 50, 30], {"terminal": WORTHLESS}, segments=2))
    assert curves(run).tolist() == [[50, 30], [30, 0], [0, 0]]
    assert run["nodes"][0]["expected_price"] == [10, 50, 30]


@pytest.mark.parametrize("more", [{}, {"self_discharge_per_hour": 0.05}])
def test_curves_are_those_of_the_tree_of_prices(more):
    day_ahead, model = np.array([30.0, 22, 45, 60, 35]), example_price_model()
    unit = {"efficiency": 0.9, "marginal_cost": 5, "terminal": WORTHLESS} | more
    node = {"price_model": model, "latest_spread": 40}
    run = priced(request(day_ahead.tolist(), unit, node, segments=50))
    found = curves(run)[0].reshape(5, -1).mean(axis=1)

    transitions = np.array(model["transitions"])
    prices = day_ahead[:, None] + np.hypot(day_ahead, 20)[:, None] * [-0.3, 0, 1.8]
    # 40 $/MWh is 1.1 scales, which is a spike. The bid values energy from the second hour on.
    second = transitions[2] @ transitions
    socs = np.linspace(0, 2, 6)
    profits = [best_profit(prices[1:], transitions, second, UNIT | unit, soc) for soc in socs]
    assert found == pytest.approx(np.diff(profits) / np.diff(socs), abs=0.05)
    assert run["nodes"][0]["expected_price"][1] == pytest.approx(second @ prices[1], abs=1e-4)


def test_the_latest_spread_moves_the_first_bids_and_fades():
    low, high = (curves(priced(example(latest_spread=spread))) for spread in (-20, 100))
    assert (high[0] > low[0] + 0.5).all()
    assert high[20] == pytest.approx(low[20], abs=0.05)


def test_energy_keeps_its_value_after_the_horizon():
    """The day repeats: what is left at midnight saves buying at 20, but not at 50."""
    day = [20] * 12 + [50] * 12
    assert curves(priced(request(day)))[-1] == pytest.approx(20)
    published = {"later_day_ahead": [90, 70, 20, 20]}
    assert curves(priced(request(day, node=published, segments=2)))[-1] == pytest.approx([90, 70])


def test_a_short_horizon_is_continued_by_the_typical_day():
    model = certain_model(typical_day_ahead=[40, 100] + [10] * 22)
    run = priced(request([40], node={"price_model": model}, segments=2))
    assert curves(run)[0] == pytest.approx([100, 10])
    assert "short_day_ahead" in codes(run)


def test_a_ceiling_adds_the_margin_of_its_lead_and_coverage():
    """The scale of a flat 15 $/MWh is 25, and the margin goes from 0.3 to 0.4 in twelve hours."""
    unit = {"efficiency": 0.8, "marginal_cost": 5}
    run = priced(request([15] * 24, unit))
    margin = 25 * np.minimum(0.3 + np.arange(24) / 120, 0.4)
    assert run["nodes"][0]["ceiling_margin"] == pytest.approx(margin, abs=1e-4)
    value = curves(run) + margin[:, None]
    assert curves(run, "discharge_ceiling") == pytest.approx(5 + value / 0.8, abs=1e-3)
    assert curves(run, "charge_ceiling") == pytest.approx(0.8 * value, abs=1e-3)
    looser = priced(request([15] * 24, unit, ceiling_coverage=0.725))
    assert looser["nodes"][0]["ceiling_margin"] == pytest.approx(margin / 2, abs=1e-4)


def test_ceilings_end_on_their_own_terminal_curve():
    unit = {"terminal": {"curve": [20], "ceiling_curve": [200]}}
    run = priced(request([15], unit, segments=1))
    assert (curves(run).item(), curves(run, "charge_ceiling").item()) == (20, 200)


def test_an_interval_is_valued_in_the_models_own_steps():
    node = {"price_model": example_price_model() | {"interval_minutes": 15}}
    hourly = priced(request([20, 60, 30], node=node))
    fine = priced(request(np.repeat([20, 60, 30], 4).tolist(), node=node, interval_minutes=15))
    mixed = priced(request([20, 20, 60, 30], node=node, interval_minutes=[15, 45, 60, 60]))
    assert curves(hourly) == pytest.approx(curves(fine)[3::4])
    assert curves(hourly) == pytest.approx(curves(mixed)[1:])


def test_a_step_shorter_than_the_models_moves_the_chain_less():
    node = {"price_model": example_price_model(), "latest_spread": 50}
    run = priced(request([15], node=node, interval_minutes=15))
    chances = 0.25 * np.array([0.05, 0.55, 0.4]) + [0, 0, 0.75]
    assert run["nodes"][0]["expected_price"] == [pytest.approx(15 + 25 * chances @ [-0.3, 0, 1.8])]
    assert "coarse_model" in codes(run)


def test_prices_not_yet_known_age_the_last_that_is():
    recent = {"day_ahead": [15] * 7, "real_time": [15] * 5 + [65, None]}
    node = {"price_model": example_price_model(), "latest_spread": None, "recent_prices": recent}
    late = priced(request([15] * 24, node=node))["nodes"][0]
    prompt = priced(request([15] * 25, node=node | {"recent_prices": None, "latest_spread": 50}))
    assert late["expected_price"] == pytest.approx(prompt["nodes"][0]["expected_price"][1:])
    # The six spreads known average a third of a scale, which widens the margin by two thirds.
    widened = np.multiply(prompt["nodes"][0]["ceiling_margin"][1:], 5 / 3)
    assert late["ceiling_margin"] == pytest.approx(widened, abs=1e-3)


def test_outages_and_awards_reach_the_curves():
    out = {"available_discharge_mw": [1, 0, 1], "terminal": WORTHLESS}
    assert curves(priced(request([10, 50, 30], out, segments=2)))[0].tolist() == [30, 0]
    award = {"end_soc_min": [0.5, 0, 0], "terminal": WORTHLESS}
    run = priced(request([10, 50, 30], award, segments=2))
    assert curves(run)[0].tolist() == [2050, 30]
    assert curves(run, "discharge_bid")[0].tolist() == [2000, 30]


def test_a_discharge_limit_is_priced_at_the_sale_that_it_prevents():
    limit = [{"until": "2026-01-15T03:00:00-05:00", "mwh": 1}]
    unit = {"initial_soc": 1, "terminal": WORTHLESS, "discharge_limits": limit}
    run = priced(request([10, 50, 30], unit, segments=2))
    prices = [each["discharge_limit_price"] for each in run["storage"][0]["intervals"]]
    assert prices == pytest.approx([30] * 3, abs=0.05)
    assert curves(run, "discharge_bid")[0] == pytest.approx([50, 30], abs=0.05)
    limit[0]["mwh"] = 5
    assert curves(priced(request([10, 50, 30], unit, segments=2))).tolist()[0] == [50, 30]


def test_each_unit_is_valued_at_its_own_node():
    body = request([10, 50, 30], {"terminal": WORTHLESS}, segments=2)
    body["nodes"] += [body["nodes"][0] | {"id": "dear", "day_ahead": [10, 80, 60]}]
    buses = ["dear", "node"] * 10
    body["storage"] = [body["storage"][0] | {"id": f"u{i}", "bus": b} for i, b in enumerate(buses)]
    run = priced(body)
    assert [curves(run, unit=u)[0].tolist() for u in range(20)] == [[80, 60], [50, 30]] * 10
    assert [node["id"] for node in run["nodes"]] == ["node", "dear"]


def test_auto_segments_put_an_edge_where_the_value_steps():
    unit = {"power_mw": 0.66, "terminal": WORTHLESS}
    run = priced(request([10, 50], unit, segments="auto"))
    edges, values = curves(run, "soc_to")[0], curves(run)[0]
    assert values.tolist() == [50 if edge <= 0.33 else 0 for edge in edges]
    assert 0.33 in edges


def test_the_answer_has_its_own_shape_and_can_take_a_dispatch_runs():
    run = priced(example())
    assert TypeAdapter(PriceRunResult).validate_python(run) == run
    assert codes(run) == ["no_dispatch"]
    shaped = as_dispatch_run(run)
    TypeAdapter(PricingResult).validate_python(shaped)
    assert codes(shaped) == ["price_run", "no_dispatch"]
    assert curves(shaped).tolist() == curves(run).tolist()


@pytest.mark.parametrize(
    ("node", "more", "code"),
    [
        ({"latest_spread": None}, {}, "spread_unknown"),
        (
            {"latest_spread": None, "recent_prices": {"day_ahead": [20], "real_time": [25]}},
            {},
            "few_recent_prices",
        ),
        ({"later_day_ahead": [4000]}, {}, "prices_beyond_limits"),
        ({}, {"unit": {"energy_mwh": 100}}, "long_duration"),
        ({}, {"ceiling_coverage": 0.999}, "few_calibration_days"),
        ({"price_model": certain_model(fitted_until="2026-02-01T00:00Z")}, {}, "model_saw_horizon"),
        ({"price_model": certain_model(fitted_until="2024-02-01T00:00Z")}, {}, "old_model"),
    ],
)
def test_warnings(node, more, code):
    assert codes(priced(request([20] * 24, node=node, **more))) == ["no_dispatch", code]


def test_a_segment_that_hides_a_spike_is_pointed_out():
    """Half of the one segment is worth 900 $/MWh, and half nothing."""
    body = request([10, 900], {"terminal": WORTHLESS}, segments=1)
    assert "as much as 450 $/MWh" in priced(body)["warnings"][-1]["message"]
    for segments in (2, "auto"):
        assert "coarse_segments" not in codes(priced(body | {"segments": segments}))


def model_with(**changes):
    return {"price_model": example_price_model() | changes}


@pytest.mark.parametrize(
    ("body", "field"),
    [
        (request([20], {"bus": "elsewhere"}), "storage[0].bus"),
        (request([20], {"end_soc_min": [0, 0]}), "storage[0].end_soc_min"),
        (request([20], interval_minutes=[60, 60]), "interval_minutes"),
        (request([20] * 15, interval_minutes=1440), "interval_minutes"),
        (request([20], ceiling_coverage=95), "ceiling_coverage"),
        (
            request([20], node={"recent_prices": {"day_ahead": [1], "real_time": [1]}}),
            "nodes[0].latest_spread",
        ),
        (
            request([20], node=model_with(transitions=[[1, 0, 0], [1, 1, 0], [1, 0, 0]])),
            "nodes[0].price_model.transitions[1]",
        ),
        (
            request([20], node=model_with(transitions=[[1], [1], [1]])),
            "nodes[0].price_model.transitions[0]",
        ),
        (
            request([20], node=model_with(interval_minutes=7)),
            "nodes[0].price_model.interval_minutes",
        ),
    ],
)
def test_refusals_name_the_field(body, field):
    with pytest.raises(ValidationError) as refusal:
        PriceRunRequest.model_validate(body)
    assert describe(refusal.value.errors())[0].field == field


def test_hours_follow_the_clock_when_it_changes():
    """02:00 is skipped on this day, so the hour after 01:00 has the typical price of 03:00."""
    model = certain_model(typical_day_ahead=[10, 10, 500, 80] + [10] * 20)
    start = {"start": "2026-03-08T01:00:00-05:00", "segments": 2}
    run = priced(request([10], {"charge_power_mw": 0.5}, {"price_model": model}, **start))
    assert curves(run)[0] == pytest.approx([80, 10])
