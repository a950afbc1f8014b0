"""The dispatch as a linopy model, one function for each family of constraints.

Every number comes in through `Terms` and appears alone, as a coefficient, a bound or a right-hand
side. That lets `template` build the model once for a shape and refill it for each run.

A block's variable is its expected output x = g + φμ, not its scheduled output g, which keeps
a quadratic cost diagonal.
"""

from typing import Any

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from app.pricing.dispatch.shape import Shape, Terms, coefficient_name


def build(shape: Shape, terms: Terms) -> linopy.Model:
    # It writes no file, but would otherwise demand a writable temporary folder.
    model = linopy.Model(solver_dir=".")
    k = xr.Dataset(
        {
            name: xr.DataArray(
                values, {d: pd.RangeIndex(n) for d, n in zip(dims, values.shape, strict=True)}, dims
            )
            for name, (dims, values) in terms.items()
        }
    )
    _variables(model, k)
    _block_limits(model, k)
    _storage_physics(model, k, shape)
    soc_costs = [_terminal_value(model, k)]
    if "end_limit_price" in k:
        soc_costs.append(_end_soc_limits(model, k))
    if "counted_hours" in k:
        _discharge_limits(model, k)
    _balance(model, k, shape)
    if shape.lines:
        _line_limits(model, k)
    if max(shape.block_ramp) >= 0:
        _ramp_limits(model, k, shape)
    _objective(model, k, soc_costs)
    return model


def _variable(model: linopy.Model, name: str, lower: Any, upper: Any) -> linopy.Variable:
    return model.add_variables(*xr.broadcast(xr.DataArray(lower), xr.DataArray(upper)), name=name)


def _sum_by(expression: Any, dim: str, groups: tuple[int, ...], name: str, count: int) -> Any:
    """Add up along `dim` into `count` groups, leaving out the members of group -1."""
    if count == 1 and min(groups) == 0:
        return expression.sum(dim).expand_dims({name: pd.RangeIndex(1)})
    labels = xr.DataArray(np.array(groups), {dim: pd.RangeIndex(len(groups))}, name=name)
    members = np.flatnonzero(labels.values >= 0)
    sums = expression.isel({dim: members}).groupby(labels[members]).sum()
    return sums.reindex({name: pd.RangeIndex(count)}).fillna(0)


def _variables(model: linopy.Model, k: xr.Dataset) -> None:
    """(1e): shares, charge and discharge are not negative. No other bound binds unless it fixes."""
    _variable(model, "output", k.output_from, k.output_to)
    _variable(model, "block_share", 0, k.block_share_to)
    _variable(model, "discharge", 0, k.discharge_to)
    _variable(model, "charge", 0, k.charge_to)
    _variable(model, "unit_share", 0, k.unit_share_to)
    _variable(model, "soc", k.soc_from, k.soc_to)


def _block_limits(model: linopy.Model, k: xr.Dataset) -> None:
    """(4a): min ≤ g + φ lo, and g + φ hi ≤ max."""
    x, share = model.variables["output"], model.variables["block_share"]
    model.add_constraints(x + share * k.lower_from_mean, ">=", k.block_min, name="block_min")
    model.add_constraints(x + share * k.upper_from_mean, "<=", k.block_max, name="block_max")


def _storage_physics(model: linopy.Model, k: xr.Dataset, shape: Shape) -> None:
    """The rows of `battery`: the SoC at each interval's end (θ), and each of a unit's limits."""
    v = model.variables
    own = {
        "discharge": v["discharge"],
        "charge": v["charge"],
        "share": v["unit_share"],
        "soc": _soc(model, k, slice(None, -1)),
    }
    for name, variables in shape.unit_rows:
        left: Any = linopy.merge(
            [own[each] * k[coefficient_name(name, each)] for each in variables]
        )
        if name == "soc_balance":
            model.add_constraints(left - _soc(model, k, slice(1, None)), "=", k[name], name=name)
        else:
            model.add_constraints(left, "<=", k[name], name=name)


def _soc(model: linopy.Model, k: xr.Dataset, edges: slice) -> Any:
    soc = model.variables["soc"].isel(edge=edges)
    return soc.rename(edge="interval").assign_coords(interval=k.interval)


def _end_soc_limits(model: linopy.Model, k: xr.Dataset) -> Any:
    """end_soc_min ≤ e_next + shortfall, and e_next - excess ≤ end_soc_max. Returns their cost."""
    end = _soc(model, k, slice(1, None))
    shortfall = _variable(model, "soc_shortfall", 0, k.soc_shortfall_to)
    excess = _variable(model, "soc_excess", 0, k.soc_excess_to)
    model.add_constraints(end + shortfall, ">=", k.end_soc_min, name="end_soc_min")
    model.add_constraints(end - excess, "<=", k.end_soc_max, name="end_soc_max")
    return (shortfall * k.end_limit_price).sum() + (excess * k.end_limit_price).sum()


