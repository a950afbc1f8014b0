"""Remove variables that cannot move and rows that cannot bind. HiGHS does not, for a QP.

This is for right prices as much as for speed. A row that leaves its variables no room, as for a
unit that is empty and cannot charge, fits any large enough dual, and an interior-point method
returns a huge one. The least is what loosening the row is worth, so that is the one restored.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from app.pricing.case import Floats, Indices, Mask
from app.pricing.dispatch.programme import Point, Programme, Restore


class _Step(NamedTuple):
    """Rows that fix all their remaining variables, and those variables."""

    rows: Indices
    columns: Indices


def presolve(whole: Programme, no_room: float) -> tuple[Programme, Restore, Indices]:
    """Also returns the variables that are left. Less room than `no_room` counts as none."""
    fixed = whole.lower == whole.upper
    values = np.where(fixed, whole.lower, 0.0)
    steps = _fix_what_follows(whole, fixed, values, no_room)
    free = np.flatnonzero(~fixed)
    used = whole.matrix @ values
    binds = np.isfinite(whole.row_lower) | np.isfinite(whole.row_upper)
    rows = np.flatnonzero(binds & (abs(whole.matrix) @ ~fixed > 0))
    reduced = replace(
        whole,
        cost=whole.cost + whole.hessian @ values,
        row_lower=whole.row_lower - used,
        row_upper=whole.row_upper - used,
    ).part(rows, free)

    def restore(found: Point) -> Point:
        point = Point(values.copy(), np.zeros(len(used)))
        point.x[free], point.duals[rows] = found
        _restore_duals(whole, point, steps)
        return point

    return reduced, restore, free


def _fix_what_follows(whole: Programme, fixed: Mask, values: Floats, no_room: float) -> list[_Step]:
    """Extend `fixed` and `values`, for as long as fixing some variables fixes others."""
    matrix, steps = whole.matrix, list[_Step]()
    sizes, signs = abs(matrix), matrix.sign()
    entries = abs(signs)
    is_equation = whole.row_lower == whole.row_upper
    while True:
        free, used = ~fixed * 1.0, matrix @ values
        count, direction = entries @ free, signs @ free
        # An inequality with no room, whose variables are not negative and all push the same way.
        room = np.where(direction > 0, whole.row_upper - used, used - whole.row_lower)
        pushing = (abs(direction) == count) & (sizes @ (free * (whole.lower != 0)) == 0)
        rows = np.flatnonzero(~is_equation & (count > 0) & pushing & (room <= no_room))
        if len(rows):
            columns = np.unique(matrix[rows].indices)
            columns = columns[~fixed[columns]]
        else:
            # An equation with one variable left.
            rows = np.flatnonzero(is_equation & (count == 1))
            if not len(rows):
                return steps
            left = matrix[rows].tocoo()
            last = ~fixed[left.col]
            columns, first = np.unique(left.col[last], return_index=True)
            rows = rows[left.row[last][first]]
            values[columns] = (whole.row_lower - used)[rows] / left.data[last][first]
        fixed[columns] = True
        steps.append(_Step(rows, columns))


def _restore_duals(whole: Programme, point: Point, steps: list[_Step]) -> None:
    """Undo the steps, last first, giving each row the least dual that makes its variables stay."""
    if not steps:
        return
    matrix, reduced_costs = whole.matrix, whole.reduced_costs(point)
    for step in reversed(steps):
        in_step = np.zeros(len(reduced_costs), bool)
        in_step[step.columns] = True
        for row in step.rows:
            span = slice(*matrix.indptr[row : row + 2])
            columns, rates = matrix.indices[span], matrix.data[span]
            own = in_step[columns]
            cancelling = reduced_costs[columns[own]] / rates[own]
            if whole.row_lower[row] == whole.row_upper[row]:
                dual = cancelling[0]
            else:
                dual = min(0, cancelling.min()) if rates[own][0] > 0 else max(0, cancelling.max())
            point.duals[row] = dual
            reduced_costs[columns] -= rates * dual
