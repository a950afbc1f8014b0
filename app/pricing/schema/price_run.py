"""The input of a price run: storage units, and the market's own prices at their nodes."""

from typing import Self

from pydantic import model_validator

from app.pricing.failures import InputError
from app.pricing.schema import sizes
from app.pricing.schema.fields import (
    Count,
    Flag,
    Id,
    Input,
    Minutes,
    Number,
    OneOrSeries,
    Price,
    Series,
    Time,
    doc,
    require_length,
    require_unique,
)
from app.pricing.schema.price_model import PriceModel
from app.pricing.schema.request import Limits
from app.pricing.schema.resources import StorageUnit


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
        "Real-time less day-ahead price in the interval before `start`. If absent, the run "
        "assumes what is usual at that time of day.",
        "$/MWh",
        default=None,
    )


class Node(NodePrices):
    """A node, with its prices and its model."""

    price_model: PriceModel = doc("As POST /v1/price-models gave it.")


class PriceHorizon(Input):
    """The intervals of a price run, and what is wanted back."""

    start: Time = doc("Start of the first interval, ISO 8601 with an offset.")
    interval_minutes: OneOrSeries[Minutes] = doc(
        "Length of the intervals: one number, or one per interval.", "minutes"
    )
    ceiling_coverage: Number = doc(
        "The share of truthful bids that the ceilings are to cover. A truthful bid is the one "
        "that a unit would make if it knew the prices to come.",
        "fraction",
        default=0.95,
        ge=0.5,
        le=0.99,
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
    name: Id | None = doc("Free text, shown in lists.", default=None)


class PriceRunRequest(PriceHorizon):
    """Everything that a price run's curves depend on."""

    nodes: list[Node] = doc("The nodes.", min_length=1, max_length=sizes.MAX_UNITS)
    storage: list[StorageUnit] = doc(
        "The storage units to price. Each names its node in `bus`, unless there is only one. A "
        "unit without `terminal` values what it holds at the end by the day that follows.",
        min_length=1,
        max_length=sizes.MAX_UNITS,
    )
    segments: Count = doc(
        "Equal SoC segments in each curve.", "count", default=10, ge=1, le=sizes.MAX_SEGMENTS
    )
    limits: Limits = doc("The market's price limits.", default=Limits())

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
        return self
