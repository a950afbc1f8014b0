"""From arrays to the result that callers see."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, cast

import numpy as np

from app.pricing.bounds import COROLLARY_REASONS, THEOREM_REASONS, Bounds
from app.pricing.case import Floats
from app.pricing.curve_report import CURVE_DIGITS, UnitCurves, by_unit, numbers, rows, stamps
from app.pricing.dispatch.schedule import Schedule
from app.pricing.prepare import Prepared
from app.pricing.schema.network import Network
from app.pricing.schema.request import CurveMethod, RunRequest
from app.pricing.schema.result import (
    Audit,
    BindingLine,
    Costs,
    DirectionFixes,
    FixedDirection,
    GeneratorResult,
    Interval,
    LineResult,
    PricingResult,
    RunWarning,
    UnitInterval,
    UnitResult,
)
from app.pricing.units import Units
from app.pricing.valuation import Valuation

_SHARE_DIGITS = 9
CURVE_ROUNDING = 0.5 * 10.0**-CURVE_DIGITS
_BINDING_PRICE = 1e-4
_STATES = np.array(["charging", "discharging", "idle"], object)


@dataclass(frozen=True)
class Answer:
    """Everything that was computed for a request."""

    request: RunRequest
    prepared: Prepared
    valuation: Valuation
    schedule: Schedule
    bounds: Bounds

    @cached_property
    def times(self) -> list[str]:
        return stamps(self.prepared.times)

    @cached_property
    def noise_mw(self) -> float:
        """Shortage or surplus below this is the solver ending near 0 rather than on it."""
        return max(1e-6, 1e-8 * float(abs(self.prepared.case.net_load).max()))

    def beyond_noise(self, mw: Floats) -> Floats:
        return mw * (mw > self.noise_mw)

    @cached_property
    def shortage(self) -> Floats:
        """By interval and bus, what could not be served even with no reserve held."""
        return self.beyond_noise(self.schedule.shortage - self.schedule.shortage_for_reserve)

    @cached_property
    def surplus(self) -> Floats:
        return self.beyond_noise(self.schedule.surplus - self.schedule.surplus_for_reserve)

    @cached_property
    def units(self) -> Units:
        """With the discharge limits' price that the curves used."""
        price = self.valuation.relaxation.units.discharge_limit_price
        return self.prepared.case.units.at_limit_price(np.round(price, CURVE_DIGITS))

    @property
    def system_method(self) -> CurveMethod:
        """The name of the curves that `by_system` marks."""
        return "stochastic" if self.request.curve_method == "stochastic" else "system"

    @property
    def added_cost(self) -> float:
        return round(max(self.schedule.cost - self.valuation.relaxation.cost, 0.0), 4)


def result(answer: Answer, warnings: list[RunWarning], audit: Audit, lazy: bool) -> PricingResult:
    request, schedule = answer.request, answer.schedule
    costs = dict(zip(schedule.costs, numbers([*schedule.costs.values()], 4), strict=True))
    found = PricingResult(
        system_cost=numbers(schedule.cost, 4),
        costs=cast(Costs, costs),
        warnings=warnings,
        intervals=_intervals(answer),
        storage=by_unit(len(request.storage), partial(_unit, answer), lazy),
        direction_fixes=DirectionFixes(fixed=_fixed(answer), added_cost=answer.added_cost),
        audit=audit,
    )
    if request.scenario_coverage is not None:
        found["ceiling_coverage"] = request.scenario_coverage
    if request.network is not None:
        _add_network(answer, request.network, found)
    if request.include_generators:
        output, share = schedule.by_generator()
        each = zip(
            request.generators, numbers(output.T), numbers(share.T, _SHARE_DIGITS), strict=True
        )
        found["generators"] = [
            GeneratorResult(id=generator.id, output_mw=mw, reserve_share=shares)
            for generator, mw, shares in each
        ]
    return found


def _optional(values: Floats) -> list[float | None]:
    return [None if value != value else value for value in numbers(values)]


def _intervals(answer: Answer) -> list[Interval]:
    schedule, case = answer.schedule, answer.prepared.case
    return rows(
        start=answer.times[:-1],
        end=answer.times[1:],
        net_load_mw=numbers(case.net_load),
        energy_price=numbers(schedule.energy_price @ case.grid.load_share),
        reserve_price=numbers(schedule.reserve_price @ case.grid.load_share),
        error_mean_mw=numbers(case.errors.mean),
        error_std_mw=numbers(np.sqrt(case.errors.variance)),
        error_lower_mw=numbers(case.errors.lower),
        error_upper_mw=numbers(case.errors.upper),
        ceiling_net_load_mw=numbers(answer.prepared.ceiling_case.net_load),
        generation_mw=numbers(schedule.by_generator()[0].sum(axis=1)),
        shortage_mw=numbers(answer.shortage.sum(axis=1)),
        surplus_mw=numbers(answer.surplus.sum(axis=1)),
        shortage_for_reserve_mw=numbers(
            answer.beyond_noise(schedule.shortage_for_reserve).sum(axis=1)
        ),
        surplus_for_reserve_mw=numbers(
            answer.beyond_noise(schedule.surplus_for_reserve).sum(axis=1)
        ),
        uncovered_share=numbers(np.maximum(schedule.uncovered_share, 0)),
    )


