"""Solve the dispatch: first its convex relaxation, then, if need be, a physical schedule."""

from dataclasses import replace

import numpy as np

from app.pricing.case import Case, Floats
from app.pricing.dispatch import attempts, directions, expansion, lazy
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
    socs = np.clip(schedule.units.soc[first], units.min_mwh, units.max_mwh)
    socs[unit] = soc
    priced = layout.case.at_limit_price(schedule.units.discharge_limit_price)
    case = priced.from_interval(first, socs, schedule.by_generator()[0][first - 1])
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
        layout, overloaded = lazy.with_worst_lines(read(layout, model, solution))
        if not overloaded:
            break
    return layout


def _settle(layout: Layout, last: Schedule | None, aim: attempts.Aim = "prices") -> Schedule:
    """Solve until nothing left out of the model matters and each cost's expansion is exact."""
    for _ in range(_MOST_ROUNDS):
        expanded_at = expansion.point(layout, last)
        last, finest = _solved(layout, expanded_at, aim)
        larger = lazy.with_violated(last)
        if larger is None and expansion.is_exact(last, expanded_at):
            if finest or not directions.trades_at_a_loss(last):
                return last
            aim = "finest"
        layout = larger or layout
    raise PricingError("solver_failed", f"The dispatch did not settle in {_MOST_ROUNDS} solves.")


def _solved(
    layout: Layout, expanded_at: tuple[Floats, Floats], aim: attempts.Aim
) -> tuple[Schedule, bool]:
    """One solve, and whether no closer one can be had."""
    model = matrices(layout.shape, terms(layout, expanded_at))
    solution = attempts.solve(layout, model, aim)
    return read(layout, model, solution), solution.finest
