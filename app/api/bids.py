"""The default bids in force."""

from datetime import UTC, datetime
from typing import Annotated, Literal

from fastapi import Body, Path, Query, Response
from pydantic import SkipValidation
from sqlalchemy import RowMapping
from typing_extensions import TypedDict

from app.api import examples, lookups
from app.api.dependencies import Db
from app.api.lookups import (
    NOT_IN_FORCE,
    AnswerAsOf,
    AsOf,
    DispatchMinutes,
    Rules,
    RulesUsed,
    StorageId,
    WhichSystem,
)
from app.api.routing import QueryTime, json_response, make_router, validate
from app.api.runs import UnitLimit, UnitOffset
from app.market.offers import OfferStep, default_offer
from app.market.reach import Position
from app.market.systems import INLINE, Name
from app.pricing.failures import InputError
from app.pricing.schema.fields import Id, Input, Minutes, Time, doc
from app.pricing.schema.resources import TELEMETRY_MARGIN, MeasuredSoc
from app.pricing.schema.result import End, RunWarning, Segment, Start
from app.pricing.schema.sizes import MAX_UNITS
from app.store import in_force, runs
from app.store.database import Database
from app.store.packing import UnitReader

router = make_router("Bids and ceilings")

_AT = "Any time in the interval wanted. If absent, the present, or `as_of`."
At = Annotated[
    QueryTime | None, Query(description=_AT, openapi_examples=examples.one(examples.START))
]
Soc = Annotated[
    float | None,
    Query(
        ge=-TELEMETRY_MARGIN,
        le=1 + TELEMETRY_MARGIN,
        description="SoC when the dispatch starts, as a fraction. If absent, the run's own.",
        openapi_examples=examples.one(0.5),
    ),
]
WhichRules = Annotated[Name | None, Query(description=lookups.WHICH_RULES)]
SystemId = Annotated[
    Name,
    Path(
        description=f"A registered system, or `{INLINE}` for the runs that name none.",
        openapi_examples=examples.one(INLINE),
    ),
]


class Source(TypedDict):
    """The run in force, and the rules applied to it."""

    as_of: AnswerAsOf
    run_id: Annotated[str, doc("The run.")]
    run_created_at: Annotated[datetime, doc("When it came into force.")]
    run_age_seconds: Annotated[float, doc("Its age now, or at the `as_of` sent.", "seconds")]
    run_end: Annotated[datetime, doc("End of its horizon.")]
    system_id: Annotated[str, doc("Its system.")]
    market_rules: Annotated[RulesUsed, doc("The rules that the offer curve obeys.")]


class UnitBid(TypedDict):
    """One unit's default bid for one interval."""

    storage_id: Annotated[str, doc("The unit.")]
    start: Start
    end: End
    soc: Annotated[float, doc("The SoC from which the offer curve starts.", "fraction")]
    soc_source: Annotated[
        Literal["given", "scheduled"],
        doc(
            "Whether it was sent, or is the run's own for `start`. A run made from prices alone "
            "knows only the SoC that it started from, and a warning then says so."
        ),
    ]
    dispatch_minutes: Annotated[float, doc("How long the offer's MW are held.", "minutes")]
    segments: Annotated[list[Segment], doc("The run's curve, from empty to full.")]
    offer_curve: Annotated[
        list[OfferStep],
        doc(
            "One step for each segment that the unit can reach in that time, merged if "
            "the rules demand it. MW and prices rise. It is empty if the unit is out."
        ),
    ]
    warnings: Annotated[list[RunWarning], doc("How the offer departs from the segments.")]


class Bid(Source, UnitBid):
    """The default bid in force."""


class SystemBids(Source):
    """The default bids of all the units of the run in force."""

    unit_count: Annotated[int, doc("Storage units in the whole run.", "count")]
    bids: Annotated[list[UnitBid], doc("In the system's order.")]


class MeasuredSocs(Input):
    """The SoCs for which offer curves are wanted."""

    at: Time | None = doc(_AT, default=None)
    soc: dict[Id, MeasuredSoc] = doc(
        "By unit. A unit that is left out is at the SoC that the run scheduled.",
        "fraction",
        max_length=MAX_UNITS,
    )
    market_rules: Name | None = doc(lookups.WHICH_RULES, default=None)
    as_of: Time | None = doc(lookups.AS_OF, default=None)
    dispatch_minutes: Minutes | None = doc(lookups.HOW_LONG, "minutes", default=None)


