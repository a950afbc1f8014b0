"""The numbers of the dispatch model, under the names that `model` uses.

Output and SoC get bounds well beyond what their rows allow. These never bind, so they take nothing
from the rows' duals, but the interior-point method is faster and steadier without free variables.
"""

import numpy as np

from app.pricing.case import Case, Floats, Mask
from app.pricing.dispatch.layout import FREE, HELD_AT_MAX, Layout
from app.pricing.dispatch.model import Terms
from app.pricing.expectation import Expectation, expected_cost

# A shift factor below this moves a flow by 10 W for each GW, and only makes the rows denser.
_NO_SHIFT = 1e-8


def block_costs(case: Case, coefficients: Floats, x: Floats, share: Floats) -> Expectation:
    """By interval and block, at expected output `x`."""
    errors = case.errors
    moments = (moment[:, None] for moment in (errors.variance, errors.third, errors.fourth))
    cost: Expectation = expected_cost(coefficients.T, x, share, *moments)
    return cost


def terms(layout: Layout, around: tuple[Floats, Floats]) -> Terms:
    """`around` is the expected output and share at which each block's cost is expanded."""
    errors = layout.case.errors
    by_interval = {
        "error_mean": errors.mean,
        "lower": errors.lower,
        "upper": errors.upper,
        "lower_from_mean": errors.lower - errors.mean,
        "upper_from_mean": errors.upper - errors.mean,
    }
    return (
        _over(("interval",), by_interval)
        | _blocks(layout, around)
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


def _blocks(layout: Layout, around: tuple[Floats, Floats]) -> Terms:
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
    x, share = around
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
    drawn, stored = h / units.discharge_efficiency, h * units.charge_efficiency
    beyond = np.tile(units.max_soc - units.min_soc, (len(h), 1))
    valued = units.terminal_value > 0
    by_interval = {
        "max_charge": units.max_charge_mw,
        "max_discharge": units.max_discharge_mw,
        "charge_to": _open(~layout.no_charge),
        "discharge_to": _open(~layout.no_discharge),
        "unit_share_to": _open(errors.present[:, None] & units.provides_reserve),
        "drawn": drawn,
        "stored": stored,
        "drawn_at_upper": drawn * errors.upper[:, None],
        "stored_at_lower": stored * errors.lower[:, None],
        "cost_discharge": h * units.marginal_cost,
        "cost_unit_share": h * units.marginal_cost * errors.mean[:, None],
    }
    by_edge = {
        "soc_from": np.vstack([units.initial_soc, units.min_soc - beyond]),
        "soc_to": np.vstack([units.initial_soc, units.max_soc + beyond]),
    }
    by_unit = {
        "min_soc": units.min_soc,
        "max_soc": units.max_soc,
        "terminal_target": np.where(valued, units.terminal_target, -np.inf),
        "shortfall_to": _open(valued),
        "cost_terminal_shortfall": units.terminal_value,
    }
    return (
        _over(("interval", "unit"), by_interval)
        | _over(("edge", "unit"), by_edge)
        | _over(("unit",), by_unit)
    )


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
