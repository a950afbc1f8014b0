"""Remark 1: the moments and quantiles of each error model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from app.pricing.case import Floats
from app.pricing.schema.uncertainty import ForecastError

# Table I, and the Gaussian: how many deviations from the mean leave probability ε in one tail.
TAIL_FACTORS: dict[str, Callable[[float], float]] = {
    "gaussian": lambda e: -special.ndtri(e),
    "any": lambda e: np.sqrt((1 - e) / e),
    "symmetric": lambda e: np.sqrt(1 / (2 * e)),
    "unimodal": lambda e: np.sqrt(
        (4 - 9 * e) / (9 * e) if e <= 1 / 6 else (3 - 3 * e) / (1 + 3 * e)
    ),
    "symmetric_unimodal": lambda e: np.sqrt(2 / (9 * e)) if e <= 1 / 6 else 3**0.5 * (1 - 2 * e),
}

# The likelihood of a strongly skewed sample rises without end as b goes to 0 or to infinity,
# while the distribution settles on an exponential or a Gumbel one. These are as good as there.
SHAPE_RANGE = (1e-2, 1e3)


@dataclass(frozen=True)
class Distribution:
    """One error distribution for each interval, or each slot of the day."""

    mean: Floats
    variance: Floats
    third: Floats
    fourth: Floats
    below: Callable[[float], Floats]
    """The error that is undercut with at most this probability."""
    above: Callable[[float], Floats]
    """The error that is exceeded with at most this probability."""


def distribution(error: ForecastError, length: int) -> Distribution:
    """The model as given, before `center`, `scale` and any conditioning."""

    def series(value: float | list[float] | None) -> Floats:
        return np.broadcast_to(np.asarray(value or 0.0, float), length)

    if error.parameters is not None:
        given = error.parameters
        return _versatile(series(given.a), series(given.b), series(given.c))
    if error.samples_mw is None:
        return _from_moments(series(error.mean_mw), series(error.std_mw), error.model)
    samples = [np.array(row) for row in error.samples_mw]
    if error.model == "empirical":
        return _empirical(samples)
    return _versatile(*np.array([fit_versatile(row) for row in samples]).T)


def _from_moments(mean: Floats, std: Floats, model: str) -> Distribution:
    factor = TAIL_FACTORS[model]
    return Distribution(
        mean,
        std**2,
        np.zeros_like(std),
        3 * std**4,
        below=lambda tail: mean - factor(tail) * std,
        above=lambda tail: mean + factor(tail) * std,
    )


def _empirical(samples: Sequence[Floats]) -> Distribution:
    def quantile(level: float) -> Floats:
        return np.array([np.quantile(row, level) for row in samples])

    def central_moment(order: int) -> Floats:
        return np.array([np.mean((row - row.mean()) ** order) for row in samples])

    return Distribution(
        np.array([row.mean() for row in samples]),
        np.array([row.var(ddof=1) for row in samples]),
        central_moment(3),
        central_moment(4),
        below=quantile,
        above=lambda tail: quantile(1 - tail),
    )


def _versatile(a: Floats, b: Floats, c: Floats) -> Distribution:
    """F(d) = (1 + exp(-a (d - c)))^-b, whose cumulants are polygamma functions of b."""

    def cumulant(order: int) -> Floats:
        n = order - 1
        return np.asarray(
            (special.polygamma(n, b) - (-1) ** n * special.polygamma(n, 1)) / a**order
        )

    def quantile(log_level: float) -> Floats:
        # c - ln(q^(-1/b) - 1) / a, in a form that does not overflow for a small b.
        power = -log_level / b
        return np.asarray(c - (power + np.log(-np.expm1(-power))) / a)

    return Distribution(
        c + cumulant(1),
        cumulant(2),
        cumulant(3),
        cumulant(4) + 3 * cumulant(2) ** 2,
        below=lambda tail: quantile(np.log(tail)),
        above=lambda tail: quantile(np.log1p(-tail)),
    )


def fit_versatile(samples: Floats) -> tuple[float, float, float]:
    """Maximum-likelihood a, b and c. Constant samples give an infinite a: no spread at all."""
    mean, std = float(samples.mean()), float(samples.std())
    if std <= 1e-12 * max(1.0, abs(mean)):
        return np.inf, 1.0, mean
    standard = (samples - mean) / std

    def loss(point: Floats) -> tuple[float, Floats]:
        """Minus the mean log-likelihood and its gradient, at ln a, ln b and a c."""
        a, b = np.exp(point[:2])
        z = a * standard - point[2]
        softplus = np.logaddexp(0, -z).mean()
        by_z = 1 - (b + 1) * special.expit(-z)
        value = z.mean() + (b + 1) * softplus - point[0] - point[1]
        return value, np.array([a * np.mean(by_z * standard) - 1, b * softplus - 1, -by_z.mean()])

    fit = optimize.minimize(
        loss,
        np.array([np.log(np.pi / 3**0.5), 0.0, 0.0]),
        jac=True,
        method="L-BFGS-B",
        bounds=[(-10, 10), tuple(np.log(SHAPE_RANGE)), (None, None)],
        options={"ftol": 1e-15, "gtol": 1e-10},
    )
    a, b = np.exp(fit.x[:2])
    return float(a / std), float(b), float(mean + std * fit.x[2] / a)
