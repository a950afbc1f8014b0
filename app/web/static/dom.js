// Building the page. Text enters it only as text nodes, so that users' text stays text.

export function el(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.flat().filter((child) => child || child === 0));
  return element;
}

export const note = (...text) => el("p", { className: "note" }, ...text);
export const link = (href, text) => el("a", { href }, text);
export const labelled = (text, control) => el("label", {}, text, control);
export const linkButton = (href, text, className = "") => el("a", { href, className: `button ${className}` }, text);
export const title = (text, ...actions) =>
  el("div", { className: "title" }, el("h1", {}, text), el("div", { className: "controls" }, ...actions));
export const card = (id, heading, ...content) => el("section", { id, className: "card" }, el("h2", {}, heading), ...content);
export const caution = (...text) => el("p", { className: "card warnings" }, ...text);
export const folded = (summary, ...content) => el("details", {}, el("summary", {}, summary), ...content);
export const bullets = (entries) => el("ul", {}, entries.map((entry) => el("li", {}, entry)));
/** `replaceChildren`, leaving out what is absent. */
export const refill = (element, ...content) => element.replaceChildren(...el("div", {}, ...content).childNodes);

export function showProblem(error) {
  Object.assign(document.getElementById("problem"), { textContent: error?.message ?? "", hidden: !error });
  if (error) document.getElementById("problem").scrollIntoView({ block: "nearest" });
  if (error?.status === 401) document.getElementById("key-form").hidden = false;
}

let underWay = 0;

/** Runs what the user asked for, and shows why if it fails. */
export async function attempt(action) {
  const main = document.querySelector("main");
  showProblem(null);
  main.ariaBusy = String(++underWay > 0);
  try {
    await action();
  } catch (error) {
    showProblem(error);
  } finally {
    main.ariaBusy = String(--underWay > 0);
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

const collator = new Intl.Collator("en", { numeric: true });
const order = (a, b) => (typeof a === "string" || typeof b === "string" ? collator.compare(a ?? "", b ?? "") : (a ?? -1e300) - (b ?? -1e300));

/**
 * `columns` are [heading, a function that gives an entry's cell, class, a function that gives its
 * place in a sort]; a false one is left out. Rows come `step` at a time.
 */
export function table(allColumns, initial = [], step = Infinity) {
  const columns = allColumns.filter(Boolean), entries = [], body = el("tbody");
  const row = (entry) => el("tr", {}, columns.map(([, cell, className = ""]) => el("td", { className }, cell(entry))));
  let shown = step;
  const more = el("button", { type: "button", onclick: () => fill((shown += 4 * step)) });
  function fill() {
    body.append(...entries.slice(body.rows.length, shown).map(row));
    Object.assign(more, { hidden: entries.length <= shown, textContent: `Show more of the ${number(entries.length)}` });
  }
  const headings = columns.map(([heading, , className = "", rank]) => {
    function onclick() {
      const rising = cell.ariaSort ? cell.ariaSort === "descending" : className !== "number";
      for (const each of headings) each.ariaSort = null;
      cell.ariaSort = rising ? "ascending" : "descending";
      entries.sort((a, b) => (rising ? 1 : -1) * order(rank(a), rank(b)));
      body.replaceChildren();
      fill();
    }
    const cell = el("th", { className }, rank ? el("button", { type: "button", onclick }, heading) : heading);
    return cell;
  });
  const grid = el("table", {}, el("thead", {}, el("tr", {}, headings)), body);
  const element = el("div", {}, el("div", { className: "scroll" }, grid), more);
  element.add = (added) => {
    for (const entry of added) entries.push(entry);
    fill();
  };
  element.add(initial);
  return element;
}

/** Columns by which a table can be sorted. */
export const words = (heading, value, cell = value) => [heading, cell, "", value];
export const figures = (heading, value, digits = 0) => [heading, (entry) => number(value(entry), digits), "number", value];

/** Headline figures, by label. */
export const tiles = (byLabel) =>
  el("dl", { className: "tiles" }, Object.entries(byLabel).map(([label, value]) => el("div", {}, el("dt", {}, label), el("dd", {}, value))));

/** A window over the page. It is gone once closed. */
export function dialog(heading, ...content) {
  const element = el("dialog", { ariaLabel: heading, onclose: () => element.remove() }, el("h2", {}, heading), ...content);
  document.body.append(element);
  element.showModal();
  return element;
}

export function number(value, digits = 0) {
  const options = { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay: "negative" };
  return value?.toLocaleString("en-US", options) ?? "–";
}
export const count = (size, noun) => `${number(size)} ${noun}${size === 1 ? "" : "s"}`;
export const sum = (entries, value) => entries.reduce((total, ...each) => total + value(...each), 0);

export const shortId = (id) => `…${id.slice(-8)}`;
export const runLink = (id, name) => link(`runs/${encodeURIComponent(id)}`, name ?? shortId(id));

/** A clock at the fixed offset of an ISO 8601 time. Unlike a named zone, it repeats no hour. */
export function clockOf(time = "Z") {
  const [, sign = "+", hours = "00", minutes = "00"] = /([-+])(\d\d):?(\d\d)$/.exec(time) ?? [];
  const shift = (sign === "-" ? -1 : 1) * (60 * hours + +minutes) * 60_000;
  const zone = shift ? `UTC${sign === "-" ? "−" : "+"}${hours}:${minutes}` : "UTC";
  const wall = (at) => new Date(new Date(at).getTime() + shift).toISOString().slice(0, 19).replace("T", " ");
  const offset = `${sign}${hours}:${minutes}`, iso = (at) => wall(at).replace(" ", "T") + offset;
  return { zone, offset, iso, wall, short: (at) => wall(at).slice(0, 16), full: (at) => `${wall(at).slice(0, 16)} ${zone}` };
}
