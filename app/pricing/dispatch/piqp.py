"""The calls to PIQP. Nothing here checks an answer: `attempts` does.

PIQP holds Python's global lock while it solves, so in this process a run's two dispatches would
take turns. Each solve therefore goes to a child process, which is kept for the next.
"""

import ctypes
import os
import pickle
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from app.pricing.case import Indices, Mask
from app.pricing.dispatch import piqp_process
from app.pricing.dispatch.programme import Outcome, Point, Programme
from app.pricing.dispatch.reformulation import with_subtotals, without_implied_bounds

_PROCESSES = 2
# A process that has solved for more variables than this is ended, to give back its memory.
_MOST_VARIABLES_TO_KEEP = 500_000
# `attempts` has scaled the programme already, and knows better than PIQP what a small value is.
_COMMON = {"preconditioner_iter": 0, "eps_rel": 0.0, "eps_duality_gap_abs": 1e-12}
# PIQP's last point can pass our check though it has not met its own, tighter, tolerances.
_FINISHED = ("PIQP_SOLVED", "PIQP_MAX_ITER_REACHED")

_own = threading.local()


def longest_row(programme: Programme) -> int:
    """The most entries that PIQP can take in a row or a column of a programme of this size.

    To order its factorisation it adds up their indices in 32 bits, and it crashes on an overflow.
    """
    return (2**31 - 1) // (1 + sum(programme.matrix.shape))


def interior_point(
    programme: Programme,
    group: Indices,
    gap: float,
    infeasibility: float,
    refined: bool = False,
    iterations: int = 200,
) -> Outcome:
    """Stops at this relative duality gap and absolute infeasibility, or after so many iterations.

    `group` is by variable, and says which subtotal it joins in a long row, or -1 for none.
    """
    rows, columns = programme.matrix.shape
    nowhere = Point(np.zeros(columns), np.zeros(rows))
    data, equal = _data(with_subtotals(without_implied_bounds(programme), group))
    if data is None:
        return Outcome("a row too long for PIQP", False, nowhere)
    settings = _COMMON | {"eps_duality_gap_rel": gap, "eps_abs": infeasibility}
    settings |= {"iterative_refinement_always_enabled": refined, "max_iter": iterations}
    duals = np.empty(len(equal))
    try:
        status, x, duals[equal], duals[~equal] = _threads().submit(_call, settings, data).result()
    except (OSError, EOFError, pickle.UnpicklingError):
        return Outcome("PIQP's process ended", False, nowhere)
    return Outcome(status, status in _FINISHED, Point(x[:columns], duals[:rows]))


def _data(programme: Programme) -> tuple[dict[str, Any] | None, Mask]:
    """PIQP's arguments, if it can take the programme; and which rows are equations."""
    equal, matrix = programme.row_lower == programme.row_upper, programme.matrix
    in_columns = np.bincount(matrix.indices, minlength=matrix.shape[1])
    lengths = np.append(np.diff(matrix.indptr), in_columns + np.diff(programme.hessian.indptr))
    if lengths.max(initial=0) > longest_row(programme):
        return None, equal
    data = {
        "P": sparse.csc_matrix(programme.hessian),
        "c": programme.cost,
        "A": sparse.csc_matrix(matrix[equal]),
        "b": programme.row_lower[equal],
        "G": sparse.csc_matrix(matrix[~equal]),
        "h_l": programme.row_lower[~equal],
        "h_u": programme.row_upper[~equal],
        "x_l": programme.lower,
        "x_u": programme.upper,
    }
    return data, equal


@cache
def _threads() -> ThreadPoolExecutor:
    """Linux ends a child with the thread that started it, so these threads must last."""
    return ThreadPoolExecutor(_PROCESSES, "piqp")


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_threads.cache_clear)


def _call(settings: dict[str, Any], data: dict[str, Any]) -> Any:
    if not hasattr(_own, "child") or _own.child.poll() is not None:
        _own.child = subprocess.Popen(
            [sys.executable, "-P", piqp_process.__file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), "PYTHONUNBUFFERED": ""},
        )
    small, keep = len(data["c"]) <= _MOST_VARIABLES_TO_KEEP, False
    try:
        pickle.dump((settings, data), _own.child.stdin, pickle.HIGHEST_PROTOCOL)
        _own.child.stdin.flush()
        data.clear()
        if not small:
            _give_back_freed_memory()
        reply, keep = pickle.load(_own.child.stdout), small
        return reply
    finally:
        if not keep:
            with suppress(OSError), _own.child:
                _own.child.kill()
            _own.child.wait()


def _give_back_freed_memory() -> None:
    """glibc keeps what building a large programme freed, just when the child needs the most."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
