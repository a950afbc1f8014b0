"""A longer run's value of stored energy at any time, as the terminal curve of a shorter run."""

import math
from bisect import bisect_right
from itertools import accumulate, pairwise
from typing import NamedTuple

from app.pricing.schema.request import Limits
from app.pricing.schema.result import Segment
from app.pricing.schema.sizes import MAX_PRICE
from app.pricing.schema.storage import MOST_TERMINAL_SEGMENTS, StorageUnit, Terminal

# Of a SoC, as a fraction, and of a value in $/MWh. Finer steps would be slivers and noise.
_SOC_DIGITS, _VALUE_DIGITS = 6, 4


class Step(NamedTuple):
    value: float
    mwh: float


class ValueCurve(NamedTuple):
    """What the energy above `empty_mwh` is worth, in steps from the dearest to the cheapest."""

    empty_mwh: float
    for_bids: list[Step]
    for_ceilings: list[Step]


def stored_curve(
    segments: list[Segment],
    energy_mwh: float,
    charge_efficiency: float,
    limits: Limits,
    end_soc_min: float | None = None,
    end_soc_max: float | None = None,
) -> ValueCurve:
    """The curve at an interval's end, less what it holds of the cost of these SoC limits."""
    penalty = max(limits.price_cap, 0.0)
    for_bids: list[Step] = []
    for_ceilings: list[Step] = []
    highest = -math.inf
    for segment in reversed(segments):
        low, high, value = segment["soc_from"], segment["soc_to"], segment["opportunity_price"]
        if high <= low:
            continue
        # The charge ceiling is ηc times the ceilings' value, unless it was raised to the floor.
        ceiling = segment["charge_ceiling"]
        headroom = ceiling / charge_efficiency - value if ceiling > limits.price_floor else 0.0
        below = 0.0 if end_soc_min is None else min(max(end_soc_min, low), high) - low
        above = 0.0 if end_soc_max is None else high - min(max(end_soc_max, low), high)
        value -= penalty * (below - above) / (high - low)
        highest = max(highest, value + max(headroom, 0.0))
        for_bids.append(Step(value, (high - low) * energy_mwh))
        for_ceilings.append(Step(highest, (high - low) * energy_mwh))
    empty_mwh = segments[0]["soc_from"] * energy_mwh
    return ValueCurve(empty_mwh, sorted(for_bids, reverse=True), for_ceilings[::-1])


def part_way(start: ValueCurve, end: ValueCurve, share: float) -> ValueCurve:
    """The curve when a share of the interval between two curves has passed.

    Within an interval a unit trades at a steady rate, so the MWh that are worth more than any
    given value change linearly with time. It is therefore the steps' widths that are interpolated.
    Interpolating their values would invent prices that the system never has.
    """

    def pooled(first: list[Step], last: list[Step]) -> list[Step]:
        weighted = ((first, 1 - share), (last, share))
        steps = (Step(value, mwh * weight) for own, weight in weighted for value, mwh in own)
        return sorted(steps, reverse=True)

    bids, ceilings = (
        pooled(start.for_bids, end.for_bids),
        pooled(start.for_ceilings, end.for_ceilings),
    )
    return ValueCurve(end.empty_mwh, bids, ceilings)


def as_terminal(curve: ValueCurve, unit: StorageUnit) -> Terminal:
    """For a unit whose energy or limits may have changed since. The end steps extend outward."""
    kinds = (curve.for_bids, curve.for_ceilings)
    tops = [
        [(curve.empty_mwh + mwh) / unit.energy_mwh for mwh in accumulate(s.mwh for s in steps)]
        for steps in kinds
    ]
    sliver = 10.0**-_SOC_DIGITS
    inner = {round(top, _SOC_DIGITS) for top in tops[0] + tops[1]}
    inner = {top for top in inner if unit.min_soc + sliver < top < unit.max_soc - sliver}
    # Only two curves of over a hundred segments each have too many edges between them.
    stride = len(inner) // MOST_TERMINAL_SEGMENTS + 1
    edges: list[float] = [unit.min_soc]
    values: list[tuple[float, ...]] = []
    for low, high in pairwise([unit.min_soc, *sorted(inner)[stride - 1 :: stride], unit.max_soc]):
        middle = (low + high) / 2
        pair = tuple(_value_at(middle, *kind) for kind in zip(kinds, tops, strict=True))
        if values and values[-1] == pair:
            edges[-1] = high
        else:
            edges.append(high)
            values.append(pair)
    return Terminal(
        curve=[bid for bid, _ in values],
        soc_edges=edges,
        ceiling_curve=[max(pair) for pair in values],
    )


def _value_at(soc: float, steps: list[Step], tops: list[float]) -> float:
    value = steps[min(bisect_right(tops, soc), len(steps) - 1)].value
    # Only under a price cap near this bound can a value pass it, and bids are cut at the cap.
    return round(min(max(value, -MAX_PRICE), MAX_PRICE), _VALUE_DIGITS)
