"""A failed check is an error, never a price; and no shortcut changes an answer."""

import dataclasses

import numpy as np
import pytest
from scipy import sparse

from app.example import example_request
from app.pricing import run as running
from app.pricing.curves import methods
from app.pricing.dispatch import attempts, highs, model
from app.pricing.dispatch.programme import Outcome, Programme
from app.pricing.dispatch.solve import relaxed
from app.pricing.dispatch.terms import terms
from app.pricing.failures import PricingError
from app.pricing.prepare import prepare
from app.pricing.schema.request import RunRequest
from tests.pricing.cases import awkward, generator, run, simple, system


def case_of(request):
    return prepare(RunRequest.model_validate(request)).case


def spoil(monkeypatch, module, name, change):
    honest = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *arguments: change(honest(*arguments)))


def assert_fails(code, words, request=None):
    with pytest.raises(PricingError, match=words) as failure:
        run(request or simple(std=10))
    assert failure.value.code == code


def test_a_solver_that_stops_early_gives_no_price(monkeypatch):
    monkeypatch.setitem(highs._INTERIOR_POINT, "ipm_iteration_limit", 2)
    assert_fails("solver_failed", "IterationLimit")


def test_an_optimal_status_is_not_taken_on_trust(monkeypatch):
    def off(point):
        return Outcome("Optimal", True, point._replace(duals=point.duals * 1.001))

    spoil(monkeypatch, highs, "_run", lambda found: off(found.point))
    assert_fails("solver_failed", "residuals")


@pytest.mark.parametrize(("times", "method"), [(1, "uplooking"), (1e6, "multifrontal")])
def test_damping_that_would_move_a_price_is_not_accepted(monkeypatch, times, method):
    damped = attempts._DAMPED[0]
    monkeypatch.setattr(attempts, "_DAMPED", (damped._replace(damping=times * damped.damping),))
    result = run(simple(generators=[generator(0, 10, 0.05, ramp_mw_per_hour=500)]))
    assert method in result["audit"]["solver"]
    assert system(result, "energy_price") == pytest.approx([30, 30], abs=1e-5)


@pytest.mark.parametrize("option", [{"hipo_ordering": "none such"}, {"solver": "qpasm"}])
def test_highs_without_its_interior_point_method_is_refused(monkeypatch, option):
    monkeypatch.setattr(highs, "_INTERIOR_POINT", highs._INTERIOR_POINT | option)
    assert_fails("solver_unavailable", "highspy-extras")


def test_curves_and_dispatch_must_agree_on_the_cost(monkeypatch):
    spoil(monkeypatch, methods, "against_generators", lambda v: v._replace(at_empty=v.at_empty + 1))
    assert_fails("check_failed", "curves imply")


def test_a_curve_that_rises_is_refused(monkeypatch):
    spoil(
        monkeypatch, methods, "against_generators", lambda v: v._replace(above_empty=-v.above_empty)
    )
    assert_fails("check_failed", "rises")


def test_a_curve_that_is_not_proven_is_refused(monkeypatch):
    spoil(monkeypatch, methods, "against_generators", lambda v: v._replace(excess=v.excess + 10))
    assert_fails("check_failed", "proven")


def test_duals_that_break_theorem_1_are_refused(monkeypatch):
    def off(schedule):
        return dataclasses.replace(schedule, energy_price=schedule.energy_price + 1)

    spoil(monkeypatch, running, "physical", off)
    assert_fails("check_failed", "Theorem 1")


@pytest.mark.parametrize("guess", [-100, 0, 45, 1500])
def test_a_wrong_guess_of_the_prices_changes_nothing(guess):
    case = case_of(example_request())
    whole, held = relaxed(case), relaxed(case, (np.full(24, guess), np.zeros(24)))
    assert held.cost == pytest.approx(whole.cost, rel=1e-9)
    assert held.energy_price == pytest.approx(whole.energy_price, abs=1e-3)


@pytest.mark.parametrize(
    "request_",
    [
        simple([100, 700, 300], std=30, mean=5, unit={"efficiency": 0.9}),
        awkward(3, units=2, buses=4, ramps=True),
    ],
    ids=["bus", "network"],
)
def test_the_template_gives_what_linopy_gives_when_it_builds_and_solves(request_):
    schedule = relaxed(case_of(request_))
    layout, hours = schedule.layout, schedule.layout.case.hours
    plain = model.build(layout.shape, terms(layout, schedule.expansion))
    assert plain.solve("highs", threads=1, output_flag=False) == ("ok", "optimal")
    duals = plain.constraints["energy_balance"].dual.transpose("interval", "node").values
    assert duals / hours[:, None] == pytest.approx(schedule.energy_price, abs=0.01)


def test_a_second_run_of_the_same_shape_owes_nothing_to_the_first():
    first, second = run(simple([100, 300])), run(simple([200, 400]))
    assert system(second, "energy_price") == pytest.approx([40, 40])
    assert first["audit"]["input_hash"] != second["audit"]["input_hash"]


def test_the_audit_records_how_the_answer_was_made():
    audit = run(simple())["audit"]
    spelt_out = dict(reversed((simple() | {"publish": True}).items()))
    assert audit["input_hash"] == run(spelt_out)["audit"]["input_hash"]
    assert audit["solver"].startswith("HiGHS interior point")
    assert audit["versions"]["highspy"] == audit["versions"]["highspy-extras"]
    assert {"dispatch", "curves", "ceilings", "total"} <= audit["timings"].keys()
    assert 0 < audit["accuracy"]["curve_error_bound"] < 0.001


def test_highs_is_given_the_tiny_entries_that_the_check_sees():
    one, row = np.ones(2), sparse.csr_array([[1, 1e-10]])
    programme = Programme(sparse.csr_array((2, 2)), one, row, one[:1], one[:1], -one, one)
    assert highs._loaded(programme, {}).getNumNz() == 2
