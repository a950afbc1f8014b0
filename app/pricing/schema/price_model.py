"""A node's price model: a Markov chain of its spread, and the margins of its ceilings."""

from collections.abc import Sequence
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from app.pricing.failures import InputError
from app.pricing.schema.fields import (
    Count,
    Fraction,
    Input,
    Number,
    Price,
    Time,
    TimeZone,
    doc,
    require_length,
)

MAX_STATES = 100
LEAST_COVERAGE, MOST_COVERAGE = 0.5, 0.999
_SCALES = "scales"


def _divides_hour(minutes: int) -> int:
    if 60 % minutes:
        raise ValueError("Must divide an hour: use 5, 15, 30 or 60, say.")
    return minutes


def _rising(values: list[float]) -> list[float]:
    if values != sorted(values):
        raise ValueError("List these from the lowest to the highest.")
    return values


def _adds_up(chances: list[float]) -> list[float]:
    if abs(sum(chances) - 1) > 0.01:
        raise ValueError(f"These probabilities add up to {sum(chances):.4g}. Make that 1.")
    return chances


StepMinutes = Annotated[Count, Field(ge=1, le=60), AfterValidator(_divides_hour)]
Coverage = Annotated[Number, Field(ge=LEAST_COVERAGE, le=MOST_COVERAGE)]
_Scaled = Annotated[Number, Field(ge=-1e7, le=1e7)]
_Row = Annotated[list[_Scaled], Field(max_length=MAX_STATES), AfterValidator(_rising)]
_Chances = Annotated[list[Fraction], Field(max_length=MAX_STATES), AfterValidator(_adds_up)]
_Weights = Annotated[list[Annotated[Number, Field(ge=1e-6, le=1e6)]], Field(max_length=MAX_STATES)]


class SpreadLevel(Input):
    """One level of the spread's running mean, and the bands of the spread at that level."""

    mean: _Scaled = doc("The running mean that is typical of this level.", _SCALES)
    band_edges: _Row = doc("The spreads at which one band gives way to the next.", _SCALES)
    spreads: _Row = doc("The mean spread in each band.", _SCALES)

    @model_validator(mode="after")
    def _check(self) -> Self:
        bands = len(self.band_edges) + 1
        require_length(("spreads",), self.spreads, bands, "band that band_edges makes")
        return self


class SpreadModel(Input):
    """The chain of a price model."""

    interval_minutes: StepMinutes = doc("Length of one step of the chain.", "minutes")
    timezone: TimeZone = doc("IANA name of the time zone whose clock defines the time of day.")
    fitted_until: Time | None = doc("The end of the history that it was fitted to.", default=None)
    least_scale: Number = doc(
        "Spreads are counted in scales. The scale is the root of the sum of the squares of this "
        "and the day-ahead price.",
        "$/MWh",
        ge=0.01,
        le=1e6,
    )
    half_life_minutes: Number = doc(
        "Age at which a spread counts half in the running mean.", "minutes", ge=1, le=1440
    )
    running_range: _Row = doc(
        "A spread enters the running mean as no less than the first of these and no more than "
        "the second, so that one spike does not make a high level.",
        _SCALES,
    )
    levels: list[SpreadLevel] = doc(
        "From low to high. Each band of each level is a state, and states are in this order.",
        min_length=1,
        max_length=MAX_STATES,
    )
    transitions: list[_Chances] = doc(
        "By state, the probability of each state a step later.", "fraction", max_length=MAX_STATES
    )
    hourly_weights: list[_Weights] | None = doc(
        "By local hour, a factor on the probability of entering each state. Each state's "
        "probabilities are then scaled to add up to 1. If absent, all hours are alike.",
        "none",
        default=None,
        min_length=24,
        max_length=24,
    )
    latest_edges: _Row = doc("Spreads that divide the rows of `latest_levels`.", _SCALES)
    latest_levels: list[_Chances] = doc(
        "For a run that knows only the latest spread: by range of that spread, the probability "
        "of each level.",
        "fraction",
        max_length=MAX_STATES + 1,
    )
    typical_day_ahead: list[Price] = doc(
        "The median day-ahead price by local hour.", "$/MWh", min_length=24, max_length=24
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        states = sum(len(level.spreads) for level in self.levels)
        require_length(("running_range",), self.running_range, 2, "end of the range")
        require_length(("transitions",), self.transitions, states, "state")
        ranges = len(self.latest_edges) + 1
        require_length(("latest_levels",), self.latest_levels, ranges, "range of latest_edges")
        _require_rows("transitions", self.transitions, states, "state")
        _require_rows("hourly_weights", self.hourly_weights or (), states, "state")
        _require_rows("latest_levels", self.latest_levels, len(self.levels), "level")
        means = [level.mean for level in self.levels]
        if means != sorted(set(means)):
            raise InputError(("levels",), "List them by rising mean, with no two the same.")
        return self


class CeilingMargins(Input):
    """How far the value of stored energy in hindsight came out above the model's, on past days.

    The scale here is that of the mean absolute day-ahead price in the next 12 hours. With
    `recent_prices`, it grows by twice the last day's mean absolute spread in scales.
    """

    days: Count = doc("Past days on which this was measured.", "count", ge=0, le=10**6)
    coverages: Annotated[list[Coverage], AfterValidator(_rising)] = doc(
        f"Shares of cases, from {LEAST_COVERAGE} to {MOST_COVERAGE}.",
        "fraction",
        min_length=2,
        max_length=MAX_STATES,
    )
    lead_minutes: _Row = doc(
        "Times from the last price known to the interval's start.", "minutes", min_length=1
    )
    given_recent: list[_Row] = doc(
        "By lead and coverage, the margin that was enough for a run with `recent_prices`.",
        _SCALES,
        max_length=MAX_STATES,
    )
    given_latest: list[_Row] = doc(
        "The same for a run with `latest_spread`.", _SCALES, max_length=MAX_STATES
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.coverages[0], self.coverages[-1]) != (LEAST_COVERAGE, MOST_COVERAGE):
            raise InputError(("coverages",), f"Go from {LEAST_COVERAGE} to {MOST_COVERAGE}.")
        for name in ("given_recent", "given_latest"):
            require_length((name,), getattr(self, name), len(self.lead_minutes), "lead")
            _require_rows(name, getattr(self, name), len(self.coverages), "coverage")
        return self


class PriceModel(SpreadModel):
    """How a node's real-time price strays from its day-ahead price. Send it on as it stands."""

    ceiling_margins: CeilingMargins = doc("What the ceilings add to the opportunity price.")


def _require_rows(field: str, rows: Sequence[list[float]], length: int, of: str) -> None:
    for index, row in enumerate(rows):
        require_length((field, index), row, length, of)
