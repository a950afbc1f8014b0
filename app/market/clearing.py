"""Equation (21): clear one interval alone, for energy, against a fleet's offers.

One bus is cleared in merit order. A network is cleared by the dispatch, in which each step of an
offer is one more block. Ramp limits link intervals, so they play no part here.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from app.pricing.case import Blocks, Case, Floats, Indices, Ramps
from app.pricing.merit_order import MeritOrder, merit_orders
from app.pricing.units import Units

# MW. Less than this is rounding, and sets no price.
_SLIVER = 1e-6


class Offers(NamedTuple):
    """The steps of a fleet's offer curves, by unit and step, or by scenario, unit and step."""

    mw: Floats
    """Each step's width: positive for discharge, negative for charge, and 0 for no step."""
    price: Floats

    @classmethod
    def of(cls, curves: Sequence[Sequence[Mapping[str, Any]]]) -> Self:
        """From each unit's steps of `mw_from`, `mw_to` and `price`. A unit may offer none."""
        steps = np.zeros((3, len(curves), max([1, *map(len, curves)])))
        for unit, curve in enumerate(curves):
            for index, step in enumerate(curve):
                steps[:, unit, index] = step["mw_from"], step["mw_to"], step["price"]
        low, high, price = steps
        charge = np.minimum(low, 0) - np.minimum(high, 0)
        discharge = np.maximum(high, 0) - np.maximum(low, 0)
        return cls(np.hstack([charge, discharge]), np.hstack([price, price]))


class Cleared(NamedTuple):
    """The outcome of an interval, with a row for each scenario."""

    output_mw: Floats
    """By unit: its discharge, or minus its charge."""
    price: Floats
    """By bus. On one bus it is the lowest price at which the market clears."""
    generation_cost: Floats
    """In $/h, constants included."""
    shortage_mw: Floats
    surplus_mw: Floats
    reserve_payment: Floats | float = 0.0
    """In $/h, what the net load pays for reserve, in a market that holds any."""
    reserve_revenue: Floats | float = 0.0
    """The part of that which storage earns."""


@dataclass(frozen=True)
class Market:
    """The generators and the grid of a case. Of its units, only their buses are used."""

    case: Case
    charge_at_tie: bool = False
    """On one bus, whether a charge bid that equals a generator's price is accepted."""

    @cached_property
    def _orders(self) -> list[MeritOrder]:
        return merit_orders(self.case)

    def clear(self, interval: int, net_load: Floats, offers: Offers) -> Cleared:
        """`net_load` holds the system's net load in each scenario."""
        shape = (len(net_load), *offers.mw.shape[-2:])
        mw, price = (np.broadcast_to(values, shape) for values in offers)
        if self.case.grid.buses > 1:
            return self._on_network(interval, net_load, np.minimum(mw, 0), np.maximum(mw, 0), price)
        order = self._orders[interval]
        output, own_price = in_merit_order(order, net_load, Offers(mw, price), self.charge_at_tie)
        cleared = self.around(interval, net_load, output)
        return cleared._replace(price=np.maximum(cleared.price, own_price[:, None]))

    def around(self, interval: int, net_load: Floats, output_mw: Floats) -> Cleared:
        """Clear the generators around a fleet whose output, by scenario and unit, is fixed."""
        if self.case.grid.buses > 1:
            fixed = output_mw[..., None]
            return self._on_network(interval, net_load, fixed, fixed, np.zeros_like(fixed))
        order, rest = self._orders[interval], net_load - output_mw.sum(axis=1)
        generated = np.clip(rest, order.mw[0], order.mw[-1])
        return Cleared(
            output_mw,
            order.price_at(rest - _SLIVER)[:, None],
            order.cost_at(generated),
            np.maximum(rest - generated, 0),
            np.maximum(generated - rest, 0),
        )

    def _on_network(
        self, interval: int, net_load: Floats, low: Floats, high: Floats, price: Floats
    ) -> Cleared:
        case = alone(self.case, interval)
        scenarios = zip(net_load, low, high, price, strict=True)
        found = [_by_dispatch(case.without_uncertainty(np.array([d])), *s) for d, *s in scenarios]
        return Cleared(*map(np.array, zip(*found, strict=True)))


