"""From a short request and its registered system to the whole request that is priced and stored.

A system is checked when it is loaded. Of its parts, a run checks again only those that it changes.
"""

import re
from typing import Any, TypeVar

from pydantic import SkipValidation, ValidationError

from app.market.systems import (
    OnSystem,
    PriceSystemDefinition,
    SystemDefinition,
    SystemPriceRunRequest,
    SystemRunRequest,
)
from app.market.updates import (
    Changes,
    Part,
    changed,
    changed_network,
    changes_in,
    given,
    require_known,
)
from app.pricing.failures import InputError
from app.pricing.schema.fields import some
from app.pricing.schema.issues import describe
from app.pricing.schema.network import Network
from app.pricing.schema.price_run import Node, PriceRunRequest
from app.pricing.schema.request import RunRequest
from app.pricing.schema.resources import Generator, StorageUnit
from app.pricing.schema.result import RunWarning

Whole = TypeVar("Whole", RunRequest, PriceRunRequest)


class _RunOfCheckedParts(RunRequest):
    generators: SkipValidation[list[Generator]]
    storage: SkipValidation[list[StorageUnit]]
    network: SkipValidation[Network | None] = None


class _PriceRunOfCheckedParts(PriceRunRequest):
    nodes: SkipValidation[list[Node]]
    storage: SkipValidation[list[StorageUnit]]


def assemble(model: type[Whole], fields: dict[str, Any]) -> Whole:
    """A request whose resources, nodes and network have been checked one by one already."""
    checker = _RunOfCheckedParts if issubclass(model, RunRequest) else _PriceRunOfCheckedParts
    return model.model_construct(**given(checker.model_validate(fields)))


class RegisteredSystem:
    """One version of a system, ready for any number of runs."""

    def __init__(self, definition: SystemDefinition | PriceSystemDefinition) -> None:
        self.definition = definition
        self._units = [StorageUnit.model_construct(**given(unit)) for unit in definition.storage]
        self._models = {node.id: node.price_model for node in definition.nodes}

    def complete(
        self, sent: SystemRunRequest | SystemPriceRunRequest
    ) -> tuple[RunRequest | PriceRunRequest, list[RunWarning]]:
        """Raises `InputError`, which names a field as the short request wrote it."""
        if isinstance(sent, SystemPriceRunRequest):
            return self._whole(PriceRunRequest, sent, nodes=self._nodes(sent)), []
        system = self.definition
        if not isinstance(system, SystemDefinition):
            fix = "Has no generators. Register them, or use POST /v1/price-runs."
            raise InputError(("system_id",), fix)
        require_known(("outages", "generators"), sent.outages.generators, system.generators)
        changes = _changes(sent, "generators")
        parts: dict[str, Any] = {"generators": _changed(sent, "generators", system.generators)}
        if network := changed_network(system.network, sent.updates):
            parts["network"] = network
        return self._whole(RunRequest, sent, **parts), _stale(parts["generators"], changes)

    def _whole(self, model: type[Whole], sent: OnSystem, **parts: Any) -> Whole:
        own = {name: value for name, value in given(sent).items() if value is not None}
        fields = given(self.definition) | own | parts | {"storage": self._storage(sent)}
        try:
            return assemble(model, {k: v for k, v in fields.items() if k in model.model_fields})
        except ValidationError as error:
            field, fix = describe(error.errors())[0]
        if match := re.fullmatch(r"(generators|storage)\[(\d+)]\.(.+)", field):
            name = fields[match[1]][int(match[2])].id
            field = _as_sent(sent, match[1], name, match[3])
        raise InputError((field,), fix)

    def _storage(self, sent: OnSystem) -> list[StorageUnit]:
        require_known(("initial_soc",), sent.initial_soc, self._units)
        require_known(("outages", "storage"), sent.outages.storage, self._units)
        require_known(("updates", "storage"), sent.updates.storage, self._units)
        socs = dict(sent.initial_soc)
        for name, own in changes_in(sent.updates.storage).items():
            if "initial_soc" in own:
                _require_once(socs, own, "initial_soc", ("storage", name), "initial_soc")
                socs[name] = own["initial_soc"]
        if missing := [unit.id for unit in self._units if unit.id not in socs]:
            raise InputError(("initial_soc",), f"Lacks {some(missing)}. Give every unit's SoC.")
        measured = [unit.model_copy(update={"initial_soc": socs[unit.id]}) for unit in self._units]
        return _changed(sent, "storage", measured)

    def _nodes(self, sent: SystemPriceRunRequest) -> list[Node]:
        if not self._models:
            fix = "Holds no price models. Register the system again with nodes."
            raise InputError(("system_id",), fix)
        for index, node in enumerate(sent.nodes):
            if node.id not in self._models:
                fix = f"The system has no node '{node.id}'. Correct or remove it."
                raise InputError(("nodes", index, "id"), fix)
        moved = changes_in(sent.updates.storage)
        used = {moved.get(unit.id, {}).get("bus", unit.bus) for unit in self._units}
        if missing := sorted((self._models.keys() & used) - {node.id for node in sent.nodes}):
            raise InputError(("nodes",), f"Lacks {some(missing)}. Give the prices at each.")
        return [
            Node.model_construct(**given(node), price_model=self._models[node.id])
            for node in sent.nodes
        ]


def _changes(sent: OnSystem, group: str) -> Changes:
    """A group's updates, with its outages among them."""
    changes = changes_in(getattr(sent.updates, group))
    for name, mw in (outages := getattr(sent.outages, group)).items():
        own = changes.setdefault(name, {})
        _require_once(outages, own, "available_mw", (group, name), "outages")
        own["available_mw"] = mw
    return changes


def _changed(sent: OnSystem, group: str, parts: list[Part]) -> list[Part]:
    try:
        return changed(group, parts, _changes(sent, group))
    except InputError as error:
        match error.path:
            case ("updates", _, str(name), str(field)):
                raise InputError((_as_sent(sent, group, name, field),), error.message) from None
        raise


def _require_once(
    by_id: dict[str, Any], update: dict[str, Any], field: str, where: tuple[str, str], other: str
) -> None:
    if field in update and by_id.get(where[1], update[field]) != update[field]:
        fix = f"Differs from what {other} gives for '{where[1]}'. Send one of the two."
        raise InputError(("updates", *where, field), fix)


def _as_sent(sent: OnSystem, group: str, name: str, field: str) -> str:
    """Where the short request gave a resource's field, or would have to give it."""
    if field.startswith("available_mw") and name in getattr(sent.outages, group):
        return f"outages.{group}.{name}"
    return f"updates.{group}.{name}.{field}"


def _stale(generators: list[Generator], changes: Changes) -> list[RunWarning]:
    """A registered output is that of some earlier time, and a ramp limit makes it set prices."""
    stale = [
        generator.id
        for generator in generators
        if generator.initial_mw is not None
        and generator.ramp_mw_per_hour is not None
        and generator.available_mw != 0
        and "initial_mw" not in changes.get(generator.id, ())
    ]
    if not stale:
        return []
    message = (
        f"The ramp limits of {some(stale)} start from the initial_mw that was registered with the "
        "system, which may be out of date. Send the present output as initial_mw in "
        "updates.generators, or null there if it is not known."
    )
    return [RunWarning(code="registered_initial_mw", message=message)]
