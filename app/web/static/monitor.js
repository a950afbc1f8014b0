// The monitor's view: all units' screened bids in sum, and one unit's against its ceilings.

import { chartCard } from "./charts.js";
import { button, card, caution, clockOf, count, el, labelled, linkButton, note, number, refill, runLink, select, title } from "./dom.js";
import { explain } from "./explanation.js";
import { SIDES, drawSide } from "./monitor-charts.js";
import { controls, view } from "./monitor-controls.js";
import { publishingButton } from "./publishing.js";
import { nameOf } from "./runs.js";
import { bidTable, summaryCard } from "./screened.js";
import { address, download, mayScreen, pages } from "./service.js";

const MOST = 10_000;

async function ceilingsOfRun(run, { storage_id, from, to }) {
  const [unit] = (await run.read({ storage_id })).storage;
  return { entries: unit.intervals.filter(({ start, end }) => Date.parse(end) > Date.parse(from) && Date.parse(start) < Date.parse(to)) };
}

function notInForce(run, { storage_id }) {
  const { id, published } = run.summary;
  return el("div", { id: "one-run", className: "card warnings controls" },
    el("span", {}, "These are the ceilings of ", runLink(id, nameOf(run.summary)), published ? ", which another run may have replaced." : ", a what-if. They are not in force, so no bid is screened against them."),
    !published && publishingButton(run, () => address("monitor", { storage_id, system_id: "inline" })),
  );
}

export async function show(main) {
  main.append(title("Ceilings and screened bids", mayScreen() && linkButton("screen", "Screen a file of bids", "primary")));
  const chosen = await view(), { query, run } = chosen;
  const { storage_id, system_id, from, to, as_of, run_id } = query;
  main.append(controls(chosen));
  if (!(storage_id && from && to)) return main.append(note("There is no recent run. Price the example on the first page, or enter a unit and a range."));

  const path = `v1/storage/${encodeURIComponent(storage_id)}/ceilings`;
  const range = { system_id, from, to }, withBids = mayScreen() && !run;
  const about = "All units' bids in this range. A bid that was screened again counts once.";
  if (withBids) main.append(await summaryCard({ from, to }, about, () => ({ from, to, as_of })));
  const [ceilings, screened] = await Promise.all([
    run ? ceilingsOfRun(run, query) : pages(path, { ...range, as_of }, "intervals", MOST),
    withBids ? pages("v1/screenings", { ...range, storage_id }, "results", MOST) : { entries: [] },
  ]);
  const clock = clockOf(from), intervals = ceilings.entries, bids = screened.entries;
  const drawBoth = (tenths) => Promise.all(Object.keys(SIDES).map((side) => drawSide(side, clock, query, intervals, bids, 10 * tenths)));
  const socs = select("soc", Array.from({ length: 11 }, (_, tenths) => `${10 * tenths}%`), 5, drawBoth);
  const times = select("interval", intervals.map((each) => clock.full(each.start)), 0, () => {});
  function explainChosen() {
    const { start, run_id: drawn = run_id } = intervals[times.selectedIndex];
    return explain(clock, storage_id, { at: start, soc: socs.selectedIndex / 10, run_id: drawn });
  }
  const empty = mayScreen() ? "No bid of this unit in this range has been screened." : "Screened bids need a key with the monitor or the operator role.";
  refill(main.appendChild(el("div")),
    run && notInForce(run, query),
    (ceilings.more || screened.more) && caution(`Only ${number(MOST)} intervals and bids are drawn. Narrow the range; the CSV files hold all.`),
    el("div", { className: "card controls" },
      labelled("State of charge", socs),
      intervals.length > 0 && [labelled("Interval", times), button("Explain this ceiling", explainChosen)],
      note(`${storage_id}: ${count(intervals.length, "interval")} with ceilings${run ? "" : `, as the record stands ${as_of ? `at ${as_of}` : "now"}`}.`),
      el("div", { className: "controls push" },
        !run && button("Ceilings CSV", () => download("ceilings.csv", path, { ...range, as_of, format: "csv" })),
        withBids && button("Screenings CSV", () => download("screenings.csv", "v1/screenings.csv", { ...range, storage_id })),
      ),
    ),
    el("div", { className: "grid" },
      chartCard("discharge", "Discharge", "A step is held to the ceiling of the state of charge that it reaches."),
      chartCard("charge", "Charge", "A high bid to charge is held to a ceiling in the same way."),
    ),
    !run && card("bids", "Screened bids", bids.length ? bidTable(clock, bids) : note(empty)),
  );
  await drawBoth(5);
}
