"""Screening submitted bids, and the record of it."""

from datetime import datetime
from functools import cache
from itertools import pairwise
from typing import Annotated, Any, Self

from fastapi import Body, Path, Query, Response
from pydantic import SkipValidation, model_validator
from sqlalchemy import Connection, select
from typing_extensions import TypedDict

from app.api import examples, lookups
from app.api.access import MonitorOrOperator
from app.api.dependencies import Db
from app.api.lookups import NothingInForce, Rules, RulesUsed
from app.api.problems import Problem
from app.api.retries import IdempotencyKey, created_headers
from app.api.routing import (
    Cursor,
    Limit,
    QueryTime,
    json_response,
    make_router,
    require_order,
    validate,
)
from app.api.run_models import NextCursor
from app.api.runs import ARCHIVED
from app.market.offers import OfferStep
from app.market.screening import (
    ConductThreshold,
    Finding,
    SubmittedStep,
    Verdict,
    screen,
    unscreened,
)
from app.market.systems import Name
from app.pricing.failures import InputError
from app.pricing.schema.fields import Id, Input, Time, doc
from app.pricing.schema.resources import MeasuredSoc
from app.store import screenings
from app.store.columns import NOW
from app.store.idempotency import Attempt
from app.store.packing import new_id

router = make_router("Screenings")

MAX_BIDS = 10_000
MAX_STEPS = 250
# A step has a fault in each segment that it crosses, so a small request can have a vast answer.
MAX_FAULTS = 250_000


class SubmittedBid(Input):
    """A curve that a participant submitted for one interval."""

    storage_id: Id = doc("The unit.")
    system_id: Name | None = doc(lookups.WHICH_SYSTEM, default=None)
    at: Time = doc("Any time in the interval.")
    soc: MeasuredSoc = doc("SoC at the interval's start.", "fraction")
    offer_curve: list[SubmittedStep] = doc("The steps, in rising MW.", max_length=MAX_STEPS)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for index, (left, right) in enumerate(pairwise(self.offer_curve), start=1):
            if right.mw_from < left.mw_to - 1e-9:
                raise InputError(
                    ("offer_curve", index, "mw_from"),
                    f"Is below the end of the step before ({left.mw_to:g} MW). List the steps in "
                    "rising MW, with no overlap.",
                )
        return self


class ScreeningRequest(Input):
    """Bids to check against the ceilings in force."""

    bids: list[SubmittedBid] = doc("The bids.", min_length=1, max_length=MAX_BIDS)
    threshold: ConductThreshold | None = doc("If absent, no excess is allowed.", default=None)
    market_rules: Name | None = doc(lookups.WHICH_RULES, default=None)
    as_of: Time | None = doc("Use the ceilings and rules as they stood then.", default=None)


class ScreeningResult(Finding):
    """The screening of one bid."""

    screening_id: Annotated[str, doc("The screening that it is part of.")]
    screened_at: Annotated[datetime, doc("When that was stored.")]
    storage_id: Annotated[str, doc("The unit.")]
    system_id: Annotated[str | None, doc("Its system, if known.")]
    at: Annotated[datetime, doc("As submitted.")]
    soc: Annotated[float, doc("As submitted.", "fraction")]
    offer_curve: Annotated[list[OfferStep], doc("As submitted.")]
    run_id: Annotated[str | None, doc("The run relied on; null with `no_ceiling`.")]
    start: Annotated[datetime | None, doc("Start of that run's interval.")]
    end: Annotated[datetime | None, doc("End of that run's interval.")]
    market_rules: Annotated[RulesUsed | None, doc("The rules that a mitigated curve obeys.")]


class Screening(TypedDict):
    """A stored screening. It never changes."""

    id: Annotated[str, doc("The screening's id.")]
    created_at: Annotated[datetime, doc("When it was stored.")]
    created_by: Annotated[str, doc("Name of the key that asked for it.")]
    as_of: Annotated[datetime, doc("All its bids met the ceilings as they stood at this time.")]
    threshold: Annotated[ConductThreshold | None, doc("The conduct threshold applied.")]
    results: Annotated[list[ScreeningResult], doc("One for each bid, in their order.")]


class ScreeningResultPage(TypedDict):
    """Screened bids, newest first."""

    results: Annotated[list[ScreeningResult], doc("This page.")]
    next_cursor: NextCursor


