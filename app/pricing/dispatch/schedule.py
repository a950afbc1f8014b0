"""A solved dispatch in market terms. Duals become prices here and nowhere else."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from app.pricing.case import Case, Floats
from app.pricing.dispatch.attempts import Solution
from app.pricing.dispatch.layout import Layout
from app.pricing.dispatch.programme import Residuals
from app.pricing.dispatch.template import Matrices
from app.pricing.dispatch.terms import block_costs, period_limits
from app.pricing.schema.result import Costs

# $/MWh. A limit whose dual is below this does not bind.
_NO_PRICE = 1e-6


@dataclass(frozen=True)
class UnitSchedule:
    """By interval and unit. The SoC and its price have a row for each of the T + 1 edges."""

    charge: Floats
    discharge: Floats
    share: Floats
    soc: Floats
    soc_price: Floats
    """θ: row t + 1 values a MWh at the end of interval t."""
    limit_duals: dict[str, Floats]
    """By the name of a limit in `battery`, the $ saved by loosening its row by 1: h α, h β, ..."""
    end_limit_price: Floats
    """The part of θ that comes from the priced limits on SoC at that edge."""
    discharge_limit_price: Floats
    """The $/MWh that a limit on discharged energy adds to M."""
    no_share_price: Floats
    """κ."""
    no_charge_price: Floats
    """The loss on a first MWh charged; 0 where the unit charges."""
    no_discharge_price: Floats


@dataclass(frozen=True)
class Schedule:
    layout: Layout
    expansion: tuple[Floats, Floats]
    """Expected output and share by interval and block, shortage and surplus included."""
    units: UnitSchedule
    energy_price: Floats
    """λ by interval and bus."""
    reserve_price: Floats
    shortage: Floats
    surplus: Floats
    shortage_for_reserve: Floats
    """The part of `shortage` for which capacity is there, but is held as reserve."""
    surplus_for_reserve: Floats
    uncovered_share: Floats
    flow: Floats
    """By interval and line."""
    flow_at_quantiles: Floats
    line_price: Floats
    costs: Costs
    residuals: Residuals
    method: str

    @property
    def cost(self) -> float:
        return sum(cast(dict[str, float], self.costs).values())

    def by_generator(self) -> tuple[Floats, Floats]:
        """Scheduled output and share, by interval and generator."""
        case = self.layout.case
        owner = case.blocks.generator
        x, share = (values[:, : len(owner)] for values in self.expansion)
        firsts = np.flatnonzero(np.diff(owner, prepend=-1))
        output = x - share * case.errors.mean[:, None]
        return np.add.reduceat(output, firsts, axis=1), np.add.reduceat(share, firsts, axis=1)


class _Reader:
    def __init__(self, layout: Layout, model: Matrices, solution: Solution) -> None:
        self.layout, self.model, self.point = layout, model, solution.point
        self.reduced_costs = model.programme.reduced_costs(solution.point)

    def value(self, variable: str) -> Floats:
        return self.point.x[self.model.columns[variable]]

    def dual(self, rows: str) -> Floats:
        return self.point.duals[self.model.rows[rows]]

    def price(self, rows: str) -> Floats:
        return self.per_hour(self.dual(rows))

    def bound_price(self, variable: str) -> Floats:
        return self.per_hour(self.reduced_costs[self.model.columns[variable]])

    def per_hour(self, duals: Floats) -> Floats:
        """The objective counts h times each interval's cost, and so does a dual."""
        return np.asarray((duals.T / self.layout.case.hours).T)

    def bus_price(self, product: str) -> Floats:
        """The price at the reference, less the congestion that a MW from each bus causes."""
        layout = self.layout
        if layout.shape.nodes == 1:
            return np.repeat(self.price(f"{product}_balance"), layout.case.grid.buses, axis=1)
        price = np.repeat(self.price(f"{product}_exports")[:, None], layout.case.grid.buses, axis=1)
        if layout.shape.lines:
            price += self.price(f"{product}_flow") @ layout.bus_shift_factors
        return price


def read(layout: Layout, model: Matrices, solution: Solution) -> Schedule:
    case, reader = layout.case, _Reader(layout, model, solution)
    errors, h = case.errors, case.hours
    units = _units(reader)
    x, share = reader.value("output"), reader.value("block_share")
    output = x - share * errors.mean[:, None]
    own = len(case.blocks.generator)
    shortage, surplus = np.hsplit(output[:, own:], 2)

    covered = np.maximum(layout.node_load_share - sum(np.hsplit(share[:, own:], 2)), 0)
    held_up, held_down = covered * errors.upper[:, None], covered * -errors.lower[:, None]

    flow, reserve_flow = np.zeros((2, len(h), len(case.grid.limit_mw)))
    line_price = np.zeros_like(flow)
    if case.grid.buses > 1:
        flow = _flows(layout, output, units.discharge - units.charge, case.net_load)
        reserve_flow = _flows(layout, share, units.share, errors.present * 1.0)
    if layout.shape.lines:
        savings = reader.price("line_backward") - reader.price("line_forward")
        line_price[:, layout.lines] = savings.sum(axis=2)
    quantiles = np.column_stack([errors.lower, errors.upper])[:, None, :]

    block_cost = h @ block_costs(case, layout.blocks.coefficients, x, share).value
    costs = Costs(
        generation=float(block_cost[:own].sum() + h @ case.fixed_cost),
        storage=float(wear(case, units).sum()),
        shortage_and_surplus=float(block_cost[own:].sum()),
        terminal=float(case.units.terminal_cost(units.soc[-1]).sum()),
    )
    if "end_soc_min" in model.rows:
        costs["soc_limits"] = float(case.units.end_limit_cost(units.soc[1:]).sum())
    return Schedule(
        layout=layout,
        expansion=(x, share),
        units=units,
        energy_price=reader.bus_price("energy"),
        reserve_price=np.where(errors.present[:, None], reader.bus_price("reserve"), 0.0),
        shortage=layout.at_buses(shortage),
        surplus=-layout.at_buses(surplus),
        shortage_for_reserve=layout.at_buses(np.minimum(shortage, held_up)),
        surplus_for_reserve=layout.at_buses(np.minimum(-surplus, held_down)),
        uncovered_share=share[:, own:].sum(axis=1),
        flow=flow,
        flow_at_quantiles=flow[:, :, None] + reserve_flow[:, :, None] * quantiles,
        line_price=line_price,
        costs=costs,
        residuals=solution.residuals,
        method=solution.method,
    )


