// The monitor's view: a unit's ceilings over time, with the screened bids on top.

import { BLUE, GREEN, GREY, INK, bars, chartCard, draw, held, line, middle, pale, timeAxis, valueAxis } from "./charts.js";
import { button, clockOf, el, labelled, note, number, runLink, select, table, title } from "./dom.js";
import { download, json, pages } from "./service.js";

const MOST = 10_000, MOST_ROWS = 200;
const SIDES = { discharge: (step) => step.mw_to > 0, charge: (step) => step.mw_from < 0 };
const FIELDS = [
  ["storage_id", "Unit", true, 18],
  ["system_id", "System (optional)", false, 12],
  ["from", "From, with offset", true, 24],
  ["to", "To, exclusive", true, 24],
  ["as_of", "Ceilings as of (optional)", false, 24],
];
const TIMES = ["from", "to", "as_of"], A_TIME = "2026-01-15T06:00-05:00";
const VERDICTS = { pass: "Pass", exceeds_ceiling: "Exceeds ceiling", no_ceiling: "No ceiling" };

/** With nothing asked: the first unit and the horizon of the newest published run that stands. */
async function newest() {
  const { runs } = await json("/v1/runs", { published: true, limit: 25 });
  const summary = runs.find((run) => !run.archive && !run.withdrawn_at);
  if (!summary) return {};
  const { storage, intervals } = await json(`/v1/runs/${summary.id}`, { unit_limit: 1, curve_intervals: 0 });
  return { storage_id: storage[0].id, system_id: summary.system_id, from: intervals[0].start, to: intervals.at(-1).end };
}

/** The address's query. A + that was not escaped arrives as a space, and browsers cannot read +01. */
function asked() {
  const query = Object.fromEntries(new URLSearchParams(location.search));
  for (const name of TIMES) {
    query[name] &&= query[name].trim().replace(/(T\S+) (?=\d)/, "$1+").replace(/T.*[-+]\d\d$/, "$&:00");
  }
  return query;
}

function markers(clock, bids, side) {
  const steps = bids.flatMap((bid) =>
    bid.offer_curve.map((step, index) => {
      const faults = bid.faults.filter((fault) => fault.step === index && fault.side === side);
      return { ...step, bid, faults, kind: faults.length ? "over" : bid.verdict === "no_ceiling" ? "none" : "within" };
    }),
  ).filter(SIDES[side]);
  const trace = (name, kind, marker, price = (step) => step.price) => {
    const chosen = steps.filter((step) => step.kind === kind);
    return {
      name,
      mode: "markers",
      marker: { size: 9, ...marker },
      x: chosen.map((step) => (step.bid.start ? middle(clock, step.bid) : clock.wall(step.bid.at))),
      y: chosen.map(price),
      customdata: chosen.map((step) => [step.mw_from, step.mw_to, 100 * step.bid.soc]),
      hovertemplate: "%{y:,.2f} $/MWh for %{customdata[0]:,.1f} to %{customdata[1]:,.1f} MW<br>%{x}, from SoC %{customdata[2]:.1f}%",
      cliponaxis: false,
    };
  };
  const lowestCeiling = (step) => Math.min(...step.faults.map((fault) => fault.ceiling));
  return [
    trace("Step that passed", "within", { color: GREEN }),
    trace("Step over its ceiling", "over", { color: "#b3261e", symbol: "x" }),
    trace("The ceiling it broke", "over", { symbol: "line-ew", size: 14, line: { color: INK, width: 2 } }, lowestCeiling),
    trace("Step with no ceiling", "none", { color: GREY, symbol: "circle-open" }),
  ];
}

function drawSide(side, clock, query, intervals, bids, percent) {
  const field = `${side}_ceiling`;
  const extreme = (pick) => (interval) => pick(...interval.segments.map((segment) => segment[field]));
  const atSoc = ({ segments }) => segments.findLast((segment) => 100 * segment.soc_from <= percent + 1e-9 && percent <= 100 * segment.soc_to + 1e-9)?.[field] ?? null;
  const traces = [
    bars("Ceilings, full to empty", clock, intervals, extreme(Math.min), extreme(Math.max), pale(BLUE)),
    line(`Ceiling at ${percent}% SoC`, held(clock, intervals, atSoc), BLUE),
    ...markers(clock, bids, side),
  ];
  const xaxis = timeAxis(clock, query.from, query.to);
  return draw(side, traces, { xaxis, yaxis: valueAxis("Price ($/MWh)"), hovermode: "closest" });
}

