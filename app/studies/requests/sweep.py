"""A sweep: a run, and the values to give it."""

from functools import cached_property
from itertools import product
from math import prod
from typing import Any, Literal, Self

from pydantic import ValidationError, model_validator

from app.pricing.failures import InputError
from app.pricing.schema.fields import doc
from app.pricing.schema.issues import describe
from app.pricing.schema.request import RunRequest
from app.studies import limits
from app.studies.limits import require_at_most
from app.studies.requests.axes import Axes, Renewables
from app.studies.requests.base import Study, work_of
from app.studies.requests.variation import vary


class Sweep(Study):
    """Price one run at every combination of the values given."""

    kind: Literal["sweep"] = doc("The kind of study.")
    run: RunRequest = doc("The run to vary. A study publishes nothing.")
    axes: Axes = doc("What to vary.")
    renewables: Renewables | None = doc("Required with `axes.renewable_share`.", default=None)

    @cached_property
    def points(self) -> list[dict[str, Any]]:
        given = self.axes.given
        return [dict(zip(given, point, strict=True)) for point in product(*given.values())]

    @property
    def parts(self) -> int:
        return prod(map(len, self.axes.given.values()))

    @model_validator(mode="after")
    def _check(self) -> Self:
        run, fix = self.run, "Give fewer values."
        if (self.renewables is None) != (self.axes.renewable_share is None):
            raise InputError(("renewables",), "Give it and axes.renewable_share, or neither.")
        require_at_most(("axes",), "The number of points", self.parts, limits.MAX_SWEEP_POINTS, fix)
        resolves = 0 if run.soc_is_only_link else prod(map(len, run.system_curve_choice))
        priced = 2 * self.parts * len(run.net_load_mw) * (1 + resolves * (run.segment_count + 1))
        work = priced * work_of(run.generators, len(run.storage))
        require_at_most(("axes",), "Blocks × intervals priced", work, limits.MAX_WORK, fix)
        for axis, values in self.axes.given.items():
            for value in _telling(values):
                try:
                    vary(run, {axis: value}, self.renewables)
                except ValidationError as error:
                    field, message = describe(error.errors())[0]
                    where = ("axes", axis, values.index(value))
                    raise InputError(where, f"run.{field}: {message}") from None
        return self


def _telling(values: list[Any]) -> list[Any]:
    """The values that show whether all make valid runs, which is slow to ask of each.

    A run's limits are ranges, so numbers need only the ends: two at the low end, since a
    `storage_size` of 0 is a case of its own.
    """
    ranked = sorted(values)
    return ranked[:2] + ranked[2:][-1:] if isinstance(values[0], float) else values
