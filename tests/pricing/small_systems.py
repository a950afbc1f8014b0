"""Synthetic systems that brute force can solve, and the distance of a run's curves from it."""

from functools import cache
from typing import NamedTuple

import numpy as np

from tests.pricing import brute_force
from tests.pricing.cases import battery, curve, generator, run, simple, stored

LOADS = [250, 200, 450, 700, 620, 300]
PEAKER = generator(0, 120, name="peaker", max_mw=5000)


def _request(storage, correlation=0.8, **more):
    error = {"model": "gaussian", "std_mw": 60}
    if correlation:
        error["autocorrelation"] = {"coefficient": correlation, "lag_minutes": 60}
    generators = [generator(0, 10, 0.05, max_mw=600, min_mw=-600), PEAKER]
    return simple(LOADS, forecast_error=error, storage=storage, generators=generators) | more


def _unit(name, power_mw, energy_mwh, **more):
    sizes = {"power_mw": power_mw, "energy_mwh": energy_mwh, "initial_soc": 0.5}
    return battery(id=name, marginal_cost=3, provides_reserve=False, **sizes | more)


def _one_bus(load, *outputs):
    """Marginal cost is 10 + 0.1 x up to 600 MW, and 120 beyond."""
    mw = load - sum(outputs)
    cheap = np.minimum(mw, 600)
    return 10 * cheap + 0.05 * cheap**2 + 120 * (mw - cheap)


def _two_buses(load, in_town, at_plant=0.0):
    """The town has the load and the peaker, and imports at most 500 MW."""
    imported = np.minimum(load - in_town, 500)
    return _one_bus(imported, at_plant) + 120 * (load - in_town - imported)


def _network(*storage):
    request = _request(list(storage))
    for resource, bus in zip(request["generators"], ("plant", "town"), strict=True):
        request["generators"] = [
            each | {"bus": bus} if each is resource else each for each in request["generators"]
        ]
    line = {"id": "tie", "from_bus": "plant", "to_bus": "town", "reactance": 0.1, "limit_mw": 500}
    buses = [{"id": "plant", "load_share": 0}, {"id": "town", "load_share": 1}]
    return request | {"network": {"buses": buses, "lines": [line]}}


_LOSSY = _unit("a", 81, 200, efficiency=0.9)
_TOWN, _PLANT = _unit("a", 80, 160, bus="town"), _unit("b", 40, 160, bus="plant")
# Each is a request, its cost by hand, and the steps of the SoC grid.
CASES = {
    "One unit, independent errors": (_request([_LOSSY], 0), _one_bus, 600),
    "One unit, lasting errors": (_request([_LOSSY]), _one_bus, 600),
    "Two like units": (_request([_unit("a", 60, 120), _unit("b", 30, 60)]), _one_bus, 24),
    "Units of 1 and 4 hours": (_request([_unit("a", 60, 60), _unit("b", 40, 160)]), _one_bus, 24),
    "One unit behind a full line": (_network(_TOWN), _two_buses, 160),
    "A unit on each side of it": (_network(_TOWN, _PLANT), _two_buses, 24),
}


class Errors(NamedTuple):
    """By unit, interval and segment, without the last interval, whose curve is 0."""

    exact: np.ndarray
    error: np.ndarray


@cache
def _costs(name):
    return brute_force.values(*CASES[name])


def errors(name, method="stochastic"):
    """A curve depends on the other unit's SoC too. That is taken where the dispatch leaves it."""
    request, costs = CASES[name][0], _costs(name)
    result, units = run(request | {"curve_method": method}), range(len(request["storage"]))
    socs = [stored(result, "soc_end_mwh", u) / request["storage"][u]["energy_mwh"] for u in units]
    exact, found = [], []
    for unit in units:
        intervals = range(len(LOADS) - 1)
        others = [[socs[other][t] for other in units if other != unit] for t in intervals]
        exact.append([brute_force.curves(request, costs, unit, others[t])[t] for t in intervals])
        found.append([curve(result, t, unit=unit) for t in intervals])
    return Errors(np.array(exact), abs(np.array(found) - exact))
