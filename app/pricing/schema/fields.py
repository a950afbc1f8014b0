"""Field types and checks that the request and response models share."""

import hashlib
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from itertools import accumulate
from typing import Annotated, Any, Literal, TypeVar
from zoneinfo import ZoneInfo

import orjson
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    GetCoreSchemaHandler,
    Strict,
    Tag,
    model_validator,
)
from pydantic_core import CoreSchema, core_schema

from app.pricing.failures import FieldPath, InputError
from app.pricing.schema import sizes
from app.pricing.schema.as_sent import check_outline


def doc(text: str, unit: str | None = None, **options: Any) -> Any:
    """A documented field. The unit ends the description and is repeated as `x-unit`."""
    if unit is None:
        return Field(description=text, **options)
    return Field(description=f"{text} Unit: {unit}.", json_schema_extra={"x-unit": unit}, **options)


def _whole(value: Any) -> Any:
    """JSON has one kind of number, so 10.0 is as whole as 10."""
    exact = isinstance(value, float) and value.is_integer() and abs(value) <= 2**53
    return int(value) if exact else value


def _adapt(schema: Any) -> None:
    """Change how a finished core schema validates, and leave its JSON Schema as it is."""
    if isinstance(schema, dict):
        kind = schema.get("type")
        if kind == "function-before" and schema["function"]["function"] is _whole:
            return
        if kind == "int":
            # A BeforeValidator on the type would come between `int` and a field's own bounds.
            bounded: Any = dict(schema)
            schema.clear()
            schema.update(core_schema.no_info_before_validator_function(_whole, bounded))
            return
        if kind in ("list", "dict"):
            # A few megabytes can hold millions of faults, and listing them takes gigabytes.
            schema["fail_fast"] = True
        schema = [part for key, part in schema.items() if key not in ("metadata", "default")]
    for part in schema:
        if isinstance(part, dict | list | tuple):
            _adapt(part)


class Input(BaseModel):
    """Base of every input: immutable, finite, and with no field that it does not know."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    def input_hash(self) -> str:
        """SHA-256 of the input, whatever its key order and whichever defaults it spells out."""
        content = self.model_dump(mode="json", exclude_defaults=True)
        return hashlib.sha256(orjson.dumps(content, option=orjson.OPT_SORT_KEYS)).hexdigest()

    @classmethod
    def __get_pydantic_core_schema__(
        cls, source: type[BaseModel], handler: GetCoreSchemaHandler
    ) -> CoreSchema:
        schema = handler(source)
        _adapt(handler.resolve_ref_schema(schema))
        return schema

    @model_validator(mode="before")
    @classmethod
    def _check_as_sent(cls, data: Any) -> Any:
        if isinstance(data, dict):
            check_outline(cls, data)
            cls._check_size_as_sent(data)
        return data

    @classmethod
    def _check_size_as_sent(cls, data: dict[str, Any]) -> None:
        """Refuse what is too large before any of it is built. Any field may still be wrong."""


def parse_time(value: Any) -> datetime:
    """Read an ISO 8601 time that has an offset."""
    example = "such as 2026-01-10T00:00:00-05:00 or 2026-01-10T05:00:00Z"
    try:
        time = value if isinstance(value, datetime) else datetime.fromisoformat(value)
    except (TypeError, ValueError):
        raise ValueError(f"Write an ISO 8601 time with an offset, {example}.") from None
    offset = time.utcoffset()
    if offset is None:
        raise ValueError(f"The time has no offset. Add one, {example}.")
    if offset.total_seconds() % 60:
        raise ValueError(f"Write the offset in whole minutes, {example}.")
    if not 1900 <= time.year <= 2999:
        raise ValueError("Use a year from 1900 to 2999.")
    # A fixed offset, because adding to a time in a named zone skips or repeats an hour.
    return datetime.fromisoformat(time.isoformat())


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("Use an IANA time zone name, such as America/New_York.") from None
    return name


def _shape(value: Any) -> str:
    return "<list>" if isinstance(value, list | tuple) else "<one>"


Time = Annotated[datetime, BeforeValidator(parse_time)]
TimeZone = Annotated[str, Field(max_length=64), AfterValidator(_known_zone)]
Id = Annotated[str, Field(min_length=1, max_length=128, pattern=r"^[^\x00-\x1f\x7f]+$")]
Flag = Annotated[bool, Strict()]
Count = Annotated[int, Strict()]
Number = Annotated[float, Strict()]
Fraction = Annotated[Number, Field(ge=0, le=1)]
Power = Annotated[Number, Field(ge=-sizes.MAX_MW, le=sizes.MAX_MW)]
Rating = Annotated[Number, Field(ge=0, le=sizes.MAX_MW)]
Price = Annotated[Number, Field(ge=-sizes.MAX_PRICE, le=sizes.MAX_PRICE)]
Cost = Annotated[Number, Field(ge=-sizes.MAX_COST, le=sizes.MAX_COST)]
Minutes = Annotated[Number, Field(ge=1, le=1440)]

_T = TypeVar("_T")
Series = Annotated[list[_T], Field(min_length=1, max_length=sizes.MAX_INTERVALS)]
OneOrSeries = Annotated[
    Annotated[_T, Tag("<one>")] | Annotated[Series[_T], Tag("<list>")], Discriminator(_shape)
]


def _count_or_word(value: Any) -> str:
    return "<word>" if isinstance(value, str) else "<one>"


# "auto" gives this many segments.
AUTO_SEGMENTS = 20
Segments = Annotated[
    Annotated[Count, Field(ge=1, le=sizes.MAX_SEGMENTS), Tag("<one>")]
    | Annotated[Literal["auto"], Tag("<word>")],
    Discriminator(_count_or_word),
]


def as_list(value: float | list[float] | None) -> list[float]:
    """The numbers of a field that may be absent, one number or a series."""
    return [] if value is None else value if isinstance(value, list) else [value]


def interval_edges(start: datetime, minutes: float | list[float], count: int) -> list[datetime]:
    """The start of each interval, then the end of the last."""
    lengths = minutes if isinstance(minutes, list) else [minutes] * count
    return [start + timedelta(minutes=passed) for passed in accumulate(lengths, initial=0.0)]


def require_length(path: FieldPath, value: object, length: int, of: str = "interval") -> None:
    """A list must have one entry for each interval; a single number serves them all."""
    if isinstance(value, list) and len(value) != length:
        raise InputError(path, f"Has {len(value)} entries, not {length}. Give one for each {of}.")


def require_plausible(name: str, field: str, mw: float | list[float] | None, rating: float) -> None:
    """A reading a little over a rating is routine. One far over it is in the wrong unit."""
    highest = max(map(abs, as_list(mw)), default=0)
    if rating and highest > 2 * rating + 1:
        raise InputError(
            (field,),
            f"{highest:g} MW is over twice the rating of '{name}' ({rating:g} MW). Check that it "
            "is in MW and belongs to this resource, or raise the rating.",
        )


def require_unique(field: str, ids: Iterable[str]) -> None:
    first: dict[str, int] = {}
    for index, name in enumerate(ids):
        if first.setdefault(name, index) != index:
            raise InputError(
                (field, index, "id"),
                f"'{name}' is also the id of {field}[{first[name]}]. Give each its own id.",
            )


def some(names: Sequence[str]) -> str:
    """Names for a message: the first ten, and how many more there are."""
    shown = ", ".join(f"'{name}'" for name in names[:10])
    return shown if len(names) <= 10 else f"{shown} and {len(names) - 10} more"
