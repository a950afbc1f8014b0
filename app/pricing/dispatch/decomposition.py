"""Dantzig-Wolfe decomposition, for a fleet too large to solve quickly in one piece.

Only the balance rows link storage units. At their prices, each unit's best plan is a small linear
programme, which the simplex method solves in a few pivots from the last. A master programme holds
the rest of the system and mixes each unit's plans, and its duals are the next prices. When no unit
has a better plan, the mix and all those duals are optimal for the whole programme.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import sparse

from app.pricing.case import Floats, Indices, Mask
from app.pricing.dispatch import highs
from app.pricing.dispatch.programme import Point, Programme

_MOST_ROUNDS = 60
_MOST_OUTCOMES = 8
_SAMPLE_UNITS = 60
_UNITS_PER_BATCH = 20
# What the units would save by their best plans, as a share of the cost: from where prices have
# stopped swinging, and from where an answer is worth checking.
_CALM, _SETTLED = 1e-6, 1e-10
# For a unit's size, about $/MW. A plan that costs less than this beyond the best ties with it.
_TIE = 1e-5


class _NoBestPlanError(Exception):
    """The simplex method failed, or nothing limits a share because the error has no range."""


class _Fleet:
    """The units' part of a programme. `owner` and `row_owner` give the unit, or -1."""

    def __init__(self, whole: Programme, owner: Indices, row_owner: Indices) -> None:
        self.columns = np.flatnonzero(owner >= 0)
        self.owner, self.count = owner[self.columns], owner.max() + 1
        self.cost = whole.cost[self.columns]
        self.links = whole.matrix[np.flatnonzero(row_owner < 0)][:, self.columns]
        self.use = abs(self.links).sum(axis=0)
        # Costs are divided by this, so that a tolerance is the same price for any size of unit.
        self.size = np.zeros(self.count)
        np.maximum.at(self.size, self.owner, self.use)
        self.size[self.size == 0] = 1
        self._row_owner = row_owner
        self._batches = []
        batch_of, batch_of_row = self.owner // _UNITS_PER_BATCH, row_owner // _UNITS_PER_BATCH
        for batch in np.unique(batch_of):
            own, rows = np.flatnonzero(batch_of == batch), np.flatnonzero(batch_of_row == batch)
            self._batches.append((own, rows, highs.Repriced(whole.part(rows, self.columns[own]))))

    def at(self, prices: Floats) -> Floats:
        """The variables' costs, less what they earn at these prices."""
        return np.asarray(self.cost - self.links.T @ prices)

    def best(self, cost: Floats) -> Point:
        """Each unit's cheapest plan, and the duals of its rows at their places in the whole."""
        x, duals = np.empty(len(cost)), np.zeros(len(self._row_owner))
        for own, rows, solver in self._batches:
            status, point = solver.solve(cost[own] / self.size[self.owner[own]])
            if status != "Optimal":
                raise _NoBestPlanError
            x[own], duals[rows] = point
        return Point(x, duals * self.size[self._row_owner])

    def plans(self, x: Floats) -> "_Plans":
        by_unit = sparse.csc_array((x, (np.arange(len(x)), self.owner)), (len(x), self.count))
        return _Plans(by_unit, np.arange(self.count))


class _Plans(NamedTuple):
    """Values of the fleet's variables, each column for one unit alone, and whose they are."""

    x: sparse.csc_array
    unit: Indices

    def only(self, chosen: Indices | Mask) -> "_Plans":
        return _Plans(self.x[:, chosen], self.unit[chosen])

    def then(self, more: "_Plans") -> "_Plans":
        return _Plans(sparse.hstack([self.x, more.x], "csc"), np.append(self.unit, more.unit))


def outcomes(whole: Programme, owner: Indices) -> Iterator[highs.Outcome]:
    """Ever closer answers, for the caller to check; none if the method does not suit or fails.

    `owner` gives each variable's unit, or -1. A unit's variables must have linear costs.
    """
    owners, starts = owner[whole.matrix.indices], whole.matrix.indptr[:-1]
    first, last = np.minimum.reduceat(owners, starts), np.maximum.reduceat(owners, starts)
    if not pays(owner, links=int((first != last).sum())):
        return
    try:
        yield from islice(_rounds(whole, owner, np.where(first == last, first, -1)), _MOST_OUTCOMES)
    except _NoBestPlanError:
        return


def pays(owner: Indices, links: int) -> bool:
    """Whether this beats one solve. Links add rounds, and each round solves the rest again."""
    units = owner.max(initial=-1) + 1
    return bool(units >= max(400, 8 * links) and (owner < 0).mean() <= 0.04)


