"""The paper's results, each on seeded cases that meet the conditions it states."""

import copy

import numpy as np
import pytest
from scipy import optimize, stats

from tests.pricing import independent
from tests.pricing.agreement import assert_prices, by_bus
from tests.pricing.cases import awkward, column, curve, generator, run, simple, stored, system

seeded = pytest.mark.parametrize("seed", range(5))


def day(seed, degree=2, std=40, **unit):
    """One generator that never reaches a limit, as the paper's proofs assume."""
    rng = np.random.default_rng(seed)
    coefficients = [0, rng.uniform(5, 15), rng.uniform(0.005, 0.02), 1e-5, 5e-9][: degree + 1]
    battery = {"power_mw": 300, "energy_mwh": 900, "efficiency": 0.93, "marginal_cost": 3}
    battery |= {"initial_soc": rng.uniform(0.2, 0.8), "terminal": {"target_soc": 1, "value": 25}}
    return simple(
        rng.uniform(700, 1900, 6).tolist(),
        std=std,
        unit=battery | unit,
        generators=[generator(*coefficients, max_mw=5000)],
        include_generators=True,
    )


def energy_only(seed, degree, std):
    """A small unit that must sell all it holds in the second hour, which then sets its value."""
    request = day(seed, degree, std, provides_reserve=False, terminal=None, energy_mwh=200)
    return request | {"net_load_mw": request["net_load_mw"][:2]}


def bounds(result, key, bound="theorem1"):
    return column(stored(result, bound), key)


@seeded
def test_proposition_1_no_generator_gains_by_deviating(seed):
    request = day(seed)
    request["generators"] = [
        generator(0, 10 + 4 * k, 0.01, name=str(k), max_mw=600) for k in range(4)
    ]
    result = run(request)
    for given, found in zip(request["generators"], result["generators"], strict=True):
        _, c1, c2 = given["cost"]["coefficients"]
        for t, prices in enumerate(result["intervals"]):

            def loss(point, prices=prices, c1=c1, c2=c2):
                g, share = point[0], point[1] / 100
                cost = c1 * g + c2 * (g**2 + (40 * share) ** 2)
                return cost - prices["energy_price"] * g - prices["reserve_price"] * share

            rows = [
                [1, prices["error_lower_mw"] / 100],
                [1, prices["error_upper_mw"] / 100],
                [0, 1],
            ]
            limits = optimize.LinearConstraint(rows, 0, [600, 600, np.inf])
            best = optimize.minimize(loss, [300, 0], constraints=limits, tol=1e-12)
            assert loss([found["output_mw"][t], 100 * found["reserve_share"][t]]) <= best.fun + 0.01


@seeded
def test_proposition_1_no_storage_unit_gains_by_deviating(seed):
    request = day(seed)
    result, unit = run(request), request["storage"][0]
    energy, reserve = system(result, "energy_price"), system(result, "reserve_price")
    mean, _, lower, upper, _ = independent.gaussian(request)
    lp = independent.Programme()
    start = unit["initial_soc"] * unit["energy_mwh"]
    (p, b, share, _), terms, _ = independent.add_storage(
        lp, independent.unit_from(request, 0), np.ones(6), mean, lower, upper, start
    )
    cost = np.zeros(lp.columns)
    for factor, columns in [*terms, (-energy, p), (energy, b), (-reserve, share)]:
        cost[columns] += factor
    matrix, rhs, equal = lp.matrices()
    best = optimize.linprog(
        cost, matrix[~equal], rhs[~equal], matrix[equal], rhs[equal], (None, None)
    )
    sold = stored(result, "discharge_mw") - stored(result, "charge_mw")
    profit = energy @ sold + reserve @ stored(result, "reserve_share")
    profit -= result["costs"]["storage"] + result["costs"]["terminal"]
    assert profit == pytest.approx(-best.fun, abs=0.01)


