"""Large fleets are solved unit by unit. That must change the time and nothing else."""

import numpy as np
import pytest

from app.pricing.dispatch import decomposition, highs
from tests.pricing.agreement import assert_dispatch, assert_fleet_curves, check_awkward
from tests.pricing.cases import awkward, battery, curve, run, simple, stored, system


def decomposed(result):
    return "decomposed" in result["audit"]["solver"]


@pytest.fixture
def always(monkeypatch):
    monkeypatch.setattr(decomposition, "pays", lambda owner, links: True)


def levellers(count):
    """Ideal units, 200 MW in all and no two alike, which level 100 and 300 MW at 30 $/MWh."""
    sizes = np.linspace(0.5, 1.5, count) * 200 / count
    units = [battery(id=f"s{i}", power_mw=mw, energy_mwh=mw) for i, mw in enumerate(sizes)]
    return simple(storage=units, segments=1)


@pytest.mark.parametrize(("count", "expected"), [(399, False), (400, True)])
def test_a_fleet_levels_the_load_by_either_method(count, expected):
    result = run(levellers(count))
    assert decomposed(result) == expected
    assert system(result, "energy_price") == pytest.approx([30, 30])
    assert result["system_cost"] == pytest.approx(2 * (10 * 200 + 0.05 * 200**2))


@pytest.mark.parametrize("seed", [3, 7])
def test_a_large_awkward_fleet_agrees_with_highs_in_one_piece_and_clarabel(seed, monkeypatch):
    request = awkward(seed, units=400)
    result = run(request)
    assert_dispatch(request, result)
    monkeypatch.setattr(decomposition, "pays", lambda owner, links: False)
    whole = run(request)
    assert decomposed(result)
    assert not decomposed(whole)
    # Direction fixes start from one optimum among many, so they could tell the methods apart.
    assert not result["direction_fixes"]["fixed"]
    assert result["system_cost"] == pytest.approx(whole["system_cost"], rel=1e-8)
    for key in ("energy_price", "reserve_price"):
        assert system(result, key) == pytest.approx(system(whole, key), rel=1e-6, abs=1e-3)


@pytest.mark.parametrize("network", [{}, {"buses": 4, "ramps": True}], ids=["bus", "network"])
@pytest.mark.parametrize("seed", range(3))
def test_prices_and_both_kinds_of_curve_agree_with_clarabel(always, seed, network):
    assert decomposed(check_awkward(awkward(seed, units=8, **network)))


def test_twins_share_a_tie_equally(always):
    # The fleet charges 50 MW in each cheap hour, and any split among its units costs the same.
    twins = [battery(id=f"s{i}", power_mw=50, energy_mwh=50) for i in range(4)]
    chosen = {"storage_ids": ["s0", "s3"], "intervals": [0]}
    request = simple([100, 100, 250], storage=twins, system_curves=chosen, include_generators=True)
    result = run(request)
    assert decomposed(result)
    for unit in range(4):
        assert stored(result, "charge_mw", unit) == pytest.approx([12.5, 12.5, 0], abs=1e-4)
    assert curve(result, 0, unit=0) == pytest.approx(curve(result, 0, unit=3), abs=1e-4)
    assert_fleet_curves(request, result, 0)


def test_an_answer_that_fails_the_check_gives_way_to_one_solve(always, monkeypatch):
    monkeypatch.setattr(decomposition, "_CALM", np.inf)
    monkeypatch.setattr(decomposition, "_SETTLED", np.inf)
    monkeypatch.setattr(decomposition, "_MOST_OUTCOMES", 1)
    request = awkward(1, units=8)
    result = run(request)
    assert not decomposed(result)
    assert_dispatch(request, result)


def test_a_simplex_that_stops_early_gives_way_to_one_solve(always, monkeypatch):
    monkeypatch.setitem(highs._REPRICING, "simplex_iteration_limit", 0)
    result = run(levellers(3))
    assert not decomposed(result)
    assert system(result, "energy_price") == pytest.approx([30, 30])
