"""Each of a real battery's limits binds in a case worked by hand, so its test fails without it.

Marginal cost is 10 + 0.1 x. With loads of 100 and 300 MW, free storage would move 100 MWh.
"""

from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from app.pricing import battery as physics
from app.pricing.curves import physics as compiled_physics
from app.pricing.dispatch import terms
from app.pricing.failures import PricingError
from app.pricing.schema.issues import describe
from app.pricing.schema.request import RunRequest
from tests.pricing.cases import (
    battery,
    codes,
    column,
    curve,
    generator,
    run,
    simple,
    stored,
    system,
)
from tests.pricing.test_constraints import approx, within

METHODS = pytest.mark.parametrize("method", ["system", "stochastic"])
TWO_HOURS = "2026-01-10T02:00:00Z"


def near(expected):
    """Within the accuracy of a curve."""
    return pytest.approx(expected, abs=0.05)


@METHODS
def test_self_discharge(method):
    # Of b charged, 0.8 b is left to sell: 20 + 0.1 b = 0.8 (40 - 0.08 b).
    result = run(simple(unit={"self_discharge_per_hour": 0.2}, curve_method=method))
    assert stored(result, "charge_mw")[0] == approx(12 / 0.164)
    assert curve(result, 0) == near(0.8 * (40 - 0.08 * np.array([25, 75, 125, 175])))


@METHODS
def test_discharge_taper(method):
    # Power is 50 MW × e / 200, so a MWh more sells a quarter of itself, at 40 - 0.025 e.
    unit = {"power_mw": 50, "discharge_taper_soc": 1, "initial_soc": 0.5, "charge_power_mw": 0}
    result = run(simple([-100, 300], unit=unit, curve_method=method))
    assert stored(result, "discharge_mw") == approx([0, 25])
    assert curve(result, 0) == near(0.25 * (40 - 0.025 * np.array([25, 75, 125, 175])))


@METHODS
def test_charge_taper(method):
    # Power is 50 MW × (200 - e) / 200, and what is held at the end is worth 100 $/MWh. A MWh more
    # displaces a quarter MWh of charge, whose price is 20 + 0.025 (200 - e).
    unit = {"power_mw": 50, "charge_taper_soc": 0, "terminal": {"curve": [100]}}
    result = run(simple([100, 100], unit=unit, curve_method=method))
    assert stored(result, "charge_mw") == approx([50, 37.5])
    assert curve(result, 0) == near(75 + 0.25 * (20 + 0.025 * np.array([175, 125, 75, 25])))


@METHODS
def test_availability_by_direction(method):
    unit = {"available_charge_mw": [70, 0], "available_discharge_mw": [0, 50]}
    result = run(simple(unit=unit | {"initial_soc": 0.1}, curve_method=method))
    assert stored(result, "soc_end_mwh") == approx([50, 0])
    assert curve(result, 0) == near([37.5, 0, 0, 0])
    assert stored(run(simple(unit={"available_charge_mw": 40})), "charge_mw") == approx([40, 0])


@METHODS
def test_a_lowest_soc_is_held_by_the_bid_itself(method):
    result = run(simple(unit={"end_soc_min": [0, 0.25]}, curve_method=method))
    assert stored(result, "soc_end_mwh") == approx([125, 50])
    assert curve(result, 1) == near([2000, 0, 0, 0])
    # Below 50 MWh, the second hour must charge the rest.
    assert curve(result, 0) == near([42.5, 37.5, 32.5, 27.5])
    assert result["costs"]["soc_limits"] == approx(0)


@METHODS
def test_a_highest_soc(method):
    result = run(simple(unit={"end_soc_max": [0.25, 1]}, curve_method=method))
    assert stored(result, "soc_end_mwh") == approx([50, 0])
    assert curve(result, 0) == near([37.5, -1967.5, -1972.5, -1977.5])
    assert curve(result, 0, "charge_bid")[1:].tolist() == [-150] * 3


def test_a_limit_out_of_reach_is_priced_and_named():
    result = run(simple(unit={"end_soc_min": [0.5, 0], "power_mw": 60}))
    assert stored(result, "charge_mw")[0] == approx(60)
    assert result["costs"]["soc_limits"] == pytest.approx(40 * 2000)
    assert "soc_limit_unreachable" in codes(result)


