"""From the value of stored energy in many equal cells to the few segments of a curve.

Every method finds cells, whose last axis runs from empty to full. A segment's price is the mean
of its cells, which is the secant of V between its edges.
"""

from typing import Literal, NamedTuple

import numpy as np

from app.pricing.case import Floats, Indices
from app.pricing.curves.compiled import compiled
from app.pricing.schema.fields import AUTO_SEGMENTS
from app.pricing.units import Units

Wanted = int | Literal["auto"]

_AUTO_CELLS = 200
# Equal segments are looked at in this many cells, to see what their means hide.
_CELLS_PER_SEGMENT = 4


class Segmented(NamedTuple):
    """The last axis is the segment, or for `edges` its edge."""

    edges: Floats
    """As fractions of the unit's range."""
    value: Floats
    ceiling: Floats
    """Never below `value`."""
    hidden: Floats
    """The most by which a cell's value differs from its segment's. It has no last axis."""


def cell_count(wanted: Wanted) -> int:
    if wanted == "auto":
        return _AUTO_CELLS
    return wanted * min(_CELLS_PER_SEGMENT, max(_AUTO_CELLS // wanted, 1))


def terminal_cells(units: Units, unit: int, cells: int) -> Floats:
    """A unit's terminal value in equal cells."""
    edges = np.linspace(units.min_mwh[unit], units.max_mwh[unit], cells + 1)
    return -np.diff(units.terminal_cost(edges, unit)) / np.diff(edges)


def segmented(value: Floats, ceiling: Floats, wanted: Wanted) -> Segmented:
    """`value` and `ceiling` have `cell_count(wanted)` cells, and share their segments."""
    *rest, cells = value.shape
    if wanted == "auto":
        both = np.array([value, ceiling], float, order="C").reshape(2, -1, cells)
        edges = _place(both[0], both[1], AUTO_SEGMENTS).reshape(*rest, -1)
        sums = (np.insert(each.cumsum(axis=-1), 0, 0, axis=-1) for each in (value, ceiling))
        mean, high = (np.diff(np.take_along_axis(s, edges, -1)) / np.diff(edges) for s in sums)
    else:
        edges = np.broadcast_to(np.arange(0, cells + 1, cells // wanted), (*rest, wanted + 1))
        mean, high = (each.reshape(*rest, wanted, -1).mean(axis=-1) for each in (value, ceiling))
    first, last = (
        np.take_along_axis(value, at, -1) for at in (edges[..., :-1], edges[..., 1:] - 1)
    )
    hidden = np.maximum(first - mean, mean - last).max(axis=-1)
    # Rounding apart, neither curve rises.
    mean, high = (np.minimum.accumulate(each, axis=-1) for each in (mean, high))
    return Segmented(edges / cells, mean, np.maximum(mean, high), hidden)


@compiled(cache=True)
def _place(value: Floats, ceiling: Floats, count: int) -> Indices:
    """By curve, the edges that bring both curves' means near their cells, by least squares.

    The segment that gains most is split until there are enough. Each edge then moves to its best
    place between its neighbours.
    """
    cells = value.shape[1]
    found, sums = np.empty((len(value), count + 1), np.intp), np.zeros((2, cells + 1))
    for curve in range(len(value)):
        for cell in range(cells):
            sums[0, cell + 1] = sums[0, cell] + value[curve, cell]
            sums[1, cell + 1] = sums[1, cell] + max(value[curve, cell], ceiling[curve, cell])
        edges = found[curve]
        edges[0], edges[1] = 0, cells
        for made in range(1, count):
            best, cut = -1.0, 0
            for segment in range(made):
                gain, at = _best_cut(sums, edges[segment], edges[segment + 1])
                if gain > best:
                    best, cut = gain, at
            place = made + 1
            while edges[place - 1] > cut:
                edges[place] = edges[place - 1]
                place -= 1
            edges[place] = cut
        for _ in range(3):
            for edge in range(1, count):
                edges[edge] = _best_cut(sums, edges[edge - 1], edges[edge + 1])[1]
    return found


@compiled(allocates=False)
def _best_cut(sums: Floats, low: int, high: int) -> tuple[float, int]:
    """The fall in squared error from the best cut of these cells, and where it is."""
    best, cut = -1.0, low
    for at in range(low + 1, high):
        left, right = at - low, high - at
        # A cent's worth of tilt has flat stretches cut evenly, and not wherever rounding says.
        squares = 1e-4 * ((high - low) / sums.shape[1]) ** 2
        for own in range(2):
            step = (sums[own, at] - sums[own, low]) / left - (
                sums[own, high] - sums[own, at]
            ) / right
            squares += round(step, 3) ** 2
        gain = squares * left * right / (high - low)
        if gain > best:
            best, cut = gain, at
    return best, cut
