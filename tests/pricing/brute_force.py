"""Stochastic curves by trying every move in every state. It shares no code with `app`.

The generators' cost is given by hand, as a function of the net load and of each unit's output.
"""

from itertools import product

import numpy as np
from scipy import stats


def error_chain(correlation, states=41, reach=4.0):
    """Tauchen's chain for a standard normal score: its scores, weights and transitions."""
    scores = np.linspace(-reach, reach, states)
    cuts = np.r_[-np.inf, (scores[1:] + scores[:-1]) / 2, np.inf]
    following = (cuts - correlation * scores[:, None]) / np.sqrt(1 - correlation**2)
    return scores, np.diff(stats.norm.cdf(cuts)), np.diff(stats.norm.cdf(following))


def values(request, cost, steps, states=41):
    """By interval, the expected cost to come at its end, on a grid with an axis for each unit.

    Intervals are hours, and a move is a whole number of the grid's `steps`.
    """
    error, units = request["forecast_error"], request["storage"]
    correlation = error.get("autocorrelation", {"coefficient": 0})["coefficient"]
    scores, weights, transition = error_chain(correlation, states if error["std_mw"] else 1)
    moves = []
    for unit in units:
        drawn = np.arange(-steps, steps + 1)
        mwh = drawn * unit["energy_mwh"] / steps
        mw = np.where(mwh > 0, mwh * unit["efficiency"], mwh / unit["efficiency"])
        moves.append(
            [
                pair
                for pair in zip(drawn, mw, strict=True)
                if abs(pair[1]) <= unit["power_mw"] + 1e-9
            ]
        )
    after, found = np.zeros((len(scores), *[steps + 1] * len(units))), []
    for load in reversed(request["net_load_mw"]):
        found.append(np.tensordot(weights, after, 1))
        best = np.full(after.shape, np.inf)
        for move in product(*moves):
            drawn, mw = zip(*move, strict=True)
            now = cost(load + error["std_mw"] * scores * (len(scores) > 1), *mw)
            now = now + sum(u["marginal_cost"] * max(p, 0) for u, p in zip(units, mw, strict=True))
            start = (slice(None), *(slice(max(d, 0), steps + 1 + min(d, 0)) for d in drawn))
            end = (slice(None), *(slice(max(-d, 0), steps + 1 + min(-d, 0)) for d in drawn))
            best[start] = np.minimum(best[start], (after[end].T + now).T)
        after = np.tensordot(transition, best, 1)
    return np.array(found[::-1])


def curves(request, costs, unit, others_at=()):
    """By interval and segment, one unit's curve, the others being at these fractions of full."""
    steps, own = costs.shape[1] - 1, np.moveaxis(costs, unit + 1, -1)
    for soc in others_at:
        own = own[:, round(soc * steps)]
    segments = request["segments"]
    width = request["storage"][unit]["energy_mwh"] / segments
    return -np.diff(own[:, :: steps // segments]) / width
