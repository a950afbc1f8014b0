"""Equation (21): clear one interval of a one-bus market in which one storage unit bids.

Every array has a row for each scenario, so that many are cleared at once.
"""

from typing import NamedTuple

import numpy as np

from app.pricing.case import Case, Floats
from app.pricing.merit_order import MeritOrder

# MW. Less than this is rounding, and sets no price.
_SLIVER = 1e-6


class Cleared(NamedTuple):
    output_mw: Floats
    """The unit's discharge, or minus its charge."""
    price: Floats
    """The lowest at which the market clears."""


class Accounts(NamedTuple):
    """What an interval cost and paid, in $, and the energy behind it."""

    system_cost: Floats
    generation_cost: Floats
    storage_profit: Floats
    electricity_payment: Floats
    discharged_mwh: Floats
    shortage_mwh: Floats


def clear(
    order: MeritOrder,
    case: Case,
    interval: int,
    net_load: Floats,
    soc_mwh: Floats,
    bids: tuple[Floats, Floats],
) -> Cleared:
    """`bids` are of discharge and of charge, by SoC segment. At a tie the unit stays idle."""
    units, hours = case.units, case.hours[interval]
    discharge_bid, charge_bid = bids
    edges = np.linspace(units.min_soc[0], units.max_soc[0], discharge_bid.shape[-1] + 1)
    above = (soc_mwh[:, None] - edges) / hours
    # The MW that take the SoC to each edge, as far as the rating allows.
    down = np.clip(above * units.discharge_efficiency[0], 0, units.max_discharge_mw[interval, 0])
    up = np.clip(-above / units.charge_efficiency[0], 0, units.max_charge_mw[interval, 0])

    # As in the offer curves, no charge is bid above the cheapest discharge.
    offered = down[:, :-1] > down[:, 1:]
    cheapest = np.where(offered, discharge_bid, np.inf).min(axis=1, keepdims=True)
    charge_bid = np.minimum(charge_bid, cheapest)

    load = net_load[:, None]
    discharge = np.clip(load - order.most_at(discharge_bid), 0, down[:, :-1]).max(axis=1)
    charge = np.clip(order.least_at(charge_bid) - load, 0, up[:, 1:]).max(axis=1)
    sold = discharge[:, None] > down[:, 1:] + _SLIVER
    not_bought = up[:, 1:] > np.maximum(charge[:, None], up[:, :-1]) + _SLIVER
    own_price = np.maximum(
        np.where(sold, discharge_bid, -np.inf), np.where(not_bought, charge_bid, -np.inf)
    ).max(axis=1)
    output = discharge - charge
    return Cleared(output, np.maximum(around(order, net_load, output).price, own_price))


def around(order: MeritOrder, net_load: Floats, output_mw: Floats) -> Cleared:
    """Clear the generators around a unit whose output is fixed."""
    return Cleared(output_mw, order.price_at(net_load - output_mw - _SLIVER))


def soc_after(case: Case, interval: int, soc_mwh: Floats, output_mw: Floats) -> Floats:
    units = case.units
    factor = np.where(output_mw > 0, 1 / units.discharge_efficiency, units.charge_efficiency)
    drawn = case.hours[interval] * output_mw * factor
    return np.clip(soc_mwh - drawn, units.min_soc, units.max_soc)


def settle(
    order: MeritOrder, case: Case, interval: int, net_load: Floats, cleared: Cleared
) -> Accounts:
    """True costs, whatever was bid. The unit and the net load settle at the clearing price."""
    output, price = cleared
    discharge, rest = np.maximum(output, 0), net_load - output
    wear = case.units.marginal_cost[0] * discharge
    per_hour = (
        order.cost_at(rest) + wear,
        order.cost_at(np.clip(rest, order.mw[0], order.mw[-1])),
        price * output - wear,
        price * net_load,
        discharge,
        np.maximum(rest - order.mw[-1], 0),
    )
    return Accounts(*(case.hours[interval] * amount for amount in per_hour))