@seeded
@pytest.mark.parametrize("degree", [2, 3])
def test_proposition_2_the_price_never_rises_with_soc(seed, degree):
    # From the dispatch's own duals, since the curves are convex by construction.
    socs = np.linspace(0.05, 0.95, 6)
    values = [bounds(run(day(seed, degree, initial_soc=soc)), "value")[0] for soc in socs]
    assert (np.diff(values) <= 1e-4).all()
    assert values[0] > values[-1]


@seeded
def test_corollary_1_ideal_storage_has_no_gap_between_its_prices(seed):
    ideal = {"efficiency": 1, "marginal_cost": 0, "initial_soc": 0.5}
    result = run(day(seed, power_mw=2000, energy_mwh=40_000, **ideal))
    assert stored(result, "opportunity_price") == pytest.approx(
        system(result, "energy_price"), abs=1e-4
    )
    for t in range(6):
        assert curve(result, t, "charge_bid") == pytest.approx(curve(result, t, "discharge_bid"))
        assert (np.diff(curve(result, t)) <= 0).all()


@seeded
def test_proposition_3_uncertainty_raises_the_price_only_above_degree_two(seed):
    def rise(degree):
        low, high = (curve(run(energy_only(seed, degree, std)), 0) for std in (50, 150))
        return high - low

    assert rise(2) == pytest.approx(0, abs=2e-3)
    # (5c): 3 c3 σ² at the generator, of which ηd reaches the store.
    assert rise(3) == pytest.approx(0.93 * 3e-5 * (150**2 - 50**2), abs=2e-3)
    assert (rise(4) > rise(3) + 0.1).all()


@seeded
@pytest.mark.parametrize("degree", [2, 3, 4])
def test_proposition_4_and_corollary_2_the_jensen_gap(seed, degree):
    def certain(error):
        request = energy_only(seed, degree, 0)
        request["net_load_mw"][1] += error
        return curve(run(request), 0)

    expected = independent.WEIGHTS @ [certain(150 * node) for node in independent.NODES]
    assert curve(run(energy_only(seed, degree, 150)), 0) == pytest.approx(expected, abs=2e-3)
    gap = expected - certain(0)
    assert gap == pytest.approx(0, abs=2e-3) if degree == 2 else (gap > 0.5).all()


def test_theorem_1_holds_in_its_general_form_in_every_state():
    states = set()
    for seed in range(60):
        for each in stored(run(awkward(seed)), "theorem1"):
            assert (
                (each["lower"] is None) == (each["upper"] is None) == (each["reason"] is not None)
            )
            if each["reason"] is None:
                assert each["lower"] - 1e-3 <= each["value"] <= each["upper"] + 1e-3
                assert each["state"] == "idle" or each["lower"] == each["upper"]
                states.add((each["state"], each["paper_conditions_hold"]))
    assert len(states) == 6


def test_theorem_1_is_equations_14_15_and_18_under_the_papers_conditions():
    checked = 0
    for seed in range(10):
        request = day(seed, std=150, power_mw=2000)
        request["forecast_error"]["mean_mw"] = mean = 5
        result, eta, wear = run(request), 0.93, 3
        for prices, unit in zip(
            result["intervals"], result["storage"][0]["intervals"], strict=True
        ):
            lo, hi, theta = (
                prices["error_lower_mw"],
                prices["error_upper_mw"],
                unit["opportunity_price"],
            )
            energy, reserve, found = (
                prices["energy_price"],
                prices["reserve_price"],
                unit["theorem1"],
            )
            charging = (
                eta / hi * (theta * eta * lo + energy * (hi / eta**2 - lo) + reserve - wear * mean)
            )
            discharging = (
                theta * hi / eta + (energy - wear) * (eta**2 * lo - hi) + reserve - wear * mean
            )
            if found["paper_conditions_hold"]:
                checked += 1
                if found["state"] != "charging":
                    assert found["lower"] == pytest.approx(discharging / (eta * lo), abs=1e-3)
                if found["state"] != "discharging":
                    assert found["upper"] == pytest.approx(charging, abs=1e-3)
    assert checked > 10


def test_corollary_3_bounds_the_price_by_the_price_limits():
    checked = 0
    for seed in range(10):
        result = run(day(seed, std=150) | {"limits": {"price_cap": 70}})
        for value, upper in zip(
            bounds(result, "value"), bounds(result, "upper", "corollary3"), strict=True
        ):
            checked += upper is not None
            assert upper is None or value <= upper
    assert checked > 10


