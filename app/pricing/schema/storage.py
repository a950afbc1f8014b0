"""Storage units."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from app.pricing.failures import FieldPath, InputError
from app.pricing.schema import sizes
from app.pricing.schema.fields import (
    Flag,
    Fraction,
    Id,
    Input,
    Number,
    OneOrSeries,
    Price,
    Rating,
    Time,
    as_list,
    doc,
    require_length,
    require_plausible,
)

# How far below empty or above full a meter may read. Beyond that, a SoC is nonsense.
TELEMETRY_MARGIN = 0.05
# A SoC no further than this outside a limit is on it, but for rounding.
SOC_NOISE = 1e-6

Efficiency = Annotated[Number, Field(ge=0.1, le=1)]
MeasuredSoc = Annotated[Number, Field(ge=-TELEMETRY_MARGIN, le=1 + TELEMETRY_MARGIN)]

# The fields of a unit that are one number, or one per interval.
SERIES_FIELDS = (
    "available_mw",
    "available_charge_mw",
    "available_discharge_mw",
    "end_soc_min",
    "end_soc_max",
)
# Of a unit's energy. Two SoCs that bound a range are at least this far apart.
_LEAST_RANGE = 1e-3
MOST_TERMINAL_SEGMENTS = 2 * sizes.MAX_SEGMENTS


class Terminal(Input):
    """What energy is worth after the last interval. It is a price, never a hard target.

    Give `curve`, or else `target_soc` and `value`.
    """

    target_soc: Fraction | None = doc(
        "Charge up to which energy has `value`.", "fraction", default=None
    )
    value: Price | None = doc(
        "Cost of each MWh by which the unit ends below the target.", "$/MWh", default=None, ge=0
    )
    curve: list[Price] | None = doc(
        "Value of the energy in each equal segment from `min_soc` to `max_soc`. It never rises.",
        "$/MWh",
        default=None,
        min_length=1,
        max_length=MOST_TERMINAL_SEGMENTS,
    )
    soc_edges: list[Fraction] | None = doc(
        "The edges of the curve's segments, from `min_soc` to `max_soc`, if they are not equal.",
        "fraction",
        default=None,
        min_length=2,
        max_length=MOST_TERMINAL_SEGMENTS + 1,
    )
    ceiling_curve: list[Price] | None = doc(
        "The values that the ceilings end on, in the same segments; `curve` if absent.",
        "$/MWh",
        default=None,
        min_length=1,
        max_length=MOST_TERMINAL_SEGMENTS,
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in ("target_soc", "value"):
            if self.curve is None and getattr(self, name) is None:
                raise InputError((name,), "This field is required. Add it, or give a curve.")
            if self.curve is not None and getattr(self, name) is not None:
                raise InputError((name,), "A curve replaces target_soc and value. Remove it.")
        for name, extra, of in (("soc_edges", 1, "edge"), ("ceiling_curve", 0, "segment")):
            if self.curve is None and getattr(self, name) is not None:
                raise InputError((name,), "Needs a curve. Add one, or remove this.")
            length = len(self.curve or ()) + extra
            require_length((name,), getattr(self, name), length, f"{of} of the curve")
        for name, sign, fault in (
            ("curve", -1, "Is above the value before it. List the values from empty to full"),
            ("ceiling_curve", -1, "Is above the value before it. List them from empty to full"),
            ("soc_edges", 1, "Is below the edge before it. List the edges from empty to full"),
        ):
            for index, (before, value) in enumerate(pairwise(getattr(self, name) or ()), start=1):
                if sign * (value - before) < 0:
                    raise InputError((name, index), f"{fault}.")
        return self


_WORTHLESS = Terminal(target_soc=0, value=0)


class DischargeLimit(Input):
    """The most energy that a unit may discharge in one period."""

    until: Time = doc(
        "End of the period. It holds the run's intervals that end by this time, and after the "
        "`until` of the entry before."
    )
    mwh: Number = doc("What is left to discharge in them.", "MWh", ge=0, le=sizes.MAX_MWH)


class StorageUnit(Input):
    """A battery, or any store with one state of charge (SoC)."""

    id: Id = doc("Name, unique among the storage units.")
    power_mw: Rating = doc("Highest discharge.", "MW")
    charge_power_mw: Rating | None = doc(
        "Highest charge; `power_mw` if absent.", "MW", default=None
    )
    energy_mwh: Number = doc("Energy held when full.", "MWh", ge=1e-3, le=sizes.MAX_MWH)
    efficiency: Efficiency | None = doc(
        "One-way efficiency, the same in both directions.", "fraction", default=None
    )
    charge_efficiency: Efficiency | None = doc(
        "Share of charged energy that is stored. Replaces `efficiency`.", "fraction", default=None
    )
    discharge_efficiency: Efficiency | None = doc(
        "Share of drawn energy that is delivered. Replaces `efficiency`.", "fraction", default=None
    )
    marginal_cost: Price = doc("Cost of each MWh discharged, such as wear.", "$/MWh", ge=0)
    initial_soc: MeasuredSoc = doc(
        "SoC at `start`. From outside the unit's limits, the run starts at the limit and warns.",
        "fraction",
    )
    min_soc: Fraction = doc("Lowest SoC allowed.", "fraction", default=0.0)
    max_soc: Fraction = doc("Highest SoC allowed.", "fraction", default=1.0)
    provides_reserve: Flag = doc("Whether it covers part of the forecast error.", default=True)
    terminal: Terminal | None = doc(
        "Value of energy left at the end. Without it or the run's `after_horizon`, that energy is "
        "worthless.",
        default=None,
    )
    available_mw: OneOrSeries[Rating] | None = doc(
        "Highest discharge and charge under a derate, 0 for an outage: one number, or one per "
        "interval.",
        "MW",
        default=None,
    )
    available_charge_mw: OneOrSeries[Rating] | None = doc(
        "Highest charge, downward reserve included: one number, or one per interval.",
        "MW",
        default=None,
    )
    available_discharge_mw: OneOrSeries[Rating] | None = doc(
        "Highest discharge, upward reserve included: one number, or one per interval.",
        "MW",
        default=None,
    )
    end_soc_min: OneOrSeries[Fraction] | None = doc(
        "SoC to hold at the end of each interval, as for an award: one number, or one per "
        "interval. Each MWh below it costs the price cap, so it never makes a run infeasible.",
        "fraction",
        default=None,
    )
    end_soc_max: OneOrSeries[Fraction] | None = doc(
        "SoC to stay under at the end of each interval, priced as `end_soc_min` is.",
        "fraction",
        default=None,
    )
    self_discharge_per_hour: Fraction | None = doc(
        "Share of the energy above `min_soc` that is lost in an hour.",
        "fraction",
        default=None,
        le=0.25,
    )
    reserve_duration_minutes: Number | None = doc(
        "How long the unit must be able to deliver its reserve. Never less than the interval.",
        "minutes",
        default=None,
        ge=0,
        le=1440,
    )
    charge_taper_soc: Fraction | None = doc(
        "From this SoC up, charge power falls in a straight line, to 0 at `max_soc`.",
        "fraction",
        default=None,
    )
    discharge_taper_soc: Fraction | None = doc(
        "From this SoC down, discharge power falls in a straight line, to 0 at `min_soc`.",
        "fraction",
        default=None,
    )
    discharge_limits: list[DischargeLimit] | None = doc(
        "Limits on the energy discharged in successive periods, as a warranty sets.",
        default=None,
        max_length=sizes.MAX_INTERVALS,
    )
    bus: Id | None = doc("Its bus. Required with a network.", default=None)

    @property
    def efficiencies(self) -> tuple[float, float]:
        """Of charge and of discharge."""
        charge = self.charge_efficiency or self.efficiency
        discharge = self.discharge_efficiency or self.efficiency
        assert charge is not None and discharge is not None
        return charge, discharge

    @property
    def charge_rating_mw(self) -> float:
        return self.power_mw if self.charge_power_mw is None else self.charge_power_mw

    @property
    def terminal_curve(self) -> tuple[list[float], list[float], list[float]]:
        """The SoCs at its segments' edges, their values, and their values for the ceilings."""
        given = self.terminal or _WORTHLESS
        if given.curve is None:
            return [0.0, given.target_soc or 0.0], [given.value or 0.0], [given.value or 0.0]
        step = (self.max_soc - self.min_soc) / len(given.curve)
        equal = [self.min_soc + step * index for index in range(len(given.curve))]
        edges = [self.min_soc, *(given.soc_edges or [*equal, self.max_soc])[1:-1], self.max_soc]
        return edges, given.curve, given.ceiling_curve or given.curve

    def availabilities(self) -> Iterator[tuple[str, float, float]]:
        """Each field that says what power is available, its highest value, and the rating."""
        for name, rating in (
            ("available_mw", max(self.power_mw, self.charge_rating_mw)),
            ("available_charge_mw", self.charge_rating_mw),
            ("available_discharge_mw", self.power_mw),
        ):
            if given := as_list(getattr(self, name)):
                yield name, max(given), rating

    def require_lengths(self, path: FieldPath, length: int, of: str) -> None:
        """Each of the unit's series must have an entry for each interval."""
        for name in SERIES_FIELDS:
            require_length((*path, name), getattr(self, name), length, of)

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [self.efficiency, self.charge_efficiency, self.discharge_efficiency]
        if [value is not None for value in given] not in (
            [True, False, False],
            [False, True, True],
        ):
            raise InputError(
                ("efficiency",),
                "Give either efficiency, or both charge_efficiency and discharge_efficiency.",
            )
        if self.max_soc - self.min_soc < _LEAST_RANGE:
            raise InputError(("min_soc",), f"Must be below max_soc ({self.max_soc:g}). Lower it.")
        for name, highest, rating in self.availabilities():
            require_plausible(self.id, name, highest, rating)
        self._check_soc_levels()
        for index, (before, limit) in enumerate(pairwise(self.discharge_limits or ()), start=1):
            if limit.until <= before.until:
                raise InputError(
                    ("discharge_limits", index, "until"),
                    "Must be later than the entry before. Put the limits in time order.",
                )
        return self

    def _check_soc_levels(self) -> None:
        low, high = self.min_soc, self.max_soc
        if self.charge_taper_soc is not None and self.charge_taper_soc > high - _LEAST_RANGE:
            raise InputError(
                ("charge_taper_soc",), f"Must be below max_soc ({high:g}). Lower or remove it."
            )
        if self.discharge_taper_soc is not None and self.discharge_taper_soc < low + _LEAST_RANGE:
            raise InputError(
                ("discharge_taper_soc",), f"Must be above min_soc ({low:g}). Raise or remove it."
            )
        floors, ceilings = as_list(self.end_soc_min), as_list(self.end_soc_max)
        # One number serves every interval. Series of unequal lengths are refused with the run.
        floors, ceilings = (
            each * len(other) if len(each) == 1 else each
            for each, other in ((floors, ceilings), (ceilings, floors))
        )
        for index, (floor, ceiling) in enumerate(zip(floors, ceilings, strict=False)):
            if floor > ceiling:
                raise InputError(
                    ("end_soc_min",),
                    f"Is above end_soc_max ({ceiling:g}) in interval {index}. Lower it.",
                )
        edges = self.terminal.soc_edges if self.terminal else None
        if edges and not (
            max(abs(edges[0] - low), abs(edges[-1] - high)) <= 1e-9 and low <= edges[1] <= high
        ):
            raise InputError(
                ("terminal", "soc_edges"),
                f"Must run from min_soc ({low:g}) to max_soc ({high:g}). Correct its ends.",
            )
