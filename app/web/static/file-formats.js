// The kinds of file that can be dropped on a page, and how each shows what was read from it.

import { BLUE, draw, held, line, overTime, valueAxis } from "./charts.js";
import { clockOf, count, el, figures, number, refill, sum, table, words } from "./dom.js";

const said = (text) => el("p", { className: "good" }, text);
const quoted = (names, joint) => names.map((name) => `“${name}”`).join(joint);

export const SERIES = {
  route: "series",
  first: ["column", "subtract"],
  show(element, { start, interval_minutes, values, unit, reading }, id) {
    const clock = clockOf(start), at = (index) => new Date(Date.parse(start) + index * interval_minutes * 60_000).toISOString();
    const intervals = values.map((_, index) => ({ start: at(index), end: at(index + 1) }));
    const source = [quoted(reading.columns, " + "), ...reading.subtracted.map((name) => `“${name}”`)].join(" − ");
    refill(element,
      said(`Read ${count(values.length, "interval")} of ${interval_minutes} minutes from ${clock.full(start)}${unit ? `, in ${unit}` : ""}. The values are ${source}, and ${quoted(reading.time_columns, " with ")} marks each interval's ${reading.stamps}.`),
      el("div", { id: `${id}-chart`, className: "chart small" }),
    );
    const layout = { xaxis: overTime(clock, intervals), yaxis: valueAxis("As read"), showlegend: false };
    return draw(`${id}-chart`, [line("As read", held(clock, intervals, (_, index) => values[index]), BLUE)], layout);
  },
};

const identity = (entries) => [words("Id", (each) => each.id), entries.some((each) => each.bus) && words("Bus", (each) => each.bus)];

function cost({ cost: { kind, coefficients, steps, points } }) {
  if (kind !== "polynomial") return steps ? count(steps.length, "step") : count(points.length, "point");
  return coefficients.map((term, power) => term && `${term}${["", " x", " x²", " x³", " x⁴"][power]}`).filter(Boolean).join(" + ") || "0";
}

function showGenerators(element, { generators, network, storage, start, net_load_mw }) {
  const grid = network ? `, on a network of ${number(network.buses.length)} buses and ${count(network.lines.length, "line")}` : "";
  const columns = [...identity(generators), figures("Min (MW)", (each) => each.min_mw ?? 0, 1), figures("Max (MW)", (each) => each.max_mw, 1), ["Cost at x MW ($/h)", cost]];
  refill(element,
    said(`Read ${count(generators.length, "generator")} of ${number(sum(generators, (each) => each.max_mw))} MW in all${grid}.`),
    storage?.length > 0 && said(`Its ${count(storage.length, "storage unit")} will be priced unless you give a file of storage.`),
    start && said(`Its net load, for ${count(net_load_mw.length, "interval")} from ${clockOf(start).full(start)}, will be used unless you give a load forecast.`),
    table(columns, generators, 5),
  );
}

export const GENERATORS = [
  { label: "Table: CSV or xlsx", route: "generators", show: showGenerators, mapped: ["id", "max_mw", "min_mw", "marginal_cost", "quadratic_cost", "no_load_cost", "bus"] },
  { label: "MATPOWER case, with its network", route: "matpower", show: showGenerators, accepts: /\.m(\.gz|\.zip)?$/i },
  { label: "pglib-uc case", route: "pglib-uc", show: showGenerators, accepts: /\.json(\.gz|\.zip)?$/i, first: ["commitment"] },
  { label: "PyPSA network: NetCDF, or a zip of its CSV files", route: "pypsa", show: showGenerators, accepts: /\.nc$/i, first: ["timezone"] },
];

export const STORAGE = {
  route: "storage",
  mapped: ["id", "power_mw", "energy_mwh", "efficiency", "marginal_cost", "initial_soc", "bus", "terminal_target_soc", "terminal_value"],
  show(element, { storage }) {
    const columns = [
      ...identity(storage),
      figures("Power (MW)", (unit) => unit.power_mw, 1),
      figures("Size (MWh)", (unit) => unit.energy_mwh, 1),
      figures("Round trip (%)", (unit) => 100 * (unit.charge_efficiency ?? unit.efficiency) * (unit.discharge_efficiency ?? unit.efficiency), 1),
      figures("Wear ($/MWh)", (unit) => unit.marginal_cost, 2),
      figures("SoC (%)", (unit) => 100 * unit.initial_soc, 1),
    ];
    refill(element, said(`Read ${count(storage.length, "unit")} of ${number(sum(storage, (unit) => unit.energy_mwh))} MWh in all.`), table(columns, storage, 5));
  },
};

export const BIDS = {
  route: "bids",
  show(element, { bids }) {
    const columns = [
      words("Unit", (bid) => bid.storage_id),
      words("For", (bid) => bid.at, (bid) => clockOf(bid.at).full(bid.at)),
      figures("SoC (%)", (bid) => bid.soc && 100 * bid.soc, 1),
      ["Steps", (bid) => bid.offer_curve.map((step) => `${step.mw_from} to ${step.mw_to} MW at $${step.price}`).join("; ")],
    ];
    refill(element, said(`Read ${count(bids.length, "bid")} of ${count(new Set(bids.map((bid) => bid.storage_id)).size, "unit")}.`), table(columns, bids, 5));
  },
};
