"""Registered systems and market rules. Both keep every version."""

from collections.abc import Iterable
from datetime import datetime
from typing import Annotated, Any

from fastapi import Body, Path, Query, Response
from pydantic import BaseModel, ConfigDict, SkipValidation
from sqlalchemy import RowMapping
from typing_extensions import TypedDict

from app.api import examples
from app.api.access import Operator
from app.api.dependencies import Db
from app.api.lookups import rules_named
from app.api.problems import Problem
from app.api.routing import json_response, make_router, validate
from app.api.run_models import pick
from app.market.rules import MarketRules
from app.market.systems import (
    INLINE,
    Name,
    PriceSystemDefinition,
    SystemDefinition,
    definition_model,
)
from app.pricing.failures import InputError
from app.pricing.schema.fields import doc
from app.store import definitions
from app.store.database import Database
from app.store.definitions import Kind
from app.store.keys import Caller

router = make_router("Systems and market rules")

DefinitionId = Annotated[
    Name, Path(description="Letters, digits and . _ -", openapi_examples=examples.one("example"))
]
WhichVersion = Annotated[int | None, Query(ge=1, lt=2**31, description="The newest if absent.")]


class VersionHeader(TypedDict):
    """One version of a system, or of market rules."""

    id: Annotated[str, doc("The name.")]
    version: Annotated[int, doc("Counted from 1.", "version")]
    created_at: Annotated[datetime, doc("When it was stored.")]
    created_by: Annotated[str, doc("Name of the key that stored it.")]


class SystemVersion(VersionHeader):
    """One version of a system."""

    definition: Annotated[SystemDefinition | PriceSystemDefinition, doc("As it was sent.")]


class _EitherSystem(SystemDefinition):
    """What stays the same from one run to the next.

    `generators` and `forecast_error` are required, unless the system has `nodes` and serves price
    runs only. It then takes `storage`, `nodes`, `segments`, `limits` and `market_rules`.
    """

    model_config = ConfigDict(json_schema_extra={"required": ["storage"]})


class RulesVersion(VersionHeader):
    """One version of market rules."""

    definition: Annotated[MarketRules, doc("As they were sent.")]


class Versions(TypedDict):
    """Versions, without their definitions."""

    versions: Annotated[list[VersionHeader], doc("By name, and newest first.")]


_PUT: dict[str, Any] = {
    "response_model": VersionHeader,
    "response_description": "The name was in use: this is its newest version.",
    "responses": {201: {"model": VersionHeader, "description": "The name is new."}},
}


@router.put("/systems/{system_id}", summary="Register or change a system", **_PUT)
def put_system(
    database: Db,
    caller: Operator,
    system_id: DefinitionId,
    body: Annotated[
        SkipValidation[_EitherSystem],
        Body(openapi_examples=examples.one(examples.SYSTEM)),
    ],
) -> Response:
    """Stores a new version, unless the newest is the same. Needs the operator role.

    Runs then name it in `system_id`. Prices in force change only with the next published run.
    For price runs, give `nodes` with their price models; generators are then optional.
    """
    if system_id == INLINE:
        raise InputError(("system_id",), "Stands for runs with no system. Choose another name.")
    system = validate(definition_model(body), body)
    with database.read() as connection:
        rules_named(connection, system.market_rules, as_of=None)
    return _put(database, "system", system_id, system, caller)


@router.get("/systems", response_model=Versions, summary="List systems")
def list_systems(database: Db) -> Response:
    """The newest version of each."""
    with database.read() as connection:
        return _headers(definitions.newest_of_each(connection, "system"))


@router.get("/systems/{system_id}", response_model=SystemVersion, summary="Read a system")
def get_system(database: Db, system_id: DefinitionId, version: WhichVersion = None) -> Response:
    """Any version ever stored."""
    return _get(database, "system", system_id, version)


@router.get("/systems/{system_id}/versions", response_model=Versions, summary="List its versions")
def list_system_versions(database: Db, system_id: DefinitionId) -> Response:
    """Who changed the system, and when."""
    return _versions(database, "system", system_id)


@router.put("/market-rules/{rules_id}", summary="Add or change market rules", **_PUT)
def put_market_rules(
    database: Db,
    caller: Operator,
    rules_id: DefinitionId,
    body: Annotated[
        MarketRules, Body(openapi_examples=examples.one({"max_steps": 4, "price_tick": 0.25}))
    ],
) -> Response:
    """Stores a new version, unless the newest is the same. Needs the operator role.

    It applies at once to look-ups and screenings, but not to those with an earlier `as_of`.
    """
    return _put(database, "rules", rules_id, body, caller)


@router.get("/market-rules", response_model=Versions, summary="List market rules")
def list_market_rules(database: Db) -> Response:
    """The newest version of each. `ten-step` and `unrestricted` come with the service."""
    with database.read() as connection:
        return _headers(definitions.newest_of_each(connection, "rules"))


@router.get("/market-rules/{rules_id}", response_model=RulesVersion, summary="Read market rules")
def get_market_rules(
    database: Db, rules_id: DefinitionId, version: WhichVersion = None
) -> Response:
    """Any version ever stored."""
    return _get(database, "rules", rules_id, version)


@router.get("/market-rules/{rules_id}/versions", response_model=Versions, summary="List versions")
def list_market_rules_versions(database: Db, rules_id: DefinitionId) -> Response:
    """Who changed the rules, and when."""
    return _versions(database, "rules", rules_id)


def _put(database: Database, kind: Kind, name: str, body: BaseModel, caller: Caller) -> Response:
    document = body.model_dump_json(exclude_unset=True).encode()
    with database.write() as connection:
        row, added = definitions.put(connection, kind, name, document, caller.name)
    return json_response(pick(VersionHeader, row), 201 if added and row["version"] == 1 else 200)


def _get(database: Database, kind: Kind, name: str, version: int | None) -> Response:
    with database.read() as connection:
        row = definitions.get(connection, kind, name, version)
    if row is None:
        raise _not_found(kind, name if version is None else f"{name}, version {version}")
    return json_response(pick(VersionHeader, row) | {"definition": definitions.content(row)})


def _versions(database: Database, kind: Kind, name: str) -> Response:
    with database.read() as connection:
        rows = definitions.versions(connection, kind, name)
    if not rows:
        raise _not_found(kind, name)
    return _headers(rows)


def _headers(rows: Iterable[RowMapping]) -> Response:
    return json_response({"versions": [pick(VersionHeader, row) for row in rows]})


def _not_found(kind: Kind, name: str) -> Problem:
    return Problem(404, f"{kind}_not_found", f"Nothing is stored as {name}. PUT it first.")
