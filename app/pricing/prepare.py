"""From a validated request to arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from app.pricing.case import Blocks, Case, Errors, Floats, Indices
from app.pricing.expectation import expected_cost
from app.pricing.failures import InputError
from app.pricing.forecast import forecast
from app.pricing.generators import generation
from app.pricing.grid import Grid
from app.pricing.schema.fields import interval_edges
from app.pricing.schema.request import RunRequest
from app.pricing.schema.resources import Generator, StorageUnit
from app.pricing.schema.result import RunWarning
from app.pricing.unit_warnings import unit_warnings
from app.pricing.units import Units


@dataclass(frozen=True)
class Prepared:
    case: Case
    ceiling_case: Case
    """The same system with no uncertainty and a high net load."""
    times: list[datetime]
    """The start of each interval, then the end of the last."""
    persistence: Floats
    """By interval, the correlation of its error with the one before."""
    warnings: list[RunWarning]


def prepare(request: RunRequest) -> Prepared:
    count = len(request.net_load_mw)
    minutes = np.broadcast_to(np.asarray(request.interval_minutes, float), count)
    times = interval_edges(request.start, request.interval_minutes, count)
    expected = forecast(request, times)
    generators, hours = request.generators, minutes / 60
    blocks, fixed_cost, ramps, readings = generation(generators, _buses(request, generators), hours)
    _require_convex_expectation(request, blocks, expected.errors)
    case = Case(
        hours=hours,
        net_load=expected.net_load,
        errors=expected.errors,
        fixed_cost=fixed_cost,
        blocks=blocks,
        units=Units.of(
            request.storage, times, request.limits.price_cap, _buses(request, request.storage)
        ),
        ramps=ramps,
        grid=Grid.of(request.network) if request.network else Grid(),
        price_cap=request.limits.price_cap,
        price_floor=request.limits.price_floor,
    )
    high = case.without_uncertainty(expected.ceiling_net_load)
    ceiling_case = replace(high, units=case.units.for_ceilings())
    return Prepared(
        case,
        ceiling_case,
        times,
        expected.persistence,
        expected.warnings + readings + _warnings(request),
    )


def _buses(request: RunRequest, resources: Sequence[Generator | StorageUnit]) -> Indices:
    if request.network is None:
        return np.zeros(len(resources), np.intp)
    index = {bus.id: position for position, bus in enumerate(request.network.buses)}
    return np.array([index[str(resource.bus)] for resource in resources], np.intp)


def _require_convex_expectation(request: RunRequest, blocks: Blocks, errors: Errors) -> None:
    """A cubic can be convex in its range and not in expectation, as errors reach beyond it."""
    mean, lower, upper, *moments = (
        values[:, None, None]
        for values in (
            errors.mean,
            errors.lower,
            errors.upper,
            errors.variance,
            errors.third,
            errors.fourth,
        )
    )
    depth, across = np.linspace(0, 1, 5)[:, None], np.linspace(0, 1, 9)
    for block in np.flatnonzero(blocks.beyond_quadratic):
        low, high = blocks.min_mw[:, block, None, None], blocks.max_mw[:, block, None, None]
        share = depth * np.minimum(1, (high - low) / np.maximum(upper - lower, 1e-300))
        x = low + share * (mean - lower) + across * (high - low - share * (upper - lower))
        cost = expected_cost(blocks.coefficients[block], x, share, *moments)
        product = np.maximum(cost.by_x_x, 0) * cost.by_share_share
        saddle = (cost.by_x_share**2 > product * (1 + 1e-9) + 1e-18) & (high > low)
        if saddle.any():
            index = int(blocks.generator[block])
            raise InputError(
                ("generators", index, "cost"),
                f"Generator '{request.generators[index].id}': the expected cost is not convex in "
                f"interval {np.argwhere(saddle)[0, 0]}, because errors reach past its limits to "
                "where the polynomial is concave. Lower epsilon, or use a piecewise curve.",
            )


def _warnings(request: RunRequest) -> list[RunWarning]:
    warnings = unit_warnings(request.storage, request.after_horizon)
    if request.network is None:
        if (
            len(({g.bus for g in request.generators} | {u.bus for u in request.storage}) - {None})
            > 1
        ):
            message = "Resources name several buses, but without a network all are priced as one."
            warnings.append(RunWarning(code="buses_ignored", message=message))
    elif abs((total := sum(bus.load_share for bus in request.network.buses)) - 1) > 1e-9:
        message = f"The load shares add up to {total:.9g}, and were scaled to add up to 1."
        warnings.append(RunWarning(code="load_shares_scaled", message=message))
    return warnings
