"""Local time for many instants at once. An instant is in seconds since 1970."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from app.pricing.case import Floats, Indices

HOUR, DAY = 3_600, 86_400
# No zone changes its offset at any finer time.
_QUARTER = 900


def local_hours(instants: Floats, timezone: str) -> Indices:
    """Whole hours since 1970 on the local clock: `% 24` is the hour, and `// 24` the date."""
    zone = ZoneInfo(timezone)
    quarters, which = np.unique(instants // _QUARTER, return_inverse=True)
    offsets = [
        (
            datetime.fromtimestamp(quarter * _QUARTER, zone).utcoffset() or timedelta()
        ).total_seconds()
        for quarter in quarters.tolist()
    ]
    return np.asarray((instants + np.array(offsets)[which]) // HOUR, np.intp)
