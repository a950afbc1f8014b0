"""A large dispatch goes to PIQP first. That must change the time and nothing else."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import psutil
import pytest
from scipy import sparse

from app.pricing import solvers
from app.pricing.dispatch import attempts, highs, piqp, reformulation
from app.pricing.dispatch.programme import Programme
from app.pricing.failures import PricingError
from tests.pricing.agreement import assert_dispatch, check_awkward
from tests.pricing.cases import awkward, battery, run, simple, stored, system
from tests.support.server import has_ended, wait_until


def solver(result):
    return result["audit"]["solver"].split()[0]


@pytest.fixture
def always(monkeypatch):
    monkeypatch.setattr(attempts, "_is_large", lambda layout: True)


@pytest.fixture
def highs_only():
    solvers.choose("highs")
    yield
    solvers.choose("auto")


def levellers(count):
    """Ideal units, 200 MW in all and no two alike, which level 100 and 300 MW at 30 $/MWh."""
    sizes = np.linspace(0.5, 1.5, count) * 200 / count
    units = [battery(id=f"s{i}", power_mw=mw, energy_mwh=4 * mw) for i, mw in enumerate(sizes)]
    return simple([100] * 4 + [300] * 4, storage=units, segments=1)


def assert_levelled(result):
    assert system(result, "energy_price") == pytest.approx([30] * 8)
    assert result["system_cost"] == pytest.approx(8 * (10 * 200 + 0.05 * 200**2))


@pytest.mark.parametrize(("count", "expected"), [(249, "HiGHS"), (250, "PIQP")])
def test_a_fleet_levels_the_load_with_either_solver(count, expected):
    result = run(levellers(count))
    assert solver(result) == expected
    assert_levelled(result)


def test_highs_alone_solves_a_large_fleet_when_it_is_chosen(highs_only, monkeypatch):
    monkeypatch.delattr(piqp, "interior_point")
    result = run(levellers(250))
    assert solver(result) == "HiGHS"
    assert_levelled(result)


def test_an_unknown_solver_is_refused():
    with pytest.raises(ValueError, match="'auto' or 'highs'"):
        solvers.choose("piqp")


def test_a_large_awkward_fleet_summed_in_groups_agrees_with_clarabel(always, monkeypatch):
    monkeypatch.setattr(reformulation, "_LEAST_GROUP", 50)
    request = awkward(3, units=200)
    result = run(request)
    assert solver(result) == "PIQP"
    assert_dispatch(request, result)


@pytest.mark.parametrize(("seed", "network"), [(0, {}), (1, {}), (2, {"buses": 4, "ramps": True})])
def test_prices_and_both_kinds_of_curve_agree_with_clarabel(always, seed, network):
    assert solver(check_awkward(awkward(seed, units=4, **network))) == "PIQP"


def test_only_bounds_that_a_row_keeps_out_of_reach_are_dropped():
    # With x + y ≤ 4 and x - z ≥ 1: x is from 1 to 4, y can reach 2, and z has no upper limit.
    matrix = sparse.csr_array([[1.0, 1, 0], [1, 0, -1]])
    rows = np.array([[-np.inf, 1], [4, np.inf]])
    bounds = np.array([[0.0, 0, 0], [9, 2, np.inf]])
    given = Programme(sparse.csr_array((3, 3)), np.ones(3), matrix, *rows, *bounds)
    found = reformulation.without_implied_bounds(given)
    assert found.lower.tolist() == [-np.inf, 0, 0]
    assert found.upper.tolist() == [np.inf, 2, np.inf]


def test_twins_share_a_tie_equally(always):
    # The fleet charges 50 MW in each cheap hour, and any split among its units costs the same.
    twins = [battery(id=f"s{i}", power_mw=50, energy_mwh=50) for i in range(4)]
    result = run(simple([100, 100, 250], storage=twins))
    for unit in range(4):
        assert stored(result, "charge_mw", unit) == pytest.approx([12.5, 12.5, 0], abs=1e-4)


def test_an_answer_that_fails_the_check_gives_way_to_highs(always, monkeypatch):
    for name in ("_LARGE", "_LARGE_REFINED"):
        cut_short = tuple(each._replace(iterations=3) for each in getattr(attempts, name))
        monkeypatch.setattr(attempts, name, cut_short)
    result = run(levellers(3))
    assert solver(result) == "HiGHS"
    assert_levelled(result)


@pytest.mark.parametrize(("longest", "expected"), [(30, "PIQP"), (3, "HiGHS")])
def test_piqp_is_never_given_a_row_that_would_overflow_it(always, monkeypatch, longest, expected):
    # The balance of 40 units has over 80 entries. It fits in 30 as subtotals, and never in 3.
    monkeypatch.setattr(piqp, "longest_row", lambda programme: longest)
    result = run(levellers(40))
    assert solver(result) == expected
    assert_levelled(result)


def piqp_processes(parent):
    return [c for c in parent.children() if c.cmdline()[-1:] == [piqp.piqp_process.__file__]]


def test_a_process_that_fails_gives_way_to_highs_and_is_replaced(always, monkeypatch):
    with monkeypatch.context() as broken:
        broken.setitem(piqp._COMMON, "no_such_setting", 1)
        assert solver(run(levellers(3))) == "HiGHS"
    assert solver(run(levellers(3))) == "PIQP"


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux ends a child with its parent.")
def test_a_busy_process_ends_when_its_worker_is_killed():
    script = """
import sys
import numpy as np
from scipy import sparse
from app.pricing.dispatch import piqp, programme
one, row = np.ones(1), sparse.csr_array([[1.0]])
least = programme.Programme(row, one, row, one, one, -one, 2 * one)
piqp.interior_point(least, np.array([-1]), 1e-9, 1e-9)
print(flush=True)
sys.stdin.read()
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as worker:
        worker.stdout.readline()
        [child] = piqp_processes(psutil.Process(worker.pid))
        child.suspend()  # Like one that is solving, it cannot notice that its input has closed.
        worker.kill()
    wait_until(lambda: has_ended(child), seconds=30)


def solve_with_two_threads():
    theirs = highspy._core._Highs()
    theirs.setOptionValue("output_flag", False)
    theirs.setOptionValue("threads", 2)
    theirs.addVar(0, 1)
    theirs.changeColCost(0, -1)
    assert theirs.run() == highspy.HighsStatus.kOk


@pytest.mark.parametrize("theirs_first", [True, False])
def test_pricing_and_a_callers_own_highs_with_more_threads_do_not_disturb_each_other(theirs_first):
    def program():
        if theirs_first:
            solve_with_two_threads()
        assert system(run(simple()), "energy_price") == pytest.approx([30, 30])
        solve_with_two_threads()

    with ThreadPoolExecutor(1) as new_thread:
        new_thread.submit(program).result()


def test_an_error_from_highs_is_no_answer_whatever_it_says_of_the_model(monkeypatch):
    class Failing(highspy._core._Highs):
        def run(self):
            super().run()
            return highspy.HighsStatus.kError

    monkeypatch.setattr(highs.highspy._core, "_Highs", Failing)
    with pytest.raises(PricingError, match="Error, Optimal") as failure:
        run(simple())
    assert failure.value.code == "solver_failed"
