"""The seam between model and solver: a convex quadratic programme as matrices."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from app.pricing.case import Floats, Indices, Mask


class Point(NamedTuple):
    """Values of the variables, and the derivative of the least cost by each row's bound."""

    x: Floats
    duals: Floats


class Residuals(NamedTuple):
    """How far a point is from optimal, relative to the size of its terms but for the last."""

    primal: float
    dual: float
    gap: float
    absolute_gap: float


Restore = Callable[[Point], Point]


@dataclass(frozen=True)
class Programme:
    """Minimise cost·x + ½ x·hessian·x, within the bounds on x and on matrix·x."""

    hessian: sparse.csr_array
    cost: Floats
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats

    def reduced_costs(self, point: Point) -> Floats:
        """The duals of the variables' bounds."""
        return np.asarray(self.cost + self.hessian @ point.x - self.matrix.T @ point.duals)

    def residuals(self, point: Point) -> Residuals:
        """The KKT conditions, computed here so that they owe nothing to the solver's own view."""
        x, duals = point
        gradient, size = self.cost + self.hessian @ x, abs(self.matrix)
        rows = (self.matrix @ x, duals, self.row_lower, self.row_upper)
        columns = (x, self.reduced_costs(point), self.lower, self.upper)
        value, price, lower, upper = map(np.concatenate, zip(rows, columns, strict=True))
        value_size = 1 + np.concatenate([size @ abs(x), abs(x)])
        price_size = 1 + np.concatenate([abs(duals), abs(gradient) + size.T @ abs(duals)])
        slack = np.where(price > 0, value - lower, upper - value)
        bounded = np.isfinite(slack)
        products = abs(price * np.where(bounded, slack, 0))
        # A variable far from its bound must have no reduced cost, just as one with no bound.
        far = ~bounded | ((slack > 1) & (np.arange(len(slack)) >= len(duals)))
        return Residuals(
            primal=float((np.maximum(lower - value, value - upper) / value_size).max(initial=0)),
            dual=float((abs(price) / price_size)[far].max(initial=0)),
            gap=float(products[~far].sum() / (1 + abs(gradient) @ abs(x))),
            absolute_gap=float(products.sum()),
        )

    def scaled(self, column: Floats, cost: float) -> tuple["Programme", Restore]:
        """With each variable and the cost in the unit given, and each row's largest entry 1."""
        columns = sparse.diags_array(column)
        matrix = self.matrix @ columns
        row = abs(matrix).max(axis=1).toarray().ravel() if matrix.nnz else np.ones(matrix.shape[0])
        row[row == 0] = 1
        programme = Programme(
            hessian=columns @ self.hessian @ columns / cost,
            cost=self.cost * column / cost,
            matrix=sparse.diags_array(1 / row) @ matrix,
            row_lower=self.row_lower / row,
            row_upper=self.row_upper / row,
            lower=self.lower / column,
            upper=self.upper / column,
        )
        return programme, lambda point: Point(point.x * column, point.duals * cost / row)

    def without_fixed(self, no_room: float) -> tuple["Programme", Restore, Indices]:
        """Without the variables that cannot move and the rows that cannot bind.

        HiGHS does not presolve a quadratic programme, and stalls on a row that leaves its
        variables less than `no_room`. Also returns the variables that are left.
        """
        fixed = self.lower == self.upper
        forcing = self._forcing_rows(fixed, no_room)
        forced = np.zeros_like(fixed)
        forced[self.matrix[forcing].indices] = True
        forced &= ~fixed
        base = np.where(fixed, self.lower, 0.0)
        free = np.flatnonzero(~fixed & ~forced)
        matrix, used = self.matrix[:, free], self.matrix @ base
        binds = np.isfinite(self.row_lower) | np.isfinite(self.row_upper)
        rows = np.flatnonzero(binds & (np.diff(matrix.indptr) > 0))
        programme = Programme(
            hessian=self.hessian[free][:, free],
            cost=(self.cost + self.hessian @ base)[free],
            matrix=matrix[rows],
            row_lower=(self.row_lower - used)[rows],
            row_upper=(self.row_upper - used)[rows],
            lower=self.lower[free],
            upper=self.upper[free],
        )

        def restore(point: Point) -> Point:
            whole = Point(base.copy(), np.zeros(len(used)))
            whole.x[free], whole.duals[rows] = point
            self._price_forcing_rows(whole, forcing, forced)
            return whole

        return programme, restore, free

    def _forcing_rows(self, fixed: Mask, no_room: float) -> Indices:
        """Rows that hold all their variables at 0, as for a unit that is out or starts empty."""
        used = self.matrix @ np.where(fixed, self.lower, 0.0)
        unsigned = abs(self.matrix) @ (~fixed & (self.lower != 0))
        total, size = self.matrix @ (~fixed * 1.0), abs(self.matrix) @ (~fixed * 1.0)
        one_sided = np.isinf(self.row_lower) | np.isinf(self.row_upper)
        tight = np.where(total > 0, self.row_upper - used, used - self.row_lower) <= no_room
        return np.flatnonzero(
            one_sided & tight & (unsigned == 0) & (abs(total) == size) & (size > 0)
        )

    def _price_forcing_rows(self, point: Point, rows: Indices, forced: Mask) -> None:
        """Any large enough dual fits such a row. The least is the value of loosening it."""
        reduced_costs = self.reduced_costs(point) if len(rows) else np.zeros(0)
        for row in rows:
            entries = slice(*self.matrix.indptr[row : row + 2])
            held = forced[self.matrix.indices[entries]]
            columns, rates = self.matrix.indices[entries][held], self.matrix.data[entries][held]
            worth = max(0.0, (-reduced_costs[columns] / abs(rates)).max())
            point.duals[row] = -np.sign(rates[0]) * worth
            reduced_costs[columns] += abs(rates) * worth
