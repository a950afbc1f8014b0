"""The stochastic recursion, for a unit that acts once it knows each step's prices.

The world is in one of several states, which follow a Markov chain. A state may be a level of net
load or of a price spread. States that never change are scenarios with perfect foresight. With V
the value of stored energy in $, and `earned` what a move earns at the state's prices,

    V_{t-1}(e, s) = Σ_r P(r | s) max over moves [earned_t(move, r) + V_t(e after the move, r)]

V is held on a grid of SoCs, so its slopes are approximate. The unit holds no reserve, and as in
the other curves, (1g) is relaxed.
"""

from typing import NamedTuple

import numpy as np

from app.pricing.case import Floats, Indices
from app.pricing.curves.compiled import compiled
from app.pricing.curves.physics import CHARGE, DISCHARGE, RIGHT, SOC, Physics

_SIMD = {"reassoc", "contract", "nsz"}


class Chain(NamedTuple):
    """Step t's states follow from step t - 1's by the matrix `transitions[matrix[t]]`."""

    transitions: Floats
    """By matrix, state before and state after."""
    matrix: Indices

    @classmethod
    def of_scenarios(cls, steps: int, count: int) -> "Chain":
        return cls(np.eye(count)[None], np.zeros(steps, np.intp))


class Values(NamedTuple):
    """Values of a stored MWh are in $/MWh, and the last axis runs from empty to full."""

    at_end: Floats
    """By recorded step, state in that step, and cell."""
    at_start: Floats
    """Before the first step, by its state and the grid's cells."""
    when_empty: Floats
    """By the first step's state, the $ that an empty unit will earn, `later` included."""
    end_soc: Floats
    """By step, state and grid point, the SoC that the best move ends at. Empty unless asked for."""


class _Uses(NamedTuple):
    """What one step can do with a stored MWh, by piece: do without charging it, or discharge it."""

    worth: Floats
    width: Floats
    place: Indices
    """Among the pieces of `outputs`."""
    saved: Floats
    """The SoC up to which energy is worth more if it is kept."""


def outputs(physics: Physics, pieces: int) -> Floats:
    """By step, the MW at the edges of the pieces, from the most charge to the most discharge."""
    reach = _most_moves(physics)
    charge = reach[:, :1] / physics.end_soc[:, CHARGE, None]
    discharge = reach[:, 1:] / -physics.end_soc[:, DISCHARGE, None]
    side = np.linspace(0, 1, pieces + 1)
    return np.hstack([charge * (side - 1), discharge * side[1:]])


def recurse(
    physics: Physics,
    prices: Floats,
    chain: Chain,
    later: Floats,
    cells: int,
    record: Indices | None = None,
    with_moves: bool = False,
) -> Values:
    """`prices` is by step and state, and for a unit that moves prices by piece of `outputs` too.

    `later` is the value after the last step on the grid, by state or the same for all. Its length
    sets the grid, and is a multiple of `cells`. `record` lists the steps wanted, in rising order.
    """
    if prices.ndim == 2:
        prices = np.repeat(prices[..., None], 2, axis=2)
    steps, states, _ = prices.shape
    if later.shape[-1] % cells or steps != len(physics.hours) or steps != len(chain.matrix):
        raise ValueError("The grid, the prices, the chain and the unit's steps do not fit.")
    return _recurse(
        physics,
        np.ascontiguousarray(prices, float),
        _laid_out(chain),
        np.array(np.broadcast_to(later, (states, later.shape[-1])), float, order="C"),
        cells,
        np.arange(steps) if record is None else np.array(record, np.intp),
        with_moves,
    )


def mean_outputs(
    physics: Physics, values: Values, chain: Chain, weights: Floats, soc: float
) -> Floats:
    """By step and state, the unit's output in MW if it starts from `soc` and moves at its best.

    `weights` are the first step's probabilities. Only each state's mean SoC is followed, which is
    exact for scenarios.
    """
    ends, weights = np.ascontiguousarray(values.end_soc), np.array(weights, float)
    return _follow(physics, ends, _laid_out(chain), weights, float(soc))


def _laid_out(chain: Chain) -> Chain:
    return Chain(np.ascontiguousarray(chain.transitions, float), np.array(chain.matrix, np.intp))


