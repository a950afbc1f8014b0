// The list of runs and studies.

import { button, clockOf, el, link, linkButton, note, number, runLink, shortId, table, title } from "./dom.js";
import { isDispatched, price } from "./runs.js";
import { json } from "./service.js";

const utc = clockOf();

function status(run) {
  if (run.archive) return "Archived";
  if (run.withdrawn_at) return el("span", { className: "bad" }, "Withdrawn");
  return run.published ? "Published" : "What-if";
}

const RUNS = [
  ["Run", (run) => runLink(run.id, run.name), "name"],
  ["Status", status],
  ["Created (UTC)", (run) => utc.short(run.created_at)],
  ["Horizon (UTC)", (run) => `${utc.short(run.start)} to ${utc.short(run.end)}`],
  ["System", (run) => run.system_id],
  ["By", (run) => run.created_by],
  ["Intervals", (run) => number(run.interval_count), "number"],
  ["Units", (run) => number(run.unit_count), "number"],
  ["System cost ($)", (run) => (isDispatched(run) ? number(run.system_cost) : "From prices"), "number"],
];
const STUDIES = [
  ["Study", (study) => link(`studies/${encodeURIComponent(study.id)}`, study.name ?? shortId(study.id)), "name"],
  ["Status", (study) => (study.status === "running" ? `running, ${number(100 * study.progress)}%` : study.status)],
  ["Created (UTC)", (study) => utc.short(study.created_at)],
  ["Kind", (study) => study.kind],
  ["By", (study) => study.created_by],
];

async function listing(field, columns, whenEmpty) {
  const list = table(columns);
  let cursor;
  const older = button(`Older ${field}`, more);
  async function more() {
    const page = await json(`v1/${field}`, { limit: 25, cursor });
    const entries = page[field];
    list.add(entries);
    cursor = page.next_cursor;
    older.hidden = !cursor;
    return entries.length;
  }
  return el("section", { id: field, className: "card" }, (await more()) ? [list, older] : note(whenEmpty));
}

async function priceExample() {
  location.assign(`runs/${await price(await json("static/example.json"))}`);
}

export async function show(main) {
  const [runs, studies] = await Promise.all([
    listing("runs", RUNS, "No runs yet. The example is a synthetic day, priced as a what-if."),
    listing("studies", STUDIES, "No studies yet."),
  ]);
  main.append(
    title("Runs", linkButton("compare", "Compare two"), linkButton("new-run", "Price files"), button("Price the example", priceExample, "primary")),
    runs,
    title("Studies", linkButton("new-study", "Start a study")),
    studies,
  );
}
