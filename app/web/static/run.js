// One run: its warnings, its fleet and network, and the charts and bids of a chosen unit.

import { chartCard } from "./charts.js";
import { attempt, bullets, button, card, clockOf, el, labelled, linkButton, note, number, refill, select, table, title } from "./dom.js";
import { showFleet } from "./fleet.js";
import { networkView } from "./network.js";
import { publishingButton } from "./publishing.js";
import * as charts from "./run-charts.js";
import { isDispatched, nameOf, openRun, runPath } from "./runs.js";
import { address, download } from "./service.js";

const HEAT_MAP = ["heat-map", "Opportunity price by time and state of charge", "Click an interval to see its bids."];
const STEPS = ["steps", "Bids and ceilings", ""];
const DISPATCH_CHARTS = [
  ["forecast", "Net load", "The forecast, and the range of error for which reserve is held."],
  ["prices", "Prices", "The opportunity price is the value of a MWh that the unit holds."],
  ["dispatch", "Dispatch and state of charge", "The unit's schedule if the forecast comes true."],
  HEAT_MAP,
  STEPS,
  ["theorem", "Theorem 1", "The band that the interval's prices allow. It is one price while the unit moves."],
];
const PRICE_CHARTS = [["node-prices", "Prices at the unit's node", "The curves value the unit against these."], HEAT_MAP, STEPS];
const FILES = [["Curves CSV", "curves.csv"], ["Schedule CSV", "schedule.csv"], ["NetCDF", "run.nc"]];
const dollars = (heading, field) => [heading, (segment) => number(segment[field], 2), "number"];
const CURVE = [
  ["SoC at the end (%)", (segment) => `${number(100 * segment.soc_from, 1)} to ${number(100 * segment.soc_to, 1)}`],
  dollars("Discharge bid", "discharge_bid"),
  dollars("Discharge ceiling", "discharge_ceiling"),
  dollars("Charge bid", "charge_bid"),
  dollars("Charge ceiling", "charge_ceiling"),
  dollars("Opportunity price", "opportunity_price"),
];

function warnings(run) {
  const entries = run.warnings.map(({ code, message }) => [el("strong", {}, `${code}: `), message]);
  return entries.length > 0 && Object.assign(card("warnings", "Warnings", bullets(entries)), { className: "card warnings" });
}

function standing({ published, withdrawn_at }) {
  if (!published) return "A what-if run, never in force";
  return withdrawn_at ? el("span", { className: "bad" }, `Withdrawn ${clockOf().full(withdrawn_at)}`) : "Published";
}

export async function show(main, id) {
  const opened = await openRun(id), { summary, ids, read } = opened;
  const run = await read({ unit_limit: 1 }), { intervals } = run;
  const dispatched = isDispatched(summary), clock = clockOf(intervals[0].start);
  const network = intervals[0].bus_energy_price && networkView(clock, run);
  let [unit] = run.storage;

  const times = select("interval", intervals.map((each) => clock.full(each.start)), 0, showInterval);
  const units = select("unit", ids, 0, chooseUnit);
  const about = note(), curve = el("div"), ceilings = linkButton("", "Explain a ceiling");

  async function chooseUnit(index) {
    units.selectedIndex = index;
    const [chosen] = (await read({ unit_offset: index, unit_limit: 1 })).storage;
    if (units.selectedIndex !== index) return; // Another was chosen meanwhile.
    unit = chosen;
    await showUnit();
  }

  function showInterval(index) {
    times.selectedIndex = index;
    const own = unit.intervals[index];
    const text = `For the interval from ${clock.full(own.start)}, by the ${own.curve_method} method.`;
    document.getElementById("steps").previousSibling.textContent = text;
    refill(curve, note(`In $/MWh, for ${unit.id} from ${clock.full(own.start)}. By default it discharges above its discharge bid and charges below its charge bid. A ceiling is the highest bid that its costs can explain.`), table(CURVE, own.segments));
    network?.showInterval(index);
    return charts.steps(own);
  }

  function showUnit() {
    const bus = unit.bus === null ? "" : `, at bus ${unit.bus}`;
    about.textContent = `${unit.id}: ${number(unit.energy_mwh, unit.energy_mwh < 100 ? 2 : 0)} MWh${bus}.`;
    ceilings.href = address("monitor", { run_id: id, storage_id: unit.id });
    const drawn = dispatched
      ? [charts.dispatch(clock, unit), charts.theorem(clock, unit), charts.prices(clock, run, unit)]
      : [charts.nodePrices(clock, run, unit)];
    return Promise.all([...drawn, charts.heatMap(clock, unit), showInterval(times.selectedIndex)]);
  }

  document.title = `${nameOf(summary)} · storebid`;
  const files = FILES.filter(([, name]) => dispatched || name !== "schedule.csv")
    .map(([text, name]) => button(text, () => download(`${id}-${name}`, `${runPath(id)}/${name}`)));
  const fleet = ids.length > 1 && el("div", { id: "fleet" });
  const picker = el("div", { className: "card controls picker" }, fleet && labelled("Unit", units), labelled("Interval", times), about, el("div", { className: "controls push" }, files));
  refill(main,
    title(nameOf(summary),
      linkButton(`what-if/${id}`, "Change and price again", "primary"),
      linkButton(address("compare", { a: id }), "Compare"),
      dispatched && linkButton(address("new-study", { run_id: id }), "Study"),
      publishingButton(opened),
    ),
    note(
      standing(summary),
      `. From ${clock.short(intervals[0].start)} to ${clock.full(intervals.at(-1).end)}. `,
      dispatched ? `System cost $${number(run.system_cost)}. ` : "Priced from market prices alone. ",
      `Run ${run.id}${run.system_version ? ` of ${run.system_id} v${run.system_version}` : ""}, `,
      `stored ${clock.full(run.created_at)}. ${run.warnings.length ? "" : "No warnings."}`,
    ),
    warnings(run),
    fleet,
    el("div", {},
      picker,
      el("div", { className: "grid" }, (dispatched ? DISPATCH_CHARTS : PRICE_CHARTS).map((each) => chartCard(...each))),
      card("curve", "Default bids and ceilings", curve, ceilings),
      network?.element,
    ),
  );
  await Promise.all([dispatched && charts.forecast(clock, run), network?.draw(), showUnit()]);
  document.getElementById("heat-map").on("plotly_click", ({ points: [point] }) => {
    attempt(() => showInterval(point.pointIndex[1]));
  });
  if (!fleet) return;
  await showFleet(fleet, clock, opened, run, async (index) => {
    await chooseUnit(index);
    picker.parentElement.scrollIntoView();
  });
}
