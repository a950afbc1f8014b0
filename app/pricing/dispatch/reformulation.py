"""Equivalent forms of a large programme that PIQP solves faster.

An answer is still checked against the programme as it was given.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from app.pricing.case import Indices
from app.pricing.dispatch.programme import Programme
from app.pricing.dispatch.shape import Shape

_LEAST_GROUP = 100


def without_implied_bounds(programme: Programme) -> Programme:
    """Drop each bound that some row keeps its variable well away from, as for output and SoC."""
    entries = programme.matrix.tocoo()
    row, column, rate = entries.row, entries.col, entries.data
    bounds = np.stack([-programme.lower, programme.upper])
    implied = np.zeros(bounds.shape, bool)
    for sign, limit in ((1, programme.row_upper), (-1, -programme.row_lower)):
        # Read the row as Σ term ≤ limit. `side` is the bound that a growing term moves towards.
        side = (sign * rate > 0).astype(np.intp)
        least, most = -abs(rate) * bounds[1 - side, column], abs(rate) * bounds[side, column]
        room = limit - np.bincount(row, least, len(limit))
        with np.errstate(invalid="ignore"):
            beyond = np.isfinite(most) & (most - least > 1.01 * room[row] + 1e-6)
        implied[side[beyond], column[beyond]] = True
    lower, upper = np.where(implied, np.inf, bounds)
    return replace(programme, lower=-lower, upper=upper)


def unit_groups(shape: Shape, longest_row: int) -> Indices:
    """By unit, its group among the many units at its node; -1 at a node with too few to split.

    PIQP's time to order its factorisation grows with the square of a row's length. Small groups,
    though, would lead it to factorise interval by interval, which can be 40 times slower. A
    group's charges and discharges must fit in a row, and an unsplit row has generators too.
    """
    node = np.array(shape.unit_node)
    at_node = np.bincount(node)
    fastest = at_node // max(_LEAST_GROUP, 2 * shape.intervals)
    fewest = np.maximum(1 + 2 * at_node // max(longest_row - 3, 1), 2 * (3 * at_node > longest_row))
    counts = np.maximum(fastest, fewest)
    group = np.full(len(node), -1)
    for crowded in np.flatnonzero(counts > 1):
        units = np.flatnonzero(node == crowded)
        group[units] = np.arange(len(units)) * counts[crowded] // len(units)
    return group


def with_subtotals(programme: Programme, group: Indices) -> Programme:
    """Split each row that adds up several groups of variables into a chain of running totals.

    The row keeps the variables of no group, or else its first group. Each other group gets a row
    that adds it to the total of the groups after it. If all met in one row, the factor would join
    every group with every other. The new variables and rows come last.
    """
    if group.max(initial=-1) < 0:
        return programme
    rows, columns = programme.matrix.shape
    entries = programme.matrix.tocoo()
    own, groups = group[entries.col], group.max() + 1
    first = np.full(rows, groups)
    np.minimum.at(first, entries.row, own)
    moved = own > first[entries.row]
    keys = entries.row[moved].astype(np.int64) * groups + own[moved]
    keys, subtotal = np.unique(keys, return_inverse=True)
    count, row, split = len(keys), entries.row.copy(), keys // groups
    row[moved] = rows + subtotal
    new, zeros = np.arange(count, dtype=np.int32), np.zeros(count)
    added_to = np.where(np.diff(split, prepend=-1), split, rows + new - 1)
    values = np.concatenate([entries.data, zeros + 1, zeros - 1])
    places = (
        np.concatenate([row, added_to, rows + new], dtype=np.int32),
        np.concatenate([entries.col, columns + new, columns + new]),
    )
    return Programme(
        hessian=sparse.block_diag([programme.hessian, sparse.csr_array((count, count))], "csr"),
        cost=np.append(programme.cost, zeros),
        matrix=sparse.csr_array((values, places), (rows + count, columns + count)),
        row_lower=np.append(programme.row_lower, zeros),
        row_upper=np.append(programme.row_upper, zeros),
        lower=np.append(programme.lower, zeros - np.inf),
        upper=np.append(programme.upper, zeros + np.inf),
    )
