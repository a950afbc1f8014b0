// Screening a file of bids against the ceilings in force.

import { card, clockOf, el, note, number, refill, title } from "./dom.js";
import { BIDS } from "./file-formats.js";
import { choice, field, fields, form, input } from "./forms.js";
import { summaryCard } from "./screened.js";
import { Problem, json, mayScreen } from "./service.js";
import { asText, bound } from "./settings.js";
import { upload } from "./upload.js";

// Well under what a call takes, so that a file full of faults fits too.
const MOST_IN_A_CALL = 5000;

/** The bids of one time stay in one call, as the impact test clears them together. */
function batches(bids) {
  const all = [[]];
  for (const together of Map.groupBy(bids, (bid) => Date.parse(bid.at)).values()) {
    if (all.at(-1).length && all.at(-1).length + together.length > MOST_IN_A_CALL) all.push([]);
    for (const bid of together) all.at(-1).push(bid);
  }
  return all;
}

export async function show(main) {
  main.append(title("Screen a file of bids"));
  if (!mayScreen()) return main.append(note("Screening needs a key with the monitor or the operator role."));
  const file = upload({ id: "bids", heading: "Bids", help: "Submitted offer curves, as CSV or xlsx. ERCOT's and CAISO's disclosures are read as they are.", formats: [BIDS], sample: "bids.csv", answersTo: ["bids"] });
  const impact = field("impact_test", "Impact test", choice([["", "No"], ["yes", "Yes"]]), "Clears each interval with and without mitigation.");
  impact.apply = (request) => (request.impact_test = impact.text() && {});
  const settings = [
    bound({}, "threshold.percent", "Allowed excess (%)", "Of the ceiling. None if both are empty."),
    bound({}, "threshold.adder", "Allowed excess ($/MWh)", "With both, the lower applies."),
    bound({}, "dispatch_minutes", "Minutes that MW are held", "The interval's length if empty."),
    bound({}, "as_of", "Ceilings as they stood at", "Such as 2026-01-15T06:00-05:00. Now if empty.", asText),
    impact,
  ];
  const system = field("system_id", "The units' system", input(), "Needed if two systems have units of one id.");
  const result = el("div");

  async function screen() {
    const { bids } = await file.answer(true), request = {}, screening_id = [];
    for (const setting of settings) setting.apply(request);
    let done = 0, last = 0;
    for (const batch of batches(bids)) {
      refill(result, note(`Screened ${number(done)} of ${number(bids.length)} bids…`));
      const screening = await json("v1/screenings", {}, { ...request, bids: batch.map((bid) => ({ ...bid, system_id: system.text() })) }).catch((error) => {
        refill(result);
        throw done ? new Problem(error.status, `The first ${number(done)} bids are screened and stored, and the rest are not. ${error.message}`) : error;
      });
      // All calls see the same ceilings, whatever is published meanwhile.
      request.as_of = screening.as_of;
      screening_id.push(screening.id);
      done += batch.length;
      for (const { at, end } of screening.results) last = Math.max(last, end ? Date.parse(end) : Date.parse(at) + 3_600_000);
    }
    const clock = clockOf(bids[0].at), about = `All ${number(done)} bids are screened and on the record. Press a unit to see its bids against its ceilings.`;
    refill(result, await summaryCard({ screening_id }, about, (unit) => ({ from: clock.iso(unit.first_at), to: clock.iso(last) })));
    result.scrollIntoView();
  }

  main.append(
    note("Each bid is compared with the ceilings in force for its time. A screening is stored and cannot be removed. The sample is for the example's day."),
    form("Screen", screen, file, card("settings", "Conduct threshold and tests", fields(settings, system))),
    result,
  );
}
