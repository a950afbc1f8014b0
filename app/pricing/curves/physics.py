"""The rows of `battery`, laid out for the compiled recursions."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from app.pricing.battery import VARIABLES, Floats, Interval, Linear
from app.pricing.units import Units

# The columns of a row: its coefficients in the order of `VARIABLES`, then its right-hand side.
DISCHARGE, CHARGE, SHARE, SOC, RIGHT = range(len(VARIABLES) + 1)


class Physics(NamedTuple):
    """One unit. SoC is counted from empty, as a fraction of the unit's range.

    Arrays are C-contiguous floats with a row for each interval, as Numba would compile the
    recursions again for any other layout.
    """

    hours: Floats
    range_mwh: float
    end_soc: Floats
    """The coefficients of the SoC at the interval's end."""
    limits: Floats
    """By interval, limit and column. Only the limits that this unit has are here."""
    discharge_cost: Floats
    end_min: Floats
    end_max: Floats
    end_limit_cost: float
    """In $ for the whole range."""


def by_unit(units: Units, hours: Floats, interval: Interval | None = None) -> Iterator[Physics]:
    """`interval` is the units' statement over these hours; with no forecast error if absent."""
    interval = interval or units.interval(hours[:, None])
    empty, span = units.min_mwh, units.range_mwh
    shape = units.max_charge_mw.shape

    def laid_out(row: Linear) -> Floats:
        right = -row.constant - row["soc"] * empty
        columns = (row["discharge"], row["charge"], row["share"], row["soc"] * span, right)
        return np.stack([np.broadcast_to(column, shape).T for column in columns], axis=-1)

    end_soc = laid_out((interval.end_soc - empty) / span)
    limits = np.stack([laid_out(row) for row in interval.limits.values()], axis=2)
    has_limit = np.isfinite(limits[..., RIGHT]).any(axis=1)
    if not (np.allclose(end_soc[..., RIGHT], 0) and _allows_idling(limits)):
        raise ValueError("Every row of `battery` must let a unit idle at any SoC in its range.")
    cost, end_min, end_max = (
        np.array(values.T, float, order="C")
        for values in (
            units.discharge_cost,
            (units.end_min_mwh - empty) / span,
            (units.end_max_mwh - empty) / span,
        )
    )
    hours = np.array(hours, float)
    for unit in range(shape[1]):
        yield Physics(
            hours=hours,
            range_mwh=float(span[unit]),
            end_soc=np.ascontiguousarray(end_soc[unit]),
            limits=np.ascontiguousarray(limits[unit][:, has_limit[unit]]),
            discharge_cost=cost[unit],
            end_min=end_min[unit],
            end_max=end_max[unit],
            end_limit_cost=float(units.end_limit_price[unit] * span[unit]),
        )


def _allows_idling(limits: Floats) -> bool:
    when_full = np.maximum(limits[..., SOC], 0)
    return bool((when_full - limits[..., RIGHT] <= 1e-9 * (1 + abs(limits[..., SOC]))).all())
