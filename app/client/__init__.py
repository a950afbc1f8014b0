"""The client, with a method for each route of the service."""

# The answers are JSON, and the tests of the routes hold them to the types named here.
# mypy: disable-error-code="no-any-return"

from __future__ import annotations

import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from app.client.connection import Connection, StorebidError
from app.client.results import Result, StudyTables

if TYPE_CHECKING:
    from app.api.bids import Bid, SystemBids
    from app.api.caller import Identity
    from app.api.ceilings import CeilingInterval
    from app.api.definitions import RulesVersion, SystemVersion, VersionHeader
    from app.api.explanations import CeilingExplanation
    from app.api.health import Health
    from app.api.oversight import Withdrawal
    from app.api.run_models import RunSummary
    from app.api.screening_models import Screening, ScreeningResult
    from app.api.studies import Study
    from app.exports.formats import RunFile
    from app.imports.bids import BidTable
    from app.imports.fleet.reader import GeneratorTable, StorageTable
    from app.imports.matpower import MatpowerCase
    from app.imports.pglib_uc import PglibCase
    from app.imports.pypsa import PypsaCase
    from app.imports.series.net_load import History, NetLoad
    from app.imports.series.reader import Series
    from app.imports.tables.preview import Preview
    from app.market.replay import Replay
    from app.pricing.schema.history import ErrorFit
    from app.pricing.schema.price_history import PriceFit
    from app.store.screening_summary import UnitSummary

__all__ = ["Client", "StorebidError"]

Body = Mapping[str, Any]
Time = datetime | str
File = bytes | str | PathLike[str]


def _once(key: str | None) -> str:
    """The idempotency key that all attempts of one call share."""
    return key or uuid.uuid4().hex


