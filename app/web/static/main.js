// Draws the page that the address names.

import { attempt } from "./dom.js";
import { key } from "./service.js";

const [, section, id] = location.pathname.split("/").map(decodeURIComponent);
const script = { "": "./list.js", runs: "./run.js", monitor: "./monitor.js", studies: "./study.js" }[section];

const form = document.getElementById("key-form");
form.onsubmit = (event) => {
  event.preventDefault();
  key.set(form.elements.key.value.trim());
  location.reload();
};
Object.assign(document.getElementById("forget-key"), {
  hidden: !key.get(),
  onclick: () => {
    key.forget();
    location.reload();
  },
});

attempt(async () => (await import(script)).show(document.querySelector("main"), id));
