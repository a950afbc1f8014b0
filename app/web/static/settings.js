// Controls bound to the fields of a request. Each has `apply(request)`; an empty one removes its field.

import { choice, field, input } from "./forms.js";

const steps = (path) => path.match(/[^.[\]]+/g);
const valueAt = (request, path) => steps(path).reduce((part, step) => part?.[step], request);

/** `read` turns the field into the request's value. */
export function bound(request, path, label, hint, read = (own) => own.number(), control = input) {
  const element = field(path, label, control([valueAt(request, path) ?? []].flat().join(" ")), hint);
  element.apply = (target) => {
    const names = steps(path), last = names.pop(), value = read(element);
    if (value === undefined && valueAt(target, path) === undefined) return;
    names.reduce((part, step) => (part[step] ??= {}), target)[last] = value;
  };
  return element;
}

export const asText = (own) => own.text();
export const oneOrMany = (own) => (own.numbers()?.length === 1 ? own.number() : own.numbers());
const among = (options) => (value) => choice(options, value);

const METHODS = [["", "The default"], "system", "price_taker", "stochastic"];
const ALLOCATIONS = [["", "The default (bonferroni)"], "bonferroni", "per_side"];

/** What can be chosen for any run, new or changed. */
export function commonSettings(request) {
  const dispatched = !("nodes" in request), custom = request.risk?.allocation === "custom";
  return [
    bound(request, "name", "Name", "Shown in lists.", asText),
    dispatched && bound(request, "risk.epsilon", "Risk ε", "The chance that the error exceeds the reserve; 0.05 if empty."),
    dispatched && !custom && bound(request, "risk.allocation", "Sharing of the risk", "Half of ε on each side, or all of it on each.", asText, among(ALLOCATIONS)),
    ...(custom ? ["lower", "upper"] : []).map((side) => bound(request, `risk.epsilon_${side}`, `Risk on the ${side} side`)),
    dispatched && bound(request, "curve_method", "Curve method", "How stored energy is valued. For real bids, choose stochastic.", asText, among(METHODS)),
    bound(request, "ceiling_coverage", "Ceiling coverage", "The share of truthful bids to cover, such as 0.98. Optional."),
    bound(request, "segments", "Segments", "A number, or auto; 10 if empty.", (own) => (own.text() === "auto" ? "auto" : own.number())),
  ].filter(Boolean);
}
