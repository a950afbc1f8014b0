"""A market that holds and pays reserve as the paper's does, cleared one interval at a time.

Before the interval, the dispatch clears energy and reserve shares against the latest forecast,
with each unit's bids as the value of what it holds at the end. Then the error d comes, and each
unit and generator adds its share of d to its schedule, as far as the range that reserve covers.
The generators serve whatever is left from their spare capacity, in merit order.
"""

from dataclasses import replace

import numpy as np

from app.market.clearing import Cleared, Market, alone
from app.pricing.case import Case
from app.pricing.dispatch.solve import physical
from app.pricing.run import dispatch
from app.pricing.units import Units
from app.studies.simulation.fleet import Bids, Fleet


def clear_with_reserve(fleet: Fleet, bids: Bids, expected: Case, net_load: float) -> Cleared:
    """For one scenario. `expected` holds the interval's forecast and its error."""
    case = alone(fleet.case, fleet.interval)
    errors, blocks = expected.errors, case.blocks
    case = replace(case, net_load=expected.net_load, errors=errors)
    schedule = physical(dispatch(replace(case, units=_bidding(case.units, fleet, bids))))

    called = np.clip(net_load - case.net_load, errors.lower, errors.upper)
    units = schedule.units
    output = np.clip(units.discharge - units.charge + units.share * called, *fleet.reach_mw)
    mean_mw, share = (each[:, : len(blocks.bus)] for each in schedule.expansion)
    generated = np.clip(mean_mw + share * (called - errors.mean), blocks.min_mw, blocks.max_mw)
    is_short = net_load > generated.sum() + output.sum()
    spare = replace(blocks, min_mw=generated) if is_short else replace(blocks, max_mw=generated)
    delivered = Market(replace(case, blocks=spare)).around(0, np.array([net_load]), output)
    return delivered._replace(
        price=schedule.energy_price,
        reserve_payment=schedule.reserve_price @ case.grid.load_share,
        reserve_revenue=(schedule.reserve_price[:, case.units.bus] * units.share).sum(axis=1),
    )


def _bidding(units: Units, fleet: Fleet, bids: Bids) -> Units:
    """The units as the market sees them: equation (20) read backwards gives their terminal value.

    The bids already hold the cost of the SoC limits and the price of the discharge limits.
    """
    kept = fleet.physics.soc_after(fleet.soc_mwh, 0.0)
    edges = np.vstack([np.minimum(bids.edges_mwh, kept), np.maximum(bids.edges_mwh[1:], kept)])
    if_sold = (bids.discharge - units.marginal_cost) * units.discharge_efficiency
    value = np.vstack([if_sold, bids.charge / units.charge_efficiency])
    value = np.minimum.accumulate(np.where(np.diff(edges, axis=0) > 0, value, np.inf))
    # A segment with no width needs a value too, and any that keeps the curve falling will do.
    value = np.minimum(value, np.where(np.isfinite(value), value, -np.inf).max(axis=0))
    unlimited = np.full_like(kept, np.inf)
    return replace(
        units.at_limit_price(np.zeros_like(kept)),
        initial_mwh=fleet.soc_mwh[0],
        max_discharge_mw=np.minimum(units.max_discharge_mw, fleet.left_mwh / fleet.hours),
        end_min_mwh=-unlimited,
        end_max_mwh=unlimited,
        terminal_mwh=edges,
        terminal_value=value,
        terminal_ceiling_value=value,
    )
