"""What `model` is built from: a shape, and numbers by name."""

from dataclasses import dataclass

from app.pricing.case import Floats

Terms = dict[str, tuple[tuple[str, ...], Floats]]
"""By name, the dimensions and values of each array of numbers in the model."""


@dataclass(frozen=True)
class Shape:
    """What decides the model's variables and rows, as against their numbers."""

    intervals: int
    block_node: tuple[int, ...]
    unit_node: tuple[int, ...]
    block_ramp: tuple[int, ...]
    """The ramp limit that each block counts towards, or -1."""
    lines: int
    segments: int
    """Of the units' terminal values."""
    unit_rows: tuple[tuple[str, tuple[str, ...]], ...]
    """The name of each row of the units' physics, and of the variables in it."""

    @property
    def nodes(self) -> int:
        return max(self.block_node) + 1


def coefficient_name(row: str, variable: str) -> str:
    return f"{variable} in {row}"
