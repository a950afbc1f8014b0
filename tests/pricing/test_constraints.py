"""Each constraint binds in a case worked by hand, so each test fails without its constraint.

Marginal cost is 10 + 0.1 x. With loads of 100 and 300 MW, free storage would move 100 MWh.
"""

import numpy as np
import pytest

from tests.pricing.cases import battery, codes, curve, generator, run, simple, stored, system


def approx(expected):
    return pytest.approx(expected, abs=2e-3)


def within(lower, upper):
    """An error whose covered range is exactly this: at ε = 0.5, `any` reaches one deviation."""
    error = {"model": "any", "mean_mw": (lower + upper) / 2, "std_mw": (upper - lower) / 2}
    return {"forecast_error": error, "risk": {"epsilon": 0.5, "allocation": "per_side"}}


def test_balance_levels_the_price_and_the_curve_is_the_marginal_cost_displaced():
    result = run(simple())
    assert result["system_cost"] == approx(8000)
    assert system(result, "energy_price") == approx([30, 30])
    assert stored(result, "soc_end_mwh") == approx([100, 0])
    assert stored(result, "opportunity_price")[0] == approx(30)
    assert curve(result, 0) == approx([37.5, 32.5, 27.5, 22.5])
    assert curve(result, 1) == approx([0, 0, 0, 0])
    assert codes(result) == []


def test_charge_power():
    result = run(simple(unit={"charge_power_mw": 40}))
    assert stored(result, "charge_mw") == approx([40, 0])
    assert system(result, "energy_price") == approx([24, 36])


def test_discharge_power():
    result = run(simple(unit={"power_mw": 50, "charge_power_mw": 200}))
    assert stored(result, "discharge_mw") == approx([0, 50])
    assert curve(result, 0) == approx([37.5, 0, 0, 0])


def test_soc_limits():
    result = run(simple(unit={"min_soc": 0.25, "max_soc": 0.45, "initial_soc": 0.25}))
    assert stored(result, "soc_end_mwh") == approx([90, 50])
    assert curve(result, 0, "soc_from") == approx([0.25, 0.3, 0.35, 0.4])
    assert curve(result, 0) == approx([39.5, 38.5, 37.5, 36.5])


def test_each_efficiency_and_the_marginal_cost():
    # Charging b delivers 0.72 b: 20 + 0.1 b = 0.72 (40 - 0.072 b - 5).
    unit = {"charge_efficiency": 0.8, "discharge_efficiency": 0.9, "marginal_cost": 5}
    result, charged = run(simple(unit=unit)), 5.2 / 0.15184
    assert stored(result, "charge_mw")[0] == approx(charged)
    assert stored(result, "discharge_mw")[1] == approx(0.72 * charged)
    value = 0.9 * (35 - 0.09 * np.array([25, 75, 125, 175]))
    assert curve(result, 0) == approx(value)
    assert curve(result, 0, "discharge_bid") == approx(5 + value / 0.9)
    assert curve(result, 0, "charge_bid") == approx(0.8 * value)


def test_interval_length_scales_energy_but_no_price():
    # An hour's charge b is spent in 15 minutes: 100 + b = 300 - 4 b.
    result = run(simple(interval_minutes=[60, 15]))
    assert stored(result, "discharge_mw") == approx([0, 160])
    assert system(result, "energy_price") == approx([24, 24])
    assert list(system(result, "end")) == ["2026-01-10T01:00:00Z", "2026-01-10T01:15:00Z"]


def test_terminal_value_is_a_price_not_a_target():
    result = run(simple([100], unit={"terminal": {"target_soc": 0.625, "value": 26}}))
    assert stored(result, "soc_end_mwh") == approx([60])
    assert result["costs"]["terminal"] == approx(26 * 65)
    assert curve(result, 0) == approx([26, 26, 13, 0])


