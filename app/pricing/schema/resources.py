"""Generators and storage units."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from app.pricing.failures import InputError
from app.pricing.schema import sizes
from app.pricing.schema.costs import Block, CostCurve
from app.pricing.schema.fields import (
    Flag,
    Fraction,
    Id,
    Input,
    Number,
    OneOrSeries,
    Power,
    Price,
    Rating,
    doc,
)

# How far outside its limits a measured state of charge may lie and still be taken as noise.
TELEMETRY_MARGIN = 0.05

Efficiency = Annotated[Number, Field(ge=0.1, le=1)]
MeasuredSoc = Annotated[Number, Field(ge=-TELEMETRY_MARGIN, le=1 + TELEMETRY_MARGIN)]


def _as_list(value: float | list[float] | None) -> list[float]:
    return [] if value is None else value if isinstance(value, list) else [value]


class Generator(Input):
    """A committed generator."""

    id: Id = doc("Name, unique among the generators.")
    min_mw: Power = doc("Output that must run.", "MW", default=0.0)
    max_mw: Power = doc("Highest output.", "MW")
    cost: CostCurve = doc("Cost of output, which must be convex.")
    available_mw: OneOrSeries[Rating] | None = doc(
        "Highest output under a derate: one number, or one per interval. "
        "At 0 the generator is out, and neither its minimum nor its fixed cost applies.",
        "MW",
        default=None,
    )
    bus: Id | None = doc("Its bus. Required with a network.", default=None)
    ramp_mw_per_hour: Rating | None = doc(
        "Fastest change of scheduled output, up or down. No limit if absent.", "MW/h", default=None
    )
    initial_mw: Power | None = doc(
        "Output before the first interval, from which the ramp limit starts.", "MW", default=None
    )

    @property
    def blocks(self) -> list[Block]:
        """The cost curve as blocks whose outputs add up to the generator's."""
        return self.cost.blocks(self.min_mw, self.max_mw) or [Block(0.0, 0.0, (0.0,))]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_mw > self.max_mw:
            raise InputError(
                ("min_mw",), f"Is above max_mw ({self.max_mw:g}) for '{self.id}'. Lower it."
            )
        try:
            must_run = sum(block.min_mw for block in self.blocks)
        except InputError as error:
            raise InputError(
                ("cost", *error.path), f"Generator '{self.id}': {error.message}"
            ) from None
        for available in _as_list(self.available_mw):
            if available and not must_run <= available <= self.max_mw:
                raise InputError(
                    ("available_mw",),
                    f"Generator '{self.id}' runs from {must_run:g} to {self.max_mw:g} MW, so it "
                    f"cannot be held to {available:g}. Stay in that range, or give 0 if it is out.",
                )
        return self


class Terminal(Input):
    """What energy is worth after the last interval. It is a price, never a hard target."""

    target_soc: Fraction = doc("Charge up to which energy has this value.", "fraction")
    value: Price = doc("Cost of each MWh by which the unit ends below the target.", "$/MWh", ge=0)


class StorageUnit(Input):
    """A battery, or any store with one state of charge (SoC)."""

    id: Id = doc("Name, unique among the storage units.")
    power_mw: Rating = doc("Highest discharge.", "MW", ge=1e-3)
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
        f"SoC at `start`. Up to {TELEMETRY_MARGIN} outside the limits, the run starts from the "
        "limit and warns.",
        "fraction",
    )
    min_soc: Fraction = doc("Lowest SoC allowed.", "fraction", default=0.0)
    max_soc: Fraction = doc("Highest SoC allowed.", "fraction", default=1.0)
    provides_reserve: Flag = doc("Whether it covers part of the forecast error.", default=True)
    terminal: Terminal | None = doc(
        "Value of energy left at the end. Without it, that energy is worthless.", default=None
    )
    available_mw: OneOrSeries[Rating] | None = doc(
        "Highest discharge and charge under a derate, 0 for an outage: one number, or one per "
        "interval.",
        "MW",
        default=None,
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
        if self.max_soc - self.min_soc < 1e-3:
            raise InputError(("min_soc",), f"Must be below max_soc ({self.max_soc:g}). Lower it.")
        outside = max(self.min_soc - self.initial_soc, self.initial_soc - self.max_soc)
        if outside > TELEMETRY_MARGIN + 1e-12:
            raise InputError(
                ("initial_soc",),
                f"{self.initial_soc:g} is more than {TELEMETRY_MARGIN} outside the limits of "
                f"'{self.id}' ({self.min_soc:g} to {self.max_soc:g}). Check the measurement, or "
                "change min_soc or max_soc.",
            )
        rating = max(self.power_mw, self.charge_rating_mw)
        if max(_as_list(self.available_mw), default=0) > rating:
            raise InputError(
                ("available_mw",), f"Is above the rating of '{self.id}' ({rating:g} MW). Lower it."
            )
        return self
