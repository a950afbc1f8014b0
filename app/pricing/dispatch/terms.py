"""The numbers of the dispatch model, under the names that `model` uses.

Output and SoC get bounds well beyond what their rows allow. These never bind, so they take nothing
from the rows' duals, but the interior-point method is faster and steadier without free variables.
"""

import numpy as np

from app.pricing.case import Case, Floats, Mask
from app.pricing.dispatch.layout import FREE, HELD_AT_MAX, Layout
from app.pricing.dispatch.shape import Terms, coefficient_name
from app.pricing.expectation import Expectation, expected_cost
from app.pricing.units import Units

# A shift factor below this moves a flow by 10 W for each GW, and only makes the rows denser.
_NO_SHIFT = 1e-8


def block_costs(case: Case, coefficients: Floats, x: Floats, share: Floats) -> Expectation:
    """By interval and block, at expected output `x`."""
    errors = case.errors
    moments = (moment[:, None] for moment in (errors.variance, errors.third, errors.fourth))
    cost: Expectation = expected_cost(coefficients.T, x, share, *moments)
    return cost


def terms(layout: Layout, expansion_point: tuple[Floats, Floats]) -> Terms:
    """Each block's cost is expanded at `expansion_point`, its expected output and share."""
    errors = layout.case.errors
    by_interval = {
        "error_mean": errors.mean,
        "lower_from_mean": errors.lower - errors.mean,
        "upper_from_mean": errors.upper - errors.mean,
    }
    return (
        _over(("interval",), by_interval)
        | _blocks(layout, expansion_point)
        | _storage(layout)
        | _nodes(layout)
        | (_lines(layout) if layout.shape.lines else {})
        | (_ramps(layout.case) if len(layout.case.ramps.generator) else {})
    )


def _over(dims: tuple[str, ...], arrays: dict[str, Floats]) -> Terms:
    full = np.broadcast_arrays(*arrays.values())
    return {name: (dims, values) for name, values in zip(arrays, full, strict=True)}


def _open(where: Mask) -> Floats:
    """The bound of a variable that is either free or switched off."""
    return np.where(where, np.inf, 0.0)


def _blocks(layout: Layout, expansion_point: tuple[Floats, Floats]) -> Terms:
    case, blocks = layout.case, layout.blocks
    errors, h = case.errors, case.hours[:, None]
    held = np.full(blocks.min_mw.shape, FREE)
    held[:, : layout.held.shape[1]] = layout.held
    # A block with no range can still take a share of an error that has no range either.
    no_range = errors.present & (errors.upper == errors.lower)
    free = (held == FREE) & ((blocks.min_mw < blocks.max_mw) | no_range[:, None])
    level = np.where(held == HELD_AT_MAX, blocks.max_mw, blocks.min_mw)
    size = np.nan_to_num(blocks.max_mw - blocks.min_mw, posinf=0)
    beyond = size + (errors.upper - errors.lower + abs(errors.mean))[:, None]
    x, share = expansion_point
    cost = block_costs(case, blocks.coefficients, x, share)
    return _over(
        ("interval", "block"),
        {
            "output_from": np.where(free, blocks.min_mw - beyond, level),
            "output_to": np.where(free, blocks.max_mw + beyond, level),
            "block_share_to": _open(free & errors.present[:, None]),
            "block_min": blocks.min_mw,
            "block_max": blocks.max_mw,
            "cost_output": h * (cost.by_x - cost.by_x_x * x - cost.by_x_share * share),
            "cost_block_share": h
            * (cost.by_share - cost.by_x_share * x - cost.by_share_share * share),
            "cost_x_x": h * np.maximum(cost.by_x_x, 0) / 2,
            "cost_x_share": h * cost.by_x_share,
            "cost_share_share": h * np.maximum(cost.by_share_share, 0) / 2,
        },
    )


def _storage(layout: Layout) -> Terms:
    case, units = layout.case, layout.case.units
    errors, h = case.errors, case.hours[:, None]
    may_discharge = ~layout.no_discharge & (period_limits(units) > 0)
    by_interval = {
        "charge_to": _open(~layout.no_charge),
        "discharge_to": _open(may_discharge),
        "unit_share_to": _open(errors.present[:, None] & units.provides_reserve),
        "cost_discharge": h * units.discharge_cost,
        "cost_unit_share": h * units.marginal_cost * errors.mean[:, None],
    }
    for name, row in case.physics.rows.items():
        by_interval[name] = -np.asarray(row.constant)
        for variable, coefficient in row.coefficients.items():
            by_interval[coefficient_name(name, variable)] = np.asarray(coefficient)
    if np.isfinite(units.end_min_mwh).any() or np.isfinite(units.end_max_mwh).any():
        by_interval |= _end_soc_limits(units)
    if np.isfinite(units.discharge_limit_mwh).any():
        by_interval |= _discharge_limits(units, h)
    beyond = np.tile(units.range_mwh, (len(h), 1))
    by_edge = {
        "soc_from": np.vstack([units.initial_mwh, units.min_mwh - beyond]),
        "soc_to": np.vstack([units.initial_mwh, units.max_mwh + beyond]),
    }
    return (
        _over(("interval", "unit"), by_interval)
        | _over(("edge", "unit"), by_edge)
        | _terminal_value(units)
    )