def test_generator_maximum_and_shortage():
    result = run(simple([1100], unit={"initial_soc": 0.2}, limits={"price_cap": 900}))
    assert system(result, "shortage_mw") == approx([60])
    assert system(result, "energy_price") == approx([900])
    assert result["costs"]["shortage_and_surplus"] == pytest.approx(54_000)
    assert codes(result) == ["shortage"]


def test_generator_minimum_and_surplus():
    result = run(simple([100], generators=[generator(0, 10, 0.05, min_mw=350)]))
    assert system(result, "surplus_mw") == approx([50])
    assert system(result, "energy_price") == approx([-150])
    assert codes(result) == ["surplus"]


def test_bids_are_clipped_to_the_limits_and_the_opportunity_price_is_not():
    result = run(simple([100], unit={"terminal": {"target_soc": 1, "value": 3000}}))
    assert curve(result, 0) == approx([3000] * 4)
    assert curve(result, 0, "discharge_bid") == approx([2000] * 4)
    assert curve(result, 0, "charge_ceiling") == approx([2000] * 4)


def test_reserve_costs_the_variance_and_shares_add_up_to_one():
    # Two like generators take half each: π = 2 c2 φ σ².
    twins = [generator(0, 10, 0.05, name=name) for name in "ab"]
    result = run(simple([400], std=20, generators=twins, unit={"provides_reserve": False}))
    assert system(result, "reserve_price") == approx([20])
    assert result["system_cost"] == approx(2 * (2000 + 0.05 * (200**2 + 10**2)))
    assert stored(result, "reserve_share") == approx([0])


def test_a_generator_keeps_room_above_for_its_share():
    # A share φ makes the dear unit run at 30 φ, so 480 - 30 φ + 30 (1 - φ) = 500.
    fleet = [generator(0, 10, name="cheap", max_mw=500), generator(0, 50, name="dear")]
    request = simple([480], generators=fleet, include_generators=True, unit={"available_mw": 0})
    dear = run(request | within(-30, 30))["generators"][1]
    assert (dear["reserve_share"], dear["output_mw"]) == (approx([1 / 6]), approx([5]))


def test_a_generator_keeps_room_below_for_its_share():
    # A share φ makes surplus run at 30 φ, so 110 + 30 φ - 30 (1 - φ) = 100.
    request = simple([110], generators=[generator(0, 10, min_mw=100)], unit={"available_mw": 0})
    result = run(request | within(-30, 30))
    assert system(result, "uncovered_share") == approx([1 / 3])
    assert system(result, "surplus_for_reserve_mw") == approx([10])
    assert system(result, "surplus_mw") == approx([0])
    assert codes(result) == ["reserve_shortfall"]


@pytest.mark.parametrize(
    ("unit", "share"),
    [
        ({"power_mw": 10, "charge_power_mw": 200}, 0.1),
        ({"charge_power_mw": 20}, 0.2),
        ({"initial_soc": 0.15}, 0.3),
        ({"initial_soc": 0.8}, 0.4),
    ],
    ids=["discharge power", "charge power", "energy held", "room left"],
)
def test_storage_keeps_power_and_energy_for_its_share(unit, share):
    # Errors reach ±100 MW. Stored energy is worth the energy price, so only reserve pays.
    idle = {"initial_soc": 0.5, "efficiency": 1, "terminal": {"target_soc": 1, "value": 60}}
    result = run(simple([500], unit=idle | unit) | within(-100, 100))
    assert stored(result, "reserve_share") == approx([share])


def test_a_biased_error_is_served_by_reserve_at_its_cost():
    result = run(simple([100], mean=50, unit={"provides_reserve": False}))
    assert (system(result, "error_lower_mw"), system(result, "error_upper_mw")) == (0, 50)
    assert system(result, "energy_price") == approx([25])
    assert system(result, "reserve_price") == approx([25 * 50])


def test_the_ceiling_is_the_curve_at_the_one_sided_quantile():
    result = run(simple(std=[0, 10], unit={"provides_reserve": False}))
    assert curve(result, 0) == approx([37.5, 32.5, 27.5, 22.5])
    assert curve(result, 0, "discharge_ceiling") == approx(curve(result, 0) + 1.644854)


