"""The model written a second time, from the request's JSON, for Clarabel.

It shares no code with `app`, and differs on purpose: scheduled output is the variable, expectations
come from quadrature, the network has angles, and nothing is left out for speed.
"""

import copy
from dataclasses import dataclass
from datetime import datetime
from statistics import NormalDist

import numpy as np
from numpy.polynomial import Polynomial
from scipy import sparse

from tests.pricing.peer_solver import Programme, clarabel_solve, series

# Gauss-Hermite nodes and weights, exact up to degree five.
NODES, WEIGHTS = np.array([-(3**0.5), 0, 3**0.5]), np.array([1, 4, 1]) / 6


def blocks_of(generator):
    """(min, max, polynomial) for each block."""
    cost, top = generator["cost"], generator["max_mw"]
    if cost["kind"] == "polynomial":
        return [(generator.get("min_mw", 0), top, Polynomial(cost["coefficients"]))]
    x, y = np.array(cost["points"], float).T
    steps = [(0, w, Polynomial([0, c / w])) for w, c in zip(np.diff(x), np.diff(y), strict=True)]
    return [(x[0], x[0], Polynomial([y[0]])), *steps]


def gaussian(request):
    """Mean, deviation, covered range, and the quantile behind the ceilings."""
    count, error, risk = (
        len(request["net_load_mw"]),
        request["forecast_error"],
        request.get("risk", {}),
    )
    mean, std = series(error.get("mean_mw", 0), count), series(error["std_mw"], count)
    epsilon = risk.get("epsilon", 0.05)
    each = epsilon / 2 if risk.get("allocation", "bonferroni") == "bonferroni" else epsilon
    z = NormalDist().inv_cdf
    lower = np.minimum(mean + z(risk.get("epsilon_lower", each)) * std, 0)
    upper = np.maximum(mean - z(risk.get("epsilon_upper", each)) * std, 0)
    return mean, std, lower, upper, mean - z(epsilon) * std


def ceiling_request(request):
    certain = copy.deepcopy(request)
    certain["net_load_mw"] = (request["net_load_mw"] + gaussian(request)[4]).tolist()
    certain["forecast_error"] = {"model": "gaussian", "std_mw": 0}
    for terminal in (unit.get("terminal", {}) for unit in certain["storage"]):
        if "ceiling_curve" in terminal:
            terminal["curve"] = terminal["ceiling_curve"]
    return certain


BY_INTERVAL = (
    *("available_mw", "available_charge_mw", "available_discharge_mw"),
    *("end_soc_min", "end_soc_max", "limit_price"),
)


def unit_from(request, index, first=0):
    """A unit from an interval on, with what it needs to know of the request.

    Its `limit_price`, by interval, replaces its discharge limits.
    """
    unit, count = dict(request["storage"][index]), len(request["net_load_mw"])
    unit |= {name: series(unit[name], count)[first:] for name in BY_INTERVAL if name in unit}
    unit["cap"] = request.get("limits", {}).get("price_cap", 2000)
    ends = series(request["interval_minutes"], count).cumsum()
    unit["periods"], before = [], 0
    for limit in [] if "limit_price" in unit else unit.get("discharge_limits", []):
        until = datetime.fromisoformat(limit["until"]) - datetime.fromisoformat(request["start"])
        minutes = until.total_seconds() / 60
        unit["periods"].append((np.flatnonzero((before < ends) & (ends <= minutes)), limit["mwh"]))
        before = minutes
    return unit


def terminal_lines(unit):
    """The terminal cost as the highest of some lines, each a slope and its value at 0 MWh."""
    terminal, energy = unit.get("terminal", {"target_soc": 0, "value": 0}), unit["energy_mwh"]
    if "curve" not in terminal:
        return [(0, 0), (-terminal["value"], terminal["value"] * terminal["target_soc"] * energy)]
    curve = np.array(terminal["curve"], float)
    equal = np.linspace(unit.get("min_soc", 0), unit.get("max_soc", 1), len(curve) + 1)
    edges = energy * np.array(terminal.get("soc_edges", equal))
    above = np.cumsum((curve * np.diff(edges))[::-1])[::-1]
    return list(zip(-curve, above + curve * edges[:-1], strict=True))


