"""What bids, ceilings and screenings share: finding the run, the unit and the rules in force."""

from datetime import datetime
from typing import Annotated, Any, Literal, NamedTuple

from fastapi import Path, Query, Request
from sqlalchemy import Connection, RowMapping
from typing_extensions import TypedDict

from app.api import examples
from app.api.problems import Problem, declare
from app.api.routing import QueryTime
from app.market.reach import Position
from app.market.rules import MarketRules
from app.market.systems import INLINE, Name
from app.market.telemetry import PossibleSocs, SocEnvelope
from app.pricing.failures import InputError
from app.pricing.schema.fields import Id, doc
from app.store import clock, definitions, in_force
from app.store.packing import UnitReader

AS_OF = "Give the answer as it stood at this time. An answer's own `as_of` reproduces it exactly."
WHICH_SYSTEM = (
    "The unit's system. Needed only if several have published this storage id; "
    f"`{INLINE}` stands for the runs that name no system."
)
WHICH_RULES = "Use these market rules, and not those that the run's system names."
HOW_LONG = (
    "How long the offer's MW are held, such as 5 for a five-minute dispatch inside an hourly "
    "interval. If absent, the interval's length."
)

StorageId = Annotated[
    Id, Path(description="The unit's id.", openapi_examples=examples.one(examples.STORAGE_ID))
]
AsOf = Annotated[QueryTime | None, Query(description=AS_OF)]
WhichSystem = Annotated[Name | None, Query(description=WHICH_SYSTEM)]
DispatchMinutes = Annotated[float | None, Query(ge=1, le=1440, description=HOW_LONG)]
Format = Annotated[
    Literal["json", "csv"] | None,
    Query(alias="format", description="If absent, JSON unless `Accept` asks for text/csv."),
]
OR_CSV: dict[int | str, dict[str, Any]] = {
    200: {"content": {"text/csv": {"schema": {"type": "string"}}}}
}
AnswerAsOf = Annotated[
    datetime,
    doc(
        "The `as_of` sent, or else the time of the last change to runs, systems or rules. Keep it: "
        "the same look-up with this `as_of`, and any `at` spelt out, gives these prices for ever."
    ),
]
NOT_IN_FORCE = declare(
    {404: "Nothing is in force.", 410: "The run in force then has been archived."}
)


class RulesUsed(TypedDict):
    """Market rules, as GET /v1/market-rules knows them."""

    id: Annotated[str, doc("Their name.")]
    version: Annotated[int, doc("The version in force.", "version")]


class Rules(NamedTuple):
    limits: MarketRules
    used: RulesUsed


class NothingInForce(Problem):
    def __init__(self, detail: str) -> None:
        super().__init__(404, "nothing_in_force", f"Nothing is in force: {detail}")


def wants_csv(request: Request, form: str | None) -> bool:
    return form == "csv" or (form is None and "text/csv" in request.headers.get("accept", ""))


def as_of_or_latest(connection: Connection, as_of: datetime | None) -> datetime:
    """The present is not used: a change stamped before it may be yet to commit."""
    return as_of or clock.last_change(connection)


def rules_named(connection: Connection, name: str, as_of: datetime | None) -> Rules:
    row = definitions.get(connection, "rules", name, as_of=as_of)
    if row is None:
        then = "" if as_of is None else f" as of {as_of.isoformat()}"
        raise InputError(
            ("market_rules",), f"None are called '{name}'{then}. GET /v1/market-rules lists them."
        )
    limits = MarketRules.model_validate(definitions.content(row))
    return Rules(limits, {"id": name, "version": row["version"]})


def unit_record(
    connection: Connection, storage_id: str, system_id: str | None, as_of: datetime
) -> in_force.Record:
    """The published runs of a unit. Which system is meant is never guessed from the time asked."""
    ever = in_force.systems_with(connection, storage_id)
    if not ever or (system_id is not None and system_id not in ever):
        where = "" if system_id is None else f" of system '{system_id}'"
        raise NothingInForce(f"no published run{where} has a unit '{storage_id}'. Check the id.")
    if system_id is None:
        then = sorted(name for name, since in ever.items() if since <= as_of)
        if len(then) > 1:
            raise InputError(
                ("system_id",), f"'{storage_id}' is in systems {', '.join(then)}. Name one of them."
            )
        # If none had it by then, any one of them gives the right answer, which is nothing.
        system_id = min(then or ever)
    return in_force.Record(connection, system_id, as_of, storage_id)


def run_in_force(record: in_force.Record, at: datetime) -> RowMapping:
    if (run := record.run_at(at)) is None:
        unit = "" if record.storage_id is None else f" with '{record.storage_id}'"
        raise NothingInForce(
            f"no published run of system '{record.system_id}'{unit} covers {at.isoformat()}, "
            "other than any withdrawn."
        )
    return run


def position_in(
    reader: UnitReader, at: datetime, soc: float | None, dispatch_minutes: float | None = None
) -> Position:
    return Position.at(reader.unit, reader.interval_at(at), soc, dispatch_minutes)


class UnitInForce:
    """A unit's run and position at times that never go back. Each run is read once."""

    def __init__(self, record: in_force.Record) -> None:
        self.record = record
        self._run_id: str | None = None
        self._reader: UnitReader | None = None
        self._envelope: SocEnvelope | None = None

    def at(
        self,
        time: datetime,
        soc: float | None,
        newest: RowMapping | None = None,
        dispatch_minutes: float | None = None,
    ) -> tuple[RowMapping, Position]:
        """`newest`, the whole system's run in force then, saves a search if it has the unit."""
        run = newest if newest and self._read(newest) else run_in_force(self.record, time)
        reader = self._read(run)
        assert reader is not None
        return run, position_in(reader, time, soc, dispatch_minutes)

    def possible_socs(self, run: RowMapping, time: datetime, stated: float) -> PossibleSocs:
        """For the run and the time of the last call to `at`."""
        if self._envelope is None:
            reader = self.record.unit_in(run["id"])
            assert reader is not None
            self._envelope = SocEnvelope(reader.unit, reader.intervals(after=run["start"]))
        return self._envelope.at(time, stated)

    def _read(self, run: RowMapping) -> UnitReader | None:
        if run["id"] != self._run_id:
            self._run_id, self._reader = run["id"], self.record.unit_in(run["id"])
            self._envelope = None
        return self._reader
