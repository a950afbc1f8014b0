"""Generators as arrays: their offers as blocks, what is available of them, and their ramps.

A measurement that lies just outside a generator's data is routine, and must not stop a fleet's
prices. It is given its physical meaning here, with a warning that names the generator.
"""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from app.pricing.case import Blocks, Floats, Indices, Mask, Ramps
from app.pricing.schema.costs import ROUNDING, Block
from app.pricing.schema.resources import Generator
from app.pricing.schema.result import RunWarning


class Generation(NamedTuple):
    blocks: Blocks
    fixed_cost: Floats
    """The constant terms by interval, in $/h."""
    ramps: Ramps
    warnings: list[RunWarning]


class _Offers(NamedTuple):
    """The blocks before any derate. All but the first two are by interval and block."""

    owner: Indices
    coefficients: Floats
    min_mw: Floats
    max_mw: Floats
    stacked_on: Floats
    fixed_cost: Floats


def generation(generators: list[Generator], bus: Indices, hours: Floats) -> Generation:
    """A derate takes from the top of a generator's stack of blocks."""
    offers = _offers(generators, len(hours))
    firsts = np.searchsorted(offers.owner, np.arange(len(generators)))
    must_run = np.add.reduceat(offers.min_mw, firsts, axis=1)
    available = np.full(must_run.shape, np.inf)
    warnings: list[RunWarning] = []
    for index, generator in enumerate(generators):
        if generator.available_mw is not None:
            available[:, index] = generator.available_mw
        if generator.available_mw is not None or generator.initial_mw is not None:
            own = must_run[:, index]
            available[:, index] = _starting(generator, available[:, index], own, hours)
            warnings += _warnings(generator, available[:, index], own)
    limit = available[:, offers.owner]
    running = limit > 0
    low = np.where(running, np.minimum(offers.min_mw, limit), 0.0)
    high = np.where(running, np.clip(limit - offers.stacked_on, low, offers.max_mw), 0.0)
    least, most = (np.add.reduceat(mw, firsts, axis=1) for mw in (low, high))
    return Generation(
        Blocks(offers.owner, bus[offers.owner], offers.coefficients, low, high),
        np.where(running, offers.fixed_cost, 0.0).sum(axis=1),
        _ramps(generators, least, most, (available > 0) & (available < must_run), hours),
        warnings,
    )


def _offers(generators: list[Generator], count: int) -> _Offers:
    """Offers that differ by interval become blocks that have no MW outside their intervals."""
    owners: list[int] = []
    rows: list[tuple[float, ...]] = []
    varying: list[tuple[int, int, tuple[float, ...]]] = []
    for index, generator in enumerate(generators):
        if generator.cost_by_interval is None:
            rows += _rows(generator.blocks)
        else:
            # Steps at one price share a block, which keeps the dispatch small.
            column: dict[tuple[tuple[float, ...], int], int] = {}
            for interval in range(count):
                seen = Counter[tuple[float, ...]]()
                for row in _rows(generator.blocks_in(interval)):
                    seen[prices := row[4:]] += 1
                    if column.setdefault((prices, seen[prices]), len(rows)) == len(rows):
                        rows.append((0.0, 0.0, 0.0, 0.0, *prices))
                    varying.append((interval, column[prices, seen[prices]], row[:4]))
        owners += [index] * (len(rows) - len(owners))
    table = np.array(rows)
    by_interval = np.broadcast_to(table[:, :4].T[:, None], (4, count, len(rows)))
    if varying:
        intervals, columns, values = zip(*varying, strict=True)
        by_interval = by_interval.copy()
        by_interval[:, intervals, columns] = np.transpose(values)
    coefficients = np.column_stack([np.zeros(len(rows)), table[:, 4:]])
    return _Offers(np.array(owners, np.intp), coefficients, *by_interval)


def _rows(blocks: list[Block]) -> Iterator[tuple[float, ...]]:
    """For each block: its limits, the MW below it, and c0 to c4."""
    below = 0.0
    for block in blocks:
        padding = (0.0,) * (5 - len(block.coefficients))
        yield (block.min_mw, block.max_mw, below, *block.coefficients, *padding)
        below += block.max_mw


def _starting(generator: Generator, available: Floats, must_run: Floats, hours: Floats) -> Floats:
    """A generator that cannot reach its minimum at once is held to its ramp until it can."""
    if generator.initial_mw is None or generator.ramp_mw_per_hour is None:
        return available
    reach = max(generator.initial_mw, 0.0) + generator.ramp_mw_per_hour * hours.cumsum()
    starting = np.logical_and.accumulate((reach < must_run) & (available > 0))
    return np.where(starting, np.minimum(available, reach), available)


def _ramps(
    generators: list[Generator], least: Floats, most: Floats, starting: Mask, hours: Floats
) -> Ramps:
    """A trip, a derate or a return to service is not a ramp, so its step is allowed on top."""
    limited = [index for index, g in enumerate(generators) if g.ramp_mw_per_hour is not None]
    rate, initial, nameplate = (
        np.array([getattr(generators[index], name) for index in limited], float)
        for name in ("ramp_mw_per_hour", "initial_mw", "max_mw")
    )
    least, most, step = least[:, limited], most[:, limited], np.outer(hours, rate)
    rise = step + np.maximum(0, np.diff(least, axis=0, prepend=least[:1]))
    # A start is a ramp, though: from below its minimum, only a forced step may exceed the limit.
    rise[1:] = np.where(starting[:-1, limited], np.maximum(step, rise - step)[1:], rise[1:])
    fall = step + np.maximum(0, -np.diff(most, axis=0, prepend=[np.fmin(initial, nameplate)]))
    # The first interval's range can always be reached from the output that was measured.
    rise[0] = np.fmax(rise[0], least[0] - initial)
    fall[0] = np.fmax(fall[0], initial - most[0])
    return Ramps(np.array(limited, np.intp), rise, fall, initial)


def _warnings(generator: Generator, available: Floats, must_run: Floats) -> Iterator[RunWarning]:
    below = (available < must_run - ROUNDING) & (available > ROUNDING)
    if below.any():
        first = below.argmax()
        yield RunWarning(
            code="generator_below_minimum",
            message=f"'{generator.id}' can reach only {available[first]:g} MW in interval {first}, "
            f"below its minimum of {must_run[first]:g} MW. It is taken to be starting or stopping, "
            f"and runs at what it can reach in {below.sum()} interval(s).",
        )
    ramps_from = None if generator.ramp_mw_per_hour is None else generator.initial_mw
    for field, given in (("available_mw", generator.available_mw), ("initial_mw", ramps_from)):
        if given is not None and (highest := np.max(given)) > generator.max_mw + ROUNDING:
            yield RunWarning(
                code="above_nameplate",
                message=f"'{generator.id}' has {field} {highest:g}, above its max_mw. The run "
                f"holds it to {generator.max_mw:g} MW.",
            )