def add_storage(lp, unit, hours, mean, lower, upper, start_mwh):
    """The rows of a unit from `unit_from`. Returns its variables, costs and initial-SoC row."""
    count, energy = len(hours), unit["energy_mwh"]
    eta_c = unit.get("charge_efficiency") or unit["efficiency"]
    eta_d = unit.get("discharge_efficiency") or unit["efficiency"]
    low, high = unit.get("min_soc", 0) * energy, unit.get("max_soc", 1) * energy
    p, b, psi, e, left = (lp.variable(n) for n in (count, count, count, count + 1, 1))
    for variable in (p, b):
        lp.add([(-1, variable)], 0)
    lp.add([(-1, psi)], 0, equal=not unit.get("provides_reserve", True))
    rating, charge_rating = unit["power_mw"], unit.get("charge_power_mw", unit["power_mw"])
    selling, buying = [(1, p), (upper, psi)], [(1, b), (-lower, psi)]
    for terms, way, most in ((selling, "discharge", rating), (buying, "charge", charge_rating)):
        most = np.minimum(most, unit.get("available_mw", most))
        lp.add(terms, np.minimum(most, unit.get(f"available_{way}_mw", most)))
    if "charge_taper_soc" in unit:
        slope = charge_rating / (high - unit["charge_taper_soc"] * energy)
        lp.add([*buying, (slope, e[:-1])], slope * high)
    if "discharge_taper_soc" in unit:
        slope = rating / (unit["discharge_taper_soc"] * energy - low)
        lp.add([*selling, (-slope, e[:-1])], -slope * low)
    out, into = hours / eta_d, hours * eta_c
    k = (1 - unit.get("self_discharge_per_hour", 0)) ** hours
    held = np.maximum(hours, unit.get("reserve_duration_minutes", 0) / 60)
    lp.add([(1, e[1:]), (-k, e[:-1]), (out, p), (-into, b)], (1 - k) * low, equal=True)
    lp.add([(out, p), (held * upper / eta_d, psi), (-k, e[:-1])], -k * low)
    lp.add([(into, b), (-held * lower * eta_c, psi), (k, e[:-1])], high - (1 - k) * low)
    start = lp.add([(1, e[:1])], start_mwh, equal=True)
    # `left` is the terminal cost, in hundreds of $ so that its size is like the energies'.
    lines = terminal_lines(unit)
    for slope, at_zero in lines:
        lp.add([(slope / 100, e[-1:]), (-1, left)], -at_zero / 100)
    wear = hours * unit["marginal_cost"]
    costs = [(wear + hours * unit.get("limit_price", 0), p), (wear * mean, psi), (100, left)]
    for name, sign in (("end_soc_min", -1), ("end_soc_max", 1)):
        if name in unit:
            outside = lp.variable(count)
            lp.add([(-1, outside)], 0)
            lp.add([(sign, e[1:]), (-1, outside)], sign * unit[name] * energy)
            costs.append((unit["cap"], outside))
    for intervals, mwh in unit["periods"]:
        if len(intervals):
            lp.add([(hours[t], p[t : t + 1]) for t in intervals], mwh)
    return (p, b, psi, e), costs, start


@dataclass
class Solved:
    cost: float
    energy_price: np.ndarray
    """By interval and bus."""
    reserve_price: np.ndarray
    soc: np.ndarray
    output: np.ndarray


