"""Reading JSON that a user wrote, from a request or a file."""

import json
from collections import Counter
from typing import Any

from app.pricing.failures import InputError

MAX_DEPTH = 32
# An entry of a few bytes takes up to a kilobyte once it is validated, so size alone is no limit.
MAX_CONTAINERS = 300_000
MAX_NAMES = 1_000_000
MAX_VALUES = 4_000_000
_CONTAINERS = frozenset((dict, list))


def parse_json(content: bytes) -> Any:
    """Parse a document. NaN is let through, so that validation can name its field."""
    for marks, limit, what in (
        (b"[{", MAX_CONTAINERS, "lists and objects"),
        (b":", MAX_NAMES, "named fields"),
        (b",", MAX_VALUES, "values"),
    ):
        if sum(map(content.count, marks)) > limit:
            raise InputError((), f"Has over {limit:,} {what}. Send fewer.")
    too_deep = InputError((), f"Is nested over {MAX_DEPTH} deep. Follow the schema in /docs.")
    try:
        data = json.loads(content, object_pairs_hook=_object)
    except RecursionError:
        raise too_deep from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError((), f"Is not JSON: {error}. Correct it, and use UTF-8.") from None
    level: list[Any] = [[data]]
    for _ in range(MAX_DEPTH + 1):
        level = [
            child
            for parent in level
            for child in (parent.values() if isinstance(parent, dict) else parent)
            if type(child) in _CONTAINERS
        ]
        if not level:
            return data
    raise too_deep


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise InputError((ascii(key[:80])[1:-1],), "Is given twice in one object. Keep one.")
    return fields
