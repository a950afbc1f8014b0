// The controls of a file's options. They are made from the API's own description of its route.

import { el, folded, note } from "./dom.js";
import { answersFor, choice, field, fields, input } from "./forms.js";
import { json } from "./service.js";

const NAME_A_COLUMN = /^(.*_)?column$|^subtract$/;
const ONE_VALUE = "\0";
// The API's words for these are about typing a name, which a drop-down spares the user.
const HINTS = { column: "Several are added up.", subtract: "Such as wind and solar.", timezone: "For times that have no offset." };
let spec;

export const zoneChoice = (none, value) => choice([["", none], "UTC", ...fixedZones(), ...Intl.supportedValuesOf("timeZone").filter((zone) => zone !== "UTC")], value);

/** The names of these zones have the sign of their offset reversed. */
function* fixedZones() {
  for (let hours = -12; hours <= 14; hours++) {
    if (hours) yield [`Etc/GMT${hours < 0 ? "+" : "-"}${Math.abs(hours)}`, `UTC${hours < 0 ? "−" : "+"}${Math.abs(hours)} all year`];
  }
}

/** A drop-down of the file's columns, which keeps its choice when the file is read again. */
function columnChoice(columns, none, ...more) {
  const control = choice([]);
  control.offer = (names) => {
    const { value } = control, kept = value && value !== ONE_VALUE && !names.includes(value) ? [value] : [];
    control.replaceChildren(...choice([["", none], ...names, ...kept, ...more], value).options);
    control.value = value;
  };
  control.offer(columns);
  return control;
}

function optionField({ name, description, schema }, columns) {
  const own = schema.anyOf?.[0] ?? schema, values = own.type === "boolean" ? ["true", "false"] : own.enum;
  const none = schema.default || schema.default === false ? `The default (${schema.default})` : "As the file shows";
  function control() {
    if (name === "timezone") return zoneChoice(none);
    if (NAME_A_COLUMN.test(name)) return columnChoice(columns(), "–");
    return values ? choice([["", none], ...values]) : input();
  }
  const label = name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
  const element = field(name, label, control(), HINTS[name] ?? description.replaceAll("`", ""));
  const controls = [element.control];
  // An option that can be repeated always ends with an empty control.
  element.onchange = () => {
    if (own.type !== "array" || !controls.at(-1).value) return;
    controls.push(Object.assign(control(), { ariaLabel: `Another ${label.toLowerCase()}` }));
    element.querySelector(".note").before(controls.at(-1));
  };
  element.entries = () => controls.map((each) => [name, each.value.trim()]);
  return element;
}

/** For each field of a table, the column that gives it or one value for all rows. */
function mapping(names) {
  const rows = names.map((name) => {
    const column = columnChoice([], "By its name", [ONE_VALUE, "One value for all rows…"]);
    const value = input("", { hidden: true, ariaLabel: `Value of ${name}` });
    column.onchange = () => (value.hidden = column.value !== ONE_VALUE);
    const entry = () => (value.hidden ? ["map", column.value && `${name}=${column.value}`] : ["set", value.value && `${name}=${value.value}`]);
    return Object.assign(el("div", { className: "field" }, el("label", {}, name, column), value), { entry });
  });
  const element = answersFor(el("div", { className: "wide" }, note("Which column gives each field"), fields(rows)), "map", "set");
  return Object.assign(element, { entries: () => rows.map((row) => row.entry()) });
}

/** Options stay folded away until the file raises a doubt that one of them settles. */
export async function fileOptions({ route, first = [], mapped }) {
  spec ??= json("openapi.json");
  const parameters = (await spec).paths[`/v1/imports/${route}`].post.parameters ?? [];
  let columns = [];
  const controls = new Map(parameters.map((each) => [each.name, optionField(each, () => columns)]));
  const table = mapped && mapping(mapped), shown = fields();
  const element = el("div", {}, shown, controls.size > 0 && folded("More options", fields(table, [...controls.values()])));
  element.bringOut = (name) => {
    const control = (["map", "set"].includes(name) && table) || controls.get(name);
    if (control && control.parentElement !== shown) shown.append(control);
  };
  first.forEach(element.bringOut);
  element.query = () => {
    const entries = [table, ...controls.values()].flatMap((each) => each?.entries() ?? []);
    return entries.reduce((query, [name, value]) => ({ ...query, [name]: [...(query[name] ?? []), value] }), {});
  };
  element.offer = (names) => {
    columns = names;
    for (const control of element.querySelectorAll("select")) control.offer?.(names);
  };
  return element;
}
