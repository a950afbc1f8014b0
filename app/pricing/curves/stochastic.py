"""The stochastic programme on system cost, for one unit on one bus.

The paper's model schedules the unit before the error is known. Here it answers each interval's
net load once that has come, as it does in a real-time market, and holds no reserve:

    V_t(e) = E min over p, b of  h [C(D + d - p + b) + M p] + V_{t+1}(e - h p / ηd + h b ηc)

C is the merit order's cost, and the errors d of different intervals are taken as independent.
V is held on a grid of SoCs and d on a grid of quantiles, so the prices are approximate.
"""

import math
from collections.abc import Callable, Sequence
from datetime import datetime

import numpy as np
from scipy import special

from app.pricing.case import Case, Floats
from app.pricing.curves.compiled import compiled
from app.pricing.distributions import TAIL_FACTORS, distribution
from app.pricing.forecast import slots_of
from app.pricing.merit_order import MeritOrder, merit_orders
from app.pricing.schema.uncertainty import ForecastError

# Standard normal scores. Rare errors are priced at the cap, so the grid reaches far into the tails.
SCORES = np.linspace(-4, 4, 33)
WEIGHTS = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()

_LEAST_STEPS, _MOST_STEPS = 1000, 4000
_STEPS_PER_MOVE = 32
_PIECES_PER_MOVE = 48


def error_shapes(model: ForecastError, starts: Sequence[datetime]) -> Floats:
    """By interval, the error at each of `SCORES`, in deviations from its mean.

    A robust model bounds quantiles and names no distribution, so it is taken as Gaussian.
    """
    if model.model in TAIL_FACTORS:
        return np.tile(SCORES, (len(starts), 1))
    by_day = model.time_of_day
    given = distribution(model, by_day.slots if by_day else len(starts))
    quantiles = np.column_stack([given.below(level) for level in special.ndtr(SCORES)])
    centred = quantiles - (quantiles @ WEIGHTS)[:, None]
    shapes = centred / np.maximum(np.sqrt(given.variance), 1e-12)[:, None]
    return shapes[slots_of(starts, by_day)] if by_day else shapes


def possible_net_loads(case: Case, shapes: Floats) -> Floats:
    """By interval, the net load at each of `SCORES`."""
    errors = case.errors
    return (case.net_load + errors.mean)[:, None] + np.sqrt(errors.variance)[:, None] * shapes


def opportunity_prices(
    case: Case,
    net_loads: Floats,
    segments: int,
    weights: Floats = WEIGHTS,
    orders: Sequence[MeritOrder] = (),
) -> Floats:
    """By interval and segment. `net_loads` has a column for each of `weights`.

    A caller that has the case's merit orders can pass them, which changes only the time taken.
    """
    orders = orders or merit_orders(case)

    def saving(interval: int, output: Floats) -> tuple[Floats, Floats]:
        cost = orders[interval].cost_at(net_loads[interval][:, None] - output)
        return -np.diff(cost) / np.maximum(np.diff(output), 1e-12), np.ones((len(weights), 1))

    return recurse_on_grid(case, saving, segments, weights)


def recurse_on_grid(
    case: Case,
    worth: Callable[[int, Floats], tuple[Floats, Floats]],
    segments: int,
    weights: Floats = WEIGHTS,
) -> Floats:
    """Opportunity prices by interval and segment, for a unit that acts once it knows the outcome.

    `worth(t, output)` gives, by outcome, the $/MWh earned between each two of the rising outputs,
    and whether the unit may discharge. The best use of each MWh held, now or later, is then found
    by sorting. That relaxes (1g), as the other curves do.
    """
    units = case.units
    eta_c, eta_d = units.charge_efficiency[0], units.discharge_efficiency[0]
    span = units.max_soc[0] - units.min_soc[0]
    most_in = np.minimum(case.hours * units.max_charge_mw[:, 0] * eta_c, span)
    most_out = np.minimum(case.hours * units.max_discharge_mw[:, 0] / eta_d, span)
    wanted = _STEPS_PER_MOVE * span / max(most_in.max(), most_out.max(), 1e-12)
    steps = segments * math.ceil(min(max(wanted, _LEAST_STEPS), _MOST_STEPS) / segments)
    grid, step = np.linspace(0, span, steps + 1, retstep=True)

    values = -np.diff(units.terminal_cost(units.min_soc[0] + grid, 0)) / step
    found = np.empty((len(case.hours), segments))
    pieces = _PIECES_PER_MOVE
    side = np.linspace(0, 1, pieces + 1)
    uses, widths = np.empty((2, len(weights), 2 * pieces))
    for t in range(len(case.hours) - 1, -1, -1):
        found[t] = values.reshape(segments, -1).mean(axis=1)
        if t == 0:
            break
        energy = np.concatenate([most_in[t] / eta_c * (side - 1), most_out[t] * eta_d * side[1:]])
        price, may_discharge = worth(t, energy / case.hours[t])
        uses[:, :pieces], widths[:, :pieces] = price[:, :pieces] / eta_c, most_in[t] / pieces
        uses[:, pieces:] = (price[:, pieces:] - units.marginal_cost[0]) * eta_d
        widths[:, pieces:] = may_discharge * most_out[t] / pieces
        values = _best_use(uses, widths, weights, values, step, most_in[t])
    return np.minimum.accumulate(found, axis=1)


@compiled(cache=True)
def _best_use(
    uses: Floats, widths: Floats, weights: Floats, later: Floats, step: float, most_in: float
) -> Floats:
    """The expected worth of each step of the grid, when the dearest uses of energy come first.

    `uses` and `widths` are this interval's, by outcome, in $/MWh and MWh. Not charging is one of
    them, so the count starts `most_in` below empty. `later` is the worth of each step if kept.
    """
    found = np.zeros(len(later))
    for outcome in range(len(weights)):
        order = np.argsort(-uses[outcome])
        now, room = uses[outcome][order], widths[outcome][order] / step
        used = kept = cell = 0
        reached = -most_in / step
        while cell < len(later) and used + kept < len(now) + len(later):
            if kept == len(later) or (used < len(now) and now[used] >= later[kept]):
                worth, end, used = now[used], reached + room[used], used + 1
            else:
                worth, end, kept = later[kept], reached + 1, kept + 1
            while cell < len(later) and cell < end:
                found[cell] += weights[outcome] * worth * (min(end, cell + 1) - max(reached, cell))
                if end < cell + 1:
                    break
                cell += 1
            reached = end
    return found
