"""Try the solvers' methods in turn, and accept only an answer that passes our own KKT check."""

from typing import Literal, NamedTuple

import numpy as np

from app.pricing import solvers
from app.pricing.dispatch import highs, piqp, reformulation
from app.pricing.dispatch.layout import Layout
from app.pricing.dispatch.programme import Outcome, Point, Residuals
from app.pricing.dispatch.scaling import Scaled, scaled
from app.pricing.dispatch.template import Matrices
from app.pricing.failures import PricingError

ACCEPTED = Residuals(primal=1e-7, dual=1e-7, gap=1e-9, absolute_gap=np.inf)

# "cost" also wants a small absolute gap, since a curve is the difference of two such costs.
# "finest" wants a closer answer than usual, if one can be had.
Aim = Literal["prices", "cost", "finest"]

# A dispatch is large from this many units × intervals, or nodes × watched lines.
_LARGE_FLEET = 2000
_DENSE_SHIFT_FACTORS = 2000
_FEW_UNITS = 8


class Solution(NamedTuple):
    point: Point
    residuals: Residuals
    method: str
    finest: bool
    """Whether asking again with that aim would give nothing closer."""


class _Attempt(NamedTuple):
    method: highs.Factorisation | Literal["piqp", "simplex"]
    gap: float
    power: float
    cost: float
    damping: float = 0.0
    infeasibility: float = 1e-7
    refined: bool = False
    iterations: int = 200

    @property
    def name(self) -> str:
        others = {"piqp": "PIQP interior point", "simplex": "HiGHS simplex"}
        return others.get(self.method, f"HiGHS interior point ({self.method})")


# The up-looking factorisation is three times as fast where the factor is sparse, but it does not
# pivot and can break down. Other units for power and cost take the method along another path.
_QUICK = (_Attempt("uplooking", 1e-10, 1, 30), _Attempt("uplooking", 1e-10, 1, 1))
# With ramps, or many units behind line limits, it breaks down unless the cost is slightly curved.
# The answer must still pass as one of the true programme, but its absolute gap is loose.
_DAMPED = (_Attempt("uplooking", 1e-11, 1, 1, damping=3e-10, infeasibility=1e-9),)
_STEADY = (
    _Attempt("multifrontal", 1e-11, 1, 1),
    _Attempt("multifrontal", 1e-10, 30, 10),
    _Attempt("multifrontal", 1e-10, 1, 1e-3),
    _Attempt("multifrontal", 1e-10, 1e-3, 1e3),
    _Attempt("multifrontal", 1e-9, 1, 1),
)
_FINEST = (_Attempt("multifrontal", 1e-12, 1, 1),)
_SIMPLEX = _Attempt("simplex", 0, 1, 1)
_ROUGH = _Attempt("uplooking", 1e-5, 1, 1)
# PIQP's last few steps each gain two digits, so it goes straight to the finest answer. It has
# taken at most 91 steps, except where it circled a point that was good enough for our check.
_LARGE = (
    _Attempt("piqp", 1e-12, 1, 1, infeasibility=2e-8, iterations=120),
    _Attempt("piqp", 1e-11, 10, 1, infeasibility=2e-9, refined=True),
)
# Rounding stalls the last steps on about one day in ten, with no forecast error or with a fleet
# behind a few lines, unless each step is refined. That takes up to half as long again.
_LARGE_REFINED = (_LARGE[0]._replace(refined=True), _LARGE[1])
_LARGE_ROUGH = _Attempt("piqp", 1e-5, 1, 1, infeasibility=1e-3)


def solve(layout: Layout, model: Matrices, aim: Aim) -> Solution:
    """The first answer that passes."""
    problem, faults = scaled(layout.case, model), []
    few_lines = layout.shape.lines and not _has_dense_rows(layout)
    large = _LARGE_REFINED if few_lines or not layout.case.errors.present.any() else _LARGE
    chain = (large if _goes_to_piqp(layout) else ()) + _highs_chain(layout, aim)
    if not problem.programme.hessian.nnz:
        chain += (_SIMPLEX,)
    for attempt in chain:
        status, finished, point = _outcome(layout, problem, attempt)
        if not finished:
            faults.append(status)
            continue
        residuals = problem.residuals(point)
        if all(found <= most for found, most in zip(residuals, ACCEPTED, strict=True)):
            finest = aim == "finest" or attempt in large
            return Solution(problem.restore(point), residuals, attempt.name, finest)
        faults.append("residuals " + ", ".join(f"{r:.0e}" for r in residuals[:3]))
    raise PricingError(
        "solver_failed",
        f"HiGHS found no dispatch that passes the checks ({'; '.join(faults)}). "
        "Look for values that are many orders of magnitude apart.",
    )


def estimate(layout: Layout, model: Matrices) -> Solution | None:
    """A quick, unchecked answer, good only for choosing what the real solve should include."""
    problem = scaled(layout.case, model)
    attempt = _LARGE_ROUGH if _goes_to_piqp(layout) else _ROUGH
    _, finished, point = _outcome(layout, problem, attempt)
    if not finished:
        return None
    return Solution(problem.restore(point), problem.residuals(point), attempt.name, finest=False)


def _goes_to_piqp(layout: Layout) -> bool:
    return solvers.may_use_piqp() and _is_large(layout)


def _is_large(layout: Layout) -> bool:
    units, intervals = len(layout.shape.unit_node), layout.shape.intervals
    return (units > _FEW_UNITS and units * intervals >= _LARGE_FLEET) or _has_dense_rows(layout)


def _has_dense_rows(layout: Layout) -> bool:
    """Rows over many buses fill the factor."""
    return layout.shape.lines * layout.shape.nodes > _DENSE_SHIFT_FACTORS


def _highs_chain(layout: Layout, aim: Aim) -> tuple[_Attempt, ...]:
    shape = layout.shape
    if aim == "finest":
        return _FINEST + _STEADY
    if _has_dense_rows(layout):
        return _STEADY
    if len(layout.case.ramps.generator) or (shape.lines and len(shape.unit_node) > _FEW_UNITS):
        return _DAMPED + _STEADY if aim == "prices" else _STEADY
    return _QUICK + _STEADY


def _outcome(layout: Layout, problem: Scaled, attempt: _Attempt) -> Outcome:
    if attempt.method == "simplex":
        return highs.simplex(problem.programme)
    programme, unscale = problem.programme.in_units(attempt.power, attempt.power * attempt.cost)
    tolerances = attempt.gap, attempt.infeasibility
    if attempt.method == "piqp":
        # The subtotals make the programme a little larger, and so the longest row a little shorter.
        groups = reformulation.unit_groups(layout.shape, piqp.longest_row(programme) * 9 // 10)
        group = np.append(groups, -1)[problem.unit]
        effort = attempt.refined, attempt.iterations
        outcome = piqp.interior_point(programme, group, *tolerances, *effort)
    else:
        damped = programme.damped(attempt.damping)
        outcome = highs.interior_point(damped, attempt.method, *tolerances)
    return outcome._replace(point=unscale(outcome.point))
