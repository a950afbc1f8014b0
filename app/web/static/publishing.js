// Putting a run in force and taking it out. Both ask first, and only an operator is offered them.

import { button, caution, clockOf, count, el } from "./dom.js";
import { ask, field, input } from "./forms.js";
import { price, recentRuns, runPath } from "./runs.js";
import { json, mayPublish } from "./service.js";

async function askToPublish({ summary, request, ids }, next) {
  const { start, end } = summary, clock = clockOf(request.start);
  const earlier = await recentRuns({ published: true, storage_id: ids[0] });
  const registered = earlier.find((run) => run.system_id !== "inline");
  const replaced = earlier.some((run) => !run.withdrawn_at && Date.parse(run.start) < Date.parse(end) && Date.parse(start) < Date.parse(run.end));
  const units = `${ids.slice(0, 5).join(", ")}${ids.length > 5 ? ` and ${count(ids.length - 5, "other unit")}` : ""}`;
  ask("Publish these bids and ceilings?", "Publish", async () => location.assign(next(await price(request, true))),
    el("p", {}, `The request is priced again, and comes into force at once for ${units}, from ${clock.short(start)} to ${clock.full(end)}. The market may then clear on it.`),
    registered
      ? caution(`The system ${registered.system_id} also publishes ${ids[0]}. This run would not replace its bids, and look-ups that name no system would be refused from now on.`)
      : replaced && caution(`It replaces bids that are in force for ${ids[0]}.`),
  );
}

function askToWithdraw(id) {
  const reason = field("reason", "Reason, for the record", input());
  async function withdraw() {
    await json(`${runPath(id)}/withdrawal`, {}, { reason: reason.text() });
    location.reload();
  }
  ask("Withdraw this run?", "Withdraw", withdraw, el("p", {}, "The run published before it comes back into force. This cannot be undone."), reason);
}

/** `next` gives the address to open once a run is published, from its id. */
export function publishingButton(run, next = (id) => `runs/${id}`) {
  const { id, published, withdrawn_at, system_id } = run.summary;
  if (!mayPublish() || withdrawn_at) return null;
  if (published) return button("Withdraw…", () => askToWithdraw(id));
  // A stored request holds its whole system, so it would be published outside a registered one.
  return system_id === "inline" && button("Publish…", () => askToPublish(run, next));
}
