"""A clearing study: a run, and the net loads to clear it against."""

from typing import Literal, Self

from pydantic import model_validator

from app.pricing.failures import InputError
from app.pricing.schema.fields import Count, Power, Series, doc, require_length
from app.pricing.schema.request import RunRequest
from app.studies import limits
from app.studies.limits import require_at_most
from app.studies.requests.base import Seed, Study

SAMPLES_PER_PART = 100


class Clearing(Study):
    """Clear one horizon interval by interval, against Monte Carlo or recorded net load."""

    kind: Literal["clearing"] = doc("The kind of study.")
    run: RunRequest = doc("One unit on one bus, with no ramp limits. A study publishes nothing.")
    samples: Count | None = doc(
        "Net loads to draw from the run's error model.",
        "count",
        default=None,
        ge=1,
        le=limits.MAX_SAMPLES,
    )
    actual_mw: Series[Power] | None = doc(
        "In place of `samples`, the net load that came in each interval.", "MW", default=None
    )
    seed: Seed = doc("Of the Monte Carlo draws.", "none", default=0)

    @property
    def parts(self) -> int:
        return -(-(self.samples or 1) // SAMPLES_PER_PART)

    @model_validator(mode="after")
    def _check(self) -> Self:
        run, count = self.run, len(self.run.net_load_mw)
        if (self.samples is None) == (self.actual_mw is None):
            raise InputError(("samples",), "Give either samples or actual_mw.")
        require_length(("actual_mw",), self.actual_mw, count, "interval of run.net_load_mw")
        if not run.soc_is_only_link:
            fix = "Clearing takes one storage unit, one bus and no ramp limits. Remove the rest."
            raise InputError(("run",), fix)
        for name in ("curve_method", "system_curves"):
            if getattr(run, name) is not None:
                raise InputError(("run", name), "Clearing compares the methods. Remove it.")
        for path, found in (
            (("segments",), run.segments == "auto"),
            (("after_horizon",), run.after_horizon),
            (("storage", 0, "discharge_limits"), run.storage[0].discharge_limits),
        ):
            if found:
                fix = "Clearing cannot play this. Remove it, or back-test in mode 'operating'."
                raise InputError(("run", *path), fix)
        fix = "Send fewer intervals or samples."
        require_at_most(("run",), "The number of intervals", count, limits.MAX_DAY_INTERVALS, fix)
        size, most = count * (self.samples or 1), limits.MAX_SAMPLE_INTERVALS
        require_at_most(("samples",), "Samples × intervals", size, most, fix)
        return self
