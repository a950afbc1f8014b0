"""The calls to HiGHS. Nothing here checks an answer: `attempts` does."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any, Literal

import highspy
import numpy as np
from scipy import sparse

from app.pricing.dispatch.programme import Outcome, Point, Programme
from app.pricing.failures import PricingError

Factorisation = Literal["uplooking", "multifrontal"]

# One thread, because the curves use the other core.
# Presolve, which only a linear programme gets, shifts the cost and so loosens a relative gap.
# HiGHS drops small entries, and its answer to that other programme can fail our check.
_COMMON: dict[str, Any] = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "small_matrix_value": 1e-12,
}

_INTERIOR_POINT = {
    # The default QP method, active set, takes 20 times as long and misses prices by more.
    "solver": "hipo",
    "run_crossover": "off",
    "ipm_iteration_limit": 200,
    "hipo_ordering": "amd",
    "hipo_system": "augmented",
}


# HiGHS says "Unknown" when it stalls just short of a tolerance that is tighter than ours. Either
# way the residuals decide. A limit, an error or any other status is no answer.
_FINISHED = ("Optimal", "Unknown")


def interior_point(
    programme: Programme, factorisation: Factorisation, gap: float, infeasibility: float = 1e-7
) -> Outcome:
    """Stops at this relative duality gap and infeasibility."""
    options = {
        "hipo_factor": factorisation,
        "ipm_optimality_tolerance": gap,
        "primal_feasibility_tolerance": infeasibility,
        # HiGHS measures this against the largest cost, the price cap; our check does not.
        "dual_feasibility_tolerance": 1e-10 if factorisation == "multifrontal" else infeasibility,
    }
    return _run(_loaded(programme, _INTERIOR_POINT | options))


def simplex(programme: Programme) -> Outcome:
    return _run(_loaded(programme, {"solver": "simplex"}))


def _run(highs: Any) -> Outcome:
    # A thread's first solve fixes how many threads its later ones may use, and one that asks for
    # another number fails. On a new thread, ours neither fail nor make the caller's own fail.
    with ThreadPoolExecutor(1) as thread:
        failed = thread.submit(highs.run).result() == highspy.HighsStatus.kError
    if highs.getInfo().qp_iteration_count > 0:
        raise _unavailable("ran its active-set method in place of the interior-point one")
    status, found = highs.getModelStatus().name.removeprefix("k"), highs.getSolution()
    if failed and status == "Notset":
        raise _unavailable("refused to start the solve")
    point = Point(np.array(found.col_value), np.array(found.row_dual))
    return Outcome(
        f"Error, {status}" if failed else status, status in _FINISHED and not failed, point
    )


def _unavailable(fault: str) -> PricingError:
    fix = "Install highspy and highspy-extras at one version, as in requirements/base.txt."
    return PricingError("solver_unavailable", f"HiGHS {fault}. {fix}")


def _loaded(programme: Programme, options: dict[str, Any]) -> Any:
    # The `Highs` wrapper prints a banner before it can be silenced, which would spoil `--json`.
    highs = highspy._core._Highs()
    for name, value in (_COMMON | options).items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise _unavailable(f"rejects the option {name}={value}")
    matrix, hessian = programme.matrix.tocsc(), sparse.tril(programme.hessian, format="csc")
    rows, columns = matrix.shape
    status = highs.passModel(
        columns, rows, matrix.nnz, hessian.nnz,
        highspy.MatrixFormat.kColwise, highspy.HessianFormat.kTriangular,
        highspy.ObjSense.kMinimize, 0.0,
        programme.cost, programme.lower, programme.upper, programme.row_lower, programme.row_upper,
        matrix.indptr, matrix.indices, matrix.data, hessian.indptr, hessian.indices, hessian.data,
        np.zeros(columns, np.int32),
    )  # fmt: skip
    if status == highspy.HighsStatus.kError:
        raise PricingError(
            "solver_failed",
            "HiGHS refused the dispatch. Look for values that are many orders of magnitude apart.",
        )
    return highs
