"""Equation (2a): the expected cost of a block that follows a share of the forecast error.

With x = g + φμ the expected output and ξ = d - μ, Taylor's series is exact up to degree four:

    E G(x + φξ) = G(x) + G''(x) φ² m2 / 2 + G'''(x) φ³ m3 / 6 + G''''(x) φ⁴ m4 / 24

It is plain arithmetic, so the dispatch calls it on arrays and the compiled curves on numbers.
"""

from typing import Any, NamedTuple

from numba.extending import register_jitable


class Expectation(NamedTuple):
    """The expected cost in $/h, and its derivatives by expected output x and by share."""

    value: Any
    by_x: Any
    by_share: Any
    by_x_x: Any
    by_x_share: Any
    by_share_share: Any


@register_jitable  # type: ignore[untyped-decorator]
def expected_cost(c: Any, x: Any, share: Any, m2: Any, m3: Any, m4: Any) -> Expectation:
    """`c[k]` is the coefficient of degree k, and m2 to m4 are the error's central moments."""
    g0 = c[0] + x * (c[1] + x * (c[2] + x * (c[3] + x * c[4])))
    g1 = c[1] + x * (2 * c[2] + x * (3 * c[3] + x * 4 * c[4]))
    g2 = 2 * c[2] + x * (6 * c[3] + x * 12 * c[4])
    g3 = 6 * c[3] + x * 24 * c[4]
    g4 = 24 * c[4]
    s = share
    return Expectation(
        g0 + s * s * (m2 * g2 / 2 + s * (m3 * g3 / 6 + s * m4 * g4 / 24)),
        g1 + s * s * (m2 * g3 / 2 + s * m3 * g4 / 6),
        s * (m2 * g2 + s * (m3 * g3 / 2 + s * m4 * g4 / 6)),
        g2 + s * s * m2 * g4 / 2,
        s * (m2 * g3 + s * m3 * g4 / 2),
        m2 * g2 + s * (m3 * g3 + s * m4 * g4 / 2),
    )
