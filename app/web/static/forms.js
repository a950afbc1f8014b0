// Controls, and forms that show each fault beside the field that it names.

import { attempt, dialog, el, note } from "./dom.js";
import { fault } from "./service.js";

export const input = (value, more = {}) => el("input", { value: value ?? "", autocomplete: "off", ...more });

/** `options` are values, or [value, label]. */
export function choice(options, value = "") {
  const pairs = options.map((option) => (Array.isArray(option) ? option : [option, option]));
  return el("select", {}, pairs.map(([each, label]) => new Option(label, each, false, each === value)));
}

/** Gives an element a place for the faults of the named fields, and of anything inside them. */
export function answersFor(element, ...names) {
  element.dataset.fields = names.join(" ");
  element.append(element.querySelector(":scope > .fault") ?? el("p", { className: "fault", role: "alert", hidden: true }));
  return element;
}

/** A labelled control. `text()` and `numbers()` read it. */
export function field(name, label, control, hint) {
  control.name = name;
  const element = answersFor(el("div", { className: "field" }, el("label", {}, label, control), hint && note(hint)), name);
  element.control = control;
  element.text = () => control.value.trim() || undefined;
  // A comma inside a number may be a decimal mark, a thousands mark or a separator, so it is refused.
  element.numbers = () =>
    element.text()?.split(/[,;]?\s+/).map((word) => {
      if (/^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(word) && Number.isFinite(+word)) return +word;
      throw fault(name, `“${word.slice(0, 30)}” is not a number. Write each like 1234.5, with a space between two.`);
    });
  element.number = () => {
    if (element.numbers()?.length > 1) throw fault(name, "Give one number, with no space in it.");
    return element.numbers()?.[0];
  };
  return element;
}

export const fields = (...content) => el("div", { className: "fields" }, ...content);

export function clearFaults(scope) {
  for (const each of scope.querySelectorAll(".fault")) if (each.closest(".scope") === scope) Object.assign(each, { hidden: true, textContent: "" });
  for (const each of scope.querySelectorAll("[aria-invalid]")) if (each.closest(".scope") === scope) each.ariaInvalid = null;
}

/** Each fault goes to the place whose name is the longest start of its field, or else to `scope`. */
export function showFaults(scope, error) {
  const places = [...scope.querySelectorAll("[data-fields]")]
    .filter((place) => place.parentElement.closest(".scope") === scope && !place.closest("[hidden]"))
    .flatMap((place) => place.dataset.fields.split(" ").map((name) => ({ place, name })))
    .sort((a, b) => b.name.length - a.name.length);
  const issues = error.errors?.length ? error.errors : [{ field: "body", message: error.message }];
  return issues.map(({ field: path, message }) => {
    const { place = scope, name = "body" } = places.find(({ name }) => path === name || /^[.[]/.test(path.startsWith(name) ? path.slice(name.length) : "")) ?? {};
    const shown = place.querySelector(":scope > .fault");
    shown.append(el("span", {}, path === name ? message : `${path}: ${message}`));
    shown.hidden = false;
    if (place.control) place.control.ariaInvalid = "true";
    place.closest("details")?.setAttribute("open", "");
    return shown;
  });
}

/** `action` runs on submission, and its failure is shown inside the form. */
export function form(label, action, ...content) {
  const submit = el("button", { className: "primary" }, label);
  const element = answersFor(el("form", { className: "scope", noValidate: true }, ...content));
  element.buttons = element.appendChild(el("div", { className: "controls" }, submit));
  element.onsubmit = (event) => {
    event.preventDefault();
    attempt(async () => {
      clearFaults(element);
      submit.disabled = true;
      try {
        await action();
      } catch (error) {
        if (error.status === 401) throw error;
        showFaults(element, error)[0].scrollIntoView({ block: "center" });
      } finally {
        submit.disabled = false;
      }
    });
  };
  return element;
}

/** Asks before an action that others will feel. Enter alone does not agree to it. */
export function ask(heading, label, action, ...content) {
  const question = form(label, action, ...content);
  const cancel = el("button", { type: "button", autofocus: true, onclick: () => box.close() }, "Cancel");
  question.buttons.append(cancel);
  const box = dialog(heading, question);
}
