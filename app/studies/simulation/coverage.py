"""How well ceilings cover the bids of hindsight, and the ε that reaches a coverage asked for."""

from collections.abc import Sequence

import numpy as np

from app.pricing.case import Case, Floats
from app.studies.requests.backtest import EPSILON_LADDER

# $/MWh. Two curves that are equal in truth differ by less than this as computed.
TIE = 0.01
CASES, COVERED, HEADROOM = range(3)
# A shortfall in coverage is to be made up over this many days.
_CATCH_UP_DAYS = 14
_STANDARD_ERRORS = 1.645


def tally(ceiling: Floats | float, hindsight: Floats) -> Floats:
    """Cases, those covered and total headroom, in all segments of all intervals but the last."""
    room = (ceiling - hindsight)[:-1]
    return np.array([room.size, np.count_nonzero(room >= -TIE), room.sum()])


def caiso_style(case: Case, day_ahead_price: Floats) -> float:
    """For an N-hour unit, with the day's prices ranked by the hour:

    1.1 × max(mean of the N lowest / round-trip efficiency + M, the Nth highest)
    """
    units, ranked = case.units, np.sort(day_ahead_price)
    power = max(units.max_discharge_mw.max(), 1e-9)
    duration = (units.max_mwh[0] - units.min_mwh[0]) / power / case.hours[0]
    count = min(max(round(duration), 1), len(ranked))
    round_trip = units.charge_efficiency[0] * units.discharge_efficiency[0]
    cost = ranked[:count].mean() / round_trip + units.marginal_cost[0]
    return float(1.1 * max(cost, ranked[-count]))


def calibrate(tallies: Floats, target: float) -> list[int]:
    """The rung of `EPSILON_LADDER` for each day and then for the next, each from earlier days.

    `tallies` is by day and rung. A day takes the largest ε whose coverage so far is above the
    target by a margin: that of 95% confidence, plus what the days chosen have fallen short by, or
    less what they have in hand. The margin is never negative.
    """
    earlier: list[Floats] = []
    rungs, behind = [_rung(earlier, target, 0.0)], 0.0
    for day in tallies:
        # A change of the clocks can leave a day one long interval, and so nothing to cover.
        if day[:, CASES].all():
            earlier.append(day[:, COVERED] / day[:, CASES])
            behind += target - earlier[-1][rungs[-1]]
        rungs.append(_rung(earlier, target, behind / _CATCH_UP_DAYS))
    return rungs


def _rung(earlier: list[Floats], target: float, catch_up: float) -> int:
    loosest = len(EPSILON_LADDER) - 1
    if len(earlier) < 2:
        return loosest
    margin = _STANDARD_ERRORS * np.std(earlier, axis=0, ddof=1) / np.sqrt(len(earlier))
    enough = np.flatnonzero(np.mean(earlier, axis=0) >= target + np.maximum(margin + catch_up, 0))
    return int(enough[0]) if len(enough) else loosest


def rates(tallies: Sequence[Floats] | Floats) -> dict[str, float]:
    total = np.sum(tallies, axis=0)
    cases = total[CASES] or np.nan
    return {"coverage": total[COVERED] / cases, "headroom": total[HEADROOM] / cases}
