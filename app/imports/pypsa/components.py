"""PyPSA's components, as the DC model sees them."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from app.imports.checks import checked, require_count
from app.imports.grids import require_size
from app.imports.messages import counted, listed, shown
from app.imports.options import PypsaOptions
from app.imports.pypsa import PypsaCase
from app.imports.pypsa.attributes import ALL, Component, read_snapshots
from app.imports.pypsa.files import Tables
from app.pricing.failures import InputError
from app.pricing.schema import sizes
from app.pricing.schema.network import Line, Network
from app.pricing.schema.resources import Generator
from app.pricing.schema.storage import StorageUnit

_NOT_MODELLED = {
    "links": "Links, such as DC lines and converters: they carry no flow",
    "stores": "Stores: only storage units are read",
    "processes": "Processes",
    "shunt_impedances": "Shunt impedances",
    "global_constraints": "Global constraints, such as a limit on emissions",
}
_BASE_MVA = 100
# An export leaves out PyPSA's standard types. These are the usual ones for transmission.
_OHMS_PER_KM = {
    "Al/St 240/40 2-bundle 220.0": 0.301,
    "Al/St 240/40 3-bundle 300.0": 0.265,
    "Al/St 240/40 4-bundle 380.0": 0.246,
    "Al/St 560/50 4-bundle 750.0": 0.276,
}


class Case:
    def __init__(self, tables: Tables, options: PypsaOptions) -> None:
        self.tables, self.options = tables, options
        self.snapshots = read_snapshots(tables, options)
        self.ignored, self.notes = Counter[str](), Counter[str]()
        self.buses = Component(tables, "buses")
        require_count(len(self.buses.names), sizes.MAX_BUSES, "buses")
        self._read = [self.buses]
        self._island: list[str] = []
        self._values = 0

    def read(self) -> PypsaCase:
        if any(
            re.fullmatch("(generators|storage_units)-marginal_cost.*pw", n) for n in self.tables
        ):
            raise InputError((), "Piecewise marginal costs are not read. Give each unit one cost.")
        loads = self._component("loads", sizes.MAX_GENERATORS, "bus")
        demand = self._demand(loads)
        lines = [*self._branches("lines"), *self._branches("transformers")]
        self._island = self._one_island(lines, demand.sum())
        inside = set(self._island)
        self.ignored["Loads outside the island"] = int((~loads.texts("bus").isin(inside)).sum())
        demand = demand.loc[:, demand.columns.isin(inside)]
        network = self._network([line for line in lines if line.from_bus in inside], demand)
        generators, storage = list(self._generators()), list(self._storage())
        if not generators:
            raise InputError((), "The network has no active generator with a capacity. Add some.")
        for name, what in _NOT_MODELLED.items():
            self.ignored[what] = len(self.tables[name](ALL)) if name in self.tables else 0
        unused = [f"Of {c.name}: {', '.join(own[:50])}" for c in self._read if (own := c.unused())]
        unused += ["The snapshots' weightings"] * self.snapshots.is_weighted
        minutes, zone = self.snapshots.minutes, self.options.timezone
        times = [] if zone else ["Snapshots with no offset are in UTC."]
        times = times if self.snapshots.start else ["The snapshots are not times: add a start."]
        return {
            "start": self.snapshots.start,
            "interval_minutes": minutes if len(set(minutes)) > 1 else minutes[0],
            "net_load_mw": demand.sum(axis=1).astype(float).tolist(),
            "generators": generators,
            "storage": storage,
            "network": network,
            "ignored": [*counted(self.ignored), *unused],
            "notes": [*times, *counted(self.notes)],
        }

    def _component(self, name: str, most: int, *ends: str) -> Component:
        """Its active members, each of which must be at buses of the file."""
        component = Component(self.tables, name, self.snapshots)
        require_count(len(component.names), most, name)
        self.ignored[f"Inactive {name}"] = component.keep(component.flags("active", True))
        self._read.append(component)
        for end in ends:
            if len(component.names) and end not in component.table:
                held = listed(list(map(str, component.table.columns)))
                raise InputError(
                    (), f"{name} has no {end}. Its first row must name it, beside {held}."
                )
            buses = component.texts(end)
            if len(unknown := buses[~buses.isin(self.buses.names)]):
                place = f"In {name}, the {end} of {shown(unknown.index[0])}"
                raise InputError((), f"{place} is {shown(unknown.iloc[0])}. Add it to the buses.")
        return component

    def _demand(self, loads: Component) -> pd.DataFrame:
        """MW by snapshot and bus."""
        count, varying = len(self.snapshots.minutes), loads.series("p_set")
        require_size(cells=count * len(loads.names))
        each = pd.DataFrame(np.tile(loads.numbers("p_set", 0), (count, 1)), columns=loads.names)
        each.update(varying)
        each *= -loads.numbers("sign", -1)
        if not (each.abs() <= sizes.MAX_MW).all(axis=None):
            raise InputError((), f"A load's p_set is over {sizes.MAX_MW:,.0f} MW. Correct it.")
        return each.T.groupby(loads.texts("bus")).sum().T

    def _branches(self, name: str) -> Iterator[Line]:
        """Reactances are per unit: a line's x is in ohms, and a transformer's on its own rating."""
        kind = self._component(name, sizes.MAX_LINES, "bus0", "bus1")
        self.ignored[f"Of {name}, those of 0 MVA"] = kind.keep(kind.rating("s_nom") > 0)
        x, starts, types = kind.numbers("x", 0), kind.texts("bus0"), kind.texts("type")
        if name == "lines":
            own_types = Component(self.tables, "line_types").numbers("x_per_length", 0)
            per_km = types.map(_OHMS_PER_KM | own_types.to_dict()).astype(float)
            x = (per_km * kind.numbers("length", 0) / kind.numbers("num_parallel", 1)).fillna(x)
        if len(typed := kind.names[(x == 0) & (types != "")]):
            raise InputError(
                (),
                f"In {name}, {shown(typed[0])} has a type and no x. Call the network's "
                "calculate_dependent_values() before you export it.",
            )
        if name == "lines":
            x = x / starts.map(self.buses.numbers("v_nom", 1)).astype(float) ** 2
        else:
            x = x / kind.numbers("s_nom", 0) * kind.numbers("tap_ratio", 1)
        limits = kind.rating("s_nom") * kind.numbers("s_max_pu", 1)
        for own, start, end, pu, mw in zip(
            kind.names, starts, kind.texts("bus1"), x, limits, strict=True
        ):
            fields = {
                "from_bus": start,
                "to_bus": end,
                "reactance": float(f"{_BASE_MVA * pu:.13g}"),
            }
            fields |= {"id": own if name == "lines" else f"transformer {own}"}
            fields |= {"limit_mw": mw} if mw <= sizes.MAX_MW else {}
            yield checked(Line, fields, f"In {name}, {shown(own)}")

    def _one_island(self, lines: list[Line], load: "pd.Series[float]") -> list[str]:
        """Only links join the others to it, and a run's buses must all be joined by lines."""
        names, wanted = self.buses.names, self.options.island
        if wanted not in (None, *names) or names.empty:
            fix = f"No bus is called {shown(wanted or '')}. Use one of {listed(list(names))}."
            raise InputError(("island",), fix)
        ends = names.get_indexer(pd.Index([b for x in lines for b in (x.from_bus, x.to_bus)]))
        graph = coo_array((np.ones(len(lines)), (ends[::2], ends[1::2])), shape=(len(names),) * 2)
        islands = pd.Series(connected_components(graph, directed=False)[1], names)
        totals = load.reindex(names, fill_value=0.0).astype(float).groupby(islands).sum()
        inside = islands == (islands[wanted] if wanted else totals.idxmax())
        outside = f"Buses that no line joins to the island read: {listed(list(names[~inside]), 5)}"
        self.ignored[outside] = int((~inside).sum())
        return list(names[inside])

    def _network(self, lines: list[Line], demand: pd.DataFrame) -> Network | None:
        if not lines:
            return None
        if not (total := demand.sum(axis=1)).sum() > 0:
            raise InputError((), "The loads add up to 0 MW or less, so no bus has a share of them.")
        shares = demand.sum() / total.sum()
        if (moved := np.abs(demand - np.outer(total, shares)).sum(axis=1).max() / 2) > 0.5:
            self.ignored[
                f"How load moves between buses: each has its mean share, which misplaces up to "
                f"{moved:,.0f} MW"
            ] = demand.shape[1]
        buses = [{"id": name, "load_share": float(shares.get(name, 0))} for name in self._island]
        return checked(Network, {"buses": buses, "lines": lines}, "The network")

    def _resources(self, name: str, most: int) -> Component:
        kind = self._component(name, most, "bus")
        what = name.replace("_", " ").capitalize()
        self.ignored[f"{what} outside the island"] = kind.keep(kind.texts("bus").isin(self._island))
        self.ignored[f"{what} of 0 MW"] = kind.keep(kind.rating("p_nom") > 0)
        self.ignored[f"{what} whose sign is not 1"] = kind.keep(kind.numbers("sign", 1) == 1)
        extended = int((kind.rating("p_nom") != kind.numbers("p_nom", 0)).sum())
        self.notes[f"{what} at their optimised capacity"] = extended
        return kind

    def _by_snapshot(self, kind: Component, attribute: str) -> pd.DataFrame:
        values = kind.series(attribute)
        self._values += values.size
        if self._values > sizes.MAX_BLOCK_INTERVALS:
            fault = f"The units have over {sizes.MAX_BLOCK_INTERVALS:,} values by snapshot."
            raise InputError(("to",), f"{fault} Narrow from and to.")
        return values

    def _rows(self, kind: Component, **defaults: float) -> Iterator[tuple[dict[str, Any], Any]]:
        """Each one's id and bus, and its attributes as a named tuple."""
        table = pd.DataFrame({name: kind.numbers(name, value) for name, value in defaults.items()})
        table["p_nom"] = kind.rating("p_nom")
        for row, bus in zip(table.itertuples(), kind.texts("bus"), strict=True):
            yield {"id": row.Index} | ({"bus": bus} if len(self._island) > 1 else {}), row

    def _generators(self) -> Iterator[Generator]:
        kind = self._resources("generators", sizes.MAX_GENERATORS)
        available, costs = (self._by_snapshot(kind, name) for name in ("p_max_pu", "marginal_cost"))
        committable, hours = kind.flags("committable", False), self.snapshots.minutes[0] / 60
        self.notes["Committable generators, which may here run from 0 MW"] = int(committable.sum())
        ramps = {"ramp_limit_up": np.inf, "ramp_limit_down": np.inf}
        costed = {"marginal_cost": 0, "marginal_cost_quadratic": 0}
        for fields, own in self._rows(kind, p_min_pu=0, p_max_pu=1, **ramps, **costed):
            name, mw = own.Index, own.p_nom
            fields |= {"max_mw": mw * own.p_max_pu, "cost": _cost(own.marginal_cost, own)}
            if own.p_min_pu and not committable[name]:
                fields["min_mw"] = mw * own.p_min_pu
            if name in available:
                fields["max_mw"] = mw * max(1.0, available[name].max())
                fields["available_mw"] = (mw * available[name]).tolist()
            if name in costs:
                fields["cost"] = _cost(costs[name].iloc[0], own)
                if costs[name].nunique() > 1:
                    fields["cost_by_interval"] = [_cost(each, own) for each in costs[name]]
            if (ramp := min(own.ramp_limit_up, own.ramp_limit_down)) < 1:
                fields["ramp_mw_per_hour"] = mw * ramp / hours
                differ = own.ramp_limit_up != own.ramp_limit_down
                self.notes["Ramp limits taken as the lower of up and down"] += differ
            yield checked(Generator, fields, f"In generators, {shown(name)}")

    def _storage(self) -> Iterator[StorageUnit]:
        kind = self._resources("storage_units", sizes.MAX_UNITS)
        is_store = (kind.numbers("efficiency_store", 1) > 0) & (kind.numbers("max_hours", 1) > 0)
        self.ignored["Storage units that cannot be charged, such as dams"] = kind.keep(is_store)
        first = self.snapshots.rows.start
        solved = kind.series("state_of_charge", slice(first - 1, first or None))
        cyclic = kind.flags("cyclic_state_of_charge", False)
        self.ignored["Cyclic SoC: give such a unit a terminal value"] = int(cyclic.sum())
        sized = {"p_max_pu": 1, "p_min_pu": -1, "max_hours": 1, "state_of_charge_initial": 0}
        losses = {"efficiency_store": 1, "efficiency_dispatch": 1, "standing_loss": 0}
        for fields, own in self._rows(kind, marginal_cost=0, **sized, **losses):
            name, mwh, stored = own.Index, own.p_nom * own.max_hours, own.state_of_charge_initial
            if name in solved and (first or cyclic[name]):
                stored = float(solved[name].iloc[0])
                self.notes["Storage units that start at the SoC of the solved network"] += 1
            elif first or cyclic[name]:
                self.notes["Storage units that start at state_of_charge_initial, unsolved"] += 1
            fields |= {
                "power_mw": own.p_nom * own.p_max_pu,
                "charge_power_mw": 0.0 - own.p_nom * own.p_min_pu,
                "energy_mwh": mwh,
                "charge_efficiency": own.efficiency_store,
                "discharge_efficiency": own.efficiency_dispatch,
                "marginal_cost": own.marginal_cost,
                "initial_soc": stored / mwh if mwh else 0.0,
            }
            fields |= {"self_discharge_per_hour": own.standing_loss} if own.standing_loss else {}
            yield checked(StorageUnit, fields, f"In storage_units, {shown(name)}")


def _cost(marginal: float, generator: Any) -> dict[str, Any]:
    quadratic = [generator.marginal_cost_quadratic] * bool(generator.marginal_cost_quadratic)
    return {"kind": "polynomial", "coefficients": [0.0, float(marginal), *quadratic]}
