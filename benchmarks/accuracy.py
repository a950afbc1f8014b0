"""How far `stochastic` curves lie from brute force, on synthetic cases small enough for it."""

from typing import Any

import numpy as np

from tests.pricing.small_systems import CASES, errors


def stochastic() -> None:
    print("| Case | Mean error, $/MWh | Largest | Largest value | `price_taker`: mean error |")
    print("|---|--:|--:|--:|--:|")
    for name in CASES:
        found: Any = errors(name)
        taker: Any = errors(name, "price_taker")
        figures = (found.error.mean(), found.error.max(), found.exact.max(), taker.error.mean())
        print(
            f"| {name} | {' | '.join(f'{np.round(each, 2):.2f}' for each in figures)} |", flush=True
        )


if __name__ == "__main__":
    stochastic()
