"""Whether each unit charges or discharges, told apart from the solver's noise."""

from dataclasses import replace

import numpy as np

from app.pricing.case import Floats, Mask
from app.pricing.dispatch.layout import Layout
from app.pricing.dispatch.schedule import Schedule

# $/MWh. A trade that loses less than this is a tie.
_NO_LOSS = 5e-4
# Of a unit's power.
_NO_TRADE = 5e-6


def one_way(schedule: Schedule) -> Layout | None:
    """Where a unit charges and discharges at once, keep the way that its SoC moves.

    None if no unit does.
    """
    layout = schedule.layout
    both = np.logical_and(*_directions(schedule))
    if not both.any():
        return None
    still_mwh = 1e-6 * layout.case.usable_mw * layout.case.hours[:, None]
    soc = schedule.units.soc
    rises = soc[1:] - layout.case.physics.soc_after(soc[:-1], 0.0) >= -still_mwh
    return replace(
        layout,
        no_discharge=layout.no_discharge | (both & rises),
        no_charge=layout.no_charge | (both & ~rises),
    )


def without_noise(schedule: Schedule) -> Schedule:
    """An interior-point method ends near 0, not on it.

    At a tie it can end further off. Such a trade loses nothing and moves the SoC, so it stays.
    """
    units, size = schedule.units, schedule.layout.case.usable_mw
    charging, discharging = _directions(schedule)

    def kept(mw: Floats, used: Mask, loss: Floats, opposite: Floats, opposed: Mask) -> Floats:
        tied = (mw > np.maximum(_NO_TRADE * size, opposite)) & (loss <= _NO_LOSS) & ~opposed
        return mw * (used | tied)

    charge = kept(units.charge, charging, units.no_charge_price, units.discharge, discharging)
    discharge = kept(units.discharge, discharging, units.no_discharge_price, units.charge, charging)
    return replace(schedule, units=replace(units, charge=charge, discharge=discharge))


def trades_at_a_loss(schedule: Schedule) -> bool:
    """Whether a unit trades at a loss, being so small that the loss hides in the duality gap."""
    units, least = schedule.units, _NO_TRADE * schedule.layout.case.usable_mw
    trades = (units.charge, units.no_charge_price), (units.discharge, units.no_discharge_price)
    return any(((mw > least) & (loss > _NO_LOSS)).any() for mw, loss in trades)


def _directions(schedule: Schedule) -> tuple[Mask, Mask]:
    """Where units charge, and where they discharge.

    Of a variable and its bound's dual, one is 0 at the optimum: take it to be the smaller.
    """
    units, size = schedule.units, schedule.layout.case.usable_mw
    return (
        units.charge > size * np.clip(units.no_charge_price, 1e-7, 1e-3),
        units.discharge > size * np.clip(units.no_discharge_price, 1e-7, 1e-3),
    )
