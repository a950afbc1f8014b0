"""What the routes of runs answer."""

from collections.abc import Mapping
from datetime import datetime
from typing import Annotated, Any, Literal

from typing_extensions import TypedDict

from app.pricing.schema.fields import doc
from app.pricing.schema.price_result import PriceRunResult
from app.pricing.schema.result import PricingResult

RunKind = Literal["dispatch", "price"]
NextCursor = Annotated[str | None, doc("Pass it as `cursor` for the next page; null on the last.")]


class RunHeader(TypedDict):
    """What the service adds to a result."""

    id: Annotated[str, doc("The run's id.")]
    name: Annotated[str | None, doc("The name that it was sent with, if any.")]
    kind: Annotated[
        RunKind, doc("`price` if it was posted to /v1/price-runs, and so has no dispatch.")
    ]
    created_at: Annotated[datetime, doc("When it was stored and, if published, came into force.")]
    published: Annotated[bool, doc("Whether it was sent with `publish`.")]
    created_by: Annotated[str, doc("Name of the key that sent it.")]
    system_id: Annotated[str, doc("Its registered system, or `inline` if it brought its own.")]
    system_version: Annotated[int | None, doc("The version of that system used.", "version")]
    ends_on: Annotated[
        list[str], doc("The runs on whose curves it ends, by `after_horizon` of kind `in_force`.")
    ]
    unit_count: Annotated[int, doc("Storage units in the whole run.", "count")]


class Run(RunHeader, PricingResult):
    """A stored run. It never changes."""


class PriceRun(RunHeader, PriceRunResult):
    """A stored price run. It never changes."""


class RunSummary(RunHeader):
    """A run, without its prices."""

    start: Annotated[datetime, doc("Start of its first interval.")]
    end: Annotated[datetime, doc("End of its last interval.")]
    interval_count: Annotated[int, doc("Intervals in its horizon.", "count")]
    system_cost: Annotated[
        float, doc("Expected cost over the horizon; 0 for a price run, which has none.", "$")
    ]
    input_hash: Annotated[str, doc("SHA-256 of the request in canonical form.")]
    withdrawn_at: Annotated[datetime | None, doc("When it was withdrawn, if it was.")]
    archive: Annotated[str | None, doc("The file that it has been moved to, if it has.")]


class RunPage(TypedDict):
    """Runs, newest first."""

    runs: Annotated[list[RunSummary], doc("This page.")]
    next_cursor: NextCursor


def pick(shape: type, row: Mapping[Any, Any]) -> dict[str, Any]:
    """The fields of a response model, from a row that has them and more."""
    return {name: row[name] for name in shape.__annotations__}
