"""DC power flow. The first bus is the reference; no price or flow depends on that choice."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from app.pricing.failures import InputError
from app.pricing.schema.network import Network


@dataclass(frozen=True)
class Grid:
    """Buses and lines. The default is a single bus."""

    load_share: NDArray[np.float64] = field(default_factory=lambda: np.ones(1))
    ends: NDArray[np.intp] = field(default_factory=lambda: np.zeros((0, 2), np.intp))
    reactance: NDArray[np.float64] = field(default_factory=lambda: np.zeros(0))
    limit_mw: NDArray[np.float64] = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def of(cls, network: Network) -> Self:
        index = {bus.id: position for position, bus in enumerate(network.buses)}
        shares = np.array([bus.load_share for bus in network.buses])
        ends = [(index[line.from_bus], index[line.to_bus]) for line in network.lines]
        return cls(
            load_share=shares / shares.sum(),
            ends=np.array(ends, np.intp).reshape(-1, 2),
            reactance=np.array([line.reactance for line in network.lines]),
            limit_mw=np.array([line.limit_mw or np.inf for line in network.lines]),
        )

    @property
    def buses(self) -> int:
        return len(self.load_share)

    def flows(self, injection: NDArray[np.float64]) -> NDArray[np.float64]:
        """Flow by interval and line, from balanced injections by interval and bus."""
        if self.buses == 1:
            return np.zeros((len(injection), 0))
        by_angle, susceptance = self._factors
        return np.asarray(by_angle @ susceptance.solve(injection[:, 1:].T.copy())).T

    def shift_factors(self, lines: NDArray[np.intp]) -> NDArray[np.float64]:
        """Flow on each of these lines per MW sent from each bus to the reference."""
        factors = np.zeros((len(lines), self.buses))
        if len(lines):
            by_angle, susceptance = self._factors
            factors[:, 1:] = susceptance.solve(by_angle[lines].toarray().T).T
        return factors

    @cached_property
    def _factors(self) -> tuple[Any, Any]:
        """Flows as a matrix on the angles, and the factorised bus susceptance matrix."""
        count = len(self.ends)
        incidence = sparse.csr_array(
            (np.tile([1.0, -1.0], count), (np.repeat(np.arange(count), 2), self.ends.ravel())),
            shape=(count, self.buses),
        )[:, 1:]
        by_angle = (sparse.diags_array(1 / self.reactance) @ incidence).tocsr()
        try:
            return by_angle, splu((incidence.T @ by_angle).tocsc())
        except RuntimeError:
            raise InputError(
                ("network", "lines"),
                "Positive and negative reactances cancel, so flows are undefined. Correct them.",
            ) from None
