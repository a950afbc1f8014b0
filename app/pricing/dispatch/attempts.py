"""Try HiGHS's methods in turn, and accept only an answer that passes our own KKT check."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from app.pricing.case import Case, Floats, Indices
from app.pricing.dispatch import decomposition, highs
from app.pricing.dispatch.layout import Layout
from app.pricing.dispatch.presolve import presolve
from app.pricing.dispatch.programme import Point, Programme, Residuals
from app.pricing.dispatch.template import Matrices
from app.pricing.failures import PricingError

ACCEPTED = Residuals(primal=1e-7, dual=1e-7, gap=1e-9, absolute_gap=np.inf)

_DENSE_SHIFT_FACTORS = 2000
_FEW_UNITS = 8
_BY_UNIT = ("charge", "discharge", "unit_share", "soc", "terminal_shortfall")


class Solution(NamedTuple):
    point: Point
    residuals: Residuals
    method: str


class _Attempt(NamedTuple):
    factorisation: highs.Factorisation
    gap: float
    power: float
    cost: float


# The up-looking factorisation is three times as fast where the factor is sparse, but it does not
# pivot and can break down. Other units for power and cost take the method along another path.
_QUICK = (_Attempt("uplooking", 1e-10, 1, 30), _Attempt("uplooking", 1e-10, 1, 1))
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
    owner: Indices
    """The storage unit that each variable belongs to, or -1."""
    solution: Callable[[Point, str], Solution]


def solve(layout: Layout, model: Matrices, finest: bool) -> Solution:
    """The first answer that passes. `finest` asks for a closer one than usual, if it can be had."""
    standard, faults = _standard(layout.case, model), []
    for method, outcome in _outcomes(standard, _chain(layout, finest), decompose=not finest):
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
    method, outcome = next(_outcomes(standard, [_ROUGH], decompose=False))
    return standard.solution(outcome.point, method) if outcome.finished else None


def _chain(layout: Layout, finest: bool) -> tuple[_Attempt, ...]:
    """The quick ones seldom pay with ramps, or where line limits join many buses or units."""
    if finest:
        return _FINEST + _STEADY
    shape = layout.shape
    dense = shape.lines * shape.nodes > _DENSE_SHIFT_FACTORS
    crowded = shape.lines > 0 and len(shape.unit_node) > _FEW_UNITS
    return _STEADY if dense or crowded or len(layout.case.ramps.generator) else _QUICK + _STEADY


def _outcomes(
    standard: _Standard, chain: Sequence[_Attempt], decompose: bool
) -> Iterator[tuple[str, highs.Outcome]]:
    programme = standard.programme
    if decompose:
        for outcome in decomposition.outcomes(programme, standard.owner):
            yield "HiGHS interior point and simplex (decomposed by unit)", outcome
    for attempt in chain:
        unit = np.full(len(programme.cost), float(attempt.power))
        scaled, unscale = programme.scaled(unit, attempt.power * attempt.cost)
        status, point = highs.interior_point(scaled, attempt.factorisation, attempt.gap)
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
    owner = np.full(len(model.programme.cost), -1)
    for name in _BY_UNIT:
        owner[model.columns[name]] = np.arange(len(case.units.bus))

    def solution(point: Point, method: str) -> Solution:
        residuals = programme.residuals(point)
        residuals = residuals._replace(absolute_gap=residuals.absolute_gap * cost)
        return Solution(restore(unscale(point)), residuals, method)

    return _Standard(programme, owner[free], solution)


def _sizes(case: Case, model: Matrices, mw: float) -> Floats:
    """A small value of each variable, `mw` being a small power for the system.

    A share counts by the MW that it stands for, and a storage unit by its own size.
    """
    half_width = (case.errors.upper - case.errors.lower)[:, None] / 2
    unit_mw = np.clip(case.usable_mw.max(axis=0) / 10, mw / 1000, mw)
    sizes = np.full(len(model.programme.cost), mw)
    for name, places in model.columns.items():
        size = unit_mw if name in _BY_UNIT else mw
        is_share = "share" in name or "reserve" in name
        sizes[places] = size / np.maximum(half_width, size) if is_share else size
    return sizes
