"""Generators. The names of storage units can be imported from here too."""

from typing import Self

from pydantic import model_validator

from app.pricing.failures import FieldPath, InputError
from app.pricing.schema.costs import ROUNDING, Block, CostCurve
from app.pricing.schema.fields import (
    Id,
    Input,
    OneOrSeries,
    Power,
    Rating,
    Series,
    doc,
    require_plausible,
)
from app.pricing.schema.storage import TELEMETRY_MARGIN, MeasuredSoc, StorageUnit, Terminal

__all__ = ["TELEMETRY_MARGIN", "Generator", "MeasuredSoc", "StorageUnit", "Terminal"]

_NOTHING = [Block(0.0, 0.0, (0.0,))]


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
        # An output that one interval's ramp could bring into range, however long, is let through.
        ramp = self.ramp_mw_per_hour
        if ramp is not None and abs(self.initial_mw or 0) > nameplate + 24 * ramp:
            require_plausible(self.id, "initial_mw", self.initial_mw, nameplate)
        return self