def in_merit_order(
    order: MeritOrder, net_load: Floats, offers: Offers, charge_at_tie: bool = False
) -> tuple[Floats, Floats]:
    """Output by scenario and unit, and by scenario the dearest price that storage sets.

    Every unit starts out charging all that it bids for. Giving up a step of charge is then supply,
    just as a step of discharge is. Units that tie with each other are taken in their order.
    """
    mw, price = (values.reshape(len(net_load), -1) for values in offers)
    first = (mw < 0) & (not charge_at_tie)
    ranks = np.lexsort((~first, price))
    width, price, first = (np.take_along_axis(each, ranks, 1) for each in (abs(mw), price, first))
    charging = np.minimum(offers.mw, 0).sum(axis=2)
    wanted = (net_load - charging.sum(axis=1))[:, None] - (width.cumsum(axis=1) - width)
    generated = np.where(first, order.least_at(price), order.most_at(price))
    taken = np.clip(wanted - generated, 0, width)
    supplied = np.empty_like(taken)
    np.put_along_axis(supplied, ranks, taken, 1)
    output = charging + supplied.reshape(offers.mw.shape).sum(axis=2)
    return output, np.where(taken > _SLIVER, price, -np.inf).max(axis=1)


def alone(case: Case, intervals: int | Indices) -> Case:
    """Only this interval, or these, with no ramp limits."""
    chosen: Any = np.atleast_1d(intervals)
    none = np.zeros((len(chosen), 0))
    window = case.window(chosen, case.units.initial_mwh, np.zeros(case.blocks.generator.max() + 1))
    return replace(window, ramps=Ramps(np.zeros(0, np.intp), none, none, np.zeros(0)))


def idle(units: Units) -> Units:
    """Units that cannot move, lose nothing and owe nothing: as good as no storage."""
    off = np.zeros_like(units.max_charge_mw)
    return replace(
        units.at_limit_price(off),
        max_charge_mw=off,
        max_discharge_mw=off,
        self_discharge_per_hour=off[0],
        end_min_mwh=off - np.inf,
        end_max_mwh=off + np.inf,
    )


def _by_dispatch(
    case: Case, low: Floats, high: Floats, price: Floats
) -> tuple[Floats, Floats, float, float, float]:
    """The fields of `Cleared`, for steps that each run from `low` to `high` MW."""
    # The server clears one bus too, and never loads the solver.
    from app.pricing.dispatch.solve import relaxed

    # The dispatch builds a model for each number of blocks, so few numbers are used.
    steps = 1 << (low.shape[1] - 1).bit_length()
    low, high, price = (np.pad(a, [(0, 0), (0, steps - a.shape[1])]) for a in (low, high, price))
    own, units = case.blocks, case.units
    coefficients = np.zeros((price.size, own.coefficients.shape[1]))
    coefficients[:, 1] = price.ravel()
    blocks = Blocks(
        generator=np.r_[own.generator, own.generator.max() + 1 + np.arange(price.size)],
        bus=np.r_[own.bus, units.bus.repeat(steps)],
        coefficients=np.vstack([own.coefficients, coefficients]),
        min_mw=np.c_[own.min_mw, low.reshape(1, -1)],
        max_mw=np.c_[own.max_mw, high.reshape(1, -1)],
    )
    schedule = relaxed(replace(case, blocks=blocks, units=idle(units)))
    taken = schedule.by_generator()[0][0, -price.size :].reshape(price.shape).clip(low, high)
    return (
        taken.sum(axis=1),
        schedule.energy_price[0],
        schedule.costs["generation"] / case.hours[0] - (price * taken).sum(),
        schedule.shortage.sum(),
        schedule.surplus.sum(),
    )
