"""Play a horizon one interval at a time, against the net load that came."""

import numpy as np

from app.market.clearing import Accounts, Cleared, around, clear, settle, soc_after
from app.pricing.bids import bids
from app.pricing.case import Case, Floats
from app.pricing.curves import stochastic
from app.pricing.merit_order import merit_orders
from app.studies.simulation.price_taker import price_taker_bids, self_schedule

Plans = dict[str, Floats]
"""By policy, opportunity prices by interval and segment.

`self_scheduled` has one more column in front: the energy price that the unit expects.
"""

FIGURES = (*Accounts._fields, "surplus_mwh")

# Perfect foresight loses under 0.1% of its saving to the steps in its bids, for a unit of up to
# 100 hours.
_FORESIGHT_SEGMENTS = 400


def play(case: Case, net_loads: Floats, plans: Plans) -> dict[str, Floats]:
    """By policy, each of `FIGURES` by scenario and interval. Rows are scenarios.

    No storage and perfect foresight are added, since every other policy is scored between them.
    """
    markets = {
        "no_storage": _fixed(case, net_loads, np.zeros(len(case.hours))),
        "perfect_foresight": with_foresight(case, net_loads),
    }
    for policy, values in plans.items():
        if policy == "self_scheduled":
            output = self_schedule(case, values[:, 1:], values[:, 0])
            markets[policy] = _fixed(case, net_loads, output)
        elif policy.startswith("price_taker"):
            markets[policy] = _bid(case, net_loads, price_taker_bids(case, values))
        else:
            markets[policy] = _bid(case, net_loads, bids(case, 0, values))
    return {policy: _accounts(case, net_loads, cleared) for policy, cleared in markets.items()}


def with_foresight(case: Case, net_loads: Floats) -> Cleared:
    """Each scenario's multi-period dispatch: bids from its own net load lead to its optimum."""
    orders = merit_orders(case)
    values = [
        stochastic.opportunity_prices(case, row[:, None], _FORESIGHT_SEGMENTS, np.ones(1), orders)
        for row in net_loads
    ]
    return _bid(case, net_loads, bids(case, 0, np.array(values)))


def _bid(case: Case, net_loads: Floats, offers: tuple[Floats, Floats]) -> Cleared:
    """By scenario and interval. Each interval sees only its own net load and its own bids."""
    output, price = np.empty((2, *net_loads.shape))
    soc = np.repeat(case.units.initial_soc, len(net_loads))
    for t, order in enumerate(merit_orders(case)):
        own = offers[0][..., t, :], offers[1][..., t, :]
        output[:, t], price[:, t] = clear(order, case, t, net_loads[:, t], soc, own)
        soc = soc_after(case, t, soc, output[:, t])
    return Cleared(output, price)


def _fixed(case: Case, net_loads: Floats, output: Floats) -> Cleared:
    orders = merit_orders(case)
    prices = [around(order, net_loads[:, t], output[t]).price for t, order in enumerate(orders)]
    return Cleared(np.broadcast_to(output, net_loads.shape), np.column_stack(prices))


def _accounts(case: Case, net_loads: Floats, cleared: Cleared) -> Floats:
    soc, intervals = np.repeat(case.units.initial_soc, len(net_loads)), []
    for t, order in enumerate(merit_orders(case)):
        own = Cleared(cleared.output_mw[:, t], cleared.price[:, t])
        surplus = case.hours[t] * np.maximum(order.mw[0] - (net_loads[:, t] - own.output_mw), 0)
        intervals.append((*settle(order, case, t, net_loads[:, t], own), surplus))
        soc = soc_after(case, t, soc, own.output_mw)
    figures = np.moveaxis(np.array(intervals), 0, -1)
    figures[FIGURES.index("system_cost"), :, -1] += case.units.terminal_cost(soc, 0)
    return figures
