"""Solve a programme with HiGHS, and accept only an answer that passes our own KKT check."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from app.pricing.case import Floats
from app.pricing.dispatch.programme import Point, Programme, Residuals
from app.pricing.failures import PricingError

ACCEPTED = Residuals(primal=1e-7, dual=1e-7, gap=1e-9, absolute_gap=np.inf)

_COMMON = {
    "output_flag": False,
    # A process keeps the thread count of its first solve, and the curves use the other core.
    "threads": 1,
    # The default QP method, active set, takes 20 times as long and misses prices by more.
    "solver": "hipo",
    "run_crossover": "off",
    # Presolve, which only a linear programme gets, shifts the cost and so loosens a relative gap.
    "presolve": "off",
    "ipm_iteration_limit": 200,
    "hipo_ordering": "amd",
    "hipo_system": "augmented",
}


class Attempt(NamedTuple):
    factorisation: str
    tolerance: float
    power: float
    cost: float


# The up-looking factorisation is three times as fast, but does not pivot and can break down,
# as it mostly does on a large programme.
_UPLOOKING_COLUMNS = 20_000
_ATTEMPTS = (
    Attempt("uplooking", 1e-11, 1, 1),
    Attempt("multifrontal", 1e-11, 1, 1),
    Attempt("multifrontal", 1e-10, 30, 10),
    Attempt("multifrontal", 1e-10, 0.03, 0.1),
    Attempt("multifrontal", 1e-9, 1, 1),
)


class Solution(NamedTuple):
    point: Point
    residuals: Residuals
    method: str


def solve(programme: Programme, column_unit: Floats, cost_unit: float) -> Solution:
    """The units are the size of a typical small value of each variable, and of the cost."""
    reduced, restore, free = programme.without_fixed(1e-8 * column_unit.max())
    standard, unscale = reduced.scaled(column_unit[free], cost_unit)
    faults = []
    for method, status, point in _candidates(standard):
        # Anything short of optimal, a time or iteration limit too, is no answer.
        if status != highspy.HighsModelStatus.kOptimal:
            faults.append(status.name.removeprefix("k"))
            continue
        residuals = standard.residuals(point)
        if all(found <= limit for found, limit in zip(residuals, ACCEPTED, strict=True)):
            residuals = residuals._replace(absolute_gap=residuals.absolute_gap * cost_unit)
            return Solution(restore(unscale(point)), residuals, method)
        faults.append("residuals " + ", ".join(f"{value:.0e}" for value in residuals[:3]))
    raise PricingError(
        "solver_failed",
        f"HiGHS found no dispatch that passes the checks ({'; '.join(faults)}). "
        "Look for values that are many orders of magnitude apart.",
    )


def _candidates(programme: Programme) -> Iterator[tuple[str, Any, Point]]:
    for attempt in _ATTEMPTS[len(programme.cost) > _UPLOOKING_COLUMNS :]:
        unit = np.full(len(programme.cost), float(attempt.power))
        scaled, unscale = programme.scaled(unit, attempt.power * attempt.cost)
        highs = _loaded(
            scaled,
            _COMMON
            | {"hipo_factor": attempt.factorisation, "ipm_optimality_tolerance": attempt.tolerance},
        )
        status, point = _run(highs)
        yield f"HiGHS interior point ({attempt.factorisation})", status, unscale(point)
    if not programme.hessian.nnz:
        yield "HiGHS simplex", *_run(_loaded(programme, _COMMON | {"solver": "simplex"}))


def _run(highs: Any) -> tuple[Any, Point]:
    highs.run()
    if highs.getInfo().qp_iteration_count > 0:
        raise _unavailable("ran its active-set method in place of the interior-point one")
    found = highs.getSolution()
    return highs.getModelStatus(), Point(np.array(found.col_value), np.array(found.row_dual))


def _unavailable(fault: str) -> PricingError:
    fix = "Install highspy and highspy-extras at the same version, as pinned in requirements.txt."
    return PricingError("solver_unavailable", f"HiGHS {fault}. {fix}")


def _loaded(programme: Programme, options: dict[str, Any]) -> Any:
    # The `Highs` wrapper prints a banner before it can be silenced, which would spoil `--json`.
    highs = highspy._core._Highs()
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise _unavailable(f"rejects the option {name}={value}")
    matrix, hessian = programme.matrix.tocsc(), sparse.tril(programme.hessian, format="csc")
    rows, columns = matrix.shape
    highs.passModel(
        columns, rows, matrix.nnz, hessian.nnz,
        highspy.MatrixFormat.kColwise, highspy.HessianFormat.kTriangular,
        highspy.ObjSense.kMinimize, 0.0,
        programme.cost, programme.lower, programme.upper, programme.row_lower, programme.row_upper,
        matrix.indptr, matrix.indices, matrix.data, hessian.indptr, hessian.indices, hessian.data,
        np.zeros(columns, np.int32),
    )  # fmt: skip
    return highs