def _discharge_limits(model: linopy.Model, k: xr.Dataset) -> None:
    """Σ h p ≤ the limit, through a running total that starts again with each period."""
    total = _variable(model, "discharged", k.discharged_from, k.discharged_to)
    before = (1 * total).shift(interval=1).fillna(0) * k.period_continues
    added = model.variables["discharge"] * k.counted_hours
    model.add_constraints(total - before - added, "=", 0, name="discharge_limit")


def _terminal_value(model: linopy.Model, k: xr.Dataset) -> Any:
    """What is unfilled in the terminal segments is at least target - e_end. Returns its cost."""
    unfilled = _variable(model, "terminal_unfilled", 0, k.unfilled_to)
    last = model.variables["soc"].isel(edge=-1, drop=True)
    model.add_constraints(unfilled.sum("segment") + last, ">=", k.terminal_target, name="terminal")
    return (unfilled * k.cost_unfilled).sum() + (last * k.cost_last_soc).sum()


def _balance(model: linopy.Model, k: xr.Dataset, shape: Shape) -> None:
    """(1b): Σ g + Σ (p - b) = D (λ), and (1d): Σ φ + Σ ψ = 1 (π), at each node.

    In a network a node may export either, and the exports add up to nothing.
    """
    v = model.variables

    def by_node(blocks: Any, units: Any) -> Any:
        return _sum_by(blocks, "block", shape.block_node, "node", shape.nodes) + _sum_by(
            units, "unit", shape.unit_node, "node", shape.nodes
        )

    energy = by_node(v["output"] - v["block_share"] * k.error_mean, v["discharge"] - v["charge"])
    reserve = by_node(1 * v["block_share"], 1 * v["unit_share"])
    for name, supply, demand in (
        ("energy", energy, k.net_load),
        ("reserve", reserve, k.error_share),
    ):
        if shape.nodes > 1:
            export = _variable(model, f"{name}_export", -k[f"{name}_to"], k[f"{name}_to"])
            model.add_constraints(export.sum("node"), "=", 0, name=f"{name}_exports")
            supply = supply - export
        model.add_constraints(supply, "=", demand, name=f"{name}_balance")


def _line_limits(model: linopy.Model, k: xr.Dataset) -> None:
    """-limit ≤ flow of energy + d × flow of reserve ≤ limit, at d = lo and at d = hi."""
    flows = {}
    for name in ("energy", "reserve"):
        flows[name] = _variable(model, f"{name}_flow", -k[f"{name}_flow_to"], k[f"{name}_flow_to"])
        caused = (model.variables[f"{name}_export"] * k.shift_factor).sum("node")
        model.add_constraints(caused - flows[name], "=", 0, name=f"{name}_flow")
    flow = flows["energy"] + flows["reserve"] * k.error_at
    model.add_constraints(flow, "<=", k.forward_limit, name="line_forward")
    model.add_constraints(flow, ">=", -k.backward_limit, name="line_backward")


def _ramp_limits(model: linopy.Model, k: xr.Dataset, shape: Shape) -> None:
    """-fall ≤ g - g_before ≤ rise, with g_before on the right-hand side in the first interval."""
    scheduled = model.variables["output"] - model.variables["block_share"] * k.error_mean
    output = _sum_by(scheduled, "block", shape.block_ramp, "ramp", max(shape.block_ramp) + 1)
    change = output - output.shift(interval=1).fillna(0)
    model.add_constraints(change, "<=", k.most_change, name="ramp_up")
    model.add_constraints(change, ">=", k.least_change, name="ramp_down")


def _objective(model: linopy.Model, k: xr.Dataset, soc_costs: list[Any]) -> None:
    """(1a) through (2a) and (2b): h [Σ E G + Σ M (p + ψμ)] + the costs of SoC.

    E G enters as its second-order expansion, which is exact for a quadratic.
    """
    v = model.variables
    x, share = v["output"], v["block_share"]
    cost = (x * k.cost_x_x * x).sum() + (share * k.cost_share_share * share).sum()
    cost += (x * k.cost_x_share * share).sum()
    for name in ("output", "block_share", "discharge", "unit_share"):
        cost += (v[name] * k[f"cost_{name}"]).sum()
    model.add_objective(sum(soc_costs, cost))
