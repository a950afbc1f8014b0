"""Play a horizon one interval at a time, against the net load that came."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from app.market.clearing import Cleared, Market, idle
from app.pricing.bids import bids
from app.pricing.case import Case, Floats
from app.pricing.curves import stochastic
from app.pricing.dispatch.solve import physical
from app.pricing.run import dispatch
from app.studies.simulation.fleet import Bids, Fleet
from app.studies.simulation.price_taker import price_taker_bids, self_schedule

Plans = dict[str, Floats]
"""By policy, opportunity prices by interval and segment.

`self_scheduled` has one more column in front: the energy price that the unit expects.
"""

# Perfect foresight loses under 0.1% of its saving to the steps in its bids, for a unit of up to
# 100 hours.
_FORESIGHT_SEGMENTS = 400


class Accounts(NamedTuple):
    """What an interval cost and paid, in $, and the energy behind it."""

    system_cost: Floats
    generation_cost: Floats
    storage_profit: Floats
    electricity_payment: Floats
    discharged_mwh: Floats
    shortage_mwh: Floats
    surplus_mwh: Floats
    reserve_revenue: Floats


FIGURES = Accounts._fields
SYSTEM_COST = FIGURES.index("system_cost")


class Played(NamedTuple):
    figures: Floats
    """Each of `FIGURES` by scenario and interval."""
    price: Floats
    """By scenario, interval and bus."""
    end: Fleet


def walk(case: Case, net_loads: Floats, turn: Callable[[Fleet], Cleared]) -> Played:
    """Clear each interval by `turn`, and settle it. The rows of `net_loads` are scenarios."""
    fleet, accounts, prices = Fleet.first(case, len(net_loads)), [], []
    for net_load in net_loads.T:
        cleared = turn(fleet)
        following = fleet.after(cleared.output_mw)
        accounts.append(settle(fleet, following.soc_mwh, net_load, cleared))
        prices.append(cleared.price)
        fleet = following
    return Played(np.moveaxis(np.array(accounts), 0, -1), np.stack(prices, axis=1), fleet)


def settle(fleet: Fleet, end_soc_mwh: Floats, net_load: Floats, cleared: Cleared) -> Accounts:
    """True costs, whatever was bid. Each unit and the net load settle at their buses' prices."""
    case, units, hours = fleet.case, fleet.units, fleet.hours
    discharge = np.maximum(cleared.output_mw, 0)
    wear = discharge @ units.marginal_cost
    unserved = case.price_cap * cleared.shortage_mw - case.price_floor * cleared.surplus_mw
    outside_limits = units.end_limit_cost(end_soc_mwh).sum(axis=1)
    sold = (cleared.price[:, units.bus] * cleared.output_mw).sum(axis=1)
    per_hour = (
        cleared.generation_cost + wear + unserved + outside_limits / hours,
        cleared.generation_cost,
        sold + cleared.reserve_revenue - wear,
        cleared.price @ case.grid.load_share * net_load + cleared.reserve_payment,
        discharge.sum(axis=1),
        cleared.shortage_mw,
        cleared.surplus_mw,
        cleared.reserve_revenue + np.zeros_like(sold),
    )
    return Accounts(*(hours * amount for amount in per_hour))


def play(case: Case, net_loads: Floats, plans: Plans) -> dict[str, Floats]:
    """By policy, each of `FIGURES` by scenario and interval. Rows are scenarios.

    No storage and perfect foresight are added, since every other policy is scored between them.
    """
    market, without = Market(case), Market(replace(case, units=idle(case.units)))
    played = {
        "no_storage": _fixed(without, net_loads, np.zeros(len(case.hours))),
        "perfect_foresight": with_foresight(case, net_loads),
    }
    for policy, values in plans.items():
        if policy == "self_scheduled":
            output = self_schedule(case, values[:, 1:], values[:, 0])
            played[policy] = _fixed(market, net_loads, output)
        elif policy.startswith("price_taker"):
            played[policy] = _bid(market, net_loads, *price_taker_bids(case, values))
        else:
            played[policy] = _bid(market, net_loads, *bids(case, 0, values))
    for figures, _, end in played.values():
        figures[SYSTEM_COST, :, -1] += case.units.terminal_cost(end.soc_mwh).sum(axis=1)
    return {policy: each.figures for policy, each in played.items()}


def with_foresight(case: Case, net_loads: Floats) -> Played:
    """Each scenario's multi-period dispatch: bids from its own net load lead to its optimum."""
    if np.isfinite([case.units.end_min_mwh, case.units.end_max_mwh]).any():
        # Steps in the bids would miss an SoC limit by a sliver, and pay the price cap for it.
        best = (physical(dispatch(case.without_uncertainty(row))).units for row in net_loads)
        output = np.array([(each.discharge - each.charge)[:, 0] for each in best])
        return _fixed(Market(case), net_loads, output)
    values = stochastic.in_hindsight(case, net_loads.T, _FORESIGHT_SEGMENTS)[0].swapaxes(0, 1)
    return _bid(Market(case), net_loads, *bids(case, 0, np.minimum.accumulate(values, axis=2)))


def _bid(market: Market, net_loads: Floats, discharge: Floats, charge: Floats) -> Played:
    """Each interval sees only its own net load and its own bids."""
    case = market.case

    def turn(fleet: Fleet) -> Cleared:
        t = fleet.interval
        own = Bids.equal(case, discharge[..., t, :], charge[..., t, :])
        return market.clear(t, net_loads[:, t], fleet.offers(own))

    return walk(case, net_loads, turn)


def _fixed(market: Market, net_loads: Floats, output: Floats) -> Played:
    """`output` is by interval, or by scenario and interval."""
    output = np.broadcast_to(output, net_loads.shape)

    def turn(fleet: Fleet) -> Cleared:
        t = fleet.interval
        return market.around(t, net_loads[:, t], output[:, t, None])

    return walk(market.case, net_loads, turn)
