"""The cells of a JSON list of records, whose names become the first row."""

import re
from collections.abc import Iterator
from typing import Any

from app.imports.grids import Row, Stored, filled, numbering, require_size
from app.imports.grids.workbook import cell_text
from app.imports.messages import listed
from app.jsonio import parse_json
from app.pricing.failures import InputError

_DECIMAL = re.compile(r"-?\d{1,30}\.\d{1,30}", re.ASCII)


def record_rows(text: str) -> Iterator[Row]:
    """The list may stand alone, or be the only one in an object, as services wrap it."""
    lists = {
        path: value
        for path, value in _leaves(parse_json(text.encode()))
        if isinstance(value, list) and value and all(isinstance(each, dict) for each in value)
    }
    # A service may list its links or its fields beside the data.
    lists = {path: lists[path] for path in lists if re.search(r"\b(data|items)$", path)} or lists
    if len(lists) != 1:
        found = f"lists of records in {listed(list(lists))}" if lists else "no list of records"
        fix = 'Send one, such as [{"time": "2026-01-15T13:00Z", "mw": 410}].'
        raise InputError((), f"The file is JSON with {found}. {fix}")
    records = [dict(_leaves(record)) for record in lists.popitem()[1]]
    names = list(dict.fromkeys(name for record in records for name in record))
    require_size(columns=len(names), cells=len(names) * len(records))
    number = numbering("record", 1)
    yield Row(1, [name.strip() or "?" for name in names] or ["?"])
    yield from filled(
        Row(number(place), [_cell(record.get(name)) for name in names])
        for place, record in enumerate(records, start=2)
    )


def _leaves(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """What nested objects hold, under names such as `location.zone`."""
    if not isinstance(value, dict):
        yield path, value
        return
    for name, inner in value.items():
        yield from _leaves(inner, _text(f"{path}.{name}" if path else name)[-300:])


def _cell(value: Any) -> str:
    if not isinstance(value, str):
        return "[...]" if isinstance(value, list) else cell_text(value)
    # A service that quotes its numbers still writes them with a point.
    return Stored(value) if _DECIMAL.fullmatch(value) else _text(value).strip()


def _text(text: str) -> str:
    """JSON can spell half of a surrogate pair, which no answer could hold."""
    return text if text.isascii() else text.encode(errors="replace").decode()