def _rounds(whole: Programme, owner: Indices, row_owner: Indices) -> Iterator[highs.Outcome]:
    fleet = _Fleet(whole, owner, row_owner)
    rows, columns = np.flatnonzero(row_owner < 0), np.flatnonzero(owner < 0)
    rest = whole.part(rows, columns)
    # The rest of the system can always serve an idle fleet, so the first master has a solution.
    plans = fleet.plans(fleet.best(fleet.use).x)
    cost = fleet.at(_sample_prices(whole, owner, row_owner))
    plans = plans.then(fleet.plans(fleet.best(cost).x))
    distance = closest = np.inf
    factorisation: highs.Factorisation = "uplooking"
    rng = np.random.default_rng(0)
    for _ in range(_MOST_ROUNDS):
        (status, master), weights = _mix(rest, fleet, plans, factorisation, distance)
        if not np.isfinite(master.x.sum() + master.duals.sum() + weights.sum()):
            return
        # Prices overshoot at first. Each unit lags them by its own amount, and so plans differ.
        lag = rng.uniform(0, 0.8, fleet.count)[fleet.owner] * (distance > _CALM)
        cost = lag * cost + (1 - lag) * fleet.at(master.duals)
        best = fleet.best(cost)
        found = fleet.plans(best.x)
        loss = (plans.x.T @ cost - (found.x.T @ cost)[plans.unit]) / fleet.size[plans.unit]
        regret = np.bincount(plans.unit, weights * np.maximum(loss, 0))
        distance = regret @ fleet.size / (1 + abs(rest.cost) @ abs(master.x))
        if distance <= _SETTLED and not lag.any():
            # The interior-point method leaves a little weight on plans that lose.
            tied = weights * (loss <= _TIE)
            mix = plans.x @ tied + found.x @ (1 - np.bincount(plans.unit, tied))
            point = Point(np.empty(len(owner)), best.duals)
            point.x[columns], point.duals[rows] = master
            point.x[fleet.columns] = mix
            yield highs.Outcome(status, point)
            factorisation = "multifrontal"
        # Each plan slows the master. Dropping them only after progress keeps it from circling.
        if distance < closest / 2:
            closest, plans = distance, plans.only((loss < 2 * regret.mean()) | (weights > 0.01))
        plans = plans.then(found.only(regret >= regret.mean()))


def _mix(
    rest: Programme,
    fleet: _Fleet,
    plans: _Plans,
    factorisation: highs.Factorisation,
    distance: float,
) -> tuple[highs.Outcome, Floats]:
    """Solve the master. Returns its answer for the rest of the system, and each plan's weight.

    Its variables move a unit from its newest plan to another, which changes only a few rows.
    """
    newest = np.zeros(fleet.count, np.intp)
    np.maximum.at(newest, plans.unit, np.arange(len(plans.unit)))
    others = np.delete(np.arange(len(plans.unit)), newest)
    count, unit = len(others), plans.unit[others]
    moves = plans.x[:, others] - plans.x[:, newest[unit]]
    moves.data[abs(moves.data) < 1e-10] = 0
    moves.eliminate_zeros()
    served = fleet.links @ plans.x[:, newest].sum(axis=1)
    # A unit's moves add up to at most 1. For a single move, a bound says so.
    sums = sparse.csr_array((np.ones(count), (unit, np.arange(count))), (fleet.count, count))
    several = np.diff(sums.indptr) > 1
    master = Programme(
        hessian=sparse.block_diag([rest.hessian, sparse.csr_array((count, count))], "csr"),
        cost=np.append(rest.cost, moves.T @ fleet.cost),
        matrix=sparse.block_array(
            [[rest.matrix, fleet.links @ moves], [None, sums[several]]], format="csr"
        ),
        row_lower=np.append(rest.row_lower - served, np.full(several.sum(), -np.inf)),
        row_upper=np.append(rest.row_upper - served, np.ones(several.sum())),
        lower=np.append(rest.lower, np.zeros(count)),
        upper=np.append(rest.upper, np.where(several[unit], np.inf, 1)),
    )
    # While the answer is far off, a rough solve is quicker and its prices swing less.
    gap = float(np.clip(distance / 10, 1e-11, 1e-4))
    status, (x, duals) = highs.interior_point(master, factorisation, gap, max(100 * gap, 1e-7))
    weights = np.zeros(len(plans.unit))
    weights[others] = np.maximum(x[len(rest.cost) :], 0)
    weights[newest] = np.maximum(1 - sums @ weights[others], 0)
    weights /= np.bincount(plans.unit, weights)[plans.unit]
    return highs.Outcome(status, Point(x[: len(rest.cost)], duals[: len(served)])), weights


def _sample_prices(whole: Programme, owner: Indices, row_owner: Indices) -> Floats:
    """First prices, from a system in which a few units, enlarged, stand for the fleet."""
    units = owner.max() + 1
    chosen = np.random.default_rng(0).permutation(units)[:_SAMPLE_UNITS]
    rows, columns = (np.flatnonzero(np.isin(each, [-1, *chosen])) for each in (row_owner, owner))
    sample, linking = whole.part(rows, columns), row_owner[rows] < 0
    times = np.where(owner[columns] < 0, 1, units / len(chosen))
    matrix = sample.matrix.tocoo()
    matrix.data *= np.where(linking[matrix.row], times[matrix.col], 1)
    enlarged = replace(sample, cost=sample.cost * times, matrix=matrix.tocsr())
    return np.nan_to_num(
        highs.interior_point(enlarged, "uplooking", 1e-4, 1e-4).point.duals[linking]
    )
