"""Try HiGHS's methods in turn, and accept only an answer that passes our own KKT check."""

from collections.abc import Callable, Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from app.pricing.case import Case, Floats
from app.pricing.dispatch import highs
from app.pricing.dispatch.layout import Layout
from app.pricing.dispatch.presolve import presolve
from app.pricing.dispatch.programme import Point, Programme, Residuals
from app.pricing.dispatch.template import Matrices
from app.pricing.failures import PricingError

ACCEPTED = Residuals(primal=1e-7, dual=1e-7, gap=1e-9, absolute_gap=np.inf)

# "cost" also wants a small absolute gap, since a curve is the difference of two such costs.
# "finest" wants a closer answer than usual, if one can be had.
Aim = Literal["prices", "cost", "finest"]

_DENSE_SHIFT_FACTORS = 2000
_FEW_UNITS = 8
# The variables that are shares of the forecast error. All others are in MW or MWh.
_SHARES = ("block_share", "unit_share", "reserve_export", "reserve_flow")


class Solution(NamedTuple):
    point: Point
    residuals: Residuals
    method: str


class _Attempt(NamedTuple):
    factorisation: highs.Factorisation
    gap: float
    power: float
    cost: float
    damping: float = 0.0
    infeasibility: float = 1e-7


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
_ROUGH = _Attempt("uplooking", 1e-5, 1, 1)


class _Standard(NamedTuple):
    """A model presolved and scaled, so that a system's size does not decide the accuracy."""

    programme: Programme
    solution: Callable[[Point, str], Solution]


def solve(layout: Layout, model: Matrices, aim: Aim) -> Solution:
    """The first answer that passes."""
    standard, faults = _standard(layout.case, model), []
    for method, outcome in _outcomes(standard, _chain(layout, aim)):
        if not outcome.finished:
            faults.append(outcome.status)
            continue
        solution = standard.solution(outcome.point, method)
        if all(found <= most for found, most in zip(solution.residuals, ACCEPTED, strict=True)):
            return solution
        faults.append("residuals " + ", ".join(f"{r:.0e}" for r in solution.residuals[:3]))
    raise PricingError(
        "solver_failed",
        f"HiGHS found no dispatch that passes the checks ({'; '.join(faults)}). "
        "Look for values that are many orders of magnitude apart.",
    )


def estimate(layout: Layout, model: Matrices) -> Solution | None:
    """A quick, unchecked answer, good only for choosing what the real solve should include."""
    standard = _standard(layout.case, model)
    method, outcome = next(_outcomes(standard, [_ROUGH]))
    return standard.solution(outcome.point, method) if outcome.finished else None


def _chain(layout: Layout, aim: Aim) -> tuple[_Attempt, ...]:
    shape = layout.shape
    if aim == "finest":
        return _FINEST + _STEADY
    # Rows over many buses fill the factor.
    if shape.lines * shape.nodes > _DENSE_SHIFT_FACTORS:
        return _STEADY
    if len(layout.case.ramps.generator) or (shape.lines and len(shape.unit_node) > _FEW_UNITS):
        return _DAMPED + _STEADY if aim == "prices" else _STEADY
    return _QUICK + _STEADY


def _outcomes(
    standard: _Standard, chain: Sequence[_Attempt]
) -> Iterator[tuple[str, highs.Outcome]]:
    programme = standard.programme
    for attempt in chain:
        unit = np.full(len(programme.cost), float(attempt.power))
        scaled, unscale = programme.scaled(unit, attempt.power * attempt.cost)
        status, point = highs.interior_point(
            scaled.damped(attempt.damping),
            attempt.factorisation,
            attempt.gap,
            attempt.infeasibility,
        )
        method = f"HiGHS interior point ({attempt.factorisation})"
        yield method, highs.Outcome(status, unscale(point))
    if not programme.hessian.nnz:
        yield "HiGHS simplex", highs.simplex(programme)


def _standard(case: Case, model: Matrices) -> _Standard:
    width = case.errors.upper - case.errors.lower
    mw = max(abs(case.net_load).max(), width.max(), case.usable_mw.max(), 1e-3) / 300
    cost = 10 * mw * case.hours.mean()
    reduced, restore, free = presolve(model.programme, 1e-8 * mw)
    programme, unscale = reduced.scaled(_sizes(case, model, mw)[free], cost)

    def solution(point: Point, method: str) -> Solution:
        residuals = programme.residuals(point)
        residuals = residuals._replace(absolute_gap=residuals.absolute_gap * cost)
        return Solution(restore(unscale(point)), residuals, method)

    return _Standard(programme, solution)


def _sizes(case: Case, model: Matrices, mw: float) -> Floats:
    """A small value of each variable, `mw` being a small power for the system.

    A share counts by the MW that it stands for, and a storage unit by its own size.
    """
    half_width = (case.errors.upper - case.errors.lower) / 2
    unit_mw = np.clip(case.usable_mw.max(axis=0) / 10, mw / 1000, mw)
    sizes = np.full(len(model.programme.cost), mw)
    for name, places in model.columns.items():
        dims = model.column_dims[name]
        size = _along(unit_mw, "unit", dims) if "unit" in dims else np.array(mw)
        if name in _SHARES:
            size = size / np.maximum(_along(half_width, "interval", dims), size)
        sizes[places] = size
    return sizes


def _along(values: Floats, dim: str, dims: tuple[str, ...]) -> Floats:
    return values.reshape([-1 if each == dim else 1 for each in dims])
