"""Local time for many instants at once. An instant is in seconds since 1970."""

from datetime import datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from app.pricing.case import Floats, Indices

HOUR, DAY = 3_600, 86_400
# No zone changes its offset at any finer time.
_QUARTER = 900


def local_hours(instants: Floats, timezone: str) -> Indices:
    """Whole hours since 1970 on the local clock: `% 24` is the hour, and `// 24` the date."""
    quarters, which = np.unique(instants // _QUARTER, return_inverse=True)
    offsets = np.array([_offset(quarter, timezone) for quarter in quarters.tolist()])
    return np.asarray((instants + offsets[which]) // HOUR, np.intp)


@lru_cache(maxsize=4_096)
def _offset(quarter: float, timezone: str) -> float:
    """In seconds. All the nodes of a run ask about the same few days."""
    local = datetime.fromtimestamp(quarter * _QUARTER, ZoneInfo(timezone))
    return (local.utcoffset() or timedelta()).total_seconds()
