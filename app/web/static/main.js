// Draws the page that the address names. All addresses are relative, so any path prefix serves.

import { attempt } from "./dom.js";
import { caller, json, key } from "./service.js";

const [section, id] = location.pathname.slice(new URL(document.baseURI).pathname.length).split("/").map(decodeURIComponent);
const script = { "": "list", runs: "run", studies: "study" }[section] ?? section;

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

attempt(async () => {
  Object.assign(caller, await json("v1/caller"));
  document.getElementById("no-keys").hidden = caller.keys_required;
  document.getElementById("caller").textContent = caller.keys_required ? `${caller.name}, ${caller.role}` : "";
  await (await import(`./${script}.js`)).show(document.querySelector("main"), id);
});
