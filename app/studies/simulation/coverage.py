"""How well ceilings cover the bids of hindsight, and the setting that reaches a given coverage."""

from collections.abc import Sequence

import numpy as np

from app.pricing.case import Floats
from app.pricing.units import Units

# $/MWh. Two curves that are equal in truth differ by less than this as computed.
TIE = 0.01
CASES, COVERED, HEADROOM = range(3)
# The middle of each tenth of a unit's range of SoC.
TENTHS = (np.arange(10) + 0.5) / 10
# A shortfall in coverage is to be made up over this many days.
_CATCH_UP_DAYS = 14
_STANDARD_ERRORS = 1.645


def tally(ceiling: Floats | float, hindsight: Floats) -> Floats:
    """Cases, those covered and total headroom."""
    room = ceiling - hindsight
    return np.array([room.size, np.count_nonzero(room >= -TIE), room.sum()])


def at_tenths(edges: Floats, prices: Floats) -> Floats:
    """From segments by unit to `TENTHS` by unit, along lines between the segments' middles."""
    middles = ((edges[:-1] + edges[1:]) / 2 - edges[0]) / (edges[-1] - edges[0])
    return np.transpose([np.interp(TENTHS, *own) for own in zip(middles.T, prices.T, strict=True)])


def caiso_style(units: Units, hours: float, day_ahead_price: Floats) -> Floats:
    """By unit, from a day's prices by interval and unit. For an N-hour unit, ranked by the hour:

    1.1 × max(mean of the N lowest / round-trip efficiency + M, the Nth highest)
    """
    ranked, each = np.sort(day_ahead_price, axis=0), np.arange(len(units.bus))
    count = np.clip((units.range_mwh / units.power_mw / hours).round(), 1, len(ranked)).astype(int)
    lowest = ranked.cumsum(axis=0)[count - 1, each] / count
    cost = lowest / (units.charge_efficiency * units.discharge_efficiency) + units.marginal_cost
    return 1.1 * np.maximum(cost, ranked[-count, each])


def calibrate(tallies: Floats, target: float, known: Sequence[int] | None = None) -> list[int]:
    """The rung of a ladder for each day and then for the next, each from earlier days.

    `tallies` is by day and rung, the tightest ceilings first. `known` says for each day how many
    days' hindsight is complete by then: all those before it, if absent.

    A day takes the first rung whose coverage so far is above the target by a margin: that of 95%
    confidence, plus what the days chosen have fallen short by, or less what they have in hand. The
    margin is never negative.
    """
    # A change of the clocks can leave a day one long interval, and so nothing to cover.
    counted = np.flatnonzero(tallies[:, 0, CASES])
    covered = tallies[counted, :, COVERED] / tallies[counted, :, CASES]
    rungs: list[int] = []
    for days in [*(range(len(tallies)) if known is None else known), len(tallies)]:
        earlier = covered[counted < days]
        reached = earlier[np.arange(len(earlier)), np.array(rungs, int)[counted[counted < days]]]
        rungs.append(_rung(earlier, target, (target - reached).sum() / _CATCH_UP_DAYS))
    return rungs


def _rung(earlier: Floats, target: float, catch_up: float) -> int:
    loosest = earlier.shape[1] - 1
    if len(earlier) < 2:
        return loosest
    margin = _STANDARD_ERRORS * np.std(earlier, axis=0, ddof=1) / np.sqrt(len(earlier))
    enough = np.flatnonzero(np.mean(earlier, axis=0) >= target + np.maximum(margin + catch_up, 0))
    return int(enough[0]) if len(enough) else loosest


def rates(tallies: Sequence[Floats] | Floats) -> dict[str, float]:
    total = np.sum(tallies, axis=0)
    cases = total[CASES] or np.nan
    return {"coverage": total[COVERED] / cases, "headroom": total[HEADROOM] / cases}
