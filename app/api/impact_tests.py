"""A screening's impact test: gathering each run's bids, and clearing them in a worker."""

import time
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

from fastapi.concurrency import run_in_threadpool
from sqlalchemy import RowMapping

from app.api.dependencies import Services
from app.api.screening_models import SubmittedBid
from app.market.assessment import Assessment
from app.market.impact import Dispatch, Entry, Impact, ImpactTest
from app.market.reach import Position, has_schedule, times_of
from app.market.rules import PRICE_NOISE, MarketRules
from app.store import runs, screenings
from app.workers.monitor_jobs import clear_twice
from app.workers.pool import DeadlineExceeded, Priority

_NO_DISPATCH = (
    "The run in force was made from prices alone. It has no generators or net load against which "
    "to clear the interval, so there is no impact test."
)


@dataclass
class _RunBids:
    rules: MarketRules
    dispatches: dict[Dispatch, list[Entry]] = field(default_factory=dict)


class ImpactTests:
    """Bids are entered as they are screened, and their results completed afterwards."""

    def __init__(self, test: ImpactTest) -> None:
        self._threshold = test.threshold
        self._runs: dict[str, _RunBids] = {}

    def enter(
        self,
        index: int,
        bid: SubmittedBid,
        run: RowMapping,
        position: Position,
        rules: MarketRules,
        found: Assessment,
    ) -> None:
        if not has_schedule(position.interval):
            found["warnings"].append({"code": "no_impact_test", "message": _NO_DISPATCH})
            return
        lowered = found["mitigated_curve"] if found["faults"] else None
        withholds = "physical_withholding" in found["findings"]
        entry = Entry(index, bid.storage_id, position.soc, bid.offer_curve, lowered, withholds)
        start = times_of(position.interval)[0]
        turn = (bid.at - start) // timedelta(minutes=position.minutes)
        dispatches = self._runs.setdefault(run["id"], _RunBids(rules)).dispatches
        dispatches.setdefault(Dispatch(start, position.minutes, turn), []).append(entry)

    async def complete(
        self, service: Services, packed: list[dict[str, Any]], deadline_seconds: float
    ) -> None:
        """Each run is a job of its own, so a run that is to be published can go in between."""
        deadline = time.monotonic() + deadline_seconds
        for run_id, bids in self._runs.items():
            contested = {
                dispatch: entries
                for dispatch, entries in bids.dispatches.items()
                if any(entry.mitigated for entry in entries)
            }
            if not contested:
                continue
            stored = await run_in_threadpool(_load, service, run_id)
            try:
                impacts = await service.pool.run(
                    clear_twice,
                    *(*stored, bids.rules, contested),
                    priority=Priority.WHAT_IF,
                    deadline_seconds=deadline - time.monotonic(),
                )
            except DeadlineExceeded as late:
                raise DeadlineExceeded(deadline_seconds, late.started) from None
            await run_in_threadpool(self._record, impacts, packed)

    def _record(self, impacts: dict[int, Impact], packed: list[dict[str, Any]]) -> None:
        for index, impact in impacts.items():
            result = screenings.unpack(packed[index]) | {
                "at": packed[index]["at"],
                "impact": impact,
            }
            if self._threshold is not None:
                allowed = self._threshold.allowance(impact["mitigated"]["price"])
                if impact["price_change"] > allowed + PRICE_NOISE:
                    result["findings"].append("price_impact")
            packed[index] = screenings.pack(result)


def _load(service: Services, run_id: str) -> tuple[bytes, dict[str, bytes]]:
    with service.database.read() as connection:
        return runs.document(connection, run_id, "request"), runs.units(connection, run_id)
