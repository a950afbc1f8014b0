"""What a user can say about a file. The same names serve as query parameters and CLI options."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from app.pricing.failures import InputError
from app.pricing.schema.fields import Input, TimeZone, doc


def _has_equals(text: str) -> str:
    if "=" not in text:
        raise ValueError("Has no =. Write a name, then =, then its value, as in Zone=North.")
    return text


Name = Annotated[str, Field(min_length=1, max_length=300)]
Pair = Annotated[
    str, Field(max_length=600, json_schema_extra={"pattern": "="}), AfterValidator(_has_equals)
]
DateOrder = Literal["month_first", "day_first", "year_first"]
Stamps = Literal["start", "end"]
Shape = Literal["steps_to", "steps_from", "sloped"]
Mark = Literal["point", "comma"]
Minutes = Annotated[int, Field(ge=1, le=1440)]


class TableOptions(Input):
    """How to read a table. Each is needed only where the file does not show it."""

    where: list[Pair] = doc(
        "COLUMN=VALUE: read only such rows. A|B is either value, and * matches any text. Repeat it "
        "for more conditions, all of which a row must meet.",
        default=[],
        max_length=20,
    )
    member: Name | None = doc(
        "The files of a zip to read, by name; * matches any text. Several are joined.", default=None
    )
    sheet: Name | None = doc("The sheet of a workbook.", default=None)
    encoding: Name | None = doc("The encoding of text, such as cp1250.", default=None)
    separator: Literal["comma", "semicolon", "tab", "pipe"] | None = doc(
        "What separates the cells.", default=None
    )
    decimal: Mark | None = doc("The decimal mark.", default=None)
    header_row: int | None = doc("The row of column names, counted from 1.", default=None, ge=1)
    skip_row: list[int] = doc("A row to leave out. Repeatable.", default=[], max_length=1000)


class Range(Input):
    """The part of a file's time to read."""

    timezone: TimeZone | None = doc(
        "IANA name, such as America/New_York, for times that have no offset. For standard time "
        "all year use a fixed zone: Etc/GMT+5 is UTC-5.",
        default=None,
    )
    since: Name | None = doc(
        "Keep intervals that start at this ISO 8601 date or time, or later. With no offset it is "
        "in `timezone`.",
        default=None,
        alias="from",
    )
    until: Name | None = doc("Keep intervals that start before this.", default=None, alias="to")


class TimeOptions(Range):
    """How to read the times of a table."""

    time_column: list[Name] = doc(
        "The column of times. Repeat it for a date, then an hour, period or clock time.",
        default=[],
        max_length=6,
    )
    stamps: Stamps | None = doc(
        "Whether a time or hour marks the start of its interval or the end.", default=None
    )
    date_order: DateOrder | None = doc("How to read a date such as 01/02/03.", default=None)
    interval_minutes: Minutes | None = doc(
        "Length of the file's intervals. In a series, rows that lie between them are then "
        "averaged by the time for which each holds.",
        default=None,
    )
    repeated_hour: Literal["earlier_first", "later_first"] | None = doc(
        "Which comes first in the file, of two rows with the same time when clocks go back.",
        default=None,
    )
    hour_numbers: Literal["elapsed", "clock"] | None = doc(
        "On days when clocks change: `elapsed` if hours or periods count on from midnight, to 23 "
        "or 25 hours; `clock` if they follow the clock, hour 25 being the repeated one.",
        default=None,
    )


class _Values(Input):
    column: list[Name] = doc(
        "The column of values, in any case and spacing. Several are added up, and * matches "
        "any text. May be left out if the file has only one column of numbers.",
        default=[],
        max_length=200,
    )


class SeriesOptions(TableOptions, TimeOptions, _Values):
    """How to read a time series."""

    subtract: list[Name] = doc(
        "A column to take from the values, such as wind from load. Repeatable.",
        default=[],
        max_length=200,
    )
    scale: float | None = doc("Factor on the values: 0.001 turns kW into MW.", default=None)
    date: Name | None = doc("The day of a file that holds only times, as 2026-01-15.", default=None)
    duplicates: Literal["refuse", "first", "last", "sum"] = doc(
        "Which to keep of several rows for one interval. `sum` adds them up, as for zones or "
        "fuels; an interval that lacks one of them is a gap.",
        default="refuse",
    )
    gaps: Literal["refuse", "null"] = doc(
        "`null` gives null for an interval with no row or no value.", default="refuse"
    )
    resample_minutes: Minutes | None = doc(
        "Average into longer intervals, or repeat values over shorter ones.", default=None
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.scale == 0:
            raise InputError(("scale",), "Would make every value 0. Give another factor.")
        return self


class FleetOptions(TableOptions):
    """How to read a table of generators or storage units."""

    map: list[Pair] = doc(
        "FIELD=COLUMN, such as max_mw=Capacity (MW). Repeatable. A column that has a field's own "
        "name needs none. Numbered columns take one, as in mw_*=Offer MW*. Given twice, `id` joins "
        "two columns.",
        default=[],
        max_length=100,
    )
    set: list[Pair] = doc(
        "FIELD=VALUE for every row, such as initial_soc=0.5. Repeatable.",
        default=[],
        max_length=100,
    )
    derive: list[Pair] = doc(
        "FIELD=FORMULA, such as energy_mwh=[Power]*[Hours]. It takes numbers, [columns], other "
        "fields, + - * /, sqrt, min and max. In an address, write + as %2B. Repeatable.",
        default=[],
        max_length=100,
    )
    curve: Shape | None = doc(
        "How an offer's points are joined. With `steps_to` a price holds up to its MW, with "
        "`steps_from` from its MW to the next, and with `sloped` it moves evenly between points.",
        default=None,
    )
    invalid_rows: Literal["refuse", "skip"] = doc(
        "`skip` leaves out a row that makes no valid unit or bid, and lists it in `left_out`.",
        default="refuse",
    )


class BidOptions(FleetOptions, TimeOptions):
    """How to read a table of storage bids."""

    soc_file: Name | None = doc(
        "A table of each unit's SoC by time, in the same zip as the bids. Options of its own "
        "follow a ?, as in soc.csv?map=soc=Level&timezone=UTC.",
        default=None,
    )
    resample_minutes: Minutes | None = doc(
        "Repeat a bid this often while it holds, to screen it against each of a run's shorter "
        "intervals.",
        default=None,
    )
    slope_steps: int = doc(
        "The most steps that each sloped stretch of a bid becomes.", default=10, ge=1, le=200
    )


class PypsaOptions(Range):
    """How to read a PyPSA network. Its snapshots are in UTC unless `timezone` is given."""

    island: Name | None = doc(
        "A bus of the part to read, where no lines join the whole network. If absent, the part "
        "with the most load is read.",
        default=None,
    )


class PglibOptions(Input):
    """How to read a pglib-uc case, which leaves open which units run."""

    commitment: Literal["relaxed", "initial", "all"] = doc(
        "`relaxed` lets a unit run from 0 MW, on the convex hull of its cost, unless it must run. "
        "`initial` commits the units that are on at the start or must run, and leaves out the "
        "rest. `all` commits every unit.",
        default="relaxed",
    )
    ramps: bool = doc("Keep ramp limits, as the lower of up and down.", default=False)
