"""Generators and storage units."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from app.pricing.failures import FieldPath, InputError
from app.pricing.schema import sizes
from app.pricing.schema.costs import ROUNDING, Block, CostCurve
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
    Series,
    doc,
)

# How far outside its limits a measured state of charge may lie and still be taken as noise.
TELEMETRY_MARGIN = 0.05

Efficiency = Annotated[Number, Field(ge=0.1, le=1)]
MeasuredSoc = Annotated[Number, Field(ge=-TELEMETRY_MARGIN, le=1 + TELEMETRY_MARGIN)]

_NOTHING = [Block(0.0, 0.0, (0.0,))]


def _as_list(value: float | list[float] | None) -> list[float]:
    return [] if value is None else value if isinstance(value, list) else [value]


def require_plausible(name: str, field: str, mw: float | list[float] | None, rating: float) -> None:
    """A reading a little over a rating is routine. One far over it is in the wrong unit."""
    highest = max(map(abs, _as_list(mw)), default=0)
    if rating and highest > 2 * rating + 1:
        raise InputError(
            (field,),
            f"{highest:g} MW is over twice the rating of '{name}' ({rating:g} MW). Check that it "
            "is in MW and belongs to this resource, or raise the rating.",
        )


class Generator(Input):
    """A committed generator."""

    id: Id = doc("Name, unique among the generators.")
    min_mw: Power = doc("Output that must run.", "MW", default=0.0)
    max_mw: Power = doc("Highest output.", "MW")
    cost: CostCurve = doc("Cost of output, which must be convex.")
    cost_by_interval: Series[CostCurve | None] | None = doc(
        "Offers that differ by interval, as day-ahead offers do: one curve for each interval, or "
        "null where `cost` applies. One that ends below `max_mw` offers no more than that.",
        default=None,
    )
    available_mw: OneOrSeries[Rating] | None = doc(
        "Highest output under a derate: one number, or one per interval. At 0 the generator is "
        "out, and neither its minimum nor its fixed cost applies. Below its minimum it is starting "
        "or stopping, and runs at just this. Above `max_mw`, `max_mw` is used. Both get a warning.",
        "MW",
        default=None,
    )
    bus: Id | None = doc("Its bus. Required with a network.", default=None)
    ramp_mw_per_hour: Rating | None = doc(
        "Fastest change of scheduled output, up or down. No limit if absent.", "MW/h", default=None
    )
    initial_mw: Power | None = doc(
        "Output before the first interval, from which the ramp limit starts. From below its "
        "minimum, the generator rises at that limit, with a warning.",
        "MW",
        default=None,
    )

    @property
    def blocks(self) -> list[Block]:
        """The cost curve as blocks whose outputs add up to the generator's."""
        return self.cost.blocks(self.min_mw, self.max_mw) or _NOTHING

    def blocks_in(self, interval: int) -> list[Block]:
        """The same, for the offer of one interval."""
        offer = self.cost_by_interval[interval] if self.cost_by_interval else None
        if offer is None:
            return self.blocks
        if offer.end_mw < self.min_mw - ROUNDING:
            fault = f"the offer ends at {offer.end_mw:g} MW, below min_mw ({self.min_mw:g})."
            raise InputError((), f"{fault} Extend it, or lower available_mw in that interval.")
        return offer.blocks(self.min_mw, min(self.max_mw, offer.end_mw)) or _NOTHING

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_mw > self.max_mw:
            raise InputError(
                ("min_mw",), f"Is above max_mw ({self.max_mw:g}) for '{self.id}'. Lower it."
            )
        path: FieldPath = ("cost",)
        try:
            self.cost.blocks(self.min_mw, self.max_mw)
            for interval in range(len(self.cost_by_interval or ())):
                path = ("cost_by_interval", interval)
                self.blocks_in(interval)
        except InputError as error:
            raise InputError(
                (*path, *error.path), f"Generator '{self.id}': {error.message}"
            ) from None
        nameplate = max(abs(self.min_mw), abs(self.max_mw))
        require_plausible(self.id, "available_mw", self.available_mw, nameplate)
        if self.ramp_mw_per_hour is not None and self.initial_mw is not None:
            require_plausible(self.id, "initial_mw", self.initial_mw, nameplate)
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
