// One run: its warnings, and charts of the system and of a chosen unit.

import { chartCard } from "./charts.js";
import { attempt, button, clockOf, el, labelled, note, number, select, title } from "./dom.js";
import * as charts from "./run-charts.js";
import { download, json } from "./service.js";

const CARDS = [
  ["forecast", "Net load", "The forecast, and the range of error for which reserve is held."],
  ["prices", "Prices", "The opportunity price is the value of a MWh that the unit holds."],
  ["dispatch", "Dispatch and state of charge", "The unit's schedule if the forecast comes true."],
  ["heat-map", "Opportunity price by time and state of charge", "Click an interval to see its bids."],
  ["steps", "Bids and ceilings", ""],
  ["theorem", "Theorem 1", "The band that the interval's prices allow. It is one price while the unit moves."],
];
const FILES = [["Curves CSV", "curves.csv"], ["Schedule CSV", "schedule.csv"], ["NetCDF", "run.nc"]];

function warnings(run) {
  const entries = run.warnings.map(({ code, message }) => el("li", {}, el("strong", {}, `${code}: `), message));
  return entries.length
    ? el("section", { id: "warnings", className: "card warnings" }, el("h2", {}, "Warnings"), el("ul", {}, entries))
    : null;
}

/** Whether it has been withdrawn is not part of a run, which never changes. */
async function standing(run) {
  if (!run.published) return "A what-if run, never in force";
  const { withdrawn_at } = await json(`/v1/runs/${encodeURIComponent(run.id)}/summary`);
  return withdrawn_at ? el("span", { className: "bad" }, `Withdrawn ${clockOf().full(withdrawn_at)}`) : "Published";
}

export async function show(main, id) {
  const path = `/v1/runs/${encodeURIComponent(id)}`;
  const withUnit = (query) => json(path, { unit_limit: 1, ...query });
  let run = await withUnit();
  const { intervals } = run;
  // A run may have asked for only its first curves. The page shows them all.
  const allCurves = { curve_intervals: intervals.length };
  if (!run.storage[0].intervals.at(-1).segments.length) run = await withUnit(allCurves);
  const ids = (run.unit_count > 1 ? await json(`${path}/request`) : run).storage.map((each) => each.id);
  const clock = clockOf(intervals[0].start);
  let [unit] = run.storage;

  const times = select("interval", intervals.map((each) => clock.full(each.start)), 0, showInterval);
  const units = select("unit", ids, 0, async (index) => {
    const [chosen] = (await withUnit({ ...allCurves, unit_offset: index })).storage;
    if (units.selectedIndex !== index) return; // Another was chosen meanwhile.
    unit = chosen;
    await showUnit();
  });
  const about = note();

  function showInterval(index) {
    times.selectedIndex = index;
    const own = unit.intervals[index];
    const text = `For the interval from ${clock.full(own.start)}, by the ${own.curve_method} method.`;
    document.getElementById("steps").previousSibling.textContent = text;
    return charts.steps(own);
  }

  function showUnit() {
    const bus = unit.bus === null ? "" : `, at bus ${unit.bus}`;
    about.textContent = `${unit.id}: ${number(unit.energy_mwh, unit.energy_mwh < 100 ? 2 : 0)} MWh${bus}.`;
    const drawn = [charts.dispatch, charts.heatMap, charts.theorem].map((chart) => chart(clock, unit));
    return Promise.all([...drawn, charts.prices(clock, run, unit), showInterval(times.selectedIndex)]);
  }

  document.title = `Run from ${clock.full(intervals[0].start)} · storebid`;
  const files = FILES.map(([text, name]) => button(text, () => download(`${id}-${name}`, `${path}/${name}`)));
  files[0].classList.add("push");
  main.append(
    el("div", {},
      title(`${clock.short(intervals[0].start)} to ${clock.full(intervals.at(-1).end)}`),
      note(
        await standing(run),
        `. System cost $${number(run.system_cost)}. Run ${run.id}${run.system_version ? ` of ${run.system_id} v${run.system_version}` : ""}, `,
        `stored ${clock.full(run.created_at)}. ${run.warnings.length ? "" : "No warnings."}`,
      ),
      el("div", { className: "card controls" }, ids.length > 1 && labelled("Unit", units), labelled("Interval", times), about, files),
      warnings(run),
      el("div", { className: "grid" }, CARDS.map((card) => chartCard(...card))),
    ),
  );
  await Promise.all([charts.forecast(clock, run), showUnit()]);
  document.getElementById("heat-map").on("plotly_click", ({ points: [point] }) => {
    attempt(() => showInterval(point.pointIndex[1]));
  });
}
