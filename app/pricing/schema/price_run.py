"""The input of a price run: storage units, and the market's own prices at their nodes."""

import math
from typing import Self

from pydantic import model_validator

from app.pricing.failures import InputError
from app.pricing.schema import sizes
from app.pricing.schema.after_horizon import AfterHorizon
from app.pricing.schema.fields import (
    AUTO_SEGMENTS,
    Count,
    Flag,
    Id,
    Input,
    Minutes,
    OneOrSeries,
    Price,
    Segments,
    Series,
    Time,
    doc,
    require_length,
    require_unique,
)
from app.pricing.schema.price_history import PricePairs
from app.pricing.schema.price_model import Coverage, PriceModel
from app.pricing.schema.request import Limits, RunName, require_at_most
from app.pricing.schema.storage import StorageUnit

MAX_RECENT_PRICES, MAX_HORIZON_DAYS, MAX_STEPS = 2_000, 14, 2_000_000
# The search for the price of a discharge limit values its unit again this many times in a round.
LIMIT_TRIALS, LIMIT_ROUNDS = 15, 2
# It also holds the best move of every step, state and SoC.
MAX_LIMITED_STEPS = 5_000
_LEAST_HOURS_AFTER = 24


class NodePrices(Input):
    """What each run brings about a node, which is a place with a price of its own."""

    id: Id = doc("Name, unique among the nodes. A unit's `bus` names it.")
    day_ahead: Series[Price] = doc("Day-ahead price, per interval.", "$/MWh")
    later_day_ahead: list[Price] = doc(
        "Day-ahead prices of the hours after the last interval, as far as they are published. "
        "Beyond them, the model expects prices like the last ones known.",
        "$/MWh",
        default=[],
        max_length=48,
    )
    latest_spread: Price | None = doc(
        "Real-time less day-ahead price in the interval before `start`. With neither this nor "
        "`recent_prices`, the run assumes what is usual at that time of day.",
        "$/MWh",
        default=None,
    )
    recent_prices: PricePairs | None = doc(
        "In place of `latest_spread`, and better: the prices up to `start`, in intervals of the "
        "model's length. Send the last 24 hours. End with null for those not yet known.",
        default=None,
    )

    @property
    def hours_after(self) -> int:
        """How far beyond the horizon prices are modelled."""
        return max(_LEAST_HOURS_AFTER, len(self.later_day_ahead))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.recent_prices is None:
            return self
        if self.latest_spread is not None:
            raise InputError(("latest_spread",), "recent_prices holds it already. Remove one.")
        count = len(self.recent_prices.day_ahead)
        fix = "Send the last 24 hours."
        require_at_most(("recent_prices",), "The number of prices", count, MAX_RECENT_PRICES, fix)
        return self


class Node(NodePrices):
    """A node, with its prices and its model."""

    price_model: PriceModel = doc("As POST /v1/price-models gave it.")


class PriceHorizon(Input):
    """The intervals of a price run, and what is wanted back."""

    start: Time = doc("Start of the first interval, ISO 8601 with an offset.")
    interval_minutes: OneOrSeries[Minutes] = doc(
        "Length of the intervals: one number, or one per interval.", "minutes"
    )
    ceiling_coverage: Coverage = doc(
        "The share of truthful bids that the ceilings are to cover. A truthful bid is the one "
        "that a unit would make if it knew the prices to come.",
        "fraction",
        default=0.95,
    )
    after_horizon: AfterHorizon | None = doc(
        "Only `in_force`. If absent, a unit without `terminal` values what it holds at the end by "
        "the prices of the day that follows.",
        default=None,
    )
    curve_intervals: Count | None = doc(
        "Return `segments` for this many intervals from the first, and an empty list for the "
        "rest. Look-ups still find the curves of all.",
        "count",
        default=None,
        ge=0,
        le=sizes.MAX_INTERVALS,
    )
    publish: Flag = doc("Whether the run's bids and ceilings come into force.", default=True)
    name: RunName | None = doc("Free text, shown in lists of runs.", default=None)