def _unit(answer: Answer, unit: int) -> UnitResult:
    given, case = answer.request.storage[unit], answer.prepared.case
    found, by_system = answer.valuation.curves, answer.valuation.by_system[unit]
    own = found.edges[unit], found.value[unit], found.ceiling[unit]
    curves = UnitCurves(given, answer.units, unit, *own)
    returned = by_system[: answer.request.curve_intervals or None]
    system = answer.system_method
    method = system if returned.all() else "price_taker"
    methods: list[CurveMethod] = [system if each else "price_taker" for each in by_system.tolist()]
    columns = curves.columns(answer.times, methods, (case.price_floor, case.price_cap))
    return UnitResult(
        **curves.facts(given.bus if answer.request.network else None, method),
        intervals=_unit_intervals(answer, unit, columns),
    )


def _unit_intervals(answer: Answer, unit: int, curves: dict[str, list[Any]]) -> list[UnitInterval]:
    units, scheduled, bounds = answer.prepared.case.units, answer.schedule.units, answer.bounds
    charge, discharge = scheduled.charge[:, unit], scheduled.discharge[:, unit]
    soc = numbers(scheduled.soc[:, unit].clip(units.min_mwh[unit], units.max_mwh[unit]))
    soc_price = numbers(scheduled.soc_price[:, unit])
    return rows(
        **curves,
        charge_mw=numbers(charge),
        discharge_mw=numbers(discharge),
        reserve_share=numbers(scheduled.share[:, unit], _SHARE_DIGITS),
        soc_start_mwh=soc[:-1],
        soc_end_mwh=soc[1:],
        opportunity_price=soc_price[1:],
        theorem1=rows(
            state=_STATES[np.where(charge > 0, 0, 2 - (discharge > 0))].tolist(),
            value=soc_price[:-1],
            lower=_optional(bounds.lower[:, unit]),
            upper=_optional(bounds.upper[:, unit]),
            paper_conditions_hold=bounds.paper_conditions_hold[:, unit].tolist(),
            reason=[THEOREM_REASONS[each] for each in bounds.theorem_reason[:, unit].tolist()],
        ),
        corollary3=rows(
            upper=_optional(bounds.corollary_upper[:, unit]),
            reason=[COROLLARY_REASONS[each] for each in bounds.corollary_reason[:, unit].tolist()],
        ),
    )


def _fixed(answer: Answer) -> list[FixedDirection]:
    layout = answer.schedule.layout
    return [
        FixedDirection(
            storage_id=answer.request.storage[unit].id,
            start=answer.times[interval],
            allowed="discharge" if layout.no_charge[interval, unit] else "charge",
        )
        for interval, unit in np.argwhere(layout.no_charge | layout.no_discharge)
    ]


def _add_network(answer: Answer, network: Network, found: PricingResult) -> None:
    schedule, buses = answer.schedule, [bus.id for bus in network.buses]

    def by_bus(values: Floats, only_used: bool = False) -> dict[str, float]:
        pairs = zip(buses, numbers(values), strict=True)
        return {bus: value for bus, value in pairs if value or not only_used}

    for t, interval in enumerate(found["intervals"]):
        interval["bus_energy_price"] = by_bus(schedule.energy_price[t])
        interval["bus_reserve_price"] = by_bus(schedule.reserve_price[t])
        interval["bus_shortage_mw"] = by_bus(answer.shortage[t], only_used=True)
        interval["bus_surplus_mw"] = by_bus(answer.surplus[t], only_used=True)
        interval["binding_lines"] = [
            BindingLine(
                id=network.lines[line].id,
                limit_mw=float(answer.prepared.case.grid.limit_mw[line]),
                flow_mw=numbers(schedule.flow[t, line]),
                flow_at_lower_mw=numbers(schedule.flow_at_quantiles[t, line, 0]),
                flow_at_upper_mw=numbers(schedule.flow_at_quantiles[t, line, 1]),
                shadow_price=numbers(schedule.line_price[t, line]),
            )
            for line in np.flatnonzero(schedule.line_price[t] > _BINDING_PRICE)
        ]
    found["lines"] = [
        LineResult(id=line.id, flow_mw=flow)
        for line, flow in zip(network.lines, numbers(schedule.flow.T), strict=True)
    ]
