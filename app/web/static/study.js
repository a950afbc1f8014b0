// A study's progress, and its report once there is one.

import { attempt, button, clockOf, el, note, refill, shortId, title } from "./dom.js";
import { ask } from "./forms.js";
import { call, caller, download, json } from "./service.js";

export async function show(main, id) {
  const path = `v1/studies/${encodeURIComponent(id)}`;
  const study = await json(path), done = study.status === "succeeded";
  const report = done && (await (await call(`${path}/report`)).text());
  async function cancel() {
    await json(`${path}/cancellation`, {}, null);
    location.reload();
  }
  const mayCancel = !study.finished_at && (caller.role === "operator" || caller.name === study.created_by);
  const state = `${study.kind}, ${study.status}: ${study.parts_done} of ${study.parts} parts done.`;
  refill(main,
    title(study.name ?? `Study ${shortId(id)}`,
      mayCancel && button("Cancel the study…", () => ask("Cancel this study?", "Stop it", cancel, el("p", {}, "The parts that are done will be lost."))),
      done && button("Main table CSV", () => download(`study-${id}.csv`, `${path}/result.csv`)),
      done && button("Save the report", () => download(`study-${id}.html`, `${path}/report`)),
    ),
    note(`${state} Created ${clockOf().full(study.created_at)}. ${study.message ?? ""}`),
    !study.finished_at && el("progress", { max: study.parts, value: study.parts_done, ariaLabel: "Parts done" }),
    done && el("iframe", { title: "Report", sandbox: "allow-scripts allow-downloads", srcdoc: report }),
  );
  if (!study.finished_at) follow(main, id);
}

/** It goes on after a failure to connect, as a study outlives a restart of the service. */
function follow(main, id) {
  const again = (error) => {
    if (!(error.status < 500)) follow(main, id);
    throw error;
  };
  setTimeout(() => attempt(() => show(main, id).catch(again)), 2000);
}
