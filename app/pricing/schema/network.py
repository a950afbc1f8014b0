"""A DC network."""

import math
from collections import defaultdict
from typing import Self

from pydantic import model_validator

from app.pricing.failures import InputError
from app.pricing.schema import sizes
from app.pricing.schema.fields import Id, Input, Number, Rating, doc, require_unique, some

# Shares printed to four decimals miss 1 by about this much. They are rescaled, with a warning.
SHARE_ROUNDING = 1e-3


class Bus(Input):
    """A place in the network."""

    id: Id = doc("Name, unique among the buses.")
    load_share: Number = doc(
        "Its part of the net load and of the error. The shares add up to 1; a bus that exports "
        "on its own has a negative one.",
        "fraction",
        ge=-10,
        le=10,
    )


class Line(Input):
    """A line or transformer. Flow is positive from `from_bus` to `to_bus`."""

    id: Id = doc("Name, unique among the lines.")
    from_bus: Id = doc("The bus at one end.")
    to_bus: Id = doc("The bus at the other end.")
    reactance: Number = doc(
        "Series reactance, not 0. Only the ratios between lines matter.",
        "per unit or ohms, the same for all lines",
        ge=-1e6,
        le=1e6,
    )
    limit_mw: Rating | None = doc(
        "Highest flow in either direction. No limit if absent.", "MW", default=None, gt=0
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if abs(self.reactance) < 1e-9:
            raise InputError(
                ("reactance",),
                f"Line '{self.id}' has zero reactance. Give its reactance, or merge its two buses.",
            )
        if self.from_bus == self.to_bus:
            raise InputError(
                ("to_bus",), f"Line '{self.id}' joins '{self.to_bus}' to itself. Correct one end."
            )
        return self


class Network(Input):
    """Buses joined by lossless lines."""

    buses: list[Bus] = doc("The buses.", min_length=1, max_length=sizes.MAX_BUSES)
    lines: list[Line] = doc("The lines, which must join all buses.", max_length=sizes.MAX_LINES)

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_unique("buses", (bus.id for bus in self.buses))
        require_unique("lines", (line.id for line in self.lines))
        total = math.fsum(bus.load_share for bus in self.buses)
        if abs(total - 1) > SHARE_ROUNDING:
            raise InputError(
                ("buses",), f"The load_share values add up to {total:.6g}. Make them add up to 1."
            )
        known = {bus.id for bus in self.buses}
        for index, line in enumerate(self.lines):
            for end, bus in (("from_bus", line.from_bus), ("to_bus", line.to_bus)):
                if bus not in known:
                    raise InputError(
                        ("lines", index, end),
                        f"Line '{line.id}' ends at unknown bus '{bus}'. Add it to network.buses.",
                    )
        if island := cut_off(self.buses, self.lines):
            raise InputError(
                ("lines",),
                f"An island: no line joins {some(island)} to the other buses. "
                "Add a line, or price the island in a run of its own.",
            )
        return self


def cut_off(buses: list[Bus], lines: list[Line]) -> list[str]:
    """The buses of the smallest island; none if the lines join all."""
    neighbours = defaultdict(list)
    for line in lines:
        neighbours[line.from_bus].append(line.to_bus)
        neighbours[line.to_bus].append(line.from_bus)
    islands: list[list[str]] = []
    seen: set[str] = set()
    for bus in buses:
        if bus.id not in seen:
            seen.add(bus.id)
            islands.append([bus.id])
            for reached in islands[-1]:
                fresh = set(neighbours[reached]) - seen
                seen |= fresh
                islands[-1] += sorted(fresh)
    return min(reversed(islands), key=len) if len(islands) > 1 else []
