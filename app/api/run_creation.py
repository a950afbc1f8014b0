"""The way of a run: validate, complete, price in a worker, store, answer."""

import logging
from itertools import islice
from typing import Any

from fastapi import Response
from fastapi.concurrency import run_in_threadpool
from sqlalchemy import Connection

from app.api.access import require_role
from app.api.dependencies import Services
from app.api.problems import Problem, invalid
from app.api.retries import created_headers
from app.api.routing import json_response, validate
from app.api.run_models import RunHeader, pick
from app.market.rules import UNRESTRICTED
from app.market.systems import INLINE, SystemRunRequest, field_as_sent
from app.pricing.failures import InputError
from app.pricing.schema.issues import Issue
from app.pricing.schema.request import RunRequest
from app.store import definitions, packing, runs
from app.store.idempotency import Attempt
from app.store.keys import Caller
from app.workers import jobs
from app.workers.pool import Priority

log = logging.getLogger(__name__)


class RunCreation:
    """One POST /v1/runs."""

    def __init__(self, service: Services, caller: Caller, unit_limit: int | None) -> None:
        self._service = service
        self._caller = caller
        self._unit_limit = unit_limit
        self._columns: dict[str, Any] = {"system_id": INLINE, "market_rules": UNRESTRICTED}

    async def answer(self, body: object, key: str | None, deadline_seconds: float) -> Response:
        request = await run_in_threadpool(self._admit, body, key)
        if isinstance(request, Response):
            return request
        priority = Priority.PUBLISHED if request.publish else Priority.WHAT_IF
        packed = await self._service.pool.run(
            jobs.price_and_pack, request, priority=priority, deadline_seconds=deadline_seconds
        )
        self._service.metrics.solve_seconds.labels(priority.name.lower()).observe(packed.seconds)
        return await run_in_threadpool(self._store, packed)

    def _admit(self, body: object, key: str | None) -> RunRequest | Response:
        """The request to price, or the answer that an earlier attempt got."""
        short = isinstance(body, dict) and "system_id" in body
        sent = validate(SystemRunRequest, body) if short else validate(RunRequest, body)
        if sent.publish:
            require_role(self._caller, "operator", fix='For a what-if run, send "publish": false.')
        self._attempt = Attempt.of(self._caller.name, key, sent)
        if key is None and isinstance(sent, RunRequest):
            return sent
        with self._service.database.read() as connection:
            if earlier := self._attempt.earlier(connection):
                return self._replayed(connection, earlier)
            return sent if isinstance(sent, RunRequest) else self._complete(connection, sent)

    def _complete(self, connection: Connection, sent: SystemRunRequest) -> RunRequest:
        row = definitions.get(connection, "system", sent.system_id, sent.system_version)
        if row is None:
            field = "system_id" if sent.system_version is None else "system_version"
            raise InputError((field,), "Is not registered. GET /v1/systems lists those that are.")
        system = definitions.content(row)
        self._columns |= {
            "system_id": row["id"],
            "system_version": row["version"],
            "market_rules": system.get("market_rules", UNRESTRICTED),
        }
        whole = sent.complete(system)
        try:
            return validate(RunRequest, whole)
        except Problem as fault:
            issues = [Issue(field_as_sent(field, whole), fix) for field, fix in fault.issues]
            raise invalid(issues) from None

    def _store(self, packed: packing.PackedRun) -> Response:
        run_id = packing.new_id()
        with self._service.database.write() as connection:
            if (first := self._attempt.claim(connection, run_id)) != run_id:
                return self._replayed(connection, first)
            run = runs.add(
                connection, packed, id=run_id, created_by=self._caller.name, **self._columns
            )
        facts = {"run_id": run_id, "system_id": run["system_id"], "published": run["published"]}
        log.info("Run stored", extra=facts)
        units = islice(packed.units.values(), self._unit_limit)
        content = packing.render(pick(RunHeader, run), packed.result, units, run["curve_intervals"])
        return json_response(content, 201, **created_headers(f"/v1/runs/{run_id}", False))

    def _replayed(self, connection: Connection, run_id: str) -> Response:
        run = runs.get(connection, run_id)
        assert run is not None
        units = runs.units(connection, run_id, limit=self._unit_limit).values()
        result = runs.document(connection, run_id, "result")
        content = packing.render(pick(RunHeader, run), result, units, run["curve_intervals"])
        return json_response(content, 201, **created_headers(f"/v1/runs/{run_id}", True))
