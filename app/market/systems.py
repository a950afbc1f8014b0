"""A system that is registered once, and the short request that prices a horizon on it."""

import re
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from app.market.rules import UNRESTRICTED
from app.pricing.failures import FieldPath, InputError
from app.pricing.schema import sizes
from app.pricing.schema.fields import Count, Id, Input, OneOrSeries, Rating, doc
from app.pricing.schema.request import Horizon, PowerSystem
from app.pricing.schema.resources import MeasuredSoc, StorageUnit
from app.pricing.schema.uncertainty import ForecastError

# The system of the runs that bring their own generators and storage.
INLINE = "inline"

Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]*$", max_length=64)]
Version = Annotated[Count, Field(ge=1, le=2**31 - 1)]


class RegisteredUnit(StorageUnit):
    """A storage unit of a registered system."""

    initial_soc: MeasuredSoc | None = doc(  # type: ignore[assignment]
        "Never used: each run gives the SoC. It is accepted so that a run's units can be pasted.",
        "fraction",
        default=None,
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        at_limit = self.model_copy(update={"initial_soc": self.min_soc})
        StorageUnit._check(at_limit)  # type: ignore[operator]
        return self


class SystemDefinition(PowerSystem):
    """What stays the same from one run to the next."""

    storage: list[RegisteredUnit] = doc(  # type: ignore[assignment]
        "The storage units to price.", min_length=1, max_length=sizes.MAX_UNITS
    )
    market_rules: Name = doc("The rules that its offer curves obey.", default=UNRESTRICTED)

    @model_validator(mode="after")
    def _check_derates(self) -> Self:
        for field in ("generators", "storage"):
            for index, resource in enumerate(getattr(self, field)):
                if isinstance(resource.available_mw, list):
                    raise InputError(
                        (field, index, "available_mw"),
                        "A system has no intervals. Give one number, or use a run's outages.",
                    )
        return self


class Outages(Input):
    """The MW available, by id: 0 for an outage. Each is one number, or one per interval."""

    generators: dict[Id, OneOrSeries[Rating]] = doc(
        "By generator.", "MW", default={}, max_length=sizes.MAX_GENERATORS
    )
    storage: dict[Id, OneOrSeries[Rating]] = doc(
        "By storage unit.", "MW", default={}, max_length=sizes.MAX_UNITS
    )


class SystemRunRequest(Horizon):
    """A run on a registered system."""

    system_id: Name = doc("The system, as registered with PUT /v1/systems/{system_id}.")
    system_version: Version | None = doc("The newest if absent.", "version", default=None)
    initial_soc: dict[Id, MeasuredSoc] = doc(
        "SoC at `start` of every unit, by id.", "fraction", max_length=sizes.MAX_UNITS
    )
    outages: Outages = doc("Resources that are out or derated.", default=Outages())
    forecast_error: ForecastError | None = doc(
        "Replaces the system's error model for this run.", default=None
    )

    def complete(self, system: dict[str, Any]) -> dict[str, Any]:
        """The whole request, from this and a stored definition."""
        own = self.model_dump(
            mode="json",
            exclude_unset=True,
            exclude_none=True,
            include={*Horizon.model_fields, "forecast_error"},
        )
        whole = {name: system[name] for name in PowerSystem.model_fields if name in system} | own
        for field, available in self.outages:
            whole[field] = _with(whole[field], "available_mw", available, ("outages", field))
        whole["storage"] = _with(
            whole["storage"], "initial_soc", self.initial_soc, ("initial_soc",)
        )
        if missing := [u["id"] for u in whole["storage"] if u["id"] not in self.initial_soc]:
            more = f" and {len(missing) - 5} more" if len(missing) > 5 else ""
            raise InputError(
                ("initial_soc",), f"Lacks {', '.join(missing[:5])}{more}. Give every unit's SoC."
            )
        return whole


def field_as_sent(field: str, whole: dict[str, Any]) -> str:
    """Name a field of a completed request as the short request wrote it."""
    match = re.match(r"(generators|storage)\[(\d+)]\.(initial_soc|available_mw)", field)
    if match is None:
        return field
    name = whole[match[1]][int(match[2])]["id"]
    return f"initial_soc.{name}" if match[3] == "initial_soc" else f"outages.{match[1]}.{name}"


def _with(
    resources: list[dict[str, Any]], key: str, values: dict[str, Any], path: FieldPath
) -> list[dict[str, Any]]:
    if unknown := values.keys() - {resource["id"] for resource in resources}:
        raise InputError((*path, min(unknown)), "The system has no such id. Correct or remove it.")
    return [
        each | {key: values[each["id"]]} if each["id"] in values else each for each in resources
    ]