@router.post(
    "/screenings",
    status_code=201,
    response_model=Screening,
    summary="Screen submitted bids",
    responses=ARCHIVED,
)
def create_screening(
    database: Db,
    caller: MonitorOrOperator,
    body: Annotated[
        SkipValidation[ScreeningRequest], Body(openapi_examples=examples.one(examples.SCREENING))
    ],
    key: IdempotencyKey = None,
) -> Response:
    """Checks each MW of charge and discharge against the ceiling for the SoC that it reaches.

    Like the other routes of screenings, it needs the monitor or the operator role.
    """
    request = validate(ScreeningRequest, body)
    attempt, fresh = Attempt.of(caller.name, key, request), new_id()
    with database.read() as connection:
        stored_id = attempt.earlier(connection)
        as_of = request.as_of or connection.execute(select(NOW)).scalar_one()
        results = [] if stored_id else _screen_all(connection, request, as_of)
    if stored_id is None:
        terms = {"as_of": as_of, **request.model_dump(include={"threshold"})}
        with database.write() as connection:
            if (stored_id := attempt.claim(connection, fresh)) == fresh:
                screenings.add(connection, fresh, caller.name, terms, results)
    headers = created_headers(f"/v1/screenings/{stored_id}", replayed=stored_id != fresh)
    with database.read() as connection:
        return json_response(screenings.get(connection, stored_id), 201, **headers)


@router.get("/screenings", response_model=ScreeningResultPage, summary="List screened bids")
def list_screenings(
    database: Db,
    _: MonitorOrOperator,
    storage_id: Annotated[Id | None, Query(description="Only this unit's.")] = None,
    system_id: Annotated[Name | None, Query(description="Only this system's.")] = None,
    start: Annotated[
        QueryTime | None, Query(alias="from", description="Only bids whose `at` is no earlier.")
    ] = None,
    end: Annotated[
        QueryTime | None, Query(alias="to", description="Only bids whose `at` is earlier.")
    ] = None,
    verdict: Annotated[Verdict | None, Query(description="Only this verdict.")] = None,
    limit: Limit = 100,
    cursor: Cursor = None,
) -> Response:
    """One entry per bid, the last screened first."""
    require_order(start, end)
    equal = {"storage_id": storage_id, "system_id": system_id, "verdict": verdict}
    with database.read() as connection:
        results, following = screenings.page(
            connection, limit=limit, cursor=cursor, start=start, end=end, **equal
        )
    return json_response({"results": results, "next_cursor": following})


@router.get("/screenings/{screening_id}", response_model=Screening, summary="Read a screening")
def get_screening(
    database: Db, _: MonitorOrOperator, screening_id: Annotated[Id, Path(description="Its `id`.")]
) -> Response:
    """The same answer that its POST gave."""
    with database.read() as connection:
        if (screening := screenings.get(connection, screening_id)) is None:
            raise Problem(404, "screening_not_found", f"There is no screening '{screening_id}'.")
    return json_response(screening)


def _screen_all(
    connection: Connection, request: ScreeningRequest, as_of: datetime
) -> list[dict[str, Any]]:
    @cache
    def rules_named(name: str) -> Rules:
        return lookups.rules_named(connection, name, as_of)

    chosen = rules_named(request.market_rules) if request.market_rules else None
    results, faults = [], 0
    for index, bid in enumerate(request.bids):
        result = bid.model_dump() | dict.fromkeys(("run_id", "start", "end", "market_rules"))
        try:
            record = lookups.unit_record(connection, bid.storage_id, bid.system_id, as_of)
            result["system_id"] = record.system_id
            run, position = lookups.unit_in_force(record, bid.at, bid.soc)
        except NothingInForce as absence:
            results.append({**result, **unscreened(absence.detail)})
            continue
        except InputError as error:
            raise InputError(("bids", index, *error.path), error.message) from None
        rules = chosen or rules_named(run["market_rules"])
        result.update(run_id=run["id"], market_rules=rules.used)
        result.update(start=position.interval["start"], end=position.interval["end"])
        finding = screen(bid.offer_curve, position, rules.limits, request.threshold)
        results.append({**result, **finding})
        if (faults := faults + len(finding["faults"])) > MAX_FAULTS:
            fix = f"Send at most {index:,} of these bids in one screening."
            raise InputError(("bids",), f"Have over {MAX_FAULTS:,} faults, the limit. {fix}")
    return results
