"""A price run: curves, default bids and ceilings for units at many nodes, with no dispatch."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from app.pricing.case import Floats
from app.pricing.curve_report import UnitCurves, by_unit, numbers, rows, stamps, versions
from app.pricing.schema.fields import some
from app.pricing.schema.price_result import NodeResult, PriceRunResult, PriceUnitResult
from app.pricing.schema.price_run import Node, PriceRunRequest
from app.pricing.schema.result import Provenance, RunWarning
from app.pricing.spreads.node import PricedNode
from app.pricing.stopwatch import Stopwatch
from app.pricing.unit_warnings import coarse_segments, unit_warnings
from app.pricing.units import Units

_THREADS, _UNITS_PER_TASK = 2, 8
_ADVISED_HOURS, _LONG_HOURS, _OLD_DAYS = 12, 12, 400
# A coverage is poorly calibrated if fewer days than this were expected to break the ceilings.
_LEAST_DAYS_BEYOND = 3
_NO_DISPATCH = RunWarning(
    code="no_dispatch",
    message="This run values each unit as a price taker at its node's own prices, and dispatches "
    "nothing. So it has no schedule, system cost, reserve price or bounds of Theorem 1. Its curves "
    "are computed on a grid, and overvalue a unit that is large enough to move prices.",
)


class _Priced(NamedTuple):
    node: NodeResult
    knows_spread: bool
    knows_level: bool
    units: dict[int, UnitCurves]
    hidden: dict[int, Floats]


def price(request: PriceRunRequest, *, lazy: bool = False) -> PriceRunResult:
    """With `lazy`, each storage unit's result is built only as the caller goes through them."""
    watch = Stopwatch()
    return watch.time("total", _price, request, watch, lazy)


def _price(request: PriceRunRequest, watch: Stopwatch, lazy: bool) -> PriceRunResult:
    passed = accumulate(request.minutes, initial=0.0)
    times = [request.start + timedelta(minutes=minutes) for minutes in passed]
    units = watch.time("prepare", Units.of, request.storage, times, request.limits.price_cap)
    priced = watch.time("curves", _value, request, units)
    curves = {index: own for each in priced for index, own in each.units.items()}
    nodes = {each.node["id"]: each for each in priced}
    edges, hidden = stamps(times), np.empty((len(curves), len(times) - 1))
    for each in priced:
        for index, own in each.hidden.items():
            hidden[index] = own

    def unit(index: int) -> PriceUnitResult:
        own, limits = curves[index], (request.limits.price_floor, request.limits.price_cap)
        columns = own.columns(edges, ["price_taker"] * (len(edges) - 1), limits)
        facts = own.facts(request.node_of(own.given), "price_taker")
        held = numbers(units.initial_mwh[index])
        return PriceUnitResult(**facts, initial_soc_mwh=held, intervals=rows(**columns))

    return PriceRunResult(
        warnings=[
            _NO_DISPATCH,
            *unit_warnings(request.storage, request.after_horizon),
            *_warnings(request, nodes),
            *coarse_segments(request.storage, request.segments, hidden, edges),
        ],
        ceiling_coverage=request.ceiling_coverage,
        intervals=rows(start=edges[:-1], end=edges[1:]),
        nodes=[each.node for each in nodes.values()],
        storage=watch.time("report", by_unit, len(curves), unit, lazy),
        audit=Provenance(versions=versions(), input_hash=request.input_hash(), timings=watch),
    )


