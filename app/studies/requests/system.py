"""The power system of a back-test, and the part of it that one run sees."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any, Self

from pydantic import model_validator

from app.pricing.failures import FieldPath, InputError
from app.pricing.schema import sizes
from app.pricing.schema.fields import Input, Segments, doc, require_length
from app.pricing.schema.network import Network
from app.pricing.schema.request import Limits
from app.pricing.schema.resources import Generator
from app.pricing.schema.storage import SERIES_FIELDS, DischargeLimit, StorageUnit

_SERIES = {"generators": ("available_mw",), "storage": SERIES_FIELDS}


class StudySystem(Input):
    """Generators and storage. In `operating` mode, a series has an entry for each interval of the
    history. The other modes take one unit on one bus, the same on every day.
    """

    generators: list[Generator] = doc(
        "The committed generators, with no ramp limits.",
        min_length=1,
        max_length=sizes.MAX_GENERATORS,
    )
    storage: list[StorageUnit] = doc(
        "The fleet. A unit's `terminal` values its energy at the end of each run.",
        min_length=1,
        max_length=sizes.MAX_UNITS,
    )
    segments: Segments = doc("SoC segments in each bid, as in a run.", "count", default=10)
    limits: Limits = doc("The market's price limits.", default=Limits())
    network: Network | None = doc("A DC network. One bus if absent.", default=None)

    def during(self, first: int, end: int) -> dict[str, Any]:
        """The fields of a run over these intervals of the history."""
        found = dict(self)
        for field, names in _SERIES.items():
            found[field] = [_sliced(each, names, slice(first, end)) for each in found[field]]
        return found

    def require_lengths(self, length: int) -> None:
        for path, series in self._series():
            require_length(path, series, length, "interval of the history")

    def require_one_steady_unit(self) -> None:
        """What the modes that price each day by itself can play."""
        faults: list[tuple[FieldPath, object, str]] = [
            (("system", "network"), self.network, "A network"),
            (("system", "storage"), len(self.storage) > 1, "More than one unit"),
            (("system", "segments"), self.segments == "auto", "'auto'"),
            (("system", "storage", 0, "discharge_limits"), self.storage[0].discharge_limits, "It"),
            *((path, True, "A series") for path, _ in self._series()),
        ]
        for path, found, what in faults:
            if found:
                raise InputError(path, f"{what} needs mode 'operating'. Set that.")

    def _series(self) -> Iterator[tuple[FieldPath, list[float]]]:
        for field, names in _SERIES.items():
            for index, resource in enumerate(getattr(self, field)):
                for name in names:
                    if isinstance(series := getattr(resource, name), list):
                        yield ("system", field, index, name), series

    @model_validator(mode="after")
    def _check(self) -> Self:
        for index, generator in enumerate(self.generators):
            if generator.ramp_mw_per_hour is not None:
                fix = "A back-test clears each interval alone, with no ramp limits. Remove it."
                raise InputError(("generators", index, "ramp_mw_per_hour"), fix)
            if generator.cost_by_interval is not None:
                fix = "A back-test takes one cost curve for each generator. Remove it."
                raise InputError(("generators", index, "cost_by_interval"), fix)
        return self


def _sliced(resource: Input, names: Sequence[str], intervals: slice) -> Input:
    series = {n: v[intervals] for n in names if isinstance(v := getattr(resource, n), list)}
    return resource.model_copy(update=series) if series else resource


def as_reached(unit: StorageUnit, soc_mwh: float, left_mwh: float, end: datetime) -> StorageUnit:
    """The unit before the interval that ends at `end`, with what its discharge limit has left."""
    limits = [limit for limit in unit.discharge_limits or () if limit.until >= end]
    if limits:
        limits[0] = DischargeLimit(until=limits[0].until, mwh=round(left_mwh, 6))
    soc = min(max(round(soc_mwh / unit.energy_mwh, 6), unit.min_soc), unit.max_soc)
    return unit.model_copy(update={"initial_soc": soc, "discharge_limits": limits or None})