class PriceRunRequest(PriceHorizon):
    """Everything that a price run's curves depend on."""

    nodes: list[Node] = doc("The nodes.", min_length=1, max_length=sizes.MAX_UNITS)
    storage: list[StorageUnit] = doc(
        "The storage units to price. Each names its node in `bus`, unless there is only one.",
        min_length=1,
        max_length=sizes.MAX_UNITS,
    )
    segments: Segments = doc(
        f"Equal SoC segments in each curve, or `auto` for {AUTO_SEGMENTS} unequal ones.",
        "count",
        default=10,
    )
    limits: Limits = doc("The market's price limits.", default=Limits())

    @property
    def minutes(self) -> list[float]:
        """The length of each interval."""
        given = self.interval_minutes
        return given if isinstance(given, list) else [given] * len(self.nodes[0].day_ahead)

    def steps_by_interval(self, model: PriceModel) -> list[int]:
        """The fewest steps into which each interval divides, none longer than the model's."""
        return [math.ceil(minutes / model.interval_minutes - 1e-9) for minutes in self.minutes]

    def node_of(self, unit: StorageUnit) -> str:
        return self.nodes[0].id if unit.bus is None else unit.bus

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_unique("nodes", (node.id for node in self.nodes))
        require_unique("storage", (unit.id for unit in self.storage))
        length, of = len(self.nodes[0].day_ahead), "interval of nodes[0].day_ahead"
        require_length(("interval_minutes",), self.interval_minutes, length, of)
        for index, node in enumerate(self.nodes):
            require_length(("nodes", index, "day_ahead"), node.day_ahead, length, of)
        known = {node.id for node in self.nodes}
        for index, unit in enumerate(self.storage):
            unit.require_lengths(("storage", index), length, of)
            if unit.bus not in known and (unit.bus is not None or len(known) > 1):
                fault = "no bus" if unit.bus is None else f"unknown bus '{unit.bus}'"
                raise InputError(
                    ("storage", index, "bus"), f"'{unit.id}' has {fault}. Name one of nodes."
                )
        if self.after_horizon is not None and self.after_horizon.kind != "in_force":
            fix = "A price run models the next day by itself. Remove this, or use 'in_force'."
            raise InputError(("after_horizon", "kind"), fix)
        self._check_size()
        return self

    def _check_size(self) -> None:
        days, fix = math.ceil(sum(self.minutes) / 1440), "Send fewer intervals."
        require_at_most(("interval_minutes",), "The number of days", days, MAX_HORIZON_DAYS, fix)
        segments = sizes.AUTO_COUNTS_AS if self.segments == "auto" else self.segments
        units = len(self.storage)
        for field, what, each, limit in (
            ("nodes", "nodes", len(self.nodes), sizes.MAX_UNIT_INTERVALS),
            ("storage", "units", units, sizes.MAX_UNIT_INTERVALS),
            ("segments", "units × segments", units * segments, sizes.MAX_CURVE_SEGMENTS),
        ):
            size, fix = each * len(self.minutes), f"Send fewer intervals or {what}."
            require_at_most((field,), f"Intervals × {what}", size, limit, fix)
        steps = {
            node.id: sum(self.steps_by_interval(node.price_model))
            + node.hours_after * 60 // node.price_model.interval_minutes
            for node in self.nodes
        }
        for index, unit in enumerate(self.storage):
            if unit.discharge_limits:
                what = "The number of steps of its model, a day after the horizon included,"
                size, fix = steps[self.node_of(unit)], "Send fewer intervals, or a coarser model."
                path = ("storage", index, "discharge_limits")
                require_at_most(path, what, size, MAX_LIMITED_STEPS, fix)
        work = sum(steps[self.node_of(unit)] * _valuations(unit) for unit in self.storage)
        what = "The number of steps of the units' models, a day after the horizon included,"
        fix = f"Send fewer units or intervals. A discharge limit counts as {LIMIT_TRIALS} units."
        require_at_most(("storage",), what, work, MAX_STEPS, fix)


def _valuations(unit: StorageUnit) -> int:
    periods = len(unit.discharge_limits or ())
    return 1 + LIMIT_TRIALS * periods * min(periods, LIMIT_ROUNDS)
