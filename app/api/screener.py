"""The work of a screening: finding what was in force for each bid, and judging it."""

from collections.abc import Iterator
from datetime import datetime
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

from sqlalchemy import Connection, RowMapping

from app.api import lookups
from app.api.expected_prices import ExpectedPrices
from app.api.impact_tests import ImpactTests
from app.api.lookups import NothingInForce, Rules, UnitInForce
from app.api.screening_models import ScreeningRequest
from app.market.assessment import Terms, assess, unassessed
from app.market.reach import Position
from app.market.screening import count_faults
from app.market.telemetry import PossibleSocs
from app.pricing.failures import InputError
from app.pricing.schema.resources import TELEMETRY_MARGIN
from app.store import in_force, screenings

# A step has a fault in each segment that it crosses, so a small request can have a vast answer.
MAX_FAULTS = 250_000


class _InForce(NamedTuple):
    run: RowMapping
    position: Position
    rules: Rules
    possible_socs: PossibleSocs


class _Nothing(NamedTuple):
    system_id: str | None
    reason: str


class Screener:
    """One POST /v1/screenings."""

    def __init__(
        self,
        connection: Connection,
        request: ScreeningRequest,
        as_of: datetime,
        impact_tests: ImpactTests | None = None,
    ) -> None:
        self._impact_tests = impact_tests
        self._connection = connection
        self._request = request
        self._as_of = as_of
        self._rules: dict[str, Rules] = {}
        self._newest: dict[tuple[str, datetime], RowMapping | None] = {}
        self._prices = ExpectedPrices(connection)
        if request.market_rules:
            self._rules_named(request.market_rules)

    def packed_results(self) -> list[dict[str, Any]]:
        """One for each bid, in their order."""
        packed, faults, counted = {}, 0, False
        for index, found in self._found():
            result = self._result(index, found)
            packed[index] = screenings.pack(result)
            faults += len(result["faults"])
            # Counting is quicker than screening, but few screenings come near the limit.
            if not counted and faults > MAX_FAULTS / 10:
                self._require_few_faults()
                counted = True
        return [packed[index] for index in range(len(self._request.bids))]

    def _require_few_faults(self) -> None:
        bids, threshold = self._request.bids, self._request.threshold
        faults = 0
        for counted, (index, found) in enumerate(self._found(), start=1):
            if isinstance(found, _InForce):
                curve = bids[index].offer_curve
                faults += count_faults(curve, found.position, found.rules.limits, threshold)
            if faults > MAX_FAULTS:
                raise InputError(
                    ("bids",),
                    f"Have over {MAX_FAULTS:,} faults, the limit: {counted:,} of them alone do. "
                    "Split them among smaller screenings.",
                )

    def _result(self, index: int, found: _InForce | _Nothing) -> dict[str, Any]:
        bid = self._request.bids[index]
        submitted = bid.model_dump(include={"storage_id", "at", "offer_curve"}) | {"impact": None}
        if isinstance(found, _Nothing):
            source = dict.fromkeys(("run_id", "start", "end", "market_rules"))
            known = "unknown" if bid.soc is None else "given"
            own = {"system_id": found.system_id, "soc": bid.soc or 0.0, "soc_source": known}
            return {**submitted, **own, **source, **unassessed(found.reason)}
        run, position, rules, possible_socs = found
        request = self._request
        terms = Terms(
            rules.limits, request.threshold, request.withholding_threshold, request.soc_tolerance
        )
        expected_price = partial(self._prices.at, run["id"], position)
        assessment = assess(bid.offer_curve, position, terms, possible_socs, expected_price)
        if self._impact_tests is not None:
            self._impact_tests.enter(index, bid, run, position, rules.limits, assessment)
        return {
            **submitted,
            "soc": position.soc if bid.soc is None else bid.soc,
            "soc_source": "scheduled" if bid.soc is None and bid.soc_mwh is None else "given",
            "system_id": run["system_id"],
            "run_id": run["id"],
            "start": position.interval["start"],
            "end": position.interval["end"],
            "market_rules": rules.used,
            **assessment,
        }

    def _found(self) -> Iterator[tuple[int, _InForce | _Nothing]]:
        """What was in force for each bid, by unit and then by time, so that each is read once."""
        bids = self._request.bids
        units = [(bid.storage_id, bid.system_id or "") for bid in bids]
        order = sorted(range(len(bids)), key=lambda index: (units[index], bids[index].at))
        for _, indices in groupby(order, units.__getitem__):
            unit: UnitInForce | None = None
            for index in indices:
                bid = bids[index]
                try:
                    unit = unit or self._unit(bid.storage_id, bid.system_id)
                    newest = self._newest_run(unit.record.system_id, bid.at)
                    minutes = bid.dispatch_minutes or self._request.dispatch_minutes
                    run, position = unit.at(bid.at, bid.soc, newest, minutes)
                    if bid.soc_mwh is not None:
                        position = _holding(bid.soc_mwh, position)
                except NothingInForce as absence:
                    system_id = unit.record.system_id if unit else bid.system_id
                    yield index, _Nothing(system_id, absence.detail)
                except InputError as error:
                    raise InputError(("bids", index, *error.path), error.message) from None
                else:
                    rules = self._rules_named(self._request.market_rules or run["market_rules"])
                    possible = unit.possible_socs(run, bid.at, position.soc)
                    yield index, _InForce(run, position, rules, possible)

    def _unit(self, storage_id: str, system_id: str | None) -> UnitInForce:
        record = lookups.unit_record(self._connection, storage_id, system_id, self._as_of)
        return UnitInForce(record)

    def _newest_run(self, system_id: str, at: datetime) -> RowMapping | None:
        if (system_id, at) not in self._newest:
            record = in_force.Record(self._connection, system_id, self._as_of)
            self._newest[system_id, at] = record.run_at(at)
        return self._newest[system_id, at]

    def _rules_named(self, name: str) -> Rules:
        if name not in self._rules:
            self._rules[name] = lookups.rules_named(self._connection, name, self._as_of)
        return self._rules[name]


def _holding(mwh: float, position: Position) -> Position:
    unit = position.unit
    if not -TELEMETRY_MARGIN <= (soc := mwh / unit["energy_mwh"]) <= 1 + TELEMETRY_MARGIN:
        raise InputError(
            ("soc_mwh",),
            f"'{unit['id']}' holds 0 to {unit['energy_mwh']:g} MWh, not {mwh:g}. Check the "
            "measurement and its unit.",
        )
    return Position.at(unit, position.interval, soc, position.dispatch_minutes)
