// A place to drop one file. It shows what was read, or the doubt and the control that settles it.

import { attempt, bullets, button, card, el, folded, labelled, note, refill, table } from "./dom.js";
import { fileOptions } from "./file-options.js";
import { answersFor, choice, clearFaults, showFaults } from "./forms.js";
import { call, fault, json } from "./service.js";

const TABLE_OPTIONS = ["member", "sheet", "encoding", "separator", "header_row", "skip_row"];

function remarks({ warnings = [], ignored = [], derived = {}, left_out = [], notes = [], reading = {} }) {
  const left = [...ignored, ...(reading.skipped ?? [])];
  const doubts = [...warnings.map((each) => each.message), ...left_out.map((text) => `Left out: ${text}`)];
  const told = [...Object.entries(derived).map(([name, formula]) => `${name} = ${formula}`), ...notes, ...(reading.notes ?? []), ...(left.length ? [`Not used: ${left.join("; ")}.`] : [])];
  return [
    doubts.length > 0 && el("div", { className: "card warnings" }, bullets(doubts)),
    ...told.map((text) => note(text)),
  ];
}

/**
 * `formats` are {label, route, show(answer), first, mapped, accepts}. `answersTo` are the fields of a
 * request that come from this file. The card's `answer()` gives what was read, if a file was chosen.
 */
export function upload({ id, heading, help, formats, answersTo, sample }) {
  const picker = el("input", { type: "file", ariaLabel: `${heading} file`, onchange: () => picker.files[0] && attempt(() => take(picker.files[0])) });
  const format = choice(formats.map((each, index) => [String(index), each.label]));
  const controls = el("div"), head = el("div"), result = el("div", { className: "read" });
  const scope = answersFor(el("div", { className: "scope" }, controls));
  const remove = Object.assign(button("Remove", forget, "link"), { hidden: true });
  const drop = el("div", { className: "drop" }, "Drop a file here, or ", picker, sample && button("Use a sample", useSample, "link"), remove);
  const element = answersFor(card(id, heading, note(help), drop, formats.length > 1 && el("div", { className: "field" }, labelled("Format", format)), head, scope, result), ...answersTo);
  let file, options, reading, turn = 0;

  /** The sample counts as being read while it is fetched, and gives way to a file chosen meanwhile. */
  function useSample() {
    const own = ++turn, fetched = call(`static/samples/${sample}`).then((answer) => answer.blob());
    return (reading = fetched.then((content) => (own === turn ? choose(new File([content], sample)) : undefined)));
  }

  function choose(chosen) {
    const transfer = new DataTransfer();
    transfer.items.add(chosen);
    picker.files = transfer.files;
    return take(chosen);
  }

  function take(chosen) {
    file = chosen;
    remove.hidden = false;
    format.selectedIndex = Math.max(0, formats.findIndex((each) => each.accepts?.test(file.name)));
    return start();
  }

  function forget() {
    file = reading = undefined;
    picker.value = "";
    remove.hidden = true;
    turn++;
    clearFaults(scope);
    for (const part of [controls, head, result]) refill(part);
  }

  /** Another file starts with no options, as those of the last could silently misread it. */
  function start() {
    options = fileOptions(formats[format.value]);
    return (reading = read());
  }

  /** Gives undefined if the file was not read. A later reading silences an earlier one. */
  async function read() {
    const own = ++turn, { route, show, accepts } = formats[format.value];
    refill(result, note("Reading…"));
    const chosen = await options, query = chosen.query();
    if (own === turn && !chosen.isConnected) refill(controls, chosen);
    const layout = Object.fromEntries(TABLE_OPTIONS.map((name) => [name, query[name]]));
    const preview = accepts ? null : await json("v1/imports/table", layout, file).catch(() => null);
    const answer = await json(`v1/imports/${route}`, query, file).catch((error) => error);
    if (own !== turn) return;
    chosen.offer(preview?.columns.filter(Boolean) ?? []);
    const failed = answer instanceof Error;
    const firstRows = preview && table(preview.columns.map((name, index) => [name, (row) => row[index]]), preview.rows);
    refill(head, firstRows && Object.assign(folded("The file's first rows", firstRows), { open: failed }));
    clearFaults(scope);
    // What the form found wrong with the files together may no longer hold.
    for (const each of element.closest("form")?.querySelectorAll(".card > .fault") ?? []) each.hidden = true;
    const said = failed ? answer.errors ?? [] : answer.warnings ?? [];
    for (const { field = "", message } of said) {
      const named = [...message.matchAll(/(\w+)=|\b([a-z]+_[a-z_]+|encoding|timezone|stamps|decimal)\b/g)].map(([, before, word]) => before ?? word);
      [field.replace(/\[.*/, ""), ...named].forEach(chosen.bringOut);
    }
    if (failed) {
      refill(result);
      return void showFaults(scope, answer);
    }
    const content = el("div");
    refill(result, content, remarks(answer));
    await show(content, answer, id);
    return answer;
  }

  format.onchange = () => file && attempt(start);
  controls.onchange = () => attempt(() => (reading = read()));
  // Enter in an option reads the file again, and does not submit the form around it.
  controls.onkeydown = (event) => event.key === "Enter" && event.target.matches("input") && (event.preventDefault(), event.target.blur());
  element.ondragover = (event) => event.preventDefault();
  element.ondrop = (event) => {
    event.preventDefault();
    if (event.dataTransfer.files[0]) attempt(() => choose(event.dataTransfer.files[0]));
  };
  element.answer = async (required = false) => {
    let awaited, answer;
    while (awaited !== reading) answer = await (awaited = reading);
    if (answer || !(file || required)) return answer;
    throw fault(answersTo[0], file ? "This file has not been read. Settle what it leaves in doubt, above." : "Choose a file.");
  };
  return element;
}