def test_corollary_3_takes_the_highest_reserve_price_to_charge_and_the_lowest_to_discharge():
    # An ideal unit, with errors of ±30: the bounds are 2 λ + π / 30, and 2 λ - π / 30.
    limits = {"price_cap": 100, "reserve_price_cap": 900, "reserve_price_floor": -300}
    unit = {
        "power_mw": 900,
        "energy_mwh": 900,
        "initial_soc": 0.5,
        "terminal": {"target_soc": 1, "value": 30},
    }
    request = simple(unit=unit, limits=limits, forecast_error={"model": "any", "std_mw": 10})
    result = run(request | {"risk": {"epsilon": 0.1, "allocation": "per_side"}})
    assert list(bounds(result, "state")) == ["charging", "discharging"]
    assert bounds(result, "upper", "corollary3") == pytest.approx([230, 210])


@pytest.mark.parametrize(
    ("model", "errors"),
    [
        ("gaussian", stats.norm(0, 200)),
        ("unimodal", stats.expon(-200, 200)),
        ("symmetric", stats.laplace(0, 200 / 2**0.5)),
    ],
)
def test_sampled_errors_break_a_limit_at_most_epsilon_of_the_time(model, errors):
    request = day(0, std=200) | {"risk": {"epsilon": 0.1}}
    request["forecast_error"]["model"] = model
    request["generators"] = [
        generator(0, 10 + 9 * k, 0.01, name=str(k), max_mw=900) for k in range(3)
    ]
    result = run(request)
    d = errors.rvs((100_000, 1), random_state=1)
    broken = np.zeros((len(d), 6), bool)
    for each in result["generators"]:
        output = each["output_mw"] + d * each["reserve_share"]
        broken |= (output < -1e-3) | (output > 900 + 1e-3)
    deployed, soc = d * stored(result, "reserve_share"), stored(result, "soc_start_mwh")
    out, into = stored(result, "discharge_mw") + deployed, stored(result, "charge_mw") - deployed
    broken |= np.maximum(out, into) > 300 + 1e-3
    broken |= (out / 0.93 > soc + 1e-3) | (into * 0.93 > 900 - soc + 1e-3)
    worst = broken.mean(axis=0).max()
    assert worst == pytest.approx(0.1, abs=0.004) if model == "gaussian" else 0 < worst <= 0.1


@seeded
def test_splitting_each_hour_changes_no_price(seed):
    # Only without reserve from storage: the energy that it must hold grows with the interval.
    hourly = day(seed, 3, provides_reserve=False)
    split = hourly | {
        "interval_minutes": 20,
        "net_load_mw": np.repeat(hourly["net_load_mw"], 3).tolist(),
    }
    whole, thirds = run(hourly), run(split)
    assert thirds["system_cost"] == pytest.approx(whole["system_cost"], rel=1e-8)
    for product in ("energy", "reserve"):
        assert_prices(by_bus(thirds, product), np.repeat(by_bus(whole, product), 3, axis=0))
    for t in range(6):
        for key in ("opportunity_price", "discharge_ceiling"):
            assert_prices(curve(thirds, 3 * t + 2, key), curve(whole, t, key))


@seeded
def test_splitting_a_generator_in_two_changes_no_price(seed):
    one = day(seed, 4)
    one["generators"][0]["max_mw"] = 1700
    two = copy.deepcopy(one)
    halved = [c * 2 ** (k - 1) for k, c in enumerate(one["generators"][0]["cost"]["coefficients"])]
    two["generators"] = [generator(*halved, name=name, max_mw=850) for name in "ab"]
    whole, halves = run(one), run(two)
    assert halves["system_cost"] == pytest.approx(whole["system_cost"], rel=1e-8)
    for product in ("energy", "reserve"):
        assert_prices(by_bus(halves, product), by_bus(whole, product))
    for t in range(6):
        assert_prices(curve(halves, t), curve(whole, t))