def test_limits_that_exclude_each_other_are_named():
    unit = {"end_soc_max": [0, 1], "end_soc_min": [0, 0.5], "power_mw": 60}
    assert "soc_limit_missed" in codes(run(simple(unit=unit)))


@pytest.mark.parametrize("method", ["system", "price_taker", "stochastic"])
@pytest.mark.parametrize(("mwh", "price"), [(40, 12), (500, 0)])
def test_a_discharge_limit_adds_its_price_to_bids_and_ceilings(method, mwh, price):
    # With 40 MWh moved the prices are 24 and 36, so one more MWh of limit is worth 12.
    unit = {"discharge_limits": [{"until": TWO_HOURS, "mwh": mwh}]}
    result = run(simple(unit=unit, curve_method=method))
    assert stored(result, "discharge_mw") == approx([0, min(mwh, 100)])
    assert stored(result, "discharge_limit_price") == approx([price, price])
    value = curve(result, 0)
    assert curve(result, 0, "discharge_bid") == approx(price + value)
    assert curve(result, 0, "discharge_ceiling") == near(price + value)
    if method != "price_taker":
        assert value[:3] == near(np.array([37.5, 32.5, 27.5]) - price)


def test_a_limit_that_is_used_up_is_worth_the_best_sale():
    unit = {"initial_soc": 0.5, "discharge_limits": [{"until": TWO_HOURS, "mwh": 0}]}
    result = run(simple(unit=unit))
    assert stored(result, "discharge_mw") == approx([0, 0])
    assert stored(result, "discharge_limit_price") == approx([40, 40])


def test_each_discharge_limit_has_its_own_period():
    ends = ("2026-01-09T00:00:00Z", "2026-01-10T01:30:00Z", TWO_HOURS)
    limits = [{"until": end, "mwh": mwh} for end, mwh in zip(ends, (0, 10, 30), strict=True)]
    result = run(simple([300] * 3, unit={"initial_soc": 1, "discharge_limits": limits}))
    assert stored(result, "discharge_mw") == approx([10, 30, 160])
    assert stored(result, "discharge_limit_price") == approx([15, 13, 0])


def test_reserve_must_be_backed_for_its_duration_however_the_time_is_cut():
    # 16 MWh back 16 MW for an hour, and the error reaches 80 MW. The generator has no room.
    def share(minutes, **unit):
        unit |= {"power_mw": 100, "energy_mwh": 400, "initial_soc": 0.04, "charge_power_mw": 100}
        count = 120 // minutes
        request = simple([1000] * count, unit=unit, interval_minutes=minutes, **within(-80, 80))
        return stored(run(request | {"generators": [generator(0, 30)]}), "reserve_share")[0]

    assert share(5) > 0.99
    assert share(5, reserve_duration_minutes=60) == approx(share(60))
    assert share(5, reserve_duration_minutes=60) < 0.21


def test_a_terminal_curve_with_unequal_segments_and_its_own_ceilings():
    terminal = {
        "curve": [50, 22, -5],
        "soc_edges": [0, 0.25, 0.75, 1],
        "ceiling_curve": [60, 30, 0],
    }
    result = run(simple([100], unit={"terminal": terminal}))
    assert stored(result, "soc_end_mwh") == approx([50])
    assert result["costs"]["terminal"] == pytest.approx(100 * 22 - 50 * 5)
    assert curve(result, 0) == approx([50, 22, 22, -5])
    assert curve(result, 0, "charge_ceiling") == approx([60, 30, 30, 0])


def test_theorem_1_is_an_equation_for_a_real_battery_too():
    unit = {"self_discharge_per_hour": 0.02, "reserve_duration_minutes": 120, "initial_soc": 0.3}
    unit |= {"charge_taper_soc": 0.1, "discharge_taper_soc": 0.9, "end_soc_min": [0, 0.6, 0, 0]}
    result = run(simple([100, 500, 700, 300], std=20, unit=unit | {"efficiency": 0.9}))
    theorem = stored(result, "theorem1")
    assert column(theorem, "state")[[0, 2]].tolist() == ["charging", "discharging"]
    for bound in ("lower", "upper"):
        assert column(theorem, bound)[[0, 2]] == approx(column(theorem, "value")[[0, 2]])
    assert not theorem[2]["paper_conditions_hold"]
    assert stored(result, "corollary3")[2]["upper"] is None


