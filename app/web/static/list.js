// The list of runs and studies.

import { button, clockOf, el, link, note, number, runLink, shortId, table, title } from "./dom.js";
import { json } from "./service.js";

const utc = clockOf();

function status(run) {
  if (run.archive) return "Archived";
  if (run.withdrawn_at) return el("span", { className: "bad" }, "Withdrawn");
  return run.published ? "Published" : "What-if";
}

const RUNS = [
  ["Run", (run) => runLink(run.id)],
  ["Created (UTC)", (run) => utc.short(run.created_at)],
  ["Horizon (UTC)", (run) => `${utc.short(run.start)} to ${utc.short(run.end)}`],
  ["System", (run) => run.system_id],
  ["Status", status],
  ["By", (run) => run.created_by],
  ["Intervals", (run) => number(run.interval_count), "number"],
  ["Units", (run) => number(run.unit_count), "number"],
  ["System cost ($)", (run) => number(run.system_cost), "number"],
];
const STUDIES = [
  ["Study", (study) => link(`/studies/${encodeURIComponent(study.id)}`, shortId(study.id))],
  ["Created (UTC)", (study) => utc.short(study.created_at)],
  ["Name", (study) => study.name],
  ["Kind", (study) => study.kind],
  ["Status", (study) => (study.status === "running" ? `running, ${number(100 * study.progress)}%` : study.status)],
  ["By", (study) => study.created_by],
];

async function fill(card, field, columns, whenEmpty) {
  const list = table(columns);
  let cursor;
  const older = button(`Older ${field}`, more);
  async function more() {
    const page = await json(`/v1/${field}`, { limit: 25, cursor });
    const entries = page[field];
    list.add(entries);
    cursor = page.next_cursor;
    older.hidden = !cursor;
    return entries.length;
  }
  card.append(...((await more()) ? [list, older] : [note(whenEmpty)]));
}

async function priceExample() {
  const run = await json("/v1/runs", { unit_limit: 0 }, await json("/static/example.json"));
  location.assign(`/runs/${run.id}`);
}

export async function show(main) {
  const [runs, studies] = ["runs", "studies"].map((id) => el("section", { id, className: "card" }));
  await fill(runs, "runs", RUNS, "No runs yet. The example is a synthetic day, priced as a what-if.");
  main.append(title("Runs", button("Price the example", priceExample, "primary")), runs, title("Studies"), studies);
  await fill(studies, "studies", STUDIES, "No studies yet. POST /v1/studies starts one.");
}