class Client(Connection):
    """Times may be text or datetimes with an offset, and a file is a path or its bytes.

    `options` are the route's own names, with `from_` for `from`. A list is an iterator over all
    of its pages.
    """

    # Runs

    def create_run(
        self,
        request: Body,
        *,
        deadline_seconds: float | None = None,
        idempotency_key: str | None = None,
        **options: Any,
    ) -> Result:
        """All attempts share the deadline. Give a key if this process may restart and ask again."""
        key = _once(idempotency_key)
        return Result(self._send("POST", ("runs",), request, options, key, deadline_seconds).json())

    def run(self, run_id: str, **options: Any) -> Result:
        return Result(self._get("runs", run_id, **options))

    def runs(self, **options: Any) -> Iterator[RunSummary]:
        return self._pages(("runs",), "runs", options)

    def run_summary(self, run_id: str) -> RunSummary:
        return self._get("runs", run_id, "summary")

    def run_request(self, run_id: str) -> dict[str, Any]:
        """All that the run's prices depend on. It can be changed and priced again."""
        return self._get("runs", run_id, "request")

    def export(self, run_id: str, name: RunFile) -> bytes:
        return self._send("GET", ("runs", run_id, name)).content

    def withdraw(self, run_id: str, reason: str) -> Withdrawal:
        return self._post(("runs", run_id, "withdrawal"), {"reason": reason})

    def withdrawal(self, run_id: str) -> Withdrawal:
        return self._get("runs", run_id, "withdrawal")

    def replay(self, run_id: str, **options: Any) -> Replay:
        return self._post(("runs", run_id, "replay"), query=options)

    def fit_errors(self, history: Body) -> ErrorFit:
        return self._post(("error-models",), history)

    # Runs from market prices

    def fit_price_model(self, history: Body, **options: Any) -> PriceFit:
        return self._post(("price-models",), history, options)

    def create_price_run(
        self,
        request: Body,
        *,
        deadline_seconds: float | None = None,
        idempotency_key: str | None = None,
        **options: Any,
    ) -> Result:
        path, key = ("price-runs",), _once(idempotency_key)
        return Result(self._send("POST", path, request, options, key, deadline_seconds).json())

    def price_run(self, run_id: str, **options: Any) -> Result:
        return Result(self._get("price-runs", run_id, **options))

    # Bids and ceilings

    def bid(self, storage_id: str, at: Time, soc: float, **options: Any) -> Bid:
        return self._get("storage", storage_id, "bids", at=at, soc=soc, **options)

    def system_bids(
        self, system_id: str, at: Time, soc: Mapping[str, float], **options: Any
    ) -> SystemBids:
        """The bids of all units, at the SoCs given."""
        query = {name: options.pop(name, None) for name in ("unit_offset", "unit_limit")}
        body = {"at": at, "soc": dict(soc), **options}
        return self._post(("systems", system_id, "bids"), body, query)

    def scheduled_bids(self, system_id: str, at: Time, **options: Any) -> SystemBids:
        """The bids of all units, at the SoCs that the run scheduled."""
        return self._get("systems", system_id, "bids", at=at, **options)

    def ceilings(
        self, storage_id: str, start: Time, end: Time, **options: Any
    ) -> Iterator[CeilingInterval]:
        query = {"from": start, "to": end, **options}
        return self._pages(("storage", storage_id, "ceilings"), "intervals", query)

    def explain_ceiling(
        self, storage_id: str, at: Time, soc: float, **options: Any
    ) -> CeilingExplanation:
        path = ("storage", storage_id, "ceilings", "explanation")
        return self._get(*path, at=at, soc=soc, **options)

    # Screenings

    def screen(
        self, bids: Sequence[Body], *, idempotency_key: str | None = None, **options: Any
    ) -> Screening:
        body = {"bids": list(bids), **options}
        return self._post(("screenings",), body, key=_once(idempotency_key))

    def screening(self, screening_id: str) -> Screening:
        return self._get("screenings", screening_id)

    def screened_bids(self, **options: Any) -> Iterator[ScreeningResult]:
        return self._pages(("screenings",), "results", options)

    def screening_summary(self, **options: Any) -> list[UnitSummary]:
        """The screened bids of each unit, in sum."""
        return self._get("screenings", "summary", **options)["units"]

    def export_screenings(self, **options: Any) -> bytes:
        """As CSV."""
        return self._send("GET", ("screenings.csv",), query=options).content

    # Systems and market rules

    def put_system(self, system_id: str, definition: Body) -> VersionHeader:
        return self._send("PUT", ("systems", system_id), definition).json()

    def system(self, system_id: str, version: int | None = None) -> SystemVersion:
        return self._get("systems", system_id, version=version)

    def systems(self) -> list[VersionHeader]:
        return self._get("systems")["versions"]

    def system_versions(self, system_id: str) -> list[VersionHeader]:
        return self._get("systems", system_id, "versions")["versions"]

    def put_market_rules(self, rules_id: str, definition: Body) -> VersionHeader:
        return self._send("PUT", ("market-rules", rules_id), definition).json()

    def market_rules(self, rules_id: str, version: int | None = None) -> RulesVersion:
        return self._get("market-rules", rules_id, version=version)

    def all_market_rules(self) -> list[VersionHeader]:
        return self._get("market-rules")["versions"]

    def market_rules_versions(self, rules_id: str) -> list[VersionHeader]:
        return self._get("market-rules", rules_id, "versions")["versions"]

    # Files

    def import_series(self, file: File, **options: Any) -> Series:
        return self._upload("series", file, options)

    def import_generators(self, file: File, **options: Any) -> GeneratorTable:
        return self._upload("generators", file, options)

    def import_storage(self, file: File, **options: Any) -> StorageTable:
        return self._upload("storage", file, options)

    def import_matpower(self, file: File) -> MatpowerCase:
        return self._upload("matpower", file, {})

    def import_pglib_uc(self, file: File, **options: Any) -> PglibCase:
        return self._upload("pglib-uc", file, options)

    def import_pypsa(self, file: File, **options: Any) -> PypsaCase:
        return self._upload("pypsa", file, options)

    def import_bids(self, file: File, **options: Any) -> BidTable:
        return self._upload("bids", file, options)

    def preview_table(self, file: File, **options: Any) -> Preview:
        return self._upload("table", file, options)

    def net_load(self, load: Body, renewables: Sequence[Body] = (), **options: Any) -> NetLoad:
        body = {"load": load, "renewables": list(renewables), **options}
        return self._post(("imports", "net-load"), body)

    def error_history(self, forecast: Body, actual: Body, timezone: str, **options: Any) -> History:
        body = {"forecast": forecast, "actual": actual, "timezone": timezone, **options}
        return self._post(("imports", "error-history"), body)

    # Studies

    def create_study(self, request: Body, *, idempotency_key: str | None = None) -> Study:
        return self._post(("studies",), request, key=_once(idempotency_key))

    def study(self, study_id: str) -> Study:
        return self._get("studies", study_id)

    def studies(self, **options: Any) -> Iterator[Study]:
        return self._pages(("studies",), "studies", options)

    def cancel_study(self, study_id: str) -> Study:
        return self._post(("studies", study_id, "cancellation"))

    def wait_for_study(self, study_id: str, timeout_seconds: float | None = None) -> StudyTables:
        """Its result. A `StorebidError` says why it has none. After a `TimeoutError` it runs on."""
        began, pause = time.monotonic(), 0.1
        while (study := self.study(study_id))["finished_at"] is None:
            if timeout_seconds is not None and time.monotonic() - began >= timeout_seconds:
                done = f"{study['parts_done']} of {study['parts']} parts"
                raise TimeoutError(f"Study {study_id} has done {done}. Wait again, or cancel it.")
            time.sleep(pause := min(1.5 * pause, 2.0))
        return self.study_result(study_id)

    def study_result(self, study_id: str) -> StudyTables:
        return StudyTables(self._get("studies", study_id, "result"))

    def study_request(self, study_id: str) -> dict[str, Any]:
        return self._get("studies", study_id, "request")

    def export_study(
        self, study_id: str, name: Literal["result.csv", "report"], **options: Any
    ) -> bytes:
        """One table as CSV, or the report as HTML."""
        return self._send("GET", ("studies", study_id, name), query=options).content

    # The service

    def caller(self) -> Identity:
        """The name and role of the key."""
        return self._get("caller")

    def health(self) -> Health:
        return self._send("GET", "/healthz").json()

    def readiness(self) -> Health:
        """Raises `StorebidError`, with the reason, unless the service can price and store."""
        return self._send("GET", "/readyz").json()

    def metrics(self) -> str:
        return self._send("GET", "/metrics").text

    def _get(self, /, *path: str, **query: Any) -> Any:
        return self._send("GET", path, query=query).json()

    def _post(
        self,
        path: tuple[str, ...],
        body: Body | bytes | None = None,
        query: Body | None = None,
        key: str | None = None,
    ) -> Any:
        return self._send("POST", path, body, query, key).json()

    def _upload(self, kind: str, file: File, options: Body) -> Any:
        content = file if isinstance(file, bytes) else Path(file).read_bytes()
        return self._post(("imports", kind), content, options)