def wear(case: Case, units: UnitSchedule) -> Floats:
    """By unit, the expected cost of its discharge in $."""
    for_reserve = case.units.marginal_cost * units.share * case.errors.mean[:, None]
    return case.hours @ (case.units.discharge_cost * units.discharge + for_reserve)


def _units(reader: _Reader) -> UnitSchedule:
    initial_price = -reader.reduced_costs[reader.model.columns["soc"][0]]
    end_limit_price = np.zeros(reader.model.columns["soc"].shape)
    if "end_soc_min" in reader.model.rows:
        end_limit_price[1:] = reader.dual("end_soc_min") + reader.dual("end_soc_max")
    limit_price, no_discharge_price = _discharge_prices(reader)
    found = UnitSchedule(
        charge=np.maximum(reader.value("charge"), 0),
        discharge=np.maximum(reader.value("discharge"), 0),
        share=np.maximum(reader.value("unit_share"), 0),
        soc=reader.value("soc"),
        soc_price=np.vstack([initial_price, reader.dual("soc_balance")]),
        limit_duals={name: -reader.dual(name) for name in reader.layout.case.physics.limits},
        end_limit_price=end_limit_price,
        discharge_limit_price=limit_price,
        no_share_price=reader.bound_price("unit_share"),
        no_charge_price=reader.bound_price("charge"),
        no_discharge_price=no_discharge_price,
    )
    found, units = _alike_for_twins(found, reader.layout), reader.layout.case.units
    # For a unit with no losses and no wear, doing both at once is the same as doing the difference.
    ideal = (units.charge_efficiency * units.discharge_efficiency == 1) & (units.marginal_cost == 0)
    both = np.minimum(found.charge, found.discharge) * ideal
    return replace(found, charge=found.charge - both, discharge=found.discharge - both)


def _discharge_prices(reader: _Reader) -> tuple[Floats, Floats]:
    """The price of the discharge limits, and the loss on a first MWh discharged."""
    loss, units = reader.bound_price("discharge"), reader.layout.case.units
    if "discharge_limit" not in reader.model.rows:
        return units.discharge_limit_price, loss
    price = np.maximum(reader.dual("discharge_limit"), 0)
    ends, used_up = np.isfinite(units.discharge_limit_mwh), period_limits(units) == 0
    for unit in np.flatnonzero(ends.any(axis=0)):
        bounds = np.r_[0, np.flatnonzero(ends[:, unit]) + 1]
        for period in map(slice, bounds[:-1], bounds[1:]):
            if used_up[period.start, unit]:
                # The limit is worth what a first MWh would earn in the period's best interval.
                price[period, unit] = max(0, -loss[period, unit].min())
                loss[period, unit] += price[period, unit]
            price[period, unit] = price[period, unit].mean()
    return price * (price > _NO_PRICE), loss


def _alike_for_twins(found: UnitSchedule, layout: Layout) -> UnitSchedule:
    """The simplex method can break a tie between identical units. Their mean is optimal too."""
    if found.soc.shape[1] == 1:
        return found
    traits = np.vstack(
        [*layout.case.units.arrays().values(), layout.no_charge, layout.no_discharge]
    )
    kinds: dict[bytes, int] = {}
    kind = np.array([kinds.setdefault(each.tobytes(), len(kinds)) for each in traits.T])
    if len(kinds) == len(kind):
        return found

    def mean(values: Floats) -> Floats:
        sums = np.zeros_like(values)
        np.add.at(sums.T, kind, values.T)
        return np.asarray(sums[:, kind] / np.bincount(kind)[kind])

    arrays = {name: mean(part) for name, part in vars(found).items() if name != "limit_duals"}
    return UnitSchedule(
        **arrays, limit_duals={name: mean(dual) for name, dual in found.limit_duals.items()}
    )


def _flows(layout: Layout, by_block: Floats, by_unit: Floats, demand: Floats) -> Floats:
    """The flows on all lines, whether the model has rows for them or not."""
    case = layout.case
    by_node = np.zeros((len(demand), layout.shape.nodes))
    np.add.at(by_node.T, layout.blocks.bus, by_block.T)
    np.add.at(by_node.T, layout.bus_node[case.units.bus], by_unit.T)
    return case.grid.flows(layout.at_buses(by_node) - demand[:, None] * case.grid.load_share)
