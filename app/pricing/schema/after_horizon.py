"""What stored energy is worth after a run's last interval."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from app.pricing.failures import InputError
from app.pricing.schema import sizes
from app.pricing.schema.fields import Count, Id, Input, Power, Time, doc
from app.pricing.schema.uncertainty import require_divides_day

LEAST_DAYS, MOST_DAYS = 3, 60


class CurvesTaken(Input):
    """Where the units' terminal curves came from."""

    at: Time = doc("The horizon's end, at which the curves were in force.")
    run_ids: dict[Id, Annotated[str, Field(pattern=r"^[0-9a-f-]{36}$")]] = doc(
        "By unit, the run that gave its curve. A unit with none in force is left out.",
        max_length=sizes.MAX_UNITS,
    )


class AfterHorizon(Input):
    """How the energy left at the end is valued."""

    kind: Literal["recent_days", "in_force"] = doc(
        "`recent_days` models the days that follow, with their uncertainty, from recent net load, "
        "for each unit that has no `terminal`. `in_force` ends each unit on the curve in force for "
        "it at the horizon's end, and on its own `terminal` only if none is."
    )
    interval_minutes: Count | None = doc(
        "With `recent_days`: length of the intervals of `net_load_mw`. It divides a day.",
        "minutes",
        default=None,
        ge=1,
        le=240,
    )
    net_load_mw: list[Power] | None = doc(
        f"With `recent_days`: the net load that came, oldest first, up to the run's `start`. Give "
        f"{LEAST_DAYS} to {MOST_DAYS} days; 14 is a good choice.",
        "MW",
        default=None,
        max_length=MOST_DAYS * 1440,
    )
    taken: CurvesTaken | None = doc(
        "With `in_force`: leave it out. The service records it in the stored request, with the "
        "curves in each unit's `terminal`, so that the request gives the same prices for ever.",
        default=None,
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        recent = self.kind == "recent_days"
        if recent and self.taken is not None:
            raise InputError(("taken",), "Belongs to kind 'in_force'. Remove it.")
        for name in ("interval_minutes", "net_load_mw"):
            if recent and getattr(self, name) is None:
                raise InputError((name,), "Is required when kind is 'recent_days'. Add it.")
            if not recent and getattr(self, name) is not None:
                raise InputError((name,), "Needs kind 'recent_days'. Set that, or remove this.")
        if self.interval_minutes and self.net_load_mw is not None:
            require_divides_day("interval_minutes", self.interval_minutes)
            days = len(self.net_load_mw) * self.interval_minutes / 1440
            if not LEAST_DAYS <= days <= MOST_DAYS:
                raise InputError(
                    ("net_load_mw",),
                    f"Covers {days:.3g} days. Give {LEAST_DAYS} to {MOST_DAYS}, ending at start.",
                )
        return self