class Dispatch:
    """The intervals from `first` on. `socs` are in MWh, and `outputs` precede interval `first`."""

    def __init__(self, request, first=0, socs=None, outputs=None):
        total = len(request["net_load_mw"])
        self.rest, self.total, self.count = slice(first, None), total, total - first
        self.hours = series(request["interval_minutes"], total)[self.rest] / 60
        self.mean, self.std, self.lower, self.upper, _ = (v[self.rest] for v in gaussian(request))
        self.load = np.array(request["net_load_mw"], float)[self.rest]
        self.network = request.get(
            "network", {"buses": [{"id": None, "load_share": 1}], "lines": []}
        )
        self.lp, self.blocks, self.linear, self.shares = Programme(), [], [], []
        self.energy = {bus["id"]: [] for bus in self.network["buses"]}
        self.reserve = {bus["id"]: [] for bus in self.network["buses"]}
        self.outputs = [
            self._generator(g, g.get("initial_mw") if outputs is None else outputs[index])
            for index, g in enumerate(request["generators"])
        ]
        limits = {"price_cap": 2000, "price_floor": -150} | request.get("limits", {})
        for bus in self.energy:
            self._block(bus, 0, None, Polynomial([0, limits["price_cap"]]))
            self._block(bus, None, 0, Polynomial([0, limits["price_floor"]]))
        self.socs, self.start_rows = [], []
        for index, unit in enumerate(request["storage"]):
            start = unit["initial_soc"] * unit["energy_mwh"] if socs is None else socs[index]
            self._unit(unit_from(request, index, first), start)
        self._lines()
        shares = [bus["load_share"] for bus in self.network["buses"]]
        self.energy_rows, self.reserve_rows = (
            np.array(
                [
                    self.lp.add(t, s * demand, equal=True)
                    for t, s in zip(terms.values(), shares, strict=True)
                ]
            ).T
            for terms, demand in ((self.energy, self.load), (self.reserve, 1))
        )
        self.matrix, self.rhs, self.equal = self.lp.matrices()
        spread = (self.upper - self.lower).max()
        mw = max(abs(self.load).max(), spread, 1e-3) / 30
        self.unit = np.full(self.lp.columns, mw)
        self.unit[np.concatenate(self.shares)] = mw / max(spread, mw)

    def _block(self, bus, low, high, polynomial, running=1.0):
        g, phi = self.lp.variable(self.count), self.lp.variable(self.count)
        self.lp.add([(-1, phi)], 0)
        if low is not None:
            self.lp.add([(-1, g), (-self.lower, phi)], -low)
        if high is not None:
            self.lp.add([(1, g), (self.upper, phi)], high)
        self.energy[bus].append((1, g))
        self.reserve[bus].append((1, phi))
        self.shares.append(phi)
        middle = 0 if low is None or high is None else (low + high) / 2
        self.blocks.append((g, phi, polynomial, self.hours * running, middle))
        return g

    def _generator(self, generator, before):
        available = series(generator.get("available_mw", np.inf), self.total)[self.rest]
        running, below, parts = available > 0, 0, []
        for low, high, polynomial in blocks_of(generator):
            top = np.clip(available - below, low, high)
            parts.append(
                self._block(generator.get("bus"), low * running, top * running, polynomial, running)
            )
            below += high
        if "ramp_mw_per_hour" in generator:
            step = generator["ramp_mw_per_hour"] * self.hours
            for sign in (1, -1):
                self.lp.add(
                    [(sign, g[1:]) for g in parts] + [(-sign, g[:-1]) for g in parts], step[1:]
                )
                if before is not None:
                    self.lp.add([(sign, g[:1]) for g in parts], step[0] + sign * before)
        return np.array(parts)

    def _unit(self, unit, start):
        (p, b, psi, e), costs, row = add_storage(
            self.lp, unit, self.hours, self.mean, self.lower, self.upper, start
        )
        self.energy[unit.get("bus")] += [(1, p), (-1, b)]
        self.reserve[unit.get("bus")].append((1, psi))
        self.linear += costs
        self.shares.append(psi)
        self.socs.append(e)
        self.start_rows.append(row[0])

    def _lines(self):
        if not self.network["lines"]:
            return
        angles = []
        for terms in (self.energy, self.reserve):
            angle = {bus: self.lp.variable(self.count) for bus in terms}
            self.lp.add([(1, next(iter(angle.values())))], 0, equal=True)
            angles.append(angle)
        self.shares += angles[1].values()
        typical = np.median([line["reactance"] for line in self.network["lines"]])
        for line in self.network["lines"]:
            y, source, sink = typical / line["reactance"], line["from_bus"], line["to_bus"]
            flow, response = ([(y, a[source]), (-y, a[sink])] for a in angles)
            for terms, moved in ((self.energy, flow), (self.reserve, response)):
                terms[source] += [(-factor, column) for factor, column in moved]
                terms[sink] += moved
            for error in (self.lower, self.upper) if "limit_mw" in line else ():
                both = flow + [(factor * error, column) for factor, column in response]
                self.lp.add(both, line["limit_mw"])
                self.lp.add([(-factor, column) for factor, column in both], line["limit_mw"])

    def objective(self, x):
        """The cost at x, with its gradient and Hessian."""
        gradient, entries = np.zeros(len(x)), []
        for factor, columns in self.linear:
            gradient[columns] += factor
        cost = gradient @ x
        errors = self.mean[:, None] + self.std[:, None] * NODES
        for g, phi, polynomial, hours, _ in self.blocks:
            output = x[g, None] + x[phi, None] * errors
            slope, bend = polynomial.deriv()(output), polynomial.deriv(2)(output)
            cost += hours @ (polynomial(output) @ WEIGHTS)
            gradient[g] += hours * (slope @ WEIGHTS)
            gradient[phi] += hours * (slope * errors @ WEIGHTS)
            for rows, columns, power in ((g, g, 0), (g, phi, 1), (phi, g, 1), (phi, phi, 2)):
                entries.append((hours * (bend * errors**power @ WEIGHTS), rows, columns))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        hessian = sparse.csc_array((values, (rows, columns)), shape=(len(x), len(x)))
        hessian.eliminate_zeros()
        return cost, gradient, hessian

    def _minimise(self, matrix, rhs, equal, extra_cost=0):
        """Newton's method, which takes one step where costs are quadratic."""
        x = np.zeros(self.lp.columns)
        for g, _, _, _, middle in self.blocks:
            x[g] = middle
        for _ in range(40 if max(block[2].degree() for block in self.blocks) > 2 else 1):
            _, gradient, hessian = self.objective(x)
            cost, before = gradient + extra_cost - hessian @ x, x
            x, duals = clarabel_solve(hessian, cost, matrix, rhs, equal, self.unit)
            if (
                abs((self.objective(x)[1] - gradient - hessian @ (x - before)) * self.unit).max()
                < 1e-7 * self.unit.max()
            ):
                break
        return x, duals

    def solve(self):
        x, duals = self._minimise(self.matrix, self.rhs, self.equal)
        return Solved(
            cost=self.objective(x)[0],
            energy_price=duals[self.energy_rows] / self.hours[:, None],
            reserve_price=duals[self.reserve_rows] / self.hours[:, None],
            soc=x[np.array(self.socs)].T,
            output=np.array([x[parts].sum(axis=0) for parts in self.outputs]).T,
        )

    def cost_at_prices(self, energy_price, reserve_price):
        """The least cost when anyone may trade at these prices instead of meeting the balances.

        It is at most the dispatch's cost, and equal to it only at right prices. Trades are capped,
        so that a price rounded past the cap or floor does not make them unbounded.
        """
        rows = np.concatenate([self.energy_rows.ravel(), self.reserve_rows.ravel()])
        prices = np.concatenate(
            [(p * self.hours[:, None]).ravel() for p in (energy_price, reserve_price)]
        )
        balance, demand = self.matrix[rows], self.rhs[rows]
        kept = np.setdiff1d(np.arange(len(self.rhs)), rows)
        room = np.repeat([30 * self.unit.max(), 1], len(rows) // 2)
        slack = np.concatenate([block[0] for block in self.blocks[-2 * len(self.energy) :]])
        bounds = sparse.eye_array(self.lp.columns, format="csr")[slack]
        large = np.full(2 * len(slack), 10 * (abs(self.rhs).max() + 30 * self.unit.max()))
        matrix = sparse.vstack(
            [self.matrix[kept], balance, -balance, bounds, -bounds], format="csr"
        )
        rhs = np.concatenate([self.rhs[kept], demand + room, room - demand, large])
        equal = np.concatenate([self.equal[kept], np.zeros(len(rhs) - len(kept), bool)])
        x, _ = self._minimise(matrix, rhs, equal, -balance.T @ prices)
        return self.objective(x)[0] + prices @ (demand - balance @ x)


def soc_edges(request, unit):
    given = request["storage"][unit]
    fractions = np.linspace(
        given.get("min_soc", 0), given.get("max_soc", 1), request.get("segments", 10) + 1
    )
    return fractions * given["energy_mwh"]


def _secants(request, unit, interval, edges, later_costs=None):
    """The curve, from the later intervals' costs or, for the last interval, the terminal cost."""
    given = unit_from(request, unit, interval)
    if later_costs is None:
        later_costs = np.max(
            [at_zero + slope * edges for slope, at_zero in terminal_lines(given)], 0
        )
    least, most = (
        given["energy_mwh"] * given.get(name, [none])[0]
        for name, none in (("end_soc_min", 0), ("end_soc_max", 1))
    )
    outside = np.maximum(least - edges, 0) + np.maximum(edges - most, 0)
    return -np.diff(later_costs + given["cap"] * outside) / np.diff(edges)


def system_curve(request, interval, unit=0, socs=None, outputs=None, edges=None):
    """By solving the rest of the day from each edge. `socs` and `outputs` end `interval`."""
    edges = soc_edges(request, unit) if edges is None else edges
    if interval == len(request["net_load_mw"]) - 1:
        return _secants(request, unit, interval, edges)
    dispatch = Dispatch(request, interval + 1, socs, outputs)
    costs = []
    for edge in edges:
        dispatch.rhs[dispatch.start_rows[unit]] = edge
        costs.append(dispatch.solve().cost)
    return _secants(request, unit, interval, edges, np.array(costs))


def price_taker_curve(request, interval, unit, energy_price, reserve_price):
    """By the unit's best profit from each edge, at these prices for its bus."""
    edges, total = soc_edges(request, unit), len(energy_price)
    if interval == total - 1:
        return _secants(request, unit, interval, edges)
    rest = slice(interval + 1, None)
    hours = series(request["interval_minutes"], total)[rest] / 60
    mean, _, lower, upper, _ = (values[rest] for values in gaussian(request))
    given = unit_from(request, unit, interval + 1)
    lp = Programme()
    (p, b, psi, _), terms, start = add_storage(lp, given, hours, mean, lower, upper, 0)
    lp.add([(1, psi)], 1)
    cost = np.zeros(lp.columns)
    revenue = hours * energy_price[rest]
    for factor, columns in [
        *terms,
        (-revenue, p),
        (revenue, b),
        (-hours * reserve_price[rest], psi),
    ]:
        cost[columns] += factor
    matrix, rhs, equal = lp.matrices()
    scale = np.full(lp.columns, given["energy_mwh"], float)
    scale[psi] = min(1, given["energy_mwh"] / max((upper - lower).max(), 1e-9))
    costs = []
    for edge in edges:
        rhs[start] = edge
        nothing = sparse.csc_array((len(cost),) * 2)
        costs.append(cost @ clarabel_solve(nothing, cost, matrix, rhs, equal, scale)[0])
    return _secants(request, unit, interval, edges, np.array(costs))
