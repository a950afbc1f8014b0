// Building the page. Text enters it only as text nodes, so that users' text stays text.

export function el(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.flat().filter((child) => child || child === 0));
  return element;
}

export const note = (...text) => el("p", { className: "note" }, ...text);
export const link = (href, text) => el("a", { href }, text);
export const labelled = (text, control) => el("label", {}, text, control);
export const title = (text, ...rest) => el("div", { className: "title" }, el("h1", {}, text), ...rest);

export function showProblem(error) {
  Object.assign(document.getElementById("problem"), { textContent: error?.message ?? "", hidden: !error });
  if (error?.status === 401) document.getElementById("key-form").hidden = false;
}

/** Runs what the user asked for, and shows why if it fails. */
export async function attempt(action) {
  const main = document.querySelector("main");
  showProblem(null);
  main.ariaBusy = "true";
  try {
    await action();
  } catch (error) {
    showProblem(error);
  } finally {
    main.ariaBusy = "false";
  }
}

export function button(text, action, className = "") {
  const element = el("button", { type: "button", className }, text);
  element.onclick = async () => {
    element.disabled = true;
    await attempt(action);
    element.disabled = false;
  };
  return element;
}

export function select(name, labels, chosen, action) {
  const options = labels.map((label, index) => new Option(label, index, false, index === chosen));
  const element = el("select", { name }, options);
  element.onchange = () => attempt(() => action(element.selectedIndex));
  return element;
}

/** `columns` are [heading, a function that gives an entry's cell, class]. */
export function table(columns, entries = []) {
  const body = el("tbody");
  const cells = (tag, content) =>
    el("tr", {}, columns.map((column) => el(tag, { className: column[2] ?? "" }, content(column))));
  const element = el("table", {}, el("thead", {}, cells("th", ([heading]) => heading)), body);
  element.add = (more) => body.append(...more.map((entry) => cells("td", ([, cell]) => cell(entry))));
  element.add(entries);
  return element;
}

export const number = (value, digits = 0) =>
  value.toLocaleString("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits });

export const shortId = (id) => `…${id.slice(-8)}`;
export const runLink = (id) => link(`/runs/${encodeURIComponent(id)}`, shortId(id));

/** A clock at the fixed offset of an ISO 8601 time. Unlike a named zone, it repeats no hour. */
export function clockOf(time = "Z") {
  const [, sign = "+", hours = "00", minutes = "00"] = /([-+])(\d\d):?(\d\d)$/.exec(time) ?? [];
  const shift = (sign === "-" ? -1 : 1) * (60 * hours + +minutes) * 60_000;
  const zone = shift ? `UTC${sign === "-" ? "−" : "+"}${hours}:${minutes}` : "UTC";
  const wall = (at) => new Date(new Date(at).getTime() + shift).toISOString().slice(0, 19).replace("T", " ");
  return { zone, wall, short: (at) => wall(at).slice(0, 16), full: (at) => `${wall(at).slice(0, 16)} ${zone}` };
}