@compiled(cache=True)
def _follow(physics: Physics, ends: Floats, chain: Chain, weights: Floats, soc: float) -> Floats:
    steps, states, _ = ends.shape
    found, start, end = np.empty((steps, states)), np.full(states, soc), np.empty(states)
    for t in range(steps):
        row, best = physics.end_soc[t], ends[t]
        for state in range(states):
            end[state] = _at(best, state, start[state])
            moved = end[state] - row[SOC] * start[state]
            found[t, state] = moved / (row[DISCHARGE] if moved < 0 else -row[CHARGE])
        if t + 1 < steps:
            transition = chain.transitions[chain.matrix[t + 1]]
            mass, chance = np.zeros(states), np.zeros(states)
            for state in range(states):
                for following in range(states):
                    chance[following] += weights[state] * transition[state, following]
                    mass[following] += weights[state] * transition[state, following] * end[state]
            for state in range(states):
                start[state] = min(max(mass[state] / max(chance[state], 1e-300), 0.0), 1.0)
            weights = chance
    return found


@compiled(cache=True)
def _most_moves(physics: Physics) -> Floats:
    """By step, the largest rise and fall of the SoC that any start could allow."""
    found = np.empty((len(physics.hours), 2))
    for t in range(len(found)):
        for side, direction in enumerate((CHARGE, DISCHARGE)):
            most = np.inf
            for row in physics.limits[t]:
                if row[direction] > 0:
                    most = min(most, (row[RIGHT] - min(row[SOC], 0.0)) / row[direction])
            found[t, side] = max(most, 0.0) * abs(physics.end_soc[t, direction])
    return found


@compiled(cache=True)
def _recurse(
    physics: Physics,
    prices: Floats,
    chain: Chain,
    later: Floats,
    cells: int,
    record: Indices,
    with_moves: bool,
) -> Values:
    steps, states, pieces = prices.shape
    count = later.shape[1]
    found = Values(
        np.empty((len(record), states, cells)),
        np.empty((states, count)),
        np.empty(states),
        np.empty((steps * with_moves, states, count + 1)),
    )
    # V is in $ per MWh of the unit's range, so that its slopes are prices.
    after, before = np.zeros((states, count + 1)), np.empty((states, count + 1))
    for state in range(states):
        for point in range(count):
            after[state, point + 1] = after[state, point] + later[state, point] / count
    most, ends, reach = _most_moves(physics), np.empty(count + 1), np.empty((2, count + 1))
    uses = _Uses(np.empty(pieces), np.empty(pieces), np.empty(pieces, np.intp), np.empty(pieces))
    worth, width, recorded = uses.worth, uses.width, len(record) - 1
    for t in range(steps - 1, -1, -1):
        _add_end_limits(physics, t, after)
        if recorded >= 0 and record[recorded] == t:
            _slopes(after, found.at_end[recorded])
            recorded -= 1
        row, kept = physics.end_soc[t], physics.end_soc[t, SOC]
        mwh_per_mw = physics.hours[t] / physics.range_mwh
        bought, sold = mwh_per_mw / row[CHARGE], -mwh_per_mw / row[DISCHARGE]
        tapered = _reach(physics, t, most[t, 0], most[t, 1], reach)
        for state in range(states):
            paid = 0.0
            for piece in range(pieces):
                price, charging = prices[t, state, piece], 2 * piece < pieces
                earned = (price - physics.discharge_cost[t]) * sold
                worth[piece] = price * bought if charging else earned
                width[piece] = 2 * most[t, 0 if charging else 1] / pieces
                paid += charging * worth[piece] * width[piece]
            wasting = _sort(uses)
            _best_moves(uses, most[t, 0], kept, after, state, before, ends)
            if tapered or wasting:
                _within_reach(uses, wasting, most, t, kept, reach, after, state, before, ends)
            for point in range(count + 1):
                before[state, point] -= paid
                if with_moves:
                    found.end_soc[t, state, point] = ends[point]
        if t:
            _expect(chain.transitions[chain.matrix[t]], before, after)
    _slopes(before, found.at_start)
    for state in range(states):
        found.when_empty[state] = before[state, 0] * physics.range_mwh
    return found


@compiled(allocates=False)
def _sort(uses: _Uses) -> bool:
    """Dearest first. Returns whether any moved, as they do where losses pay at a negative price."""
    worth, width, place, moved = uses.worth, uses.width, uses.place, False
    for piece in range(len(worth)):
        place[piece] = piece
        while piece and worth[piece] > worth[piece - 1] + 1e-9:
            worth[piece], worth[piece - 1] = worth[piece - 1], worth[piece]
            width[piece], width[piece - 1] = width[piece - 1], width[piece]
            place[piece], place[piece - 1] = place[piece - 1], place[piece]
            piece, moved = piece - 1, True
    return moved


