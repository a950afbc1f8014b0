"""A fleet in one interval: what its bids offer from the SoCs that it has, and where that leads."""

from typing import NamedTuple, Self

import numpy as np

from app.market.clearing import Offers
from app.pricing.case import Case, Floats


class Bids(NamedTuple):
    """By unit and SoC segment, from empty to full. Scenarios may be an axis in front."""

    edges_mwh: Floats
    discharge: Floats
    charge: Floats

    @classmethod
    def equal(cls, case: Case, discharge: Floats, charge: Floats) -> Self:
        """Of a case's one unit, in equal segments."""
        units = case.units
        edges = np.linspace(units.min_mwh, units.max_mwh, discharge.shape[-1] + 1, axis=1)
        return cls(edges, discharge[..., None, :], charge[..., None, :])


def offers_at(case: Case, interval: int, soc_mwh: Floats, bids: Bids) -> Offers:
    """One step for each segment that a unit can reach. `soc_mwh` is by scenario and unit."""
    units, hours = case.units, case.hours[interval]
    above = (soc_mwh[..., None] - bids.edges_mwh) / hours
    most_out, most_in = units.max_discharge_mw[interval], units.max_charge_mw[interval]
    down = np.clip(above * units.discharge_efficiency[:, None], 0, most_out[:, None])
    up = np.clip(-above / units.charge_efficiency[:, None], 0, most_in[:, None])
    discharge, charge = -np.diff(down), -np.diff(up)
    # As in the published offer curves, no charge is bid above the cheapest discharge.
    cheapest = np.where(discharge > 0, bids.discharge, np.inf).min(axis=-1, keepdims=True)
    prices = np.broadcast_arrays(np.minimum(bids.charge, cheapest), bids.discharge)
    return Offers(np.concatenate([charge, discharge], -1), np.concatenate(prices, -1))


def soc_after(case: Case, interval: int, soc_mwh: Floats, output_mw: Floats) -> Floats:
    units = case.units
    factor = np.where(output_mw > 0, 1 / units.discharge_efficiency, units.charge_efficiency)
    drawn = case.hours[interval] * output_mw * factor
    return np.clip(soc_mwh - drawn, units.min_mwh, units.max_mwh)