def _value(request: PriceRunRequest, units: Units) -> list[_Priced]:
    at_node: dict[str, list[int]] = {node.id: [] for node in request.nodes}
    for index, unit in enumerate(request.storage):
        at_node[request.node_of(unit)].append(index)
    tasks = [
        (node, at_node[node.id][first : first + _UNITS_PER_TASK])
        for node in request.nodes
        for first in range(0, max(len(at_node[node.id]), 1), _UNITS_PER_TASK)
    ]

    def work(task: tuple[Node, list[int]]) -> _Priced:
        node, found, hidden = PricedNode(request, task[0]), {}, {}
        for index in task[1]:
            given = request.storage[index]
            own, curves = node.curves(units.pick([index]), given.terminal is not None)
            found[index] = UnitCurves(given, own, 0, curves.edges, curves.value, curves.ceiling)
            hidden[index] = curves.hidden
        return _Priced(node.result(), node.knows_spread, node.knows_level, found, hidden)

    with ThreadPoolExecutor(_THREADS) as cores:
        return list(cores.map(work, tasks))


def _warnings(request: PriceRunRequest, priced: dict[str, _Priced]) -> Iterator[RunWarning]:
    by_fault: dict[tuple[str, str], list[str]] = {}
    for node in request.nodes:
        for fault in _faults(request, node, priced[node.id]):
            by_fault.setdefault(fault, []).append(node.id)
    for (code, message), names in by_fault.items():
        yield RunWarning(code=code, message=f"At {some(names)}: {message}")
    if lasting := [
        unit.id
        for unit in request.storage
        if unit.terminal is None and unit.energy_mwh > _LONG_HOURS * unit.power_mw
    ]:
        yield RunWarning(
            code="long_duration",
            message=f"{some(lasting)}: a unit of over {_LONG_HOURS} hours plans further ahead than "
            "the day that is modelled after the horizon, and its ceilings' margins were calibrated "
            "for one of 4 hours. Give it a `terminal`, and back-test it.",
        )
    if limited := [unit.id for unit in request.storage if unit.discharge_limits]:
        yield RunWarning(
            code="discharge_limit_expected",
            message=f"The bids of {some(limited)} keep to discharge_limits on average, not at "
            "every course of prices. Price again with what is left as the period goes on.",
        )


def _faults(request: PriceRunRequest, node: Node, priced: _Priced) -> Iterator[tuple[str, str]]:
    model, limits = node.price_model, request.limits
    if not priced.knows_spread:
        yield (
            "spread_unknown",
            "no real-time price is known, so the curves assume what is usual at this time of day. "
            "Send recent_prices or latest_spread.",
        )
    elif node.recent_prices is not None and not priced.knows_level:
        yield (
            "few_recent_prices",
            "recent_prices holds too few prices to tell the level of the spread, so only the "
            "latest was used. Send the last 24 hours.",
        )
    if sum(request.minutes) / 60 + len(node.later_day_ahead) < _ADVISED_HOURS:
        yield (
            "short_day_ahead",
            f"under {_ADVISED_HOURS} hours of day-ahead prices were sent, so the rest of the day "
            "is taken to be typical. Send what is published in later_day_ahead.",
        )
    known = node.day_ahead + node.later_day_ahead
    if min(known) < limits.price_floor or max(known) > limits.price_cap:
        yield (
            "prices_beyond_limits",
            f"a day-ahead price is outside {limits.price_floor:g} to {limits.price_cap:g} $/MWh, "
            "and the run expects no real-time price outside that. Send the market's own limits.",
        )
    if model.interval_minutes > min(request.minutes):
        yield (
            "coarse_model",
            "the model's intervals are longer than the run's, so it knows nothing of shorter "
            "spikes. Fit it to prices of the run's length.",
        )
    if model.ceiling_margins.days * (1 - request.ceiling_coverage) < _LEAST_DAYS_BEYOND:
        yield (
            "few_calibration_days",
            f"the model has seen too few days to vouch for a coverage of "
            f"{request.ceiling_coverage:g}. Fit it to a longer history, or ask for less.",
        )
    if model.fitted_until is not None and model.fitted_until > request.start:
        yield (
            "model_saw_horizon",
            "the model's history goes on past the run's start, so the run is no fair test of it.",
        )
    elif model.fitted_until is not None and (request.start - model.fitted_until).days > _OLD_DAYS:
        yield "old_model", f"the model's history ended over {_OLD_DAYS} days ago. Fit it again."
