"""What a market accepts as an offer curve."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Literal, Self

from pydantic import model_validator

from app.pricing.failures import InputError
from app.pricing.schema.fields import Count, Input, Price, doc

UNRESTRICTED = "unrestricted"
# A price this little over a ceiling is the same price, written with other rounding.
PRICE_NOISE = 1e-6


class MarketRules(Input):
    """Limits on an offer curve. A field that is absent limits nothing."""

    max_steps: Count | None = doc(
        "Most steps in a curve, charge and discharge together.",
        "count",
        default=None,
        ge=2,
        le=1000,
    )
    price_tick: Price | None = doc(
        "Every price is a multiple of this.", "$/MWh", default=None, ge=1e-4
    )
    price_floor: Price | None = doc("Lowest price.", "$/MWh", default=None)
    price_cap: Price | None = doc("Highest price.", "$/MWh", default=None)
    rising: Literal["weakly", "strictly"] = doc(
        "Whether a step may have the price of the step before it, or must be a tick above.",
        default="weakly",
    )

    @property
    def least_rise(self) -> float:
        return self.price_tick if self.price_tick and self.rising == "strictly" else 0.0

    def lowest_price(self, discharge: bool) -> float:
        """In a curve that rises strictly, discharge leaves the floor itself to charge."""
        if self.price_floor is None:
            return -math.inf
        return self._on_tick(self.price_floor + (self.least_rise if discharge else 0.0))

    def nearest_price(self, price: float, ceiling: float, discharge: bool) -> float:
        """The allowed price closest to `price` that is not above `ceiling`, if there is one."""
        if self.price_tick is not None:
            ceiling = self.price_tick * math.floor((ceiling + PRICE_NOISE / 2) / self.price_tick)
        cap = math.inf if self.price_cap is None else self.price_cap
        return max(self._on_tick(min(price, ceiling, cap)), self.lowest_price(discharge))

    def outside_limits(self, prices: Sequence[float]) -> list[str]:
        """In words, the furthest price under the floor and the furthest over the cap, if any."""
        floor, cap, found = self.price_floor, self.price_cap, []
        if floor is not None and (least := min(prices, default=floor)) < floor - PRICE_NOISE:
            found.append(f"{least:.12g} is under the floor of {floor:.12g}")
        if cap is not None and (most := max(prices, default=cap)) > cap + PRICE_NOISE:
            found.append(f"{most:.12g} is over the cap of {cap:.12g}")
        return found

    def breaches(self, prices: Sequence[float]) -> list[str]:
        """In words, each rule on prices that a curve's steps break."""
        found = self.outside_limits(prices)
        off_tick = [price for price in prices if abs(self._on_tick(price) - price) > PRICE_NOISE]
        if off_tick:
            found.append(f"{off_tick[0]:.12g} is not a multiple of the tick, {self.price_tick:g}")
        level = [left for left, right in pairwise(prices) if abs(right - left) <= PRICE_NOISE]
        if level and self.least_rise:
            found.append(f"two steps are priced at {level[0]:.12g}, and prices must rise strictly")
        return found

    def _on_tick(self, price: float) -> float:
        if self.price_tick is None:
            return price
        return round(round(price / self.price_tick) * self.price_tick, 9)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.rising == "strictly" and self.price_tick is None:
            raise InputError(("price_tick",), "Is required to rise strictly. Add it, say 0.01.")
        for name in ("price_floor", "price_cap"):
            limit = getattr(self, name)
            if limit is not None and abs(self._on_tick(limit) - limit) > 1e-9:
                nearest = self._on_tick(limit)
                raise InputError((name,), f"Must be a multiple of price_tick, such as {nearest:g}.")
        floor, cap = self.price_floor, self.price_cap
        if floor is not None and cap is not None and floor >= cap:
            raise InputError(("price_floor",), "Must be below price_cap. Lower it.")
        return self
