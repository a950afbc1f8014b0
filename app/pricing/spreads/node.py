"""One node of a price run: what it expects, and the curves of the units there."""

from dataclasses import replace

import numpy as np

from app.pricing.case import Floats
from app.pricing.curve_report import CURVE_DIGITS, numbers
from app.pricing.curves.chain import Values
from app.pricing.curves.physics import Physics, by_unit
from app.pricing.curves.segments import Segmented, cell_count, segmented, terminal_cells
from app.pricing.schema.price_result import NodeResult
from app.pricing.schema.price_run import Node, PriceRunRequest
from app.pricing.spreads.clock import HOUR, local_hours
from app.pricing.spreads.discharge_limits import expected_discharge, limit_prices
from app.pricing.spreads.outlook import Outlook, grid_for, margins
from app.pricing.spreads.states import Knowledge, States, onward
from app.pricing.units import Units


class PricedNode:
    """Each interval is cut into equal steps, no longer than the model's. More steps follow them."""

    def __init__(self, request: PriceRunRequest, node: Node) -> None:
        self._request, self._node, model = request, node, node.price_model
        self._limits = request.limits.price_floor, request.limits.price_cap
        self._parts = np.array(request.steps_by_interval(model))
        self._last_steps = self._parts.cumsum() - 1
        self._count = int(self._parts.sum())
        per_hour = 60 // model.interval_minutes
        within = (np.array(request.minutes) / self._parts).repeat(self._parts)
        self._hours = np.r_[within / 60, np.full(node.hours_after * per_hour, 1 / per_hour)]
        # To the millisecond, so that no step which starts on the hour falls just short of it.
        edges = (request.start.timestamp() + HOUR * np.r_[0, self._hours.cumsum()]).round(3)
        published = np.r_[
            np.repeat(node.day_ahead, self._parts), np.repeat(node.later_day_ahead, per_hour)
        ]
        self._outlook = Outlook.of(States(model), edges, published)
        self._start = self._knowledge().at(-1)
        self._chances = onward(self._start.chances, self._outlook.chain, self._count)
        later = (edges[self._last_steps] - edges[0]) / 60
        in_scales = margins(model.ceiling_margins, request.ceiling_coverage, self._start, later)
        self._margin = in_scales * self._outlook.margin_scale(self._last_steps)

    @property
    def knows_level(self) -> bool:
        return bool(self._start.level_known)

    @property
    def knows_spread(self) -> bool:
        return bool(np.isfinite(self._start.age_minutes))

    def result(self) -> NodeResult:
        prices = self._outlook.states.prices(self._outlook.day_ahead[: self._count], self._limits)
        expected = self._by_interval((self._chances * prices).sum(axis=1)) / self._parts
        return NodeResult(
            id=self._node.id,
            day_ahead=self._node.day_ahead,
            expected_price=numbers(expected, CURVE_DIGITS),
            ceiling_margin=numbers(self._margin, CURVE_DIGITS),
        )

    def curves(self, unit: Units, has_terminal: bool) -> tuple[Units, Segmented]:
        """Of a fleet of one, which is returned with the price of its discharge limits."""
        if np.isfinite(unit.discharge_limit_mwh).any():
            unit = unit.at_limit_price(self._limit_prices(unit, has_terminal)[:, None])
        value = self._expected_values(unit, has_terminal)
        ceiling = value + self._margin[:, None]
        if (unit.terminal_ceiling_value > unit.terminal_value).any():
            ceiling = np.maximum(ceiling, self._expected_values(unit.for_ceilings(), has_terminal))
        return unit, segmented(value, ceiling, self._request.segments)

    def _knowledge(self) -> Knowledge:
        node, states = self._node, self._outlook.states
        if node.recent_prices is None:
            day_ahead, spreads = np.array([node.day_ahead[:1], [node.latest_spread]], float)
        else:
            day_ahead = np.array(node.recent_prices.day_ahead, float)
            spreads = np.array(node.recent_prices.real_time, float) - day_ahead
        before = 60.0 * states.model.interval_minutes * np.arange(-len(spreads), 0)
        hours = local_hours(self._outlook.edges[0] + before, states.model.timezone) % 24
        return states.knowledge(
            spreads / states.scale(day_ahead), hours, node.recent_prices is None
        )

    def _expected_values(self, unit: Units, has_terminal: bool) -> Floats:
        """By interval and cell, over the states that the interval may end in."""
        by_state = self._recurse(unit, has_terminal)[1].at_end
        return (self._chances[self._last_steps, None] @ by_state)[:, 0]

    def _recurse(
        self, unit: Units, has_terminal: bool, with_moves: bool = False
    ) -> tuple[Physics, Values]:
        count = self._count if has_terminal else len(self._hours)
        physics = next(by_unit(self._in_steps(unit, count), self._hours[:count]))
        cells = cell_count(self._request.segments)
        terminal = terminal_cells(unit, 0, grid_for(physics, cells)) if has_terminal else None
        options = cells, self._last_steps, terminal, with_moves
        return physics, self._outlook.values(physics, self._limits, *options)

    def _in_steps(self, unit: Units, count: int) -> Units:
        """After the horizon, a unit has the most power that it had within it, and no awards."""
        steps = np.arange(count)
        intervals = np.searchsorted(self._last_steps, steps).clip(max=len(self._parts) - 1)
        spread = unit.spread_over(intervals, np.isin(steps, self._last_steps))
        after = (steps >= self._count)[:, None]
        return replace(
            spread,
            max_charge_mw=np.where(after, unit.max_charge_mw.max(), spread.max_charge_mw),
            max_discharge_mw=np.where(after, unit.max_discharge_mw.max(), spread.max_discharge_mw),
            discharge_limit_price=np.where(after, 0.0, spread.discharge_limit_price),
        )

    def _limit_prices(self, unit: Units, has_terminal: bool) -> Floats:
        soc = float(((unit.initial_mwh - unit.min_mwh) / unit.range_mwh)[0])

        def discharged(prices: Floats) -> Floats:
            physics, values = self._recurse(
                unit.at_limit_price(prices[:, None]), has_terminal, True
            )
            moves, chances = values.end_soc[: self._count], self._start.chances
            by_step = expected_discharge(physics, moves, self._outlook.chain, chances, soc)
            return self._by_interval(by_step)

        most = abs(np.array(self._limits)).sum() / unit.charge_efficiency[0] ** 2
        return limit_prices(unit.discharge_limit_mwh[:, 0], discharged, most).round(CURVE_DIGITS)

    def _by_interval(self, by_step: Floats) -> Floats:
        return np.add.reduceat(by_step, self._last_steps + 1 - self._parts)
