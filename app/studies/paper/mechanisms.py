"""Section V.E: the welfare-maximising schedule against a price taker that schedules itself."""

from dataclasses import replace

import numpy as np

from app.pricing.case import Floats
from app.pricing.dispatch.schedule import Schedule
from app.pricing.dispatch.solve import physical
from app.pricing.run import dispatch
from app.pricing.schema.request import RunRequest
from app.studies.results.tables import Row
from app.studies.simulation.outlook import Outlook
from app.studies.simulation.price_taker import PLAN_SEGMENTS, self_schedule


def compare(request: RunRequest) -> dict[str, Row]:
    """Each mechanism's accounts, settled as the paper settles them.

    The welfare schedule earns θ on the energy that leaves the store. The price taker earns the
    first run's λ, although its fixed schedule then moves the prices that load pays.
    """
    outlook = Outlook(request, [0])
    case, schedule, price = outlook.case, outlook.schedule, outlook.energy_price
    hours, units, own = case.hours, case.units, schedule.units

    def wear(output: Floats) -> float:
        return float(units.marginal_cost[0] * hours @ np.maximum(output, 0))

    def accounts(priced: Schedule, output: Floats, revenue: Floats) -> Row:
        return {
            "storage_profit": revenue - wear(output),
            "generation_cost": priced.costs["generation"],
            "system_cost": priced.cost - priced.costs["storage"] + wear(output),
            "electricity_payment": hours @ (priced.energy_price[:, 0] * case.net_load),
        }

    output = (own.discharge - own.charge)[:, 0]
    welfare = accounts(schedule, output, -own.soc_price[1:, 0] @ np.diff(own.soc[:, 0]))
    welfare["storage_profit_at_energy_price"] = hours @ (price * output) - wear(output)

    fixed = self_schedule(case, outlook.price_taker_values(PLAN_SEGMENTS), price)
    off = np.zeros_like(units.max_charge_mw)
    absent = replace(units, max_charge_mw=off, max_discharge_mw=off)
    again = physical(dispatch(replace(case, net_load=case.net_load - fixed, units=absent)))
    return {"welfare": welfare, "self_scheduled": accounts(again, fixed, hours @ (price * fixed))}
