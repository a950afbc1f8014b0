// Screened bids as tables: summed up by unit, and one by one.

import { button, card, el, figures, link, note, runLink, table, words } from "./dom.js";
import { explain } from "./explanation.js";
import { address, download, json } from "./service.js";

const VERDICTS = { pass: "Pass", exceeds_ceiling: "Exceeds ceiling", no_ceiling: "No ceiling" };
const SUMMARY = "v1/screenings/summary";

/** `filter` chooses the bids, and `viewOf` gives the monitor's query for one row's unit. */
export async function summaryCard(filter, about, viewOf) {
  const { units } = await json(SUMMARY, filter);
  if (!units.length) return card("summary", "Summary by unit", note("No bid in this range has been screened."));
  const ifAny = (heading, name, digits) => units.some((unit) => unit[name]) && figures(heading, (unit) => unit[name], digits);
  const unitLink = (unit) => link(address("monitor", { ...viewOf(unit), storage_id: unit.storage_id, system_id: unit.system_id }), unit.storage_id);
  const columns = [
    words("Unit", (unit) => unit.storage_id, unitLink),
    new Set(units.map((unit) => unit.system_id)).size > 1 && words("System", (unit) => unit.system_id),
    figures("Bids", (unit) => unit.bids_screened),
    figures("Over the ceiling", (unit) => unit.bids_over_ceiling),
    figures("Share over (%)", (unit) => unit.share_over_ceiling && 100 * unit.share_over_ceiling, 1),
    figures("Largest excess ($/MWh)", (unit) => unit.largest_excess, 2),
    figures("Withheld (MWh)", (unit) => unit.withheld_mwh, 1),
    ifAny("With no ceiling", "bids_without_ceiling"),
    ifAny("SoC in doubt", "bids_with_soc_disagreement"),
    ifAny("With findings", "bids_with_findings"),
    ifAny("Largest price impact ($/MWh)", "largest_price_impact", 2),
  ];
  const worstFirst = units.toSorted((a, b) => b.bids_over_ceiling - a.bids_over_ceiling);
  return card("summary", "Summary by unit", note(about), table(columns, worstFirst, 10), button("Summary CSV", () => download("summary.csv", SUMMARY, { ...filter, format: "csv" })));
}

/** The ceiling that a bid broke by most, in the run on which its verdict rests. */
function explainBid(clock, { storage_id, at, soc, run_id, dispatch_minutes, faults }) {
  const [worst] = faults.toSorted((a, b) => b.excess - a.excess);
  return explain(clock, storage_id, { at, soc, run_id, ...(worst && { dispatch_minutes, mw: (worst.mw_from + worst.mw_to) / 2 }) });
}

export function bidTable(clock, bids) {
  const faultsFirst = bids.toSorted((a, b) => b.max_excess - a.max_excess || Date.parse(a.at) - Date.parse(b.at));
  const time = (heading, name) => [`${heading} (${clock.zone})`, (bid) => clock.short(bid[name]), "", (bid) => Date.parse(bid[name])];
  const remarks = (bid) => el("span", { title: bid.warnings.map((each) => each.message).join("\n") }, [...(bid.findings ?? []), ...bid.warnings.map((each) => each.code)].join(", ").replaceAll("_", " "));
  const columns = [
    time("Bid for", "at"),
    words("Verdict", (bid) => bid.verdict, (bid) => el("span", { className: bid.faults.length ? "bad" : "" }, VERDICTS[bid.verdict])),
    ["Ceiling", (bid) => bid.run_id && button("Explain", () => explainBid(clock, bid), "link")],
    figures("SoC (%)", (bid) => (bid.soc_source === "unknown" ? null : 100 * bid.soc), 1),
    figures("At fault (MW)", (bid) => bid.mw_at_fault, 1),
    figures("Largest excess ($/MWh)", (bid) => bid.max_excess, 2),
    figures("Withheld (MW)", (bid) => bid.withheld_mw, 1),
    ["Remarks", remarks, "name"],
    ["Run relied on", (bid) => bid.run_id && runLink(bid.run_id)],
    time("Screened", "screened_at"),
  ];
  return [note("Largest excess first. A verdict rests on the run named, which may not be the one drawn above."), table(columns, faultsFirst, 25)];
}
