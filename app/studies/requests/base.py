"""What the kinds of request share."""

from typing import Annotated, Literal, get_args

from pydantic import Field

from app.pricing.schema.costs import generator_blocks_as_sent
from app.pricing.schema.fields import Count, Id, Input, doc
from app.pricing.schema.resources import Generator
from app.studies import limits

Policy = Literal[
    "default_bids",
    "default_bids_repriced",
    "stochastic",
    "stochastic_repriced",
    "price_taker",
    "price_taker_capped",
    "self_scheduled",
]
POLICIES: tuple[Policy, ...] = get_args(Policy)
Seed = Annotated[Count, Field(ge=0, le=2**32 - 1)]


class Study(Input):
    name: Id | None = doc("A title for lists and for the report.", default=None)


def work_of(generators: list[Generator], units: int) -> int:
    blocks = sum(map(generator_blocks_as_sent, generators))
    return blocks + limits.BLOCKS_PER_UNIT * units
