"""What a fleet would have done and bid, had it known the net load to come."""

from functools import cached_property

import numpy as np

from app.pricing.case import Floats
from app.pricing.merit_order import merit_orders
from app.pricing.prepare import prepare
from app.pricing.run import dispatch, price
from app.pricing.schema.request import RunRequest
from app.studies.simulation.coverage import TENTHS

# $/MWh. A bus's price this close to the merit order's shows no congestion.
_SAME_PRICE = 0.01


class Hindsight:
    """`request` holds the net load that came, with no error."""

    def __init__(self, request: RunRequest) -> None:
        self.request, self.case = request, prepare(request).case
        # The relaxation, since only its cost is a bound on what any policy can reach.
        self.schedule = dispatch(self.case)

    @cached_property
    def output_mw(self) -> Floats:
        """By interval and unit."""
        return self.schedule.units.discharge - self.schedule.units.charge

    def truthful_bids(self) -> Floats:
        """Discharge bids by interval, tenth of the SoC's range and unit.

        Each unit is priced alone, against the net load that the others' best schedules leave.
        """
        bids = []
        for unit, net_load in zip(self.request.storage, self._net_loads().T, strict=True):
            alone = {"storage": [unit], "net_load_mw": net_load.tolist(), "network": None}
            run = price(self.request.model_copy(update=alone | {"segments": len(TENTHS)}))
            intervals = run["storage"][0]["intervals"]
            bids.append([[each["discharge_bid"] for each in t["segments"]] for t in intervals])
        return np.moveaxis(np.array(bids), 0, -1)

    def _net_loads(self) -> Floats:
        """By interval and unit, the net load that it faces on one bus.

        Behind a congested line, that is the net load at which one bus has the price of its own.
        """
        case = self.case
        generated = case.net_load - self.output_mw.sum(axis=1)
        prices = self.schedule.energy_price[:, case.units.bus]
        faced = np.empty_like(prices)
        for t, order in enumerate(merit_orders(case)):
            below, above = prices[t] - _SAME_PRICE, prices[t] + _SAME_PRICE
            least = np.where(below > case.price_floor, order.least_at(below), -np.inf)
            most = np.where(above < case.price_cap, order.most_at(above), np.inf)
            faced[t] = np.clip(generated[t], least, most)
        return faced + self.output_mw
