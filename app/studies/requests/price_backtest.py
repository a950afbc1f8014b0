"""A back-test on a node's own prices: a history, a unit, and where fitting ends and play begins."""

import math
from datetime import timedelta
from typing import Literal, Self

from pydantic import model_validator

from app.pricing.failures import InputError
from app.pricing.schema.fields import Segments, Time, doc
from app.pricing.schema.price_history import LEAST_DAYS, PriceHistory
from app.pricing.schema.price_model import Coverage
from app.pricing.schema.storage import SERIES_FIELDS, StorageUnit
from app.studies import limits
from app.studies.requests.base import Study

_DAYS_PER_PART = 10
_FITTED_SHARE = 0.75


class PriceBacktest(Study):
    """Fit a price model to the earlier days, and play a price taker through the later ones."""

    kind: Literal["backtest"] = doc("The kind of study. With `prices`, it needs no system.")
    prices: PriceHistory = doc("As for POST /v1/price-models.")
    unit: StorageUnit = doc(
        "The unit, the same in every interval: it has no series, awards, `discharge_limits` or "
        "`terminal`. Its SoC is carried from `initial_soc` through all the days played."
    )
    play_from: Time | None = doc(
        "Prices before this are fitted to, and the rest are played. If absent, the last quarter "
        "is played.",
        default=None,
    )
    segments: Segments = doc("SoC segments in each bid, as in a run.", "count", default=10)
    ceiling_coverage: Coverage = doc(
        "The share of truthful bids that the ceilings are to cover.", "fraction", default=0.95
    )

    @property
    def first_played(self) -> int:
        if self.play_from is None:
            return int(len(self.prices.day_ahead) * _FITTED_SHARE)
        step = timedelta(minutes=self.prices.interval_minutes)
        return math.ceil((self.play_from - self.prices.start) / step)

    @property
    def stretches(self) -> list[tuple[int, int]]:
        """The first interval of each part, and the one after its last."""
        end, length = len(self.prices.day_ahead), _DAYS_PER_PART * self._per_day
        return [(at, min(at + length, end)) for at in range(self.first_played, end, length)]

    @property
    def parts(self) -> int:
        return len(self.stretches)

    @property
    def _per_day(self) -> int:
        return 1440 // self.prices.interval_minutes

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in (*SERIES_FIELDS, "discharge_limits", "terminal"):
            given = getattr(self.unit, name)
            if given is not None and not (
                name.startswith("available") and isinstance(given, float)
            ):
                fix = "A back-test on prices plays a unit that is always the same. Remove this."
                raise InputError(("unit", name), fix)
        first, path = self.first_played, ("play_from",) if self.play_from else ("prices",)
        if first < LEAST_DAYS * self._per_day:
            raise InputError(
                path,
                f"Leaves {max(first, 0) // self._per_day} days to fit to, and a model needs "
                f"{LEAST_DAYS}. Send more days, or play from a later time.",
            )
        pairs = zip(self.prices.day_ahead[first:], self.prices.real_time[first:], strict=True)
        if sum(None not in pair for pair in pairs) < self._per_day:
            fix = "Leaves under a day with both prices to play. Send more, or play from earlier."
            raise InputError(path, fix)
        days = (len(self.prices.day_ahead) - first) // self._per_day
        fix = "Play from a later time."
        limits.require_at_most(path, "The number of days played", days, limits.MAX_DAYS, fix)
        return self
