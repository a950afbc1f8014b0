"""A standard normal score that persists from step to step: as a Markov chain, and as scenarios.

`persistence[t]` is the correlation of the score in step t with the score in the step before.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from app.pricing.case import Floats
from app.pricing.curves.chain import Chain


class States(NamedTuple):
    scores: Floats
    """By step and state."""
    weights: Floats
    """By state. They are the same in every step."""
    chain: Chain


def normal_weights(scores: Floats) -> Floats:
    density = np.exp(-(scores**2) / 2)
    return density / density.sum()


def markov(persistence: Floats, count: int, reach: float) -> States:
    """Evenly spaced scores from -`reach` to `reach`, with exactly this correlation."""
    scores = np.linspace(-reach, reach, count) if count > 1 else np.zeros(1)
    rates, left, right = _modes(tuple(scores))
    kept, index = np.unique(persistence.round(6), return_inverse=True)
    transitions = np.maximum((left * (kept[:, None] ** rates)[:, None]) @ right, 0)
    steps = np.broadcast_to(scores, (len(persistence), count))
    return States(steps, normal_weights(scores), Chain(transitions, index))


@cache
def _modes(grid: tuple[float, ...]) -> tuple[Floats, Floats, Floats]:
    """The eigenvalues and vectors of a walk between neighbouring scores, in continuous time.

    Its flows keep the normal weights as they are, and pull the mean score to 0 at a rate of 1.
    Running it for a time -ln r thus gives a correlation of r, however near 1 that is.
    """
    scores = np.array(grid)
    weights = normal_weights(scores)
    flow = -np.cumsum(weights * scores)[:-1] / np.diff(scores)
    balance = np.diag(np.r_[flow, 0] + np.r_[0, flow]) - np.diag(flow, 1) - np.diag(flow, -1)
    root = np.sqrt(weights)
    rates, vectors = np.linalg.eigh(balance / np.outer(root, root))
    rates[0] = 0
    return rates, vectors / root[:, None], vectors.T * root


def scenarios(persistence: Floats, count: int) -> States:
    """Paths that take each of `count` equally likely scores in every step, so that few will do.

    The draws are always the same, or a run could not be replayed.
    """
    levels = special.ndtri((np.arange(count) + 0.5) / count)
    # NumPy promises that a bit generator's stream never changes, but not a distribution's.
    bits = np.random.PCG64(0).random_raw((len(persistence), count))
    shocks = special.ndtri(((bits >> 12) + 0.5) / 2.0**52)
    scores, last = np.empty(shocks.shape), levels
    for step, kept in enumerate(persistence):
        order = np.argsort(kept * last + np.sqrt(1 - kept**2) * shocks[step], kind="stable")
        scores[step, order] = levels
        last = scores[step]
    return States(scores, np.full(count, 1 / count), Chain.of_scenarios(len(scores), count))
