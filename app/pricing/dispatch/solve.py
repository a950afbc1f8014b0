"""Solve the dispatch: first its convex relaxation, then, if need be, a physical schedule."""

from dataclasses import replace

import numpy as np

from app.pricing.case import Case, Floats
from app.pricing.dispatch import attempts, directions, expansion, omissions
from app.pricing.dispatch.layout import FREE, Layout
from app.pricing.dispatch.margins import hold
from app.pricing.dispatch.schedule import Schedule, read
from app.pricing.dispatch.template import matrices
from app.pricing.dispatch.terms import terms
from app.pricing.failures import PricingError

_MOST_ROUNDS = 60


def relaxed(case: Case, guess: tuple[Floats, Floats] | None = None) -> Schedule:
    """The dispatch without (1g). A guess of λ and π makes it faster, and changes nothing else."""
    held = np.full(case.blocks.min_mw.shape, FREE) if guess is None else hold(case, *guess)
    return _settle(_with_likely_lines(Layout.first(case, held)), None)


def relaxed_from(schedule: Schedule, first: int, unit: int, soc: float) -> Schedule:
    """The intervals from `first` on, as the schedule leaves them but for one unit's SoC."""
    layout, units = schedule.layout, schedule.layout.case.units
    socs = np.clip(schedule.units.soc[first], units.min_soc, units.max_soc)
    socs[unit] = soc
    case = layout.case.from_interval(first, socs, schedule.by_generator()[0][first - 1])
    rest = Layout.first(case, layout.held[first:])
    rest = replace(rest, own_node=layout.own_node, watched=layout.watched[first:])
    return _settle(rest, None, "cost")


def physical(schedule: Schedule) -> Schedule:
    """Meet (1g): fix directions until no unit charges and discharges at once."""
    while (layout := directions.one_way(schedule)) is not None:
        schedule = _settle(layout, schedule)
    return directions.without_noise(schedule)


def _with_likely_lines(layout: Layout) -> Layout:
    """Find a large network's binding lines by quick solves."""
    if layout.watched.any() or not np.isfinite(layout.case.grid.limit_mw).any():
        return layout
    for _ in range(_MOST_ROUNDS):
        model = matrices(layout.shape, terms(layout, expansion.point(layout, None)))
        if (solution := attempts.estimate(layout, model)) is None:
            break
        layout, overloaded = omissions.with_worst_lines(read(layout, model, solution))
        if not overloaded:
            break
    return layout


def _settle(layout: Layout, last: Schedule | None, aim: attempts.Aim = "prices") -> Schedule:
    """Solve until nothing left out of the model matters and each cost's expansion is exact."""
    for _ in range(_MOST_ROUNDS):
        around = expansion.point(layout, last)
        model = matrices(layout.shape, terms(layout, around))
        last = read(layout, model, attempts.solve(layout, model, aim))
        wider = omissions.widened(last)
        if wider is None and expansion.is_exact(last, around):
            if aim == "finest" or not directions.is_blurred(last):
                return last
            aim = "finest"
        layout = wider or layout
    raise PricingError("solver_failed", f"The dispatch did not settle in {_MOST_ROUNDS} solves.")
