"""A system that is registered once, and the short requests that price a horizon on it."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from app.market.rules import UNRESTRICTED
from app.market.updates import Outages, StorageOutages, StorageUpdates, Updates
from app.pricing.failures import InputError
from app.pricing.schema import sizes
from app.pricing.schema.as_sent import sent_object
from app.pricing.schema.fields import Count, Id, Input, Number, Segments, doc, require_unique
from app.pricing.schema.price_model import PriceModel
from app.pricing.schema.price_run import NodePrices, PriceHorizon
from app.pricing.schema.request import CurveMethod, Horizon, Limits, PowerSystem
from app.pricing.schema.resources import Generator
from app.pricing.schema.storage import SERIES_FIELDS, MeasuredSoc, StorageUnit
from app.pricing.schema.uncertainty import ForecastError

# The system of the runs that bring their own generators and storage.
INLINE = "inline"

Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]*$", max_length=64)]
Version = Annotated[Count, Field(ge=1, le=2**31 - 1)]

_BY_INTERVAL = (*SERIES_FIELDS, "cost_by_interval")


class RegisteredUnit(StorageUnit):
    """A storage unit of a registered system."""

    initial_soc: MeasuredSoc | None = doc(  # type: ignore[assignment]
        "Never used: each run gives the SoC. It is accepted so that a run's units can be pasted.",
        "fraction",
        default=None,
    )


class RegisteredNode(Input):
    """A place with a price of its own, for price runs."""

    id: Id = doc("Name, unique among the nodes. A unit's `bus` names it.")
    price_model: PriceModel = doc("As POST /v1/price-models gave it.")


class _Registered(Input):
    """What every registered system holds."""

    storage: list[RegisteredUnit] = doc(
        "The storage units to price.", min_length=1, max_length=sizes.MAX_UNITS
    )
    nodes: list[RegisteredNode] = doc(
        "The price models of its nodes, for POST /v1/price-runs.",
        default=[],
        max_length=sizes.MAX_UNITS,
    )
    market_rules: Name = doc("The rules that its offer curves obey.", default=UNRESTRICTED)

    @model_validator(mode="after")
    def _check_registered(self) -> Self:
        require_unique("storage", (unit.id for unit in self.storage))
        require_unique("nodes", (node.id for node in self.nodes))
        known = {node.id for node in self.nodes}
        for index, unit in enumerate(self.storage if known else ()):
            if unit.bus not in known and (unit.bus is not None or len(known) > 1):
                fix = f"'{unit.id}' is at none of the nodes. Name one, or add its node."
                raise InputError(("storage", index, "bus"), fix)
        for group in ("generators", "storage"):
            for index, resource in enumerate(getattr(self, group, ())):
                for field in _BY_INTERVAL:
                    if isinstance(vars(resource).get(field), list):
                        fix = "A system has no intervals. Send the list in a run's updates."
                        raise InputError((group, index, field), fix)
        return self


class SystemDefinition(_Registered, PowerSystem):
    """What stays the same from one run to the next."""


class PriceSystemDefinition(_Registered):
    """A system without generators, which serves price runs only."""

    nodes: list[RegisteredNode] = doc(
        "The price models of its nodes.", min_length=1, max_length=sizes.MAX_UNITS
    )
    segments: Segments = doc("SoC segments in each curve, as in a run.", "count", default=10)
    limits: Limits = doc("The market's price limits.", default=Limits())


def definition_model(sent: object) -> type[SystemDefinition | PriceSystemDefinition]:
    for_prices = isinstance(sent, dict) and "nodes" in sent and "generators" not in sent
    return PriceSystemDefinition if for_prices else SystemDefinition


class OnSystem(Input):
    """What a run on a registered system sends in place of that system."""

    system_id: Name = doc("The system, as registered with PUT /v1/systems/{system_id}.")
    system_version: Version | None = doc("The newest if absent.", "version", default=None)
    initial_soc: dict[Id, MeasuredSoc] = doc(
        "SoC at `start` of every unit, by id, unless `updates` gives it.",
        "fraction",
        default={},
        max_length=sizes.MAX_UNITS,
    )
    segments: Segments | None = doc("Replaces the system's for this run.", "count", default=None)
    outages: StorageOutages = doc("Units that are out or derated.", default=StorageOutages())
    updates: StorageUpdates = doc("Whatever else differs in this run.", default=StorageUpdates())

    @model_validator(mode="before")
    @classmethod
    def _point_to_updates(cls, data: Any) -> Any:
        for group, model in (("storage", StorageUnit), ("generators", Generator)):
            for name in sent_object(data).keys() & model.model_fields.keys() - {"id"}:
                if name not in cls.model_fields:
                    shape = f'"updates": {{"{group}": {{ID: {{"{name}": ...}}}}}}'
                    raise InputError((name,), f"Belongs to one resource. Send it as {shape}.")
        return data


class SystemRunRequest(OnSystem, Horizon):
    """A run on a registered system."""

    outages: Outages = doc("Resources that are out or derated.", default=Outages())
    updates: Updates = doc("Whatever else differs in this run.", default=Updates())
    forecast_error: ForecastError | None = doc(
        "Replaces the system's error model for this run.", default=None
    )
    curve_method: CurveMethod | None = doc("Replaces the system's for this run.", default=None)
    ceiling_coverage: Number | None = doc(
        "Replaces the system's for this run.", "fraction", default=None, ge=0.5, le=0.999
    )


class SystemPriceRunRequest(OnSystem, PriceHorizon):
    """A price run on a registered system that holds its nodes' price models."""

    nodes: list[NodePrices] = doc(
        "The prices at every node that has a unit.", min_length=1, max_length=sizes.MAX_UNITS
    )