@compiled(allocates=False)
def _best_moves(
    uses: _Uses,
    most_in: float,
    kept: float,
    after: Floats,
    state: int,
    before: Floats,
    ends: Floats,
) -> None:
    """Give each MWh held its dearest use: one of this step's pieces, or being kept for later.

    Not charging is a use too, so the count starts from the most charge.
    """
    worth, width, count = uses.worth, uses.width, len(ends) - 1
    step = kept / count
    drawn, earned, point, saved = -most_in, 0.0, 0, 0
    for piece in range(len(worth) + 1):
        last = piece == len(worth)
        least = -np.inf if last else worth[piece] / count
        while saved < count and after[state, saved + 1] - after[state, saved] > least:
            saved += 1
        while point <= count and (last or point * step <= drawn + saved / count):
            ends[point] = point * step - drawn
            before[state, point] = earned + _at(after, state, ends[point])
            point += 1
        if not last:
            end = uses.saved[piece] = saved / count
            while point <= count and point * step <= drawn + width[piece] + end:
                used = point * step - end - drawn
                ends[point] = end
                before[state, point] = earned + worth[piece] * used + after[state, saved]
                point += 1
            drawn, earned = drawn + width[piece], earned + worth[piece] * width[piece]


@compiled(inline="always")
def _at(values: Floats, state: int, soc: float) -> float:
    count = values.shape[1] - 1
    point = np.uint64(min(max(int(soc * count), 0), count - 1))
    low, high = values[state, point], values[state, point + np.uint64(1)]
    return float(low + (high - low) * (soc * count - point))


@compiled(allocates=False)
def _reach(physics: Physics, t: int, most_in: float, most_out: float, reach: Floats) -> bool:
    """Write the largest rise and fall from each grid point.

    Returns whether any is less than both the step's largest and the SoC's range allow.
    """
    count, kept, tapered = reach.shape[1] - 1, physics.end_soc[t, SOC], False
    for side, direction in enumerate((CHARGE, DISCHARGE)):
        for point in range(count + 1):
            soc = kept * point / count
            reach[side, point] = min(most_out, soc) if side else min(most_in, 1 - soc)
        for row in physics.limits[t]:
            if row[direction] > 0 and row[SOC] != 0:
                per_mw = abs(physics.end_soc[t, direction]) / row[direction]
                for point in range(count + 1):
                    move = max(row[RIGHT] - row[SOC] * point / count, 0.0) * per_mw
                    if move < reach[side, point] - 1e-9:
                        reach[side, point], tapered = move, True
    return tapered


@compiled(allocates=False)
def _within_reach(
    uses: _Uses,
    wasting: bool,
    most: Floats,
    t: int,
    kept: float,
    reach: Floats,
    after: Floats,
    state: int,
    before: Floats,
    ends: Floats,
) -> None:
    """Find again, with the pieces cut short, each best move that may be out of reach.

    A unit that wastes energy charges and discharges at once, so its net move does not tell.
    """
    count, half = len(ends) - 1, len(uses.worth) // 2
    for point in range(count + 1):
        idle, rise, fall = kept * point / count, reach[0, point], reach[1, point]
        cut_short = rise < most[t, 0] or fall < most[t, 1]
        if not (cut_short if wasting else not idle - fall <= ends[point] <= idle + rise):
            continue
        end, earned = idle + rise, 0.0
        for piece in range(2 * half):
            width, place = uses.width[piece], uses.place[piece]
            charging = place < half
            room = rise - (half - 1 - place) * width if charging else fall - (place - half) * width
            within = min(max(room, 0.0), width)
            used = min(max(end - uses.saved[piece], 0.0), within)
            end -= used
            earned += uses.worth[piece] * (used + charging * (width - within))
        ends[point], before[state, point] = end, earned + _at(after, state, end)


@compiled(allocates=False)
def _add_end_limits(physics: Physics, t: int, values: Floats) -> None:
    low, high, count = physics.end_min[t], physics.end_max[t], values.shape[1] - 1
    if low > 0 or high < 1:
        price = physics.end_limit_cost / physics.range_mwh
        for state in range(len(values)):
            for point in range(count + 1):
                outside = max(low - point / count, 0.0) + max(point / count - high, 0.0)
                values[state, point] -= price * outside


@compiled(allocates=False, fastmath=_SIMD)
def _expect(transition: Floats, values: Floats, found: Floats) -> None:
    points = np.uint64(values.shape[1])
    for state in range(len(values)):
        for point in range(points):
            found[state, point] = 0.0
        for following in range(len(values)):
            chance = transition[state, following]
            if chance > 1e-10:
                for point in range(points):
                    found[state, point] += chance * values[following, point]


@compiled(allocates=False)
def _slopes(values: Floats, found: Floats) -> None:
    cells = found.shape[1]
    stride = (values.shape[1] - 1) // cells
    for state in range(len(values)):
        for cell in range(cells):
            rise = values[state, (cell + 1) * stride] - values[state, cell * stride]
            found[state, cell] = rise * cells