def test_outages_and_derates():
    fleet = [
        generator(700, 10, name="cheap", min_mw=20, available_mw=[1000, 60, 0]),
        generator(0, 50),
    ]
    result = run(simple([100] * 3, generators=fleet, unit={"available_mw": [30, 0, 10]}))
    assert stored(result, "charge_mw") == approx([10, 0, 0])
    assert stored(result, "max_discharge_mw") == approx([30, 0, 10])
    assert result["system_cost"] == approx(2 * 700 + 10 * (110 + 60) + 50 * (40 + 90))


def test_a_unit_that_starts_empty_values_its_first_megawatt_hour_at_its_best_use():
    result = run(simple([300, 100]))
    assert result["storage"][0]["intervals"][0]["theorem1"]["value"] == approx(40)


def test_an_initial_soc_just_outside_the_limits_starts_from_the_limit():
    result = run(simple(unit={"min_soc": 0.1, "initial_soc": 0.08}))
    assert stored(result, "soc_start_mwh")[0] == 20
    assert codes(result) == ["initial_soc_outside_limits"]


def test_no_schedule_charges_and_discharges_at_once():
    # There is room for 100 MWh of charge. At -40 $/MWh the relaxation takes that in both hours,
    # making room by discharging 25 MW in the first.
    unit = {"efficiency": 0.5, "initial_soc": 0.75, "power_mw": 100}
    result = run(simple([100, 100], std=1e-3, generators=[generator(0, -40)], unit=unit))
    assert not (stored(result, "charge_mw") * stored(result, "discharge_mw")).any()
    assert result["system_cost"] == approx(-40 * (200 + 100))
    fixes = result["direction_fixes"]
    assert fixes["fixed"] == [
        {"storage_id": "bess", "start": "2026-01-10T00:00:00Z", "allowed": "charge"}
    ]
    assert fixes["added_cost"] == approx(40 * 75)
    first = result["storage"][0]["intervals"][0]["theorem1"]
    assert (first["lower"], first["reason"]) == (None, "A direction was fixed in this interval.")
    assert codes(result) == ["direction_fixed"]


def test_ramps_bind_up_down_and_from_the_initial_output():
    slow = generator(0, 10, name="slow", ramp_mw_per_hour=100, initial_mw=50)
    request = simple([300, 300, 100], generators=[slow, generator(0, 50)], include_generators=True)
    result = run(
        request | {"storage": [battery(available_mw=0)], "interval_minutes": [30, 120, 60]}
    )
    assert result["generators"][0]["output_mw"] == approx([100, 200, 100])


def test_a_trip_is_not_held_to_the_ramp_limit():
    slow = generator(
        0, 10, name="slow", min_mw=80, ramp_mw_per_hour=5, available_mw=[1000, 0, 1000]
    )
    request = simple([300] * 3, generators=[slow, generator(0, 50)], include_generators=True)
    result = run(request | {"storage": [battery(available_mw=0)]})
    assert result["generators"][0]["output_mw"] == approx([300, 0, 85])


@pytest.mark.parametrize(
    ("unit", "values"),
    [
        ({"available_mw": [0, 0, 200]}, [40, 40, 40]),
        ({"charge_power_mw": 0}, [60, 60, 40]),
        ({"available_mw": 0, "terminal": {"target_soc": 1, "value": 7}}, [7, 7, 7]),
        ({"available_mw": [0, 0, 200], "initial_soc": 1, "energy_mwh": 50}, [35, 35, 35]),
    ],
    ids=["empty and out", "empty and cannot charge", "out all day", "full and out"],
)
def test_a_unit_stuck_at_a_limit_values_energy_at_its_best_use(unit, values):
    # Any larger dual would fit too, and the solver left to itself returns thousands.
    result = run(simple([100, 500, 300], std=1e-3, unit=unit))
    assert [each["value"] for each in stored(result, "theorem1")] == approx(values)
