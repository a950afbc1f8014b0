// What the monitor's page shows. The address holds it all, so that a view can be kept or sent.

import { clockOf, el } from "./dom.js";
import { choice, field, fields, form, input } from "./forms.js";
import { labelOf, openRun, recentRuns } from "./runs.js";
import { address, fault } from "./service.js";

const ANOTHER = "\0", MOST_FLEETS = 6;
const OFFSETS = Array.from({ length: 27 }, (_, index) => `${index < 12 ? "-" : "+"}${String(Math.abs(index - 12)).padStart(2, "0")}:00`);

/** The address's query. A + that was not escaped arrives as a space, and browsers cannot read +01. */
function asked() {
  const query = Object.fromEntries([...new URLSearchParams(location.search)].filter(([, value]) => value));
  for (const name of ["from", "to", "as_of"]) {
    query[name] &&= query[name].trim().replace(/(T\S+) (?=\d)/, "$1+").replace(/T.*[-+]\d\d$/, "$&:00");
    if (query[name] && !(/(Z|[-+]\d\d:?\d\d)$/i.test(query[name]) && Date.parse(query[name]))) {
      throw new Error(`${name}: Write a time such as 2026-01-15T06:00-05:00.`);
    }
  }
  return query;
}

/**
 * The query, completed from the newest published run that stands, or else from the newest what-if.
 * `run` is set where the ceilings are those of one run, and not those in force.
 */
export async function view() {
  const query = asked();
  const [published, whatIfs] = await Promise.all([true, false].map((published) => recentRuns({ published })));
  const standing = published.filter((run) => !run.withdrawn_at);
  if (!query.storage_id && !standing.length) query.run_id ??= whatIfs[0]?.id;
  // A system's runs mostly hold the same units, so one run of each size names them.
  const fleets = standing.filter((run, index) => index === standing.findIndex((other) => other.system_id === run.system_id && other.unit_count === run.unit_count));
  const opened = await Promise.all((query.run_id ? [query.run_id] : fleets.slice(0, MOST_FLEETS).map((run) => run.id)).map(openRun));
  const units = opened.flatMap(({ ids, summary }) => ids.map((storage_id) => ({ storage_id, system_id: summary.system_id })));
  const source = opened.find(({ ids }) => ids.includes(query.storage_id)) ?? opened[0];
  if (source) {
    if (!query.storage_id) Object.assign(query, { storage_id: source.ids[0], system_id: source.summary.system_id });
    const clock = clockOf(source.request.start);
    query.from ??= clock.iso(source.summary.start);
    query.to ??= clock.iso(source.summary.end);
  }
  return { query, units, whatIfs, run: query.run_id && source };
}

export function controls({ query, units, whatIfs, run }) {
  const clock = clockOf(query.from), keyOf = ({ storage_id, system_id }) => JSON.stringify([storage_id, system_id]);
  const shown = units.find((each) => each.storage_id === query.storage_id && [each.system_id, undefined].includes(query.system_id))
    ?? (query.storage_id && query);
  const named = new Map([...units, ...(shown ? [shown] : [])].map((each) =>
    [keyOf(each), (each.system_id ?? "inline") === "inline" ? each.storage_id : `${each.storage_id} (${each.system_id})`]));
  const unit = field("unit", "Unit", choice([...named, [ANOTHER, "Another unit…"]], shown ? keyOf(shown) : ANOTHER));
  const typed = [field("storage_id", "Its id", input()), field("system_id", "Its system (optional)", input())];
  unit.control.onchange = () => typed.forEach((each) => (each.hidden = unit.control.value !== ANOTHER));
  unit.control.onchange();

  const range = [["from", "From"], ["to", "Until"]].map(([name, label]) =>
    field(name, label, input(query[name] && clock.wall(query[name]), { type: "datetime-local" })));
  const offsets = [...new Set([...OFFSETS, clock.offset])].map((offset) => [offset, clockOf(offset).zone]);
  const offset = field("offset", "Clock", choice(offsets, clock.offset));
  const runs = [...(run ? [run.summary] : []), ...whatIfs.filter((each) => each.id !== query.run_id)];
  const source = field("run_id", "Ceilings", choice([["", "In force"], ...runs.map((each) => [each.id, labelOf(each)])], query.run_id ?? ""));
  source.control.onchange = () => source.text() && location.assign(address("monitor", { run_id: source.text() }));
  // It is text, as the exact time that a look-up gave has microseconds.
  const asOf = field("as_of", "As they stood at (optional)", input(query.as_of, { placeholder: "2026-01-15T06:00-05:00" }));
  asOf.hidden = Boolean(run);

  function open() {
    const [storage_id, system_id] = typed[0].hidden ? JSON.parse(unit.control.value) : typed.map((each) => each.text());
    if (!storage_id) throw fault("storage_id", "Name a unit.");
    const [from, to] = range.map((each) => {
      if (!each.text()) throw fault(each.control.name, "Give a date and a time.");
      return each.text() + offset.text();
    });
    if (Date.parse(to) <= Date.parse(from)) throw fault("to", "Must be after From.");
    location.assign(address("monitor", { storage_id, system_id, from, to, run_id: source.text(), as_of: asOf.text() }));
  }
  return el("section", { id: "view", className: "card" }, form("Show", open, fields(unit, typed, range, offset, source, asOf)));
}
