"""The input of a run: a power system, and a horizon over which to price it."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from app.pricing.failures import FieldPath, InputError
from app.pricing.schema import sizes
from app.pricing.schema.after_horizon import AfterHorizon
from app.pricing.schema.as_sent import sent_list, sent_object
from app.pricing.schema.costs import generator_blocks_as_sent
from app.pricing.schema.fields import (
    AUTO_SEGMENTS,
    Cost,
    Count,
    Flag,
    Id,
    Input,
    Minutes,
    Number,
    OneOrSeries,
    Power,
    Price,
    Segments,
    Series,
    Time,
    doc,
    require_length,
    require_unique,
)
from app.pricing.schema.network import Network
from app.pricing.schema.resources import Generator, StorageUnit
from app.pricing.schema.uncertainty import ForecastError, LatestError, Risk

# Scenarios are too few to tell a higher coverage from this one.
MOST_COVERAGE = 0.995

CurveMethod = Literal["system", "price_taker", "stochastic"]
RunName = Annotated[str, Field(max_length=200, pattern=r"^[^\x00]*$")]


class Limits(Input):
    """The market's price limits."""

    price_cap: Price = doc("Price of shortage, and the highest bid.", "$/MWh", default=2000.0)
    price_floor: Price = doc("Price of surplus, and the lowest bid.", "$/MWh", default=-150.0)
    reserve_price_cap: Cost | None = doc(
        "Highest reserve price, for Corollary 3 only. If absent, the run's own highest.",
        "$/h",
        default=None,
    )
    reserve_price_floor: Cost | None = doc(
        "Lowest reserve price, for Corollary 3 only. If absent, the run's own lowest.",
        "$/h",
        default=None,
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        for kind in ("price", "reserve_price"):
            floor, cap = getattr(self, f"{kind}_floor"), getattr(self, f"{kind}_cap")
            if floor is not None and cap is not None and floor >= cap:
                raise InputError((f"{kind}_floor",), f"Must be below {kind}_cap. Lower it.")
        return self


class SystemCurves(Input):
    """Units and intervals that get `system` curves, the rest getting `price_taker` ones."""

    storage_ids: list[Id] | None = doc(
        "The units; all if absent.", default=None, min_length=1, max_length=sizes.MAX_UNITS
    )
    intervals: Series[Annotated[Count, Field(ge=0)]] | None = doc(
        "The intervals; all if absent.", "index from 0", default=None
    )


class PowerSystem(Input):
    """What stays the same from one run to the next."""

    forecast_error: ForecastError = doc("Distribution of actual minus forecast net load.")
    risk: Risk = doc("The risk accepted.", default=Risk())
    generators: list[Generator] = doc(
        "The committed generators.", min_length=1, max_length=sizes.MAX_GENERATORS
    )
    storage: list[StorageUnit] = doc(
        "The storage units to price.", min_length=1, max_length=sizes.MAX_UNITS
    )
    segments: Segments = doc(
        f"Equal SoC segments in each curve. `auto` gives {AUTO_SEGMENTS} unequal ones, placed by "
        "unit and interval where the value of stored energy bends.",
        "count",
        default=10,
    )
    limits: Limits = doc("The market's price limits.", default=Limits())
    network: Network | None = doc("A DC network. One bus if absent.", default=None)
    curve_method: CurveMethod | None = doc(
        "`system` values stored energy by the system's cost, everything re-optimised. "
        "`price_taker` values it by the unit's profit at the run's prices. `stochastic` values it "
        "by the system's expected cost when the fleet answers each interval's net load as it "
        "comes; it is approximate, and the best guide in a real-time market. If absent: `system` "
        "for one unit on one bus without ramp limits, and `price_taker` otherwise.",
        default=None,
    )
    ceiling_coverage: Number | None = doc(
        "The share of truthful bids that the ceilings are to cover. A truthful bid is the one that "
        "a unit would make if it knew the net load to come. With this or `recent_days`, ceilings "
        "come from scenarios of net load, and otherwise from one high net load. If absent: 1 - "
        f"`risk.epsilon`, or {MOST_COVERAGE} if that is less.",
        "fraction",
        default=None,
        ge=0.5,
        le=MOST_COVERAGE,
    )

    @property
    def segment_count(self) -> int:
        return AUTO_SEGMENTS if self.segments == "auto" else self.segments

    @property
    def soc_is_only_link(self) -> bool:
        """Whether one unit's SoC is all that one interval passes to the next, on one bus."""
        return (
            len(self.storage) == 1
            and (self.network is None or len(self.network.buses) == 1)
            and all(generator.ramp_mw_per_hour is None for generator in self.generators)
        )

    @model_validator(mode="after")
    def _check_resources(self) -> Self:
        buses = None if self.network is None else {bus.id for bus in self.network.buses}
        for field in ("generators", "storage"):
            resources: list[Generator | StorageUnit] = getattr(self, field)
            require_unique(field, (resource.id for resource in resources))
            for index, resource in enumerate(resources):
                if buses is not None and resource.bus not in buses:
                    fault = "no bus" if resource.bus is None else f"unknown bus '{resource.bus}'"
                    raise InputError(
                        (field, index, "bus"),
                        f"'{resource.id}' has {fault}. Name one of network.buses.",
                    )
        return self


class Horizon(Input):
    """What each run brings: the intervals, their forecast, and what is wanted back."""

    name: RunName | None = doc("Free text, shown in lists of runs.", default=None)
    start: Time = doc("Start of the first interval, ISO 8601 with an offset.")
    interval_minutes: OneOrSeries[Minutes] = doc(
        "Length of the intervals: one number, or one per interval.", "minutes"
    )
    net_load_mw: Series[Power] = doc("Forecast of load minus renewables, per interval.", "MW")
    latest_error: LatestError | None = doc(
        "The newest observed error. Needs `forecast_error.autocorrelation`.", default=None
    )
    after_horizon: AfterHorizon | None = doc(
        "How energy left at the end is valued. Without this or a unit's `terminal`, it is "
        "worthless, as in the paper.",
        default=None,
    )
    system_curves: SystemCurves | None = doc(
        "Ask for `system` curves for chosen units and intervals only.", default=None
    )
    curve_intervals: Count | None = doc(
        "Return `segments` for this many intervals from the first, and an empty list for the "
        "rest. Look-ups still find the curves of all. In a fleet, a network or with ramps, the "
        "rest are `price_taker` curves even if `curve_method` is `system`.",
        "count",
        default=None,
        ge=0,
        le=sizes.MAX_INTERVALS,
    )
    include_generators: Flag = doc("Return each generator's schedule too.", default=False)
    publish: Flag = doc("Whether the run's bids and ceilings come into force.", default=True)


class RunRequest(PowerSystem, Horizon):
    """Everything that a run's prices depend on."""

    @property
    def models_following_days(self) -> bool:
        return self.after_horizon is not None and self.after_horizon.kind == "recent_days"

    @property
    def scenario_coverage(self) -> float | None:
        """The ceilings' coverage if they come from scenarios; None if from one high net load."""
        if self.ceiling_coverage is None and self.models_following_days:
            return min(1 - self.risk.epsilon, MOST_COVERAGE)
        return self.ceiling_coverage

    @property
    def system_curve_choice(self) -> tuple[list[int], list[int]]:
        """The units, and their intervals, whose curves come from the system's cost."""
        units, intervals = list(range(len(self.storage))), list(range(len(self.net_load_mw)))
        if self.system_curves is not None:
            chosen = set(self.system_curves.storage_ids or (unit.id for unit in self.storage))
            units = [index for index in units if self.storage[index].id in chosen]
            return units, sorted(set(self.system_curves.intervals or intervals))
        if self.curve_method == "stochastic":
            return units, intervals
        if self.curve_method != "price_taker" and (self.curve_method or self.soc_is_only_link):
            return units, intervals if self.soc_is_only_link else intervals[: self.curve_intervals]
        return [], []

    @model_validator(mode="after")
    def _check_run(self) -> Self:
        self._check_lengths()
        self._check_latest_error()
        self._check_system_curves()
        self._check_dispatches()
        return self

    def _check_lengths(self) -> None:
        length, of = len(self.net_load_mw), "interval of net_load_mw"
        require_length(("interval_minutes",), self.interval_minutes, length, of)
        for index, generator in enumerate(self.generators):
            for name in ("available_mw", "cost_by_interval"):
                require_length(("generators", index, name), getattr(generator, name), length, of)
        for index, unit in enumerate(self.storage):
            unit.require_lengths(("storage", index), length, of)
        if self.forecast_error.time_of_day is None:
            try:
                self.forecast_error.require_lengths(length, of)
            except InputError as error:
                raise InputError(("forecast_error", *error.path), error.message) from None

    def _check_latest_error(self) -> None:
        if self.latest_error is None:
            return
        if self.forecast_error.autocorrelation is None:
            raise InputError(
                ("forecast_error", "autocorrelation"), "Is required with latest_error. Add it."
            )
        if self.latest_error.at is not None and self.latest_error.at >= self.start:
            raise InputError(("latest_error", "at"), "Must be before start. Give an earlier time.")

    def _check_system_curves(self) -> None:
        if self.system_curves is None:
            return
        if self.curve_method in ("system", "stochastic"):
            raise InputError(
                ("system_curves",),
                f"curve_method '{self.curve_method}' already covers all. Remove one of them.",
            )
        known = {unit.id for unit in self.storage}
        for index, name in enumerate(self.system_curves.storage_ids or ()):
            if name not in known:
                raise InputError(
                    ("system_curves", "storage_ids", index),
                    f"No storage unit is called '{name}'. Name one of the run's.",
                )
        if max(self.system_curves.intervals or [0]) >= len(self.net_load_mw):
            raise InputError(
                ("system_curves", "intervals"),
                f"Use indices from 0 to {len(self.net_load_mw) - 1}.",
            )

    @classmethod
    def _check_size_as_sent(cls, data: dict[str, Any]) -> None:
        intervals, units = (len(sent_list(data.get(name))) for name in ("net_load_mw", "storage"))
        segments = data.get("segments", cls.model_fields["segments"].default)
        if segments == "auto":
            segments = sizes.AUTO_COUNTS_AS
        if not isinstance(segments, int | float) or not 0 < segments < math.inf:
            segments = 1  # Validation refuses it next.
        require_at_most(
            ("segments",), "The number of segments", segments, sizes.MAX_SEGMENTS, "Ask for fewer."
        )
        blocks = sum(map(generator_blocks_as_sent, sent_list(data.get("generators"))))
        network = sent_object(data.get("network"))
        parts = sum(len(sent_list(network.get(name))) for name in ("buses", "lines"))
        for field, what, each, limit in (
            ("generators", "cost blocks", blocks, sizes.MAX_BLOCK_INTERVALS),
            ("storage", "units", units, sizes.MAX_UNIT_INTERVALS),
            ("segments", "units × segments", units * int(segments), sizes.MAX_CURVE_SEGMENTS),
            ("network", "buses and lines", parts, sizes.MAX_NETWORK_INTERVALS),
        ):
            fix = f"Send fewer intervals or {what}."
            require_at_most((field,), f"Intervals × {what}", intervals * each, limit, fix)

    def _check_dispatches(self) -> None:
        if not self.soc_is_only_link and self.curve_method != "stochastic":
            chosen_units, chosen_intervals = self.system_curve_choice
            require_at_most(
                ("system_curves",) if self.system_curves else ("curve_method",),
                "The number of dispatches that these `system` curves need",
                2 * len(chosen_units) * len(chosen_intervals) * (self.segment_count + 1),
                sizes.MAX_RESOLVES,
                "Set curve_intervals, or choose units and intervals with system_curves instead.",
            )


def require_at_most(path: FieldPath, what: str, size: float, limit: int, fix: str) -> None:
    if size > limit:
        raise InputError(path, f"{what} is {size:,}, over the limit of {limit:,}. {fix}")