function bidTable(clock, bids) {
  const faultsFirst = bids.toSorted((a, b) => b.max_excess - a.max_excess || Date.parse(a.at) - Date.parse(b.at));
  const columns = [
    [`Bid for (${clock.zone})`, (bid) => clock.short(bid.at)],
    [`Screened (${clock.zone})`, (bid) => clock.short(bid.screened_at)],
    ["Verdict", (bid) => el("span", { className: bid.faults.length ? "bad" : "" }, VERDICTS[bid.verdict])],
    ["Run relied on", (bid) => bid.run_id && runLink(bid.run_id)],
    ["SoC (%)", (bid) => number(100 * bid.soc, 1), "number"],
    ["At fault (MW)", (bid) => number(bid.mw_at_fault, 1), "number"],
    ["Largest excess ($/MWh)", (bid) => number(bid.max_excess, 2), "number"],
  ];
  const shown = bids.length > MOST_ROWS ? `The first ${MOST_ROWS} of ${number(bids.length)}, l` : "L";
  return [note(`${shown}argest excess first. A verdict rests on the run named, which may not be the one drawn above.`), table(columns, faultsFirst.slice(0, MOST_ROWS))];
}

export async function show(main) {
  const query = asked().storage_id ? asked() : await newest();
  const inputs = FIELDS.map(([name, text, required, size]) =>
    labelled(text, el("input", { name, required, size, value: query[name] ?? "", placeholder: required && TIMES.includes(name) ? A_TIME : "" })),
  );
  const form = el("form", { className: "card controls" }, inputs, el("button", { className: "primary" }, "Show"));
  main.append(title("Ceilings and screened bids"), form);
  if (!query.storage_id) return main.append(note("No recent published run stands. To see older ceilings, enter a unit and a range."));

  const { storage_id, system_id, from, to, as_of } = query;
  for (const name of ["from", "to"]) {
    if (Number.isNaN(Date.parse(query[name]))) throw new Error(`${name}: Write a time such as ${A_TIME}.`);
  }
  const path = `/v1/storage/${encodeURIComponent(storage_id)}/ceilings`;
  const range = { system_id, from, to };
  const ceilings = await pages(path, { ...range, as_of }, "intervals", MOST);
  const screened = await pages("/v1/screenings", { ...range, storage_id }, "results", MOST).catch((error) => {
    if (error.status !== 403) throw error;
    return { entries: [], refusal: error.message };
  });
  const clock = clockOf(from), bids = screened.entries;
  const drawBoth = (tenths) =>
    Promise.all(Object.keys(SIDES).map((side) => drawSide(side, clock, query, ceilings.entries, bids, 10 * tenths)));
  const socs = Array.from({ length: 11 }, (_, tenths) => `${10 * tenths}%`);
  const empty = screened.refusal ?? "No bid in this range has been screened.";
  main.append(
    el("div", {},
      (ceilings.more || screened.more) &&
        el("p", { className: "card warnings" }, `Only ${number(MOST)} intervals and bids are drawn. Narrow the range; the CSV files hold all.`),
      el("div", { className: "card controls" },
        labelled("Line at SoC", select("soc", socs, 5, drawBoth)),
        note(`${storage_id}: ${number(ceilings.entries.length)} intervals with ceilings, as the record stands ${as_of ? `at ${as_of}` : "now"}.`),
        button("Ceilings CSV", () => download("ceilings.csv", path, { ...range, as_of, format: "csv" }), "push"),
        !screened.refusal && button("Screenings CSV", () => download("screenings.csv", "/v1/screenings.csv", { ...range, storage_id })),
      ),
      chartCard("discharge", "Discharge", "A step is held to the ceiling of the state of charge that it reaches, plus any conduct threshold."),
      chartCard("charge", "Charge", ""),
      el("section", { id: "bids", className: "card" }, el("h2", {}, "Screened bids"), bids.length ? bidTable(clock, bids) : note(empty)),
    ),
  );
  await drawBoth(5);
}
