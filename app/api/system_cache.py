"""Registered systems, each version loaded and checked once and then kept for its runs."""

from collections import OrderedDict
from threading import Lock

from sqlalchemy import Connection

from app.api.routing import validate
from app.market.completion import RegisteredSystem
from app.market.systems import definition_model
from app.pricing.failures import InputError
from app.store import definitions

# Few, because a large system takes far more memory once it is validated than as JSON.
_KEPT = 8


class SystemCache:
    """The versions used last. A version never changes, so nothing here can be out of date."""

    def __init__(self) -> None:
        self._systems: OrderedDict[tuple[object, ...], RegisteredSystem] = OrderedDict()
        self._lock = Lock()

    def get(
        self, connection: Connection, name: str, version: int | None
    ) -> tuple[RegisteredSystem, int]:
        """The system and its version, which is the newest unless one is asked for."""
        header = definitions.get(connection, "system", name, version, with_document=False)
        if header is None:
            field = "system_id" if version is None else "system_version"
            raise InputError((field,), "Is not registered. GET /v1/systems lists those that are.")
        # With the time, since a database restored from a backup gives out version numbers again.
        key = (name, header["version"], header["created_at"])
        with self._lock:
            system = self._systems.get(key)
        if system is None:
            row = definitions.get(connection, "system", name, header["version"])
            assert row is not None
            document = definitions.content(row)
            system = RegisteredSystem(validate(definition_model(document), document))
        with self._lock:
            self._systems[key] = system
            self._systems.move_to_end(key)
            if len(self._systems) > _KEPT:
                self._systems.popitem(last=False)
        return system, header["version"]