def _end_soc_limits(units: Units) -> dict[str, Floats]:
    priced = units.end_limit_price > 0
    has_min, has_max = (np.isfinite(e) & priced for e in (units.end_min_mwh, units.end_max_mwh))
    return {
        "end_soc_min": np.where(has_min, units.end_min_mwh, -np.inf),
        "end_soc_max": np.where(has_max, units.end_max_mwh, np.inf),
        "soc_shortfall_to": _open(has_min),
        "soc_excess_to": _open(has_max),
        "end_limit_price": units.end_limit_price,
    }


def period_limits(units: Units) -> Floats:
    """By interval and unit, the discharge limit of the period that the interval is in."""
    limits = units.discharge_limit_mwh.copy()
    if np.isfinite(limits).any():
        for t in range(len(limits) - 2, -1, -1):
            limits[t] = np.where(np.isinf(limits[t]), limits[t + 1], limits[t])
    return limits


def _discharge_limits(units: Units, hours: Floats) -> dict[str, Floats]:
    """A limit of 0 fixes discharge instead, as its row would have no unique dual."""
    limits, ends = period_limits(units), np.isfinite(units.discharge_limit_mwh)
    counted = np.isfinite(limits) & (limits > 0)
    limits, beyond = np.where(counted, limits, 0), counted * units.range_mwh
    return {
        "discharged_from": -beyond,
        "discharged_to": limits + beyond * ~ends,
        "counted_hours": counted * hours,
        "period_continues": counted * np.vstack([np.zeros_like(ends[:1]), ~ends[:-1]]) * 1.0,
    }


def _terminal_value(units: Units) -> Terms:
    """A negative value is a cost on all the energy, and each segment's value is counted from it."""
    lowest = np.minimum(units.terminal_value[-1], 0)
    value, edges = units.terminal_value - lowest, units.terminal_mwh
    widths = np.diff(edges, axis=0) * (value > 0)
    target = np.where(widths.any(axis=0), edges[0] + widths.sum(axis=0), -np.inf)
    # A bound on the dearest segment would only repeat the rows that keep the SoC in its range.
    dearest = (widths > 0) & (np.cumsum(widths > 0, axis=0) == 1)
    by_segment = {"unfilled_to": np.where(dearest, np.inf, widths).T, "cost_unfilled": value.T}
    by_unit = {"terminal_target": target, "cost_last_soc": -lowest}
    return _over(("unit", "segment"), by_segment) | _over(("unit",), by_unit)


def _nodes(layout: Layout) -> Terms:
    present = layout.case.errors.present[:, None]
    return _over(
        ("interval", "node"),
        {
            "net_load": layout.case.net_load[:, None] * layout.node_load_share,
            "error_share": present * layout.node_load_share,
            "energy_to": np.array(np.inf),
            "reserve_to": _open(present),
        },
    )


def _lines(layout: Layout) -> Terms:
    errors = layout.case.errors
    watched = layout.watched[:, layout.lines]
    # Where the two quantiles are one, a second row would only repeat the first.
    same = errors.lower == errors.upper
    watched[same, :, 0] |= watched[same, :, 1]
    watched[same, :, 1] = False
    limit = np.where(watched, layout.case.grid.limit_mw[layout.lines, None, None], np.inf)
    used = np.asarray(watched.any(axis=(2, 3)))
    factors = np.where(abs(layout.node_shift_factors) > _NO_SHIFT, layout.node_shift_factors, 0)
    return {
        "error_at": (("interval", "quantile"), np.column_stack([errors.lower, errors.upper])),
        "shift_factor": (("interval", "line", "node"), used[:, :, None] * factors),
        "energy_flow_to": (("interval", "line"), _open(used)),
        "reserve_flow_to": (("interval", "line"), _open(used & errors.present[:, None])),
        "forward_limit": (("interval", "line", "quantile"), limit[..., 0]),
        "backward_limit": (("interval", "line", "quantile"), limit[..., 1]),
    }


def _ramps(case: Case) -> Terms:
    ramps = case.ramps
    most, least = ramps.rise.copy(), -ramps.fall
    most[0] = np.where(np.isnan(ramps.initial_mw), np.inf, ramps.initial_mw + most[0])
    least[0] = np.where(np.isnan(ramps.initial_mw), -np.inf, ramps.initial_mw + least[0])
    return _over(("interval", "ramp"), {"most_change": most, "least_change": least})
