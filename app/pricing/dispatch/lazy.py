"""Lazy constraints and variables: those that join the model only once a solve shows a need.

They are the limits of lines, the blocks held at a limit, and the slack generators of buses.
"""

from dataclasses import replace

import numpy as np

from app.pricing.case import Floats, Mask
from app.pricing.dispatch.layout import FREE, HELD_AT_MAX, HELD_AT_MIN, Layout
from app.pricing.dispatch.margins import margins
from app.pricing.dispatch.schedule import Schedule

# What is left out of the model may be wrong by this much: $/MWh, and a fraction of a line's limit.
_PRICE_TOLERANCE = 1e-6
_FLOW_TOLERANCE = 1e-7
# Once one limit is broken, those this close to breaking come in with it, which saves rounds.
_NEARLY_FULL = 0.98
# A line that is full in one interval is watched in all those in which it is this loaded.
_BUSY = 0.8
_LINES_PER_ROUND = 4


def with_violated(schedule: Schedule) -> Layout | None:
    """The layout with whatever the solve shows to be missing, or None if nothing is."""
    layout = schedule.layout
    case = layout.case
    held, own_node, watched = layout.held, layout.own_node, layout.watched

    if held.any():
        at_min, at_max = margins(case, schedule.energy_price[:, 0], schedule.reserve_price[:, 0])
        margin = np.select([held == HELD_AT_MIN, held == HELD_AT_MAX], [at_min, at_max], np.inf)
        movable = case.blocks.min_mw < case.blocks.max_mw
        held = np.where((margin < -_PRICE_TOLERANCE) & movable, FREE, held)

    loading = _unwatched_loading(schedule)
    if (loading > 1 + _FLOW_TOLERANCE).any():
        watched = _watching(layout, loading, _NEARLY_FULL).watched

    if not own_node.all():
        own_node = own_node | _wants_shortage_or_surplus(schedule)

    old, new = (layout.held, layout.own_node, layout.watched), (held, own_node, watched)
    if all(map(np.array_equal, old, new)):
        return None
    return replace(layout, held=held, own_node=own_node, watched=watched)


def with_worst_lines(rough: Schedule) -> tuple[Layout, bool]:
    """The layout with the few most overloaded lines, and whether any line was overloaded.

    Relieving one line relieves many, and each line watched slows every later solve.
    """
    layout, loading = rough.layout, _unwatched_loading(rough)
    if loading.max() <= 1.001:
        return _watching(layout, loading, _NEARLY_FULL), False
    worst = loading.max(axis=(2, 3))
    count = min(worst.shape[1], _LINES_PER_ROUND + len(layout.lines) // 2)
    least = np.maximum(np.sort(worst, axis=1)[:, -count], _NEARLY_FULL)
    return _watching(layout, loading, least[:, None, None, None]), True


def _watching(layout: Layout, loading: Floats, least: Floats | float) -> Layout:
    """With the limits loaded to `least`, and with the busy intervals of all lines that have one."""
    full = loading >= least
    known = (full | layout.watched).any(axis=(0, 2), keepdims=True)
    return layout.watching(full | (known & (loading > _BUSY)))


def _unwatched_loading(schedule: Schedule) -> Floats:
    """Flow over limit, by interval, line, quantile and direction; 0 where the model has the row."""
    layout = schedule.layout
    flow = schedule.flow_at_quantiles[..., None] * [1, -1]
    return flow / layout.case.grid.limit_mw[:, None, None] * ~layout.watched


def _wants_shortage_or_surplus(schedule: Schedule) -> Mask:
    """By bus: whether energy or reserve there is ever dearer than going without."""
    case = schedule.layout.case
    mw, share, cost = case.slack_offers.T[..., None]
    profit = schedule.energy_price * mw + schedule.reserve_price * share - cost
    size = 1 + share * (case.errors.upper - case.errors.lower)[:, None]
    return np.asarray((profit > 10 * _PRICE_TOLERANCE * size).any(axis=(0, 1)))