def fleet(method):
    units = [battery(id=name, provides_reserve=False) for name in "ab"]
    return simple([100, 700, 300], std=5, storage=units, curve_method=method)


@pytest.mark.parametrize("method", ["price_taker", "system", "stochastic"])
def test_a_limit_that_only_the_dispatch_knows_is_an_error(monkeypatch, method):
    honest = terms._storage

    def tighter(layout):
        found = honest(layout)
        dims, limit = found["discharge_power"]
        return found | {"discharge_power": (dims, limit / 4)}

    monkeypatch.setattr(terms, "_storage", tighter)
    with pytest.raises(PricingError, match="in the dispatch, but its curves imply"):
        run(fleet(method))


@pytest.mark.parametrize("method", ["price_taker", "stochastic"])
def test_a_limit_that_only_the_curves_know_is_an_error(monkeypatch, method):
    honest = compiled_physics.Physics

    def tighter(**fields):
        fields["limits"][:, 1, compiled_physics.RIGHT] /= 4
        return honest(**fields)

    monkeypatch.setattr(compiled_physics, "Physics", tighter)
    # Prices differ by enough that the unit sells all it can in the second hour.
    request = fleet(method) | {"net_load_mw": [100, 1400, 100]}
    with pytest.raises(PricingError, match="in the dispatch, but its curves imply"):
        run(request)


@METHODS
def test_a_new_row_reaches_the_dispatch_and_the_curves_by_itself(monkeypatch, method):
    honest = physics.Battery.interval

    def with_a_slow_inverter(self, hours, lower=0.0, upper=0.0):
        found = honest(self, hours, lower, upper)
        row = physics.Linear({"discharge": 1.0}) <= 0.25 * self.max_discharge_mw
        return replace(found, limits=found.limits | {"inverter": row})

    monkeypatch.setattr(physics.Battery, "interval", with_a_slow_inverter)
    result = run(simple(curve_method=method))
    assert system(result, "energy_price") == approx([25, 35])
    assert curve(result, 0) == near([37.5, 0, 0, 0])


def test_a_product_of_variables_is_refused_when_the_rows_are_built():
    discharge = physics.Linear({"discharge": 1.0})
    with pytest.raises(TypeError, match="linear"):
        discharge * discharge


@pytest.mark.parametrize(
    ("unit", "field", "words"),
    [
        ({"self_discharge_per_hour": 0.5}, "self_discharge_per_hour", "0.25"),
        ({"reserve_duration_minutes": -1}, "reserve_duration_minutes", "greater"),
        ({"charge_taper_soc": 0.9, "max_soc": 0.9}, "charge_taper_soc", "below max_soc"),
        ({"discharge_taper_soc": 0}, "discharge_taper_soc", "above min_soc"),
        ({"available_charge_mw": [1, 2, 3]}, "available_charge_mw", "not 2"),
        ({"available_discharge_mw": 5000}, "available_discharge_mw", "rating"),
        ({"end_soc_min": 35}, "end_soc_min", "write 35% as 0.35"),
        ({"end_soc_min": [0, 0.6], "end_soc_max": 0.5}, "end_soc_min", "interval 1"),
        (
            {"discharge_limits": [{"until": TWO_HOURS, "mwh": 1}] * 2},
            "discharge_limits[1].until",
            "time order",
        ),
        ({"terminal": {"curve": [10, 20]}}, "terminal.curve[1]", "empty to full"),
        ({"terminal": {"curve": [10], "value": 5}}, "terminal.value", "Remove"),
        ({"terminal": {"target_soc": 1}}, "terminal.value", "required"),
        ({"terminal": {"curve": [9, 8], "soc_edges": [0, 1]}}, "terminal.soc_edges", "not 3"),
        ({"terminal": {"curve": [9], "soc_edges": [0, 0.5]}}, "terminal.soc_edges", "max_soc"),
    ],
)
def test_a_bad_value_names_its_field_and_the_fix(unit, field, words):
    with pytest.raises(ValidationError) as refusal:
        RunRequest.model_validate(simple(unit=unit))
    [issue] = describe(refusal.value.errors())
    assert issue.field == f"storage[0].{field}"
    assert words in issue.message
