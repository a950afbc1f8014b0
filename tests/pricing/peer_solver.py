"""Programmes for Clarabel, the solver that `app` does not use."""

import clarabel
import numpy as np
from scipy import sparse


class Unsolved(Exception):
    """Clarabel gave no answer, so the case says nothing about storebid."""


def series(value, count):
    return np.broadcast_to(np.array(value, float), count).copy()


class Programme:
    """Rows `terms ≤ rhs` or `terms = rhs`, gathered an array at a time."""

    def __init__(self):
        self.columns = self.rows = 0
        self.entries, self.rhs, self.equal = [], [], []

    def variable(self, count):
        self.columns += count
        return np.arange(self.columns - count, self.columns)

    def add(self, terms, rhs, equal=False):
        count = len(terms[0][1])
        rows = np.arange(self.rows, self.rows + count)
        self.entries += [(series(factor, count), rows, columns) for factor, columns in terms]
        self.rhs.append(series(rhs, count))
        self.equal.append(np.full(count, equal))
        self.rows += count
        return rows

    def matrices(self):
        values, rows, columns = map(np.concatenate, zip(*self.entries, strict=True))
        matrix = sparse.csr_array((values, (rows, columns)), shape=(self.rows, self.columns))
        matrix.eliminate_zeros()
        return matrix, np.concatenate(self.rhs), np.concatenate(self.equal)


def clarabel_solve(hessian, cost, matrix, rhs, equal, unit=None):
    """Returns x, and the derivative of the least cost by each right-hand side."""
    unit = np.ones(len(cost)) if unit is None else unit
    columns, money = sparse.diags_array(unit), unit.max()
    order = np.argsort(~equal, kind="stable")
    matrix = (matrix @ columns)[order]
    row = np.maximum(abs(matrix).max(axis=1).toarray().ravel(), 1e-12)
    cones = [clarabel.ZeroConeT(int(equal.sum())), clarabel.NonnegativeConeT(int((~equal).sum()))]
    for tolerance, equilibrate in ((1e-12, True), (1e-11, False), (1e-10, True), (1e-9, True)):
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.equilibrate_enable, settings.max_threads = False, equilibrate, 1
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
        found = clarabel.DefaultSolver(
            sparse.triu(columns @ hessian @ columns / money, format="csc"),
            cost * unit / money,
            (sparse.diags_array(1 / row) @ matrix).tocsc(),
            rhs[order] / row,
            cones,
            settings,
        ).solve()
        # Its tolerances are relative to its own point, so a vast one can pass as solved.
        over = (matrix @ np.array(found.x) - rhs[order]) / row
        broken = np.where(equal[order], abs(over), over) > 1e-5 * (1 + abs(rhs[order] / row).max())
        if str(found.status) == "Solved" and not broken.any():
            duals = np.empty(len(rhs))
            duals[order] = -np.array(found.z) * money / row
            return np.array(found.x) * unit, duals
    raise Unsolved(str(found.status))
