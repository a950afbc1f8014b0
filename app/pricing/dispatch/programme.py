"""The seam between model and solver: a convex quadratic programme as matrices."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from app.pricing.case import Floats, Indices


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


class Outcome(NamedTuple):
    """What a solver returned."""

    status: str
    finished: bool
    """Whether the point is worth checking."""
    point: Point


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

    def part(self, rows: Indices, columns: Indices) -> "Programme":
        """Only these rows and variables, as if the other variables were 0."""
        return Programme(
            hessian=self.hessian[columns][:, columns],
            cost=self.cost[columns],
            matrix=self.matrix[rows][:, columns],
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
            lower=self.lower[columns],
            upper=self.upper[columns],
        )

    def damped(self, weight: float) -> "Programme":
        """With ½ weight x·x added to the cost."""
        if not weight:
            return self
        return replace(self, hessian=self.hessian + weight * sparse.eye_array(len(self.cost)))

    def in_units(self, variable: float, cost: float) -> tuple["Programme", Restore]:
        """With one unit for all variables and rows, which leaves the matrix as it is."""
        bounds = ("row_lower", "row_upper", "lower", "upper")
        programme = replace(
            self,
            hessian=self.hessian * (variable**2 / cost),
            cost=self.cost * (variable / cost),
            **{name: getattr(self, name) / variable for name in bounds},
        )
        return programme, lambda point: Point(point.x * variable, point.duals * (cost / variable))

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
