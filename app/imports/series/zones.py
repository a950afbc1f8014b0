"""The time zones and offsets that a file names in words."""

import re
from datetime import datetime, timedelta

_OFFSET = re.compile(r"(?:UTC|GMT)([-+])(1[0-4]|0?[0-9])(?::?([0-5][0-9]))?(?![.,:]?\d)")
_UTC = re.compile(
    r"(?:\b|TIME|DATE|HOUR|PERIOD|INTERVAL|STAMP)(?:UTC|GMT)(?![-+]\d)(?:TIME|DATE|[^A-Z]|$)"
)
_FIXED = re.compile(r"\b(UTC|GMT|[ECMP]ST|AEST)\b(?!/)")
_LOCAL = re.compile(r"\b(?:([ECMP])[PD]?T|(CE|EE|ME)S?[TZ])\b")
_NONE = timedelta()
# Hours ahead of UTC in winter.
_STANDARD = {"E": -5, "C": -6, "M": -7, "P": -8, "CE": 1, "ME": 1, "EE": 2}


def offset_named(name: str) -> int | None:
    """Minutes ahead of UTC, from a name such as `time_utc` or `Start (GMT+01:00)`."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|_", " ", name).upper()
    text = re.sub(r" ?(?:[-−–]|\bMINUS) ?(?=\d)", "-", re.sub(r" ?(?:\+|\bPLUS) ?", "+", text))
    if "ETC/" in text:  # Its signs are the other way round.
        return None
    if found := _OFFSET.search(text):
        return int(f"{found[1]}1") * (60 * int(found[2]) + int(found[3] or 0))
    return 0 if _UTC.search(text) and not re.search(r"\bBST\b", text) else None


def other_zone(text: str, times: list[datetime]) -> str | None:
    """A zone that the text names, and that the times are not in."""
    if named := _FIXED.search(text):
        used = {str(time.tzname()).replace("GMT", "UTC") for time in times}
        return named[0] if used != {named[0].replace("GMT", "UTC")} else None
    if named := _LOCAL.search(text):
        winter = {(time.utcoffset() or _NONE) - (time.dst() or _NONE) for time in times}
        return named[0] if winter != {timedelta(hours=_STANDARD[named[1] or named[2]])} else None
    return None
