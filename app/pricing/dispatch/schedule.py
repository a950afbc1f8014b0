"""A solved dispatch in market terms. Duals become prices here and nowhere else."""

from dataclasses import astuple, dataclass, replace

import numpy as np

from app.pricing.case import Floats
from app.pricing.dispatch.attempts import Solution
from app.pricing.dispatch.layout import Layout
from app.pricing.dispatch.programme import Residuals
from app.pricing.dispatch.template import Matrices
from app.pricing.dispatch.terms import block_costs
from app.pricing.schema.result import Costs


@dataclass(frozen=True)
class UnitSchedule:
    """By interval and unit. The SoC and its price have a row for each of the T + 1 edges."""

    charge: Floats
    discharge: Floats
    share: Floats
    soc: Floats
    soc_price: Floats
    """θ: row t + 1 values a MWh at the end of interval t."""
    charge_limit_price: Floats
    """α."""
    discharge_limit_price: Floats
    """β."""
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
        costs = self.costs
        return (
            costs["generation"]
            + costs["storage"]
            + costs["shortage_and_surplus"]
            + costs["terminal"]
        )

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
    discharged = h @ (units.discharge + units.share * errors.mean[:, None])
    return Schedule(
        layout=layout,
        expansion=(x, share),
        units=units,
        energy_price=reader.bus_price("energy"),
        reserve_price=np.where(errors.present[:, None], reader.bus_price("reserve"), 0.0),
        shortage=layout.at_buses(shortage),
        surplus=-layout.at_buses(surplus),
        uncovered_share=share[:, own:].sum(axis=1),
        flow=flow,
        flow_at_quantiles=flow[:, :, None] + reserve_flow[:, :, None] * quantiles,
        line_price=line_price,
        costs=Costs(
            generation=float(block_cost[:own].sum() + h @ case.fixed_cost),
            storage=float(discharged @ case.units.marginal_cost),
            shortage_and_surplus=float(block_cost[own:].sum()),
            terminal=float(case.units.terminal_cost(units.soc[-1]).sum()),
        ),
        residuals=solution.residuals,
        method=solution.method,
    )


def _units(reader: _Reader) -> UnitSchedule:
    initial_price = -reader.reduced_costs[reader.model.columns["soc"][0]]
    found = UnitSchedule(
        charge=np.maximum(reader.value("charge"), 0),
        discharge=np.maximum(reader.value("discharge"), 0),
        share=np.maximum(reader.value("unit_share"), 0),
        soc=reader.value("soc"),
        soc_price=np.vstack([initial_price, reader.dual("soc_balance")]),
        charge_limit_price=-reader.price("charge_power"),
        discharge_limit_price=-reader.price("discharge_power"),
        no_share_price=reader.bound_price("unit_share"),
        no_charge_price=reader.bound_price("charge"),
        no_discharge_price=reader.bound_price("discharge"),
    )
    found, units = _alike_for_twins(found, reader.layout), reader.layout.case.units
    # For a unit with no losses and no wear, doing both at once is the same as doing the difference.
    ideal = (units.charge_efficiency * units.discharge_efficiency == 1) & (units.marginal_cost == 0)
    both = np.minimum(found.charge, found.discharge) * ideal
    return replace(found, charge=found.charge - both, discharge=found.discharge - both)


def _alike_for_twins(found: UnitSchedule, layout: Layout) -> UnitSchedule:
    """The simplex method can break a tie between identical units. Their mean is optimal too."""
    if found.soc.shape[1] == 1:
        return found
    traits = np.vstack([*astuple(layout.case.units), layout.no_charge, layout.no_discharge])
    kind = np.unique(traits, axis=1, return_inverse=True)[1].ravel()

    def mean(values: Floats) -> Floats:
        sums = np.zeros_like(values)
        np.add.at(sums.T, kind, values.T)
        return np.asarray(sums[:, kind] / np.bincount(kind)[kind])

    return UnitSchedule(*map(mean, astuple(found)))


def _flows(layout: Layout, by_block: Floats, by_unit: Floats, demand: Floats) -> Floats:
    """The flows on all lines, whether the model has rows for them or not."""
    case = layout.case
    by_node = np.zeros((len(demand), layout.shape.nodes))
    np.add.at(by_node.T, layout.blocks.bus, by_block.T)
    np.add.at(by_node.T, layout.bus_node[case.units.bus], by_unit.T)
    return case.grid.flows(layout.at_buses(by_node) - demand[:, None] * case.grid.load_share)
