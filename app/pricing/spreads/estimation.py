"""Find the states of a node's spread, and the chances of moving between them.

The constants were chosen on NYISO's four zones in 2016 to 2018, a year being held out at a time.
"""

from typing import Any

import numpy as np

from app.pricing.case import Floats, Indices
from app.pricing.schema.price_model import SpreadLevel, SpreadModel
from app.pricing.spreads.past import Past
from app.pricing.spreads.states import running_mean, scale_of

LEAST_SCALE = 20.0
_HALF_LIFE_MINUTES, _LEAST_HALF_LIFE_STEPS = 60, 2
# Quantiles. They crowd into the upper tail, where a battery earns most.
_RUNNING_RANGE = (0.02, 0.95)
_LEVEL_CUTS = (0.06, 0.2, 0.42, 0.66, 0.85, 0.955)
_BAND_CUTS = (0.08, 0.45, 0.83, 0.96, 0.993)
_LATEST_CUTS = (0.01, 0.03, 0.06, 0.11, 0.17, 0.24, 0.32, 0.4, 0.48, 0.56, 0.64, 0.72, 0.79, 0.85)
_LATEST_CUTS_HIGH = (0.895, 0.93, 0.955, 0.972, 0.984, 0.992, 0.997)
# A short history gets fewer states, so that each has this many samples.
_LEAST_IN_LEVEL, _LEAST_IN_BAND = 100, 10
# An hour's weights are drawn towards 1 as if this many more moves had been just as expected.
_PRIOR_MOVES = 3.0
_SCALING_ROUNDS = 25
_DIGITS = 5


def estimate(past: Past) -> SpreadModel:
    minutes, seen = past.history.interval_minutes, past.complete
    half_life = max(_HALF_LIFE_MINUTES, _LEAST_HALF_LIFE_STEPS * minutes)
    scaled = past.spreads / scale_of(past.day_ahead, LEAST_SCALE)
    bounds = np.quantile(scaled[seen], _RUNNING_RANGE).round(_DIGITS).tolist()
    means = running_mean(scaled, bounds, half_life / minutes)[0][seen]
    spreads, hours = scaled[seen], past.hours_of_day[seen]

    level_of = np.searchsorted(_edges(means, _LEVEL_CUTS, _LEAST_IN_LEVEL), means)
    levels, state_of, count = [], np.empty_like(level_of), 0
    for own in (level_of == level for level in range(level_of.max() + 1)):
        edges = _edges(spreads[own], _BAND_CUTS, _LEAST_IN_BAND)
        band = np.searchsorted(edges, spreads[own])
        typical = np.bincount(band, spreads[own]) / np.bincount(band)
        mean = round(float(means[own].mean()), _DIGITS + 2)
        levels.append(SpreadLevel(mean=mean, band_edges=edges, spreads=_rounded(typical)))
        state_of[own], count = count + band, count + len(typical)

    follows = np.diff(np.flatnonzero(seen)) == 1
    moves = _counts((hours[1:], state_of[:-1], state_of[1:]), (24, count, count), follows)
    transitions, weights = _by_hour(moves)
    latest_edges = _edges(spreads, _LATEST_CUTS + _LATEST_CUTS_HIGH, _LEAST_IN_BAND)
    ranges = np.searchsorted(latest_edges, spreads)
    odds = _counts((ranges, level_of), (len(latest_edges) + 1, len(levels)))
    day_ahead = past.given_day_ahead[seen]
    return SpreadModel(
        interval_minutes=minutes,
        timezone=past.history.timezone,
        fitted_until=past.time_of(len(past)),
        least_scale=LEAST_SCALE,
        half_life_minutes=half_life,
        running_range=bounds,
        levels=levels,
        transitions=_rounded(transitions),
        hourly_weights=_rounded(weights.clip(1e-3, 1e3), 3),
        latest_edges=latest_edges,
        latest_levels=_rounded(odds / odds.sum(axis=1, keepdims=True), 4),
        typical_day_ahead=[round(float(np.median(day_ahead[hours == h])), 2) for h in range(24)],
    )


def _edges(values: Floats, quantiles: tuple[float, ...], least: int) -> list[float]:
    """Those of these quantiles that leave `least` values between them and at either end."""
    ranked, below = np.sort(values), 0
    edges: list[float] = []
    # Half way between two rounded numbers, so that prices which tie fall on one side.
    for edge in (np.quantile(ranked, quantiles).round(_DIGITS - 1) + 5 * 10.0**-_DIGITS).tolist():
        through = int(np.searchsorted(ranked, edge := round(edge, _DIGITS), "right"))
        if min(through - below, len(ranked) - through) >= least:
            edges, below = [*edges, edge], through
    return edges


def _counts(
    cases: tuple[Indices, ...], shape: tuple[int, ...], weights: Floats | None = None
) -> Floats:
    cells = np.ravel_multi_index(cases, shape)
    return np.bincount(cells, weights, int(np.prod(shape))).reshape(shape)


def _by_hour(moves: Floats) -> tuple[Floats, Floats]:
    """P(s → r in hour h) ∝ transitions[s, r] × weights[h, r], by iterative scaling.

    A whole matrix for each hour would rest on a few spikes each. This way all hours share what
    follows a spike, and differ in how often each state is entered.
    """
    # A state that was never seen to end is given one move to anywhere.
    pooled, entered = moves.sum(axis=0), moves.sum(axis=1)
    stuck = pooled.sum(axis=1) == pooled.diagonal()
    extra = stuck[:, None] * (entered.sum(axis=0) + 1) / (entered.sum() + len(pooled))
    pooled, left = pooled + extra, moves.sum(axis=2) + stuck / 24
    transitions, weights = pooled / pooled.sum(axis=1, keepdims=True), np.ones(entered.shape)
    for _ in range(_SCALING_ROUNDS):
        expected = left / (weights @ transitions.T) @ transitions
        weights = (entered + _PRIOR_MOVES) / (expected + _PRIOR_MOVES)
        transitions = pooled / ((left / (weights @ transitions.T)).T @ weights)
        transitions /= transitions.sum(axis=1, keepdims=True)
    return transitions, weights


def _rounded(values: Floats, digits: int = _DIGITS) -> Any:
    return (values.round(digits) + 0.0).tolist()
