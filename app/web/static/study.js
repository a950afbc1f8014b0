// A study's state, and its report once there is one.

import { attempt, button, clockOf, el, note, shortId, title } from "./dom.js";
import { call, download, json } from "./service.js";

export async function show(main, id) {
  const path = `/v1/studies/${encodeURIComponent(id)}`;
  const study = await json(path);
  const heading = title(study.name ?? `Study ${shortId(id)}`);
  const state = `${study.kind}, ${study.status}: ${study.parts_done} of ${study.parts} parts done.`;
  main.replaceChildren(heading, note(`${state} Created ${clockOf().full(study.created_at)}. ${study.message ?? ""}`));
  if (!study.finished_at) setTimeout(() => attempt(() => show(main, id)), 2000);
  if (study.status !== "succeeded") return;
  const report = await (await call(`${path}/report`)).text();
  heading.append(button("Save the report", () => download(`study-${id}.html`, `${path}/report`)));
  main.append(el("iframe", { title: "Report", sandbox: "allow-scripts allow-downloads", srcdoc: report }));
}
