// A fleet's totals, and a list of its units that can be sorted.

import { chartCard } from "./charts.js";
import { button, card, el, figures, note, number, refill, sum, table, tiles, words } from "./dom.js";
import { dispatch } from "./run-charts.js";
import { isDispatched, totals } from "./runs.js";

// Units are fetched in parts of about this many intervals, and only their totals are kept.
const PART = 10_000;
const ADDED = ["charge_mw", "discharge_mw", "soc_start_mwh", "soc_end_mwh"];

/** `choose` is called with the index of a unit whose name was pressed. */
export async function showFleet(element, clock, { summary, request, read }, run, choose) {
  const units = request.storage.map((unit, index) => ({ ...unit, index }));
  const dispatched = isDispatched(summary);
  const together = run.intervals.map(({ start, end }) => ({ start, end }));
  const unit_limit = Math.min(units.length, Math.ceil(PART / together.length));
  for (let unit_offset = 0; dispatched && unit_offset < units.length; unit_offset += unit_limit) {
    refill(element, card("units", "Fleet", note(`Read ${number(unit_offset)} of ${number(units.length)} units…`)));
    const { storage } = await read({ unit_offset, unit_limit, curve_intervals: 0 });
    storage.forEach((unit, index) => {
      Object.assign(units[unit_offset + index], totals(run, unit));
      unit.intervals.forEach((own, at) => ADDED.forEach((name) => (together[at][name] = (together[at][name] ?? 0) + own[name])));
    });
  }
  const quantities = Object.entries({
    "Power (MW)": "power_mw",
    "Size (MWh)": "energy_mwh",
    ...(dispatched && { "Charged (MWh)": "charged", "Discharged (MWh)": "discharged", "Energy revenue ($)": "revenue" }),
  });
  const total = (name) => sum(units, (unit) => unit[name]);
  const columns = [
    words("Unit", (unit) => unit.id, (unit) => button(unit.id, () => choose(unit.index), "link")),
    units.some((unit) => unit.bus) && words("Bus", (unit) => unit.bus),
    ...quantities.map(([label, name]) => figures(label, (unit) => unit[name], name === "revenue" ? 0 : 1)),
  ];
  refill(element,
    tiles({ Units: number(units.length), ...Object.fromEntries(quantities.map(([label, name]) => [label, number(total(name))])) }),
    card("units", "Units", note(`Press a heading to sort, or a unit to see it below. ${dispatched ? "Revenue is at the unit's own energy price, before wear." : ""}`), table(columns, units, 8)),
    dispatched && chartCard("fleet-dispatch", "The fleet's dispatch", "All units added up."),
  );
  if (dispatched) await dispatch(clock, { intervals: together, energy_mwh: total("energy_mwh") }, "fleet-dispatch");
}
