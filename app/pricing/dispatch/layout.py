"""Which parts of a case get variables and rows in one solve.

Most of a large system does not shape its prices: blocks far from the margin, lines far from their
limits, and buses that hold only load. They are left out, and brought in when the prices or flows
of a solve show that they matter. The last solve's answer is thus optimal for the whole system.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from app.pricing.case import Blocks, Case, Floats, Indices, Mask
from app.pricing.dispatch.shape import Shape

# A network this small is modelled whole, so that all its runs share one template.
_SMALL_NETWORK = 30

HELD_AT_MIN, FREE, HELD_AT_MAX = -1, 0, 1


@dataclass(frozen=True)
class Layout:
    case: Case
    held: Indices
    """By interval and block: HELD_AT_MIN, FREE or HELD_AT_MAX."""
    own_node: Mask
    """The buses that are nodes of the model. The others share one, in proportion to their load."""
    watched: Mask
    """By interval, line, quantile and direction: whether the limit is a row."""
    no_charge: Mask
    no_discharge: Mask

    @classmethod
    def first(cls, case: Case, held: Indices) -> "Layout":
        grid = case.grid
        small = grid.buses <= _SMALL_NETWORK
        own_node = (grid.load_share < 0) | small
        own_node[case.blocks.bus] = own_node[case.units.bus] = True
        watched = np.zeros((len(case.hours), len(grid.limit_mw), 2, 2), bool)
        watched[:, np.isfinite(grid.limit_mw)] = small
        open_both_ways = np.zeros(case.units.max_charge_mw.shape, bool)
        return cls(case, held, own_node, watched, open_both_ways, open_both_ways)

    def watching(self, limits: Mask) -> "Layout":
        """With these limits too, each at both quantiles, since the second row costs little."""
        return replace(self, watched=self.watched | limits.any(axis=2, keepdims=True))

    @cached_property
    def bus_node(self) -> Indices:
        return np.where(self.own_node, np.cumsum(self.own_node) - 1, self.own_node.sum())

    @cached_property
    def node_load_share(self) -> Floats:
        """No node stands for the other buses if they have no load."""
        shares = np.bincount(self.bus_node, self.case.grid.load_share)
        return shares if shares[-1] or self.own_node.all() else shares[:-1]

    @cached_property
    def bus_weight(self) -> Floats:
        """Each bus's part of whatever happens at its node."""
        share = self.case.grid.load_share
        return np.where(self.own_node, 1.0, share / (share[~self.own_node].sum() or 1.0))

    def at_buses(self, by_node: Floats) -> Floats:
        return by_node[:, np.minimum(self.bus_node, by_node.shape[1] - 1)] * self.bus_weight

    @cached_property
    def lines(self) -> Indices:
        return np.flatnonzero(self.watched.any(axis=(0, 2, 3)))

    @cached_property
    def bus_shift_factors(self) -> Floats:
        return self.case.grid.shift_factors(self.lines)

    @cached_property
    def node_shift_factors(self) -> Floats:
        factors = self.bus_shift_factors
        shared = factors[:, ~self.own_node] @ self.bus_weight[~self.own_node]
        return np.column_stack([factors[:, self.own_node], shared])[:, : len(self.node_load_share)]

    @cached_property
    def blocks(self) -> Blocks:
        """The generators' blocks, then shortage at each node, then surplus. `bus` is the node."""
        case, own = self.case, self.case.blocks
        nodes = np.arange(len(self.node_load_share))
        coefficients = np.zeros((2 * len(nodes), 5))
        coefficients[:, 1] = np.repeat([case.price_cap, case.price_floor], len(nodes))
        zero = np.zeros((len(case.hours), len(nodes)))
        return Blocks(
            generator=np.concatenate([own.generator, np.full(2 * len(nodes), -1)]),
            bus=np.concatenate([self.bus_node[own.bus], nodes, nodes]),
            coefficients=np.vstack([own.coefficients, coefficients]),
            min_mw=np.hstack([own.min_mw, zero, zero - np.inf]),
            max_mw=np.hstack([own.max_mw, zero + np.inf, zero]),
        )

    @cached_property
    def shape(self) -> Shape:
        case, blocks = self.case, self.blocks
        ramp = np.full(case.blocks.generator.max() + 2, -1)
        ramp[case.ramps.generator] = np.arange(len(case.ramps.generator))
        return Shape(
            intervals=len(case.hours),
            block_node=tuple(blocks.bus.tolist()),
            unit_node=tuple(self.bus_node[case.units.bus].tolist()),
            block_ramp=tuple(ramp[blocks.generator].tolist()),
            lines=len(self.lines),
            segments=len(case.units.terminal_value),
            unit_rows=tuple(
                (name, tuple(row.coefficients)) for name, row in case.physics.rows.items()
            ),
        )
