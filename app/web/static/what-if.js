// A run's request with some changes, priced as a what-if and then shown beside the run.

import { card, count, el, folded, note, refill, runLink, title } from "./dom.js";
import { field, fields, form, input } from "./forms.js";
import { nameOf, openRun, price } from "./runs.js";
import { address, fault } from "./service.js";
import { bound, commonSettings } from "./settings.js";

const FEW = 8;

function series(request, path, label, size) {
  function read(own) {
    const values = own.numbers() ?? [];
    if (values.length !== size) throw fault(path, `Give ${count(size, "number")}, one for each interval, and not ${values.length}.`);
    return values;
  }
  const hint = "One number for each interval. A row or column can be pasted from a spreadsheet.";
  const element = bound(request, path, label, hint, read, (value) => el("textarea", { value, rows: 3 }));
  element.classList.add("wide");
  return element;
}

function forecast(request, size) {
  if (request.nodes) return request.nodes.map((node, index) => series(request, `nodes[${index}].day_ahead`, `Day-ahead price at ${node.id} ($/MWh)`, size));
  const shift = field("shift", "Add to every interval (MW)", input(), "Negative to take away.");
  shift.apply = (target) => (target.net_load_mw = target.net_load_mw.map((mw) => mw + (shift.number() ?? 0)));
  return [
    series(request, "net_load_mw", "Net load (MW)", size),
    shift,
    bound(request, "forecast_error.scale", "Factor on the error's spread", "1 if empty; 0 for a perfect forecast."),
  ];
}

const some = (summary, controls) => (controls.length > FEW ? folded(summary, fields(controls)) : fields(controls));

export async function show(main, id) {
  const { summary, request } = await openRun(id);
  const settings = commonSettings({ ...request, name: `What-if on ${nameOf(summary)}`.slice(0, 100) });
  const socs = request.storage.map((unit, index) => bound(request, `storage[${index}].initial_soc`, unit.id));
  const outlook = forecast(request, summary.interval_count);
  const all = field("all", "Set every unit to", input("", { oninput: () => socs.forEach((soc) => (soc.control.value = all.control.value)) }));

  async function submit() {
    const changed = structuredClone(request);
    for (const control of [...settings, ...socs, ...outlook]) control.apply(changed);
    // It chooses the method for some units, so a method chosen for all replaces it.
    if (changed.curve_method && changed.curve_method !== request.curve_method) delete changed.system_curves;
    location.assign(address("compare", { a: id, b: await price(changed) }));
  }

  refill(main,
    title("Change and price again"),
    note("This starts from the request of ", runLink(id, nameOf(summary)), ". The result is a what-if run, which does not come into force."),
    form("Price as a what-if", submit,
      card("settings", "Risk and method", fields(settings)),
      card("socs", "State of charge at the start", note("As a fraction: 0.5 is half full."), socs.length > 1 && fields(all), some("Each unit", socs)),
      card("outlook", "Forecast", some("Each node", outlook)),
    ),
  );
}
