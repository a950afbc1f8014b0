"""A run as bytes: serialised once, then stored and served without being encoded again.

Each unit is its own zlib-compressed JSON document with one interval per line, so a look-up
inflates one unit only as far as the interval that it needs, and parses only that line.
"""

import io
import re
import time
import uuid
import zlib
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import datetime
from typing import Any, cast

import orjson

from app.pricing.schema.price_result import PriceRunResult, PriceUnitResult
from app.pricing.schema.price_run import PriceRunRequest
from app.pricing.schema.request import RunRequest
from app.pricing.schema.result import PricingResult, UnitInterval, UnitResult

# Inside a JSON string a quote is escaped, so neither pattern can match users' text.
_SEGMENTS = re.compile(rb'"segments":\[[^\]]*\]')
_END = re.compile(rb'"end":"([^"]*)"')


@dataclass(frozen=True)
class PackedRun:
    summary: dict[str, Any]
    """The columns of `runs` that follow from the request and the result."""
    request: bytes
    result: bytes
    """All of the result but its units."""
    units: dict[str, bytes]
    seconds: float
    """How long the pricing took."""


def new_id() -> str:
    """A UUID in the layout of version 7, so that new rows go to the end of an index."""
    random = uuid.uuid4().hex
    return str(uuid.UUID(f"{time.time_ns() // 10**6:012x}7{random[13:]}"))


def deflate(content: bytes) -> bytes:
    return zlib.compress(content, level=1)


def inflate(packed: bytes) -> bytes:
    return zlib.decompress(packed)


def to_json(value: object) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_UTC_Z)


def pack(
    request: RunRequest | PriceRunRequest,
    result: PricingResult | PriceRunResult,
    seconds: float = 0.0,
) -> PackedRun:
    return PackedRun(
        summary={
            "start": datetime.fromisoformat(result["intervals"][0]["start"]),
            "end": datetime.fromisoformat(result["intervals"][-1]["end"]),
            "published": request.publish,
            "system_cost": float(cast(float, result.get("system_cost", 0.0))),
            "input_hash": result["audit"]["input_hash"],
            "interval_count": len(result["intervals"]),
            "unit_count": len(result["storage"]),
            "curve_intervals": request.curve_intervals,
        },
        request=deflate(request.model_dump_json(exclude_unset=True).encode()),
        result=deflate(to_json({key: part for key, part in result.items() if key != "storage"})),
        units=_pack_units(result["storage"]),
        seconds=seconds,
    )


def _pack_units(units: Iterable[UnitResult | PriceUnitResult]) -> dict[str, bytes]:
    """zlib lets go of Python's lock, so one unit is compressed while the next is built."""
    with ThreadPoolExecutor(1) as other_core:
        packed = {unit["id"]: other_core.submit(deflate, _unit_json(unit)) for unit in units}
    return {name: each.result() for name, each in packed.items()}


def _unit_json(unit: UnitResult | PriceUnitResult) -> bytes:
    head = to_json({key: part for key, part in unit.items() if key != "intervals"})
    lines = b",\n".join(map(to_json, unit["intervals"]))
    return b'%s,"intervals":[\n%s\n]}' % (head[:-1], lines)


def unpack(result: bytes, units: Iterable[bytes]) -> PricingResult:
    storage = [orjson.loads(inflate(unit)) for unit in units]
    return cast(PricingResult, orjson.loads(inflate(result)) | {"storage": storage})


def render(
    fields: Mapping[str, Any], result: bytes, units: Iterable[bytes], curve_intervals: int | None
) -> bytes:
    """The JSON of a run: `fields`, then the packed result and units."""
    # The largest runs fill hundreds of megabytes, which a buffer holds once and a join twice.
    content = io.BytesIO()
    content.write(b'%s,%s,"storage":[' % (to_json(fields)[:-1], inflate(result)[1:-1]))
    for index, unit in enumerate(units):
        content.writelines((b"," if index else b"", _render_unit(unit, curve_intervals)))
    content.write(b"]}")
    return content.getvalue()


def _render_unit(unit: bytes, curve_intervals: int | None) -> bytes:
    if curve_intervals is None:
        return inflate(unit)
    lines = inflate(unit).split(b"\n")
    later = slice(1 + curve_intervals, None)
    lines[later] = [_SEGMENTS.sub(b'"segments":[]', line) for line in lines[later]]
    return b"\n".join(lines)


class UnitReader:
    """A packed unit, read forward in time. `unit` has none of its intervals."""

    def __init__(self, packed: bytes) -> None:
        self._lines = _lines(packed)
        self._last: UnitInterval | None = None
        self.unit: UnitResult = orjson.loads(next(self._lines) + b"]}")

    def intervals(self, after: datetime) -> Iterator[UnitInterval]:
        """Those still unread that end after a time."""
        for line in self._lines:
            if (end := _END.search(line)) and datetime.fromisoformat(end[1].decode()) > after:
                yield orjson.loads(line.removesuffix(b","))

    def interval_at(self, time: datetime) -> UnitInterval:
        if self._last is None or datetime.fromisoformat(self._last["end"]) <= time:
            self._last = next(self.intervals(after=time))
        if time < datetime.fromisoformat(self._last["start"]):
            raise LookupError(f"The reader is past {time.isoformat()}.")
        return self._last


def _lines(packed: bytes, step: int = 2048) -> Iterator[bytes]:
    stream, rest = zlib.decompressobj(), b""
    for at in range(0, len(packed), step):
        *whole, rest = (rest + stream.decompress(packed[at : at + step])).split(b"\n")
        yield from whole
