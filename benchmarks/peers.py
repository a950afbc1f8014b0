"""Other ways to get the same numbers, or a part of them."""

import logging
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd
import piqp
from scipy import sparse

from app.pricing.case import Floats
from app.pricing.dispatch import model
from app.pricing.dispatch.layout import FREE, Layout
from app.pricing.dispatch.terms import terms
from app.pricing.prepare import prepare
from app.pricing.schema.request import RunRequest
from benchmarks.days import Request
from tests.pricing import independent


def piqp_sweep(request: Request, sampled: int, edges_sampled: int = 11) -> float:
    """Solver seconds to solve the rest of the day from every edge, for curves and for ceilings.

    Only `sampled` evenly spaced intervals and `edges_sampled` edges are solved, then scaled up.
    """
    later = len(request["net_load_mw"]) - 1
    firsts = 1 + ((np.arange(sampled) + 0.5) * later / sampled).astype(int)
    edges = independent.soc_edges(request, 0)
    starts = edges[((np.arange(edges_sampled) + 0.5) * len(edges) / edges_sampled).astype(int)]
    seconds = sum(
        _piqp(independent.Dispatch(variant, int(first)), starts)[0]
        for variant in (request, independent.ceiling_request(request))
        for first in firsts
    )
    return float(seconds * later / sampled * len(edges) / len(starts))


def piqp_dispatch(request: Request) -> tuple[float, float]:
    """Solver seconds for the dispatch alone, with no curves or ceilings; and its cost."""
    dispatch = independent.Dispatch(request)
    seconds, x = _piqp(dispatch, dispatch.rhs[dispatch.start_rows[:1]])
    return seconds, float(dispatch.objective(x)[0])


def _piqp(dispatch: Any, starts: Floats) -> tuple[float, Floats]:
    """Seconds to solve from each of the first unit's SoCs, and the last solution.

    It is put in the form that suits PIQP: single-variable rows as bounds, and no idle variables.
    """
    _, cost, hessian = dispatch.objective(np.zeros(dispatch.lp.columns))
    used, rows = np.ones(len(cost), bool), np.ones(len(dispatch.rhs), bool)
    if not dispatch.std.any():
        used[np.concatenate(dispatch.shares)] = False
    matrix = dispatch.matrix[:, used]
    entries = np.diff(matrix.indptr)
    rows &= entries > 0
    lower, upper = np.full(used.sum(), -np.inf), np.full(used.sum(), np.inf)
    bounds = (entries == 1) & ~dispatch.equal
    single = matrix[bounds]
    limits = dispatch.rhs[bounds] / single.data
    np.maximum.at(lower, single.indices[single.data < 0], limits[single.data < 0])
    np.minimum.at(upper, single.indices[single.data > 0], limits[single.data > 0])
    equal, unequal = rows & dispatch.equal, rows & ~dispatch.equal & ~bounds
    a, g = sparse.csc_matrix(matrix[equal]), sparse.csc_matrix(matrix[unequal])
    p, h = sparse.csc_matrix(hessian[used][:, used]), dispatch.rhs[unequal]

    solver = piqp.SparseSolver()
    began = time.perf_counter()
    solver.setup(p, cost[used], a, dispatch.rhs[equal], g, None, h, lower, upper)
    for start in starts:
        dispatch.rhs[dispatch.start_rows[0]] = start
        solver.update(b=dispatch.rhs[equal])
        if (status := solver.solve()) != piqp.PIQP_SOLVED:
            print(f"PIQP ended with {status}; its time counts all the same.")
    seconds, x = time.perf_counter() - began, np.zeros(len(cost))
    x[used] = solver.result.x
    return seconds, x


def plain_linopy(request: Request) -> float:
    """Seconds to build the dispatch and solve it once with HiGHS's defaults."""
    case = prepare(RunRequest.model_validate(request)).case
    layout = Layout.first(case, np.full(case.blocks.min_mw.shape, FREE))
    zero = np.zeros(layout.blocks.min_mw.shape)
    began = time.perf_counter()
    model.build(layout.shape, terms(layout, (zero, zero))).solve("highs", output_flag=False)
    return time.perf_counter() - began


def pypsa_dispatch(request: Request, **options: Any) -> tuple[float, pd.DataFrame]:
    """Seconds for PyPSA's dispatch of hourly intervals, with no reserve; and its bus prices."""
    import pypsa  # Slow to import, and most benchmarks do without it.

    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    grid = request.get("network", {"buses": [{"id": "bus", "load_share": 1}], "lines": []})
    buses, lines, generators, units = (
        pd.DataFrame(rows, columns=None if rows else ["id"]).set_index("id")
        for rows in (grid["buses"], grid["lines"], request["generators"], request["storage"])
    )
    costs = np.array([[*cost["coefficients"], 0, 0][:3] for cost in generators["cost"]])
    top = generators["max_mw"]
    network = pypsa.Network()
    network.set_snapshots(range(len(request["net_load_mw"])))
    network.add("Bus", buses.index)
    load = np.outer(request["net_load_mw"], buses["load_share"])
    network.add("Load", buses.index, bus=buses.index, p_set=pd.DataFrame(load, columns=buses.index))
    if len(lines):
        ends = {"bus0": lines["from_bus"], "bus1": lines["to_bus"]}
        network.add(
            "Line", lines.index, x=lines["reactance"], s_nom=lines["limit_mw"].fillna(1e6), **ends
        )
    network.add(
        "Generator",
        generators.index,
        bus=generators.get("bus", "bus"),
        p_nom=top,
        p_min_pu=(generators.get("min_mw", 0) / top).fillna(0),
        marginal_cost=costs[:, 1],
        marginal_cost_quadratic=costs[:, 2],
    )
    network.add(
        "StorageUnit",
        units.index,
        bus=units.get("bus", "bus"),
        p_nom=units["power_mw"],
        max_hours=units["energy_mwh"] / units["power_mw"],
        efficiency_store=units["efficiency"],
        efficiency_dispatch=units["efficiency"],
        marginal_cost=units["marginal_cost"],
        state_of_charge_initial=units["initial_soc"] * units["energy_mwh"],
    )
    began = time.perf_counter()
    status = network.optimize(solver_name="highs", solver_options={"output_flag": False, **options})
    seconds = time.perf_counter() - began
    if status != ("ok", "optimal"):
        print(f"PyPSA ended with {status}; its time counts all the same.")
    return seconds, network.buses_t.marginal_price
