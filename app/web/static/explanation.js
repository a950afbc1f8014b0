// Why a ceiling is what it is.

import { caution, dialog, el, note, number, runLink, table } from "./dom.js";
import { json } from "./service.js";

const PARTS = [
  ["stored_value", "Value of the stored energy"],
  ["losses", "Losses"],
  ["wear", "Wear"],
  ["discharge_limit_price", "Limit on the energy discharged"],
  ["price_limit", "The market's price limit"],
  ["ceiling", "Ceiling"],
];
const inWords = (code) => code[0].toUpperCase() + code.slice(1).replaceAll("_", " ");

/** `query` is that of the route: the time, the SoC, and which run or record to read. */
export async function explain(clock, storageId, query) {
  const answer = await json(`v1/storage/${encodeURIComponent(storageId)}/ceilings/explanation`, query);
  const parts = PARTS.filter(([name], index) => index < 3 || name === "ceiling" || answer.discharge[name] || answer.charge[name]);
  const side = (name) => [`${inWords(name)} ($/MWh)`, ([part]) => number(answer[name][part], 2), "number"];
  const sources = [
    ...answer.uses.map((use) => ({ ...use, label: `${inWords(use.action)} from ${clock.short(use.start)}` })),
    ...answer.other_parts.map((part) => ({ ...part, label: part.reason })),
  ];
  const columns = [
    ["Use of one stored MWh", (each) => each.label, "name"],
    ["MWh", (each) => number(each.mwh, 3), "number"],
    ["At ($/MWh)", (each) => number(each.price, 2), "number"],
    ["Value ($)", (each) => number(each.value, 2), "number"],
  ];
  const { soc_from, soc_to } = answer.segment;
  dialog(`The ceiling of ${storageId} from ${clock.full(answer.start)}`,
    note(`For a state of charge of ${number(100 * soc_from, 1)} to ${number(100 * soc_to, 1)}%, from run `, runLink(answer.run_id), "."),
    answer.warnings.map(({ message }) => caution(message)),
    answer.text.map((sentence) => el("p", {}, sentence)),
    table([["Part", ([, label]) => label, "name"], side("discharge"), side("charge")], parts),
    sources.length > 0 && el("div", {}, el("h3", {}, "Where the value of the stored energy comes from"), table(columns, sources, 12)),
    el("form", { method: "dialog" }, el("div", { className: "controls" }, el("button", {}, "Close"))),
  ).scrollTo(0, 0);
}
