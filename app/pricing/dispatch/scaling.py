"""A model presolved and scaled, so that a system's size does not decide the accuracy."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from app.pricing.case import Case, Floats, Indices
from app.pricing.dispatch.presolve import presolve
from app.pricing.dispatch.programme import Point, Programme, Residuals, Restore
from app.pricing.dispatch.template import Matrices

# The variables that are shares of the forecast error. All others are in MW or MWh.
_SHARES = ("block_share", "unit_share", "reserve_export", "reserve_flow")


class Scaled(NamedTuple):
    programme: Programme
    unit: Indices
    """The storage unit that each variable belongs to, or -1."""
    residuals: Callable[[Point], Residuals]
    """With the absolute gap in $."""
    restore: Restore
    """To a point of the model as it was given."""


def scaled(case: Case, model: Matrices) -> Scaled:
    width = case.errors.upper - case.errors.lower
    mw = max(abs(case.net_load).max(), width.max(), case.usable_mw.max(), 1e-3) / 300
    cost = 10 * mw * case.hours.mean()
    reduced, restore, free = presolve(model.programme, 1e-8 * mw)
    unit = _place_along("unit", model)
    programme, unscale = reduced.scaled(_sizes(case, model, unit, mw)[free], cost)

    def residuals(point: Point) -> Residuals:
        found = programme.residuals(point)
        return found._replace(absolute_gap=found.absolute_gap * cost)

    return Scaled(programme, unit[free], residuals, lambda point: restore(unscale(point)))


def _sizes(case: Case, model: Matrices, unit: Indices, mw: float) -> Floats:
    """A small value of each variable, `mw` being a small power for the system.

    A share counts by the MW that it stands for, and a storage unit by its own size.
    """
    unit_mw = np.clip(case.usable_mw.max(axis=0) / 10, mw / 1000, mw)
    sizes = np.where(unit < 0, mw, unit_mw[unit])
    half_width = (case.errors.upper - case.errors.lower)[:, None] / 2
    for name in model.columns.keys() & _SHARES:
        places = model.columns[name]
        sizes[places] /= np.maximum(half_width, sizes[places])
    return sizes


def _place_along(dim: str, model: Matrices) -> Indices:
    """Each variable's index in this dimension, or -1 if it does not have it."""
    index = np.full(len(model.programme.cost), -1)
    for name, places in model.columns.items():
        if dim in (dims := model.column_dims[name]):
            index[places] = np.indices(places.shape, sparse=True)[dims.index(dim)]
    return index
