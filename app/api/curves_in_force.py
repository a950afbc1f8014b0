"""`after_horizon` of kind `in_force`: each unit's curve in force becomes its `terminal`.

The curves go into the request before it is priced, so the stored request replays on its own.
"""

from bisect import bisect_left
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import orjson
from sqlalchemy import Connection, RowMapping

from app.market.chaining import ValueCurve, as_terminal, part_way, stored_curve
from app.pricing.schema.after_horizon import CurvesTaken
from app.pricing.schema.fields import as_list, interval_edges, parse_time
from app.pricing.schema.price_run import PriceHorizon, PriceRunRequest
from app.pricing.schema.request import Horizon, Limits, RunRequest
from app.pricing.schema.result import RunWarning
from app.pricing.schema.storage import StorageUnit, Terminal
from app.store import in_force, packing, runs

Request = RunRequest | PriceRunRequest


class Chained(NamedTuple):
    warnings: list[RunWarning]
    refined: set[str]
    """The longer runs that this one ends on. To take their place for a while is its purpose."""


def wants_curves(request: Horizon | PriceHorizon) -> bool:
    return request.after_horizon is not None and request.after_horizon.kind == "in_force"


def end_on_curves(
    connection: Connection, system_id: str, request: Request
) -> tuple[Request, Chained]:
    """A stored request that is posted again keeps the curves that it has, if it ends as it did."""
    count = len(request.net_load_mw if isinstance(request, RunRequest) else request.minutes)
    end = interval_edges(request.start, request.interval_minutes, count)[-1]
    after = request.after_horizon
    assert after is not None
    chained = Chained([], set())
    if after.taken is not None and after.taken.at == end:
        return request, chained
    units = {unit.id: unit for unit in request.storage}
    run_ids: dict[str, str] = {}
    record = in_force.Record(connection, system_id, as_of=None)
    for run in sorted(record.reaching(end), key=lambda run: _drawbacks(run, request.start, end)):
        if not (wanted := [name for name in units if name not in run_ids]):
            break
        # A chained run holds only a copy of another's curves near its end, and copies of copies
        # would drift. So it serves only if it goes on, and is of a much longer kind than this one.
        is_peer = run["end"] == end or run["end"] - run["start"] < 2 * (end - request.start)
        if (is_peer and run["ends_on"]) or not (found := runs.units(connection, run["id"], wanted)):
            continue
        source = _Source(runs.document(connection, run["id"], "request"), end)
        if is_peer and source.is_chained:
            continue
        for name in filter(source.has_value, found):
            terminal = source.terminal(units[name], found[name])
            units[name] = units[name].model_copy(update={"terminal": terminal})
            run_ids[name] = run["id"]
        chained.warnings.extend(source.warnings(run["id"]))
        if run["end"] - run["start"] > end - request.start:
            chained.refined.add(run["id"])
    after = after.model_copy(update={"taken": CurvesTaken(at=end, run_ids=run_ids)})
    ended = request.model_copy(update={"storage": list(units.values()), "after_horizon": after})
    return ended, chained


def _drawbacks(run: RowMapping, start: datetime, end: datetime) -> tuple[bool, ...]:
    """Why a run is a poor one for this horizon to end on, the gravest reason first."""
    return run["end"] == end, run["end"] - run["start"] <= end - start, run["start"] == end


class _Source:
    """A stored run, as it values energy at one time."""

    def __init__(self, request: bytes, at: datetime) -> None:
        sent = orjson.loads(packing.inflate(request))
        count = len(sent.get("net_load_mw") or sent["nodes"][0]["day_ahead"])
        edges = interval_edges(parse_time(sent["start"]), sent["interval_minutes"], count)
        self._units = {unit["id"]: unit for unit in sent["storage"]}
        self._limits = Limits.model_validate(sent.get("limits", {}))
        self._index = max(bisect_left(edges, at) - 1, 0)
        self._start, self._end = edges[self._index : self._index + 2]
        self._at = at
        after = sent.get("after_horizon") or {}
        self.is_chained = after.get("kind") == "in_force"
        self._looks_on = at < edges[-1] or bool(after) or "nodes" in sent

    def has_value(self, storage_id: str) -> bool:
        """At its very end, a run knows what energy is worth only if it was told."""
        return self._looks_on or bool(self._units[storage_id].get("terminal"))

    def terminal(self, unit: StorageUnit, packed: bytes) -> Terminal:
        """A stored curve holds the cost of the SoC limits at its own time, which must count once.

        Those of the interval before are past. Those at this very time give way to the unit's own.
        """
        reader = packing.UnitReader(packed)
        sides = ("end_soc_min", "end_soc_max")

        def curve(index: int, end: datetime, without: tuple[str, ...]) -> ValueCurve:
            segments = reader.interval_at(end - timedelta.resolution)["segments"]
            limits = {side: _in_interval(self._units[unit.id].get(side), index) for side in without}
            energy, efficiency = reader.unit["energy_mwh"], reader.unit["charge_efficiency"]
            return stored_curve(segments, energy, efficiency, self._limits, **limits)

        if self._at == self._end:
            own = tuple(side for side in sides if _has_last_limit(unit, side))
            return as_terminal(curve(self._index, self._end, own), unit)
        if self._index == 0:
            return as_terminal(curve(0, self._end, ()), unit)
        before, after = (
            curve(self._index - 1, self._start, sides),
            curve(self._index, self._end, ()),
        )
        share = (self._at - self._start) / (self._end - self._start)
        return as_terminal(part_way(before, after, share), unit)

    def warnings(self, run_id: str) -> list[RunWarning]:
        if self._index or self._at == self._end:
            return []
        message = (
            f"The horizon ends in the first interval of run {run_id}, which has no curve before "
            f"{self._end.isoformat()}. That one is used, so the time until then is not valued. "
            "Extend the horizon to that time."
        )
        return [RunWarning(code="ends_in_first_interval", message=message)]


def _in_interval(value: Any, index: int) -> float | None:
    chosen: float | None = value[index] if isinstance(value, list) else value
    return chosen


def _has_last_limit(unit: StorageUnit, side: str) -> bool:
    last = as_list(getattr(unit, side))[-1:]
    return any(soc > unit.min_soc if side == "end_soc_min" else soc < unit.max_soc for soc in last)
