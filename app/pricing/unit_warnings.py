"""Warnings about storage units that every kind of run gives."""

from collections.abc import Iterator, Sequence

from app.pricing.battery import Floats
from app.pricing.schema.after_horizon import AfterHorizon
from app.pricing.schema.costs import ROUNDING
from app.pricing.schema.fields import some
from app.pricing.schema.result import RunWarning
from app.pricing.schema.storage import SOC_NOISE, StorageUnit

# A segment's mean misleads if what it hides is further from it than this, in $/MWh.
_HIDDEN_IN_A_SEGMENT = 100.0


def unit_warnings(units: Sequence[StorageUnit], after: AfterHorizon | None) -> list[RunWarning]:
    found = [warning for unit in units for warning in _measurements(unit)]
    return [*found, *_not_in_force(units, after)]


def coarse_segments(
    units: Sequence[StorageUnit], segments: int | str, hidden: Floats, times: Sequence[str]
) -> Iterator[RunWarning]:
    """`hidden` is `Segmented.hidden`, by unit and interval."""
    coarse = hidden > _HIDDEN_IN_A_SEGMENT
    if segments != "auto" and coarse.any():
        names = [unit.id for unit, own in zip(units, coarse, strict=True) if own.any()]
        yield RunWarning(
            code="coarse_segments",
            message=f"{some(names)}: within a segment, the value of stored energy differs from the "
            f"segment's mean by as much as {hidden.max():.0f} $/MWh, first in the interval from "
            f"{times[int(coarse.any(axis=0).argmax())]}. A bid at that mean can spend energy "
            "that scarcity will need. Set segments to 'auto'.",
        )


def _measurements(unit: StorageUnit) -> Iterator[RunWarning]:
    inside = min(max(unit.initial_soc, unit.min_soc), unit.max_soc)
    if abs(unit.initial_soc - inside) > SOC_NOISE:
        yield RunWarning(
            code="initial_soc_outside_limits",
            message=f"'{unit.id}' has initial_soc {unit.initial_soc:g}, outside its limits. The "
            f"run starts from {inside:g}.",
        )
    for field, highest, rating in unit.availabilities():
        if highest > rating + ROUNDING:
            yield RunWarning(
                code="above_nameplate",
                message=f"'{unit.id}' has {field} {highest:g}, above its rating. The run holds it "
                f"to {rating:g} MW.",
            )


def _not_in_force(units: Sequence[StorageUnit], after: AfterHorizon | None) -> Iterator[RunWarning]:
    if after is None or after.kind != "in_force":
        return
    if after.taken is None:
        missing = [unit.id for unit in units]
        why = "Only the service knows what is in force, and this run was priced without it"
    else:
        missing = [unit.id for unit in units if unit.id not in after.taken.run_ids]
        why = f"No run in force goes on past the horizon's end, {after.taken.at.isoformat()}"
    if missing:
        yield RunWarning(
            code="nothing_in_force",
            message=f"{why}, so there is no curve for {some(missing)} to end on. Without a "
            "`terminal` of its own, a unit's energy may count as worthless then. Publish a longer "
            "run first, or give each unit a `terminal`.",
        )
