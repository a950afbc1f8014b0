"""Solve a programme with HiGHS, and accept only an answer that passes our own KKT check."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from app.pricing.case import Floats
from app.pricing.dispatch.presolve import presolve
from app.pricing.dispatch.programme import Point, Programme, Residuals
from app.pricing.failures import PricingError

ACCEPTED = Residuals(primal=1e-7, dual=1e-7, gap=1e-9, absolute_gap=np.inf)

# HiGHS says "unknown" when it stalls just short of a tolerance that is tighter than ours. Either
# way the residuals decide. A limit, an error or any other status is no answer.
_FINISHED = (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kUnknown)

_COMMON = {
    "output_flag": False,
    # A process keeps the thread count of its first solve, and the curves use the other core.
    "threads": 1,
    # The default QP method, active set, takes 20 times as long and misses prices by more.
    "solver": "hipo",
    "run_crossover": "off",
    # Presolve, which only a linear programme gets, shifts the cost and so loosens a relative gap.
    "presolve": "off",
    # HiGHS drops smaller entries, and its answer to that other programme can fail our check.
    "small_matrix_value": 1e-12,
    "ipm_iteration_limit": 200,
    "hipo_ordering": "amd",
    "hipo_system": "augmented",
}


class Attempt(NamedTuple):
    factorisation: str
    tolerance: float
    power: float
    cost: float


# The up-looking factorisation is three times as fast where the factor is sparse, but it does not
# pivot and can break down. Other units for power and cost take the method along another path.
QUICK = (Attempt("uplooking", 1e-10, 1, 30), Attempt("uplooking", 1e-10, 1, 1))
STEADY = (
    Attempt("multifrontal", 1e-11, 1, 1),
    Attempt("multifrontal", 1e-10, 30, 10),
    Attempt("multifrontal", 1e-10, 1, 1e-3),
    Attempt("multifrontal", 1e-10, 1e-3, 1e3),
    Attempt("multifrontal", 1e-9, 1, 1),
)
FINEST = (Attempt("multifrontal", 1e-12, 1, 1), *STEADY)


class Scale(NamedTuple):
    """The size of a typical small value, so that a system's size does not decide the accuracy."""

    columns: Floats
    mw: float
    cost: float


class Solution(NamedTuple):
    point: Point
    residuals: Residuals
    method: str


def solve(programme: Programme, scale: Scale, attempts: Sequence[Attempt]) -> Solution:
    """The first of the attempts whose answer passes."""
    faults = []
    for status, solution in _candidates(programme, scale, attempts):
        if status not in _FINISHED:
            faults.append(status.name.removeprefix("k"))
        elif all(found <= most for found, most in zip(solution.residuals, ACCEPTED, strict=True)):
            return solution
        else:
            faults.append("residuals " + ", ".join(f"{r:.0e}" for r in solution.residuals[:3]))
    raise PricingError(
        "solver_failed",
        f"HiGHS found no dispatch that passes the checks ({'; '.join(faults)}). "
        "Look for values that are many orders of magnitude apart.",
    )


def estimate(programme: Programme, scale: Scale) -> Solution | None:
    """A quick, unchecked answer, good only for choosing what the real solve should include."""
    status, solution = next(_candidates(programme, scale, [Attempt("uplooking", 1e-5, 1, 1)]))
    return solution if status in _FINISHED else None


def _candidates(
    programme: Programme, scale: Scale, attempts: Sequence[Attempt]
) -> Iterator[tuple[Any, Solution]]:
    reduced, restore, free = presolve(programme, 1e-8 * scale.mw)
    standard, unscale = reduced.scaled(scale.columns[free], scale.cost)

    def solution(point: Point, method: str) -> Solution:
        residuals = standard.residuals(point)
        residuals = residuals._replace(absolute_gap=residuals.absolute_gap * scale.cost)
        return Solution(restore(unscale(point)), residuals, method)

    for attempt in attempts:
        unit = np.full(len(standard.cost), float(attempt.power))
        scaled, to_standard = standard.scaled(unit, attempt.power * attempt.cost)
        options = {
            "hipo_factor": attempt.factorisation,
            "ipm_optimality_tolerance": attempt.tolerance,
        }
        if attempt.factorisation == "multifrontal":
            # HiGHS measures this against the largest cost, the price cap; our check does not.
            options["dual_feasibility_tolerance"] = 1e-10
        status, point = _run(_loaded(scaled, _COMMON | options))
        yield (
            status,
            solution(to_standard(point), f"HiGHS interior point ({attempt.factorisation})"),
        )
    if not standard.hessian.nnz:
        status, point = _run(_loaded(standard, _COMMON | {"solver": "simplex"}))
        yield status, solution(point, "HiGHS simplex")


def _run(highs: Any) -> tuple[Any, Point]:
    highs.run()
    if highs.getInfo().qp_iteration_count > 0:
        raise _unavailable("ran its active-set method in place of the interior-point one")
    found = highs.getSolution()
    return highs.getModelStatus(), Point(np.array(found.col_value), np.array(found.row_dual))


def _unavailable(fault: str) -> PricingError:
    fix = "Install highspy and highspy-extras at one version, as in requirements/base.txt."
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
