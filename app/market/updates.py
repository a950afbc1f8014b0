"""How a run says what differs from its registered system, and how that is applied."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from pydantic import Field, ValidationError, create_model

from app.pricing.failures import FieldPath, InputError
from app.pricing.schema import sizes
from app.pricing.schema.fields import Flag, Id, Input, OneOrSeries, Rating, doc, some
from app.pricing.schema.issues import describe
from app.pricing.schema.network import Bus, Line, Network, cut_off
from app.pricing.schema.resources import Generator, StorageUnit

Part = TypeVar("Part", Generator, StorageUnit, Line, Bus)
Changes = dict[str, dict[str, Any]]
"""By id, the new value of each field that changes."""

# Not None, since null is a change: it removes the registered value.
_UNCHANGED: Any = object()


def _any_fields_of(model: type[Input], what: str) -> Any:
    """A model with the same fields, but for `id`, of which none is required."""
    fields: dict[str, Any] = {
        name: (
            Annotated[(field.annotation, *field.metadata)] if field.metadata else field.annotation,
            Field(
                default_factory=lambda: _UNCHANGED,
                description=field.description,
                json_schema_extra=field.json_schema_extra,
            ),
        )
        for name, field in model.model_fields.items()
        if name != "id"
    }
    text = f"The fields of {what} that differ in this run. Null removes an optional field."
    return create_model(f"{model.__name__}Update", __base__=Input, __doc__=text, **fields)


if TYPE_CHECKING:
    GeneratorUpdate = Input
    StorageUpdate = Input
    BusUpdate = Input
    _LineFields = Input
else:
    GeneratorUpdate = _any_fields_of(Generator, "a generator")
    StorageUpdate = _any_fields_of(StorageUnit, "a storage unit")
    BusUpdate = _any_fields_of(Bus, "a bus")
    _LineFields = _any_fields_of(Line, "a line")


class LineUpdate(_LineFields):
    """The fields of a line that differ in this run. Null removes its limit."""

    in_service: Flag = doc("False takes the line out for the whole run.", default=True)


class StorageUpdates(Input):
    """What differs from the registered system in this run only, by id."""

    storage: dict[Id, StorageUpdate] = doc(
        "Any field of a storage unit.", default={}, max_length=sizes.MAX_UNITS
    )


class Updates(StorageUpdates):
    """What differs from the registered system in this run only, by id."""

    generators: dict[Id, GeneratorUpdate] = doc(
        "Any field of a generator, such as its offer (`cost`) and present output (`initial_mw`).",
        default={},
        max_length=sizes.MAX_GENERATORS,
    )
    lines: dict[Id, LineUpdate] = doc(
        "Line limits and outages.", default={}, max_length=sizes.MAX_LINES
    )
    buses: dict[Id, BusUpdate] = doc(
        "Bus loads. With those of the other buses, the shares must still add up to 1.",
        default={},
        max_length=sizes.MAX_BUSES,
    )


class StorageOutages(Input):
    """The MW available, by id: 0 for an outage. Each is one number, or one per interval."""

    storage: dict[Id, OneOrSeries[Rating]] = doc(
        "By storage unit.", "MW", default={}, max_length=sizes.MAX_UNITS
    )


class Outages(StorageOutages):
    """The MW available, by id: 0 for an outage. Each is one number, or one per interval."""

    generators: dict[Id, OneOrSeries[Rating]] = doc(
        "By generator.", "MW", default={}, max_length=sizes.MAX_GENERATORS
    )


def given(model: Input) -> dict[str, Any]:
    """The fields that were sent, as they were validated."""
    return {name: value for name, value in vars(model).items() if name in model.model_fields_set}


def changes_in(updates: Mapping[str, Input]) -> Changes:
    return {name: given(update) for name, update in updates.items()}


def require_known(path: FieldPath, sent: Mapping[str, object], parts: Sequence[Part]) -> None:
    if sent and (unknown := sent.keys() - {part.id for part in parts}):
        raise InputError((*path, min(unknown)), "The system has no such id. Correct or remove it.")


def changed(group: str, parts: Sequence[Part], changes: Changes) -> list[Part]:
    """The parts with their changes. Only those that change are checked again."""
    require_known(("updates", group), changes, parts)
    result = list(parts)
    for index, part in enumerate(parts if changes else ()):
        if own := changes.get(part.id):
            try:
                result[index] = part.model_validate(_kept(part, own) | own)
            except ValidationError as error:
                field, fix = describe(error.errors())[0]
                raise InputError(("updates", group, part.id, field), fix) from None
    return result


def _kept(part: Input, changes: dict[str, Any]) -> dict[str, Any]:
    """The registered fields. A unit's efficiency is put in the form that its changes use."""
    fields = given(part)
    both_ways = ("charge_efficiency", "discharge_efficiency")
    if not isinstance(part, StorageUnit):
        return fields
    if changes.get("efficiency"):
        return {name: value for name, value in fields.items() if name not in both_ways}
    if any(map(changes.get, both_ways)):
        fields.pop("efficiency", None)
        return fields | dict(zip(both_ways, part.efficiencies, strict=True))
    return fields


def changed_network(network: Network | None, updates: Updates) -> Network | None:
    if not (updates.lines or updates.buses):
        return network
    if network is None:
        field = "lines" if updates.lines else "buses"
        raise InputError(("updates", field), "The system has no network. Register one first.")
    buses = changed("buses", network.buses, changes_in(updates.buses))
    changes = changes_in(updates.lines)
    out = {name for name, fields in changes.items() if not fields.pop("in_service", True)}
    every_line = changed("lines", network.lines, changes)
    lines = [line for line in every_line if line.id not in out]
    try:
        return Network(buses=buses, lines=lines)
    except ValidationError as error:
        field, fix = describe(error.errors())[0]
    if field == "lines":
        _name_the_split(cut_off(buses, lines), [line for line in every_line if line.id in out])
    raise InputError(("updates", field.partition("[")[0]), fix)


def _name_the_split(island: list[str], out: list[Line]) -> None:
    inside = set(island)
    ties = [line.id for line in out if (line.from_bus in inside) != (line.to_bus in inside)]
    if ties:
        raise InputError(
            ("updates", "lines", ties[0], "in_service"),
            f"Taking out {some(ties)} splits the network: it cuts off {some(island)}. To price "
            f"that island on its own, keep '{ties[0]}' in service with a limit_mw of 0.001.",
        )