@router.get(
    "/storage/{storage_id:path}/bids",
    response_model=Bid,
    summary="A unit's bid in force",
    responses=NOT_IN_FORCE,
)
def get_bid(
    database: Db,
    storage_id: StorageId,
    at: At = None,
    soc: Soc = None,
    system_id: WhichSystem = None,
    market_rules: WhichRules = None,
    as_of: AsOf = None,
    dispatch_minutes: DispatchMinutes = None,
) -> Response:
    """From the newest published run that has the unit, covers the time and is not withdrawn."""
    asked_at = as_of or datetime.now(UTC)
    with database.read() as connection:
        as_of = lookups.as_of_or_latest(connection, as_of)
        record = lookups.unit_record(connection, storage_id, system_id, as_of)
        unit = lookups.UnitInForce(record)
        run, position = unit.at(at or asked_at, soc, dispatch_minutes=dispatch_minutes)
        rules = lookups.rules_named(connection, market_rules or run["market_rules"], as_of)
    source = _source(run, rules, as_of, asked_at)
    return json_response({**source, **_bid(position, rules, soc is not None)})


@router.get(
    "/systems/{system_id}/bids",
    response_model=SystemBids,
    summary="All of a system's bids, at scheduled SoCs",
    responses=NOT_IN_FORCE,
)
def get_system_bids(
    database: Db,
    system_id: SystemId,
    at: At = None,
    market_rules: WhichRules = None,
    as_of: AsOf = None,
    unit_offset: UnitOffset = 0,
    unit_limit: UnitLimit = None,
    dispatch_minutes: DispatchMinutes = None,
) -> Response:
    """Every unit of the system's newest published run that covers the time."""
    asked = MeasuredSocs(
        at=at, soc={}, market_rules=market_rules, as_of=as_of, dispatch_minutes=dispatch_minutes
    )
    return json_response(_system_bids(database, system_id, asked, unit_offset, unit_limit))


@router.post(
    "/systems/{system_id}/bids",
    response_model=SystemBids,
    summary="All of a system's bids, at measured SoCs",
    responses=NOT_IN_FORCE,
)
def query_system_bids(
    database: Db,
    system_id: SystemId,
    body: Annotated[
        SkipValidation[MeasuredSocs],
        Body(
            openapi_examples=examples.one({"at": examples.START, "soc": {examples.STORAGE_ID: 0.5}})
        ),
    ],
    unit_offset: UnitOffset = 0,
    unit_limit: UnitLimit = None,
) -> Response:
    """A look-up that changes nothing. It is a POST because a fleet's SoCs do not fit in a URL."""
    asked = validate(MeasuredSocs, body)
    return json_response(_system_bids(database, system_id, asked, unit_offset, unit_limit))


def _system_bids(
    database: Database, system_id: str, asked: MeasuredSocs, offset: int, limit: int | None
) -> SystemBids:
    asked_at = asked.as_of or datetime.now(UTC)
    at = asked.at or asked_at
    with database.read() as connection:
        as_of = lookups.as_of_or_latest(connection, asked.as_of)
        run = lookups.run_in_force(in_force.Record(connection, system_id, as_of), at)
        if unknown := runs.missing_units(connection, run["id"], asked.soc):
            raise InputError(("soc", unknown[0]), "The run in force has no such unit. Remove it.")
        name = asked.market_rules or run["market_rules"]
        rules = lookups.rules_named(connection, name, as_of)
        units = runs.units(connection, run["id"], offset=offset, limit=limit)
    bids = []
    for name, unit in units.items():
        soc = asked.soc.get(name)
        position = lookups.position_in(UnitReader(unit), at, soc, asked.dispatch_minutes)
        bids.append(_bid(position, rules, soc is not None))
    return {**_source(run, rules, as_of, asked_at), "unit_count": run["unit_count"], "bids": bids}


def _source(run: RowMapping, rules: Rules, as_of: datetime, asked_at: datetime) -> Source:
    age = max(asked_at, as_of) - run["created_at"]
    return {
        "as_of": as_of,
        "run_id": run["id"],
        "run_created_at": run["created_at"],
        "run_age_seconds": age.total_seconds(),
        "run_end": run["end"],
        "system_id": run["system_id"],
        "market_rules": rules.used,
    }


def _bid(position: Position, rules: Rules, soc_given: bool) -> UnitBid:
    curve, warnings = default_offer(position, rules.limits)
    return {
        "storage_id": position.unit["id"],
        "start": position.interval["start"],
        "end": position.interval["end"],
        "soc": position.soc,
        "soc_source": "given" if soc_given else "scheduled",
        "dispatch_minutes": position.minutes,
        "segments": position.interval["segments"],
        "offer_curve": curve,
        "warnings": warnings,
    }
