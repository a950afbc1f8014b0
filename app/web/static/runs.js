// Reading and making runs of either kind: from a dispatch, or from market prices alone.

import { clockOf, shortId, sum } from "./dom.js";
import { json } from "./service.js";

export const runPath = (id) => `v1/runs/${encodeURIComponent(id)}`;
export const isDispatched = (summary) => summary.kind !== "price";
export const nameOf = (run) => run.name ?? `Run ${shortId(run.id)}`;
export const labelOf = (run) => `${nameOf(run)} (stored ${clockOf().full(run.created_at)})`;

/** The newest runs whose prices are still in the database. */
export async function recentRuns(query = {}) {
  const { runs } = await json("v1/runs", { limit: 50, ...query });
  return runs.filter((run) => !run.archive);
}

/** A run's standing, its request, and `read(query)` for any part of its answer. */
export async function openRun(id) {
  const [summary, request] = await Promise.all(["summary", "request"].map((part) => json(`${runPath(id)}/${part}`)));
  const path = isDispatched(summary) ? runPath(id) : `v1/price-runs/${encodeURIComponent(id)}`;
  // A run may have asked for only its first curves. The pages show them all.
  const read = (query) => json(path, { curve_intervals: summary.interval_count, ...query });
  return { summary, request, read, ids: request.storage.map((unit) => unit.id) };
}

/** Prices a request and gives the new run's id. */
export async function price(request, publish = false) {
  return (await json("nodes" in request ? "v1/price-runs" : "v1/runs", { unit_limit: 0 }, { ...request, publish })).id;
}

export const hours = ({ start, end }) => (Date.parse(end) - Date.parse(start)) / 3_600_000;
export const meanOverTime = (intervals, value) => sum(intervals, (each) => hours(each) * value(each)) / sum(intervals, hours);
export const localPrice = (interval, unit) => interval.bus_energy_price?.[unit.bus] ?? interval.energy_price;
export const covers = (time) => ({ start, end }) => Date.parse(start) <= Date.parse(time) && Date.parse(time) < Date.parse(end);
/** On an edge it is the lower one, as in an explanation. */
export const segmentAt = ({ segments }, soc) => segments.find((each) => each.soc_from <= soc + 1e-11 && soc <= each.soc_to + 1e-11);

/** What a unit moves over the horizon, and what that earns before wear. */
export function totals(run, unit) {
  const total = (rate) => sum(unit.intervals, (own, index) => hours(own) * rate(own, run.intervals[index]));
  return {
    charged: total((own) => own.charge_mw),
    discharged: total((own) => own.discharge_mw),
    revenue: total((own, system) => (own.discharge_mw - own.charge_mw) * localPrice(system, unit)),
  };
}
