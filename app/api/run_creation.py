"""The way of a run of either kind: validate, complete, price in a worker, store, answer."""

import logging
from collections.abc import Iterable
from itertools import islice
from typing import Any, NamedTuple

import orjson
from fastapi import Response
from fastapi.concurrency import run_in_threadpool
from sqlalchemy import Connection, RowMapping

from app.api.access import require_role
from app.api.curves_in_force import end_on_curves, wants_curves
from app.api.dependencies import Services
from app.api.problems import Problem
from app.api.retries import created_headers
from app.api.routing import json_response, validate
from app.api.run_models import RunHeader, pick
from app.market.rules import UNRESTRICTED
from app.market.systems import INLINE, OnSystem, SystemPriceRunRequest, SystemRunRequest
from app.pricing.schema.price_run import PriceRunRequest
from app.pricing.schema.request import RunRequest
from app.pricing.schema.result import RunWarning
from app.store import in_force, packing, runs
from app.store.idempotency import Attempt
from app.store.keys import Caller
from app.workers import jobs
from app.workers.pool import Priority

log = logging.getLogger(__name__)


class Kind(NamedTuple):
    """Where runs of one kind are posted, and their whole and short requests."""

    path: str
    whole: type[RunRequest | PriceRunRequest]
    short: type[SystemRunRequest | SystemPriceRunRequest]


DISPATCH = Kind("/v1/runs", RunRequest, SystemRunRequest)
PRICE = Kind("/v1/price-runs", PriceRunRequest, SystemPriceRunRequest)


class RunCreation:
    """One POST of a run."""

    def __init__(
        self,
        kind: Kind,
        service: Services,
        caller: Caller,
        unit_limit: int | None,
        refuse_late: bool,
    ) -> None:
        self._kind = kind
        self._service = service
        self._caller = caller
        self._unit_limit = unit_limit
        self._refuse_late = refuse_late
        self._columns: dict[str, Any] = {"system_id": INLINE, "market_rules": UNRESTRICTED}
        self._warnings: list[RunWarning] = []
        self._refined: set[str] = set()

    async def answer(self, body: object, key: str | None, deadline: float | None) -> Response:
        request = await run_in_threadpool(self._admit, body, key)
        if isinstance(request, Response):
            return request
        priority = Priority.PUBLISHED if request.publish else Priority.WHAT_IF
        packed = await self._service.pool.run(
            jobs.price_and_pack,
            request,
            self._warnings,
            priority=priority,
            deadline_seconds=deadline or self._service.settings.deadline_seconds,
        )
        self._service.metrics.solve_seconds.labels(priority.name.lower()).observe(packed.seconds)
        return await run_in_threadpool(self._store, packed)

    def _admit(self, body: object, key: str | None) -> RunRequest | PriceRunRequest | Response:
        """The request to price, or the answer that an earlier attempt got."""
        short = isinstance(body, dict) and "system_id" in body
        sent = validate(self._kind.short, body) if short else validate(self._kind.whole, body)
        if sent.publish:
            require_role(self._caller, "operator", fix='For a what-if run, send "publish": false.')
        self._attempt = Attempt.of(self._caller.name, key, sent)
        if key is None and not isinstance(sent, OnSystem) and not wants_curves(sent):
            return sent
        with self._service.database.read() as connection:
            if earlier := self._attempt.earlier(connection):
                return self._replayed(connection, earlier)
            request = self._complete(connection, sent) if isinstance(sent, OnSystem) else sent
            if wants_curves(request):
                request, chained = end_on_curves(connection, self._columns["system_id"], request)
                self._warnings += chained.warnings
                self._refined = chained.refined
            return request

    def _complete(
        self, connection: Connection, sent: SystemRunRequest | SystemPriceRunRequest
    ) -> RunRequest | PriceRunRequest:
        system, version = self._service.systems.get(connection, sent.system_id, sent.system_version)
        self._columns |= {
            "system_id": sent.system_id,
            "system_version": version,
            "market_rules": system.definition.market_rules,
        }
        request, warnings = system.complete(sent)
        self._warnings += warnings
        return request

    def _store(self, packed: packing.PackedRun) -> Response:
        run_id = packing.new_id()
        with self._service.database.write() as connection:
            if (first := self._attempt.claim(connection, run_id)) != run_id:
                return self._replayed(connection, first)
            run, result = runs.add_reviewed(
                connection,
                packed,
                lambda: self._result_in_turn(connection, packed),
                id=run_id,
                created_by=self._caller.name,
                **self._columns,
            )
        facts = {"run_id": run_id, "system_id": run["system_id"], "published": run["published"]}
        log.info("Run stored", extra=facts)
        return self._created(run, result, islice(packed.units.values(), self._unit_limit), False)

    def _result_in_turn(self, connection: Connection, packed: packing.PackedRun) -> bytes:
        """The result to publish. A run is late if one with a later start was stored before it."""
        start, end = packed.summary["start"], packed.summary["end"]
        record = in_force.Record(connection, self._columns["system_id"], as_of=None)
        found = record.starting_within(start, end, packed.units.keys())
        later = next((span for span in found if span.run_id not in self._refined), None)
        if later is None:
            return packed.result
        fact = (
            f"Run {later.run_id} was published first and starts later, at {later.start.isoformat()}"
        )
        if self._refuse_late:
            detail = f"{fact}, so this one was not stored. To publish it, leave out refuse_late."
            raise Problem(409, "supersedes_later_run", detail)
        message = (
            f"{fact}. This run takes its place until {min(end, later.end).isoformat()}, and may "
            "undo newer outages. If it came late, withdraw it. refuse_late=true refuses such runs."
        )
        result = orjson.loads(packing.inflate(packed.result))
        result["warnings"].append(RunWarning(code="supersedes_later_run", message=message))
        return packing.deflate(packing.to_json(result))

    def _replayed(self, connection: Connection, run_id: str) -> Response:
        run = runs.get(connection, run_id)
        assert run is not None
        units = runs.units(connection, run_id, limit=self._unit_limit).values()
        return self._created(run, runs.document(connection, run_id, "result"), units, True)

    def _created(
        self, run: RowMapping, result: bytes, units: Iterable[bytes], replayed: bool
    ) -> Response:
        content = packing.render(pick(RunHeader, run), result, units, run["curve_intervals"])
        headers = created_headers(f"{self._kind.path}/{run['id']}", replayed)
        return json_response(content, 201, **headers)
