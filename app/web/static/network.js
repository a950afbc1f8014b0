// A network's prices by bus, and the lines that set them apart.

import { BLUE, SERIES, bars, chartCard, draw, held, line, overTime, pale, plain, priceAxis } from "./charts.js";
import { card, el, figures, note, refill, table, words } from "./dom.js";
import { meanOverTime } from "./runs.js";

const lowest = (values) => values.reduce((a, b) => Math.min(a, b));
const highest = (values) => values.reduce((a, b) => Math.max(a, b));

function bindingLines(clock, intervals) {
  const entries = intervals.flatMap(({ start, binding_lines }) => binding_lines.map((each) => ({ ...each, start })));
  if (!entries.length) return [note("No line's limit raises the system's cost in any interval.")];
  const columns = [
    words("Line", (each) => each.id),
    [`From (${clock.zone})`, (each) => clock.short(each.start), "", (each) => Date.parse(each.start)],
    figures("Shadow price ($/MWh)", (each) => each.shadow_price, 2),
    figures("Scheduled flow (MW)", (each) => each.flow_mw, 1),
    figures("Limit (MW)", (each) => each.limit_mw, 1),
  ];
  const about = "The shadow price is what one more MW of limit would save. A line can bind below its limit, as it keeps room for the forecast error.";
  return [note(about), table(columns, entries.sort((a, b) => b.shadow_price - a.shadow_price), 10)];
}

export function networkView(clock, { intervals }) {
  const buses = Object.keys(intervals[0].bus_energy_price).map((id) => {
    const prices = intervals.map((each) => each.bus_energy_price[id]);
    return { id, prices, mean: meanOverTime(intervals, (each) => each.bus_energy_price[id]), low: lowest(prices), high: highest(prices) };
  });
  const list = el("div");
  const across = (pick) => (each) => pick(Object.values(each.bus_energy_price));
  const traces = buses.length <= SERIES.length
    ? buses.map((bus, index) => line(plain(bus.id), held(clock, intervals, (_, at) => bus.prices[at]), SERIES[index]))
    : [
      bars("Cheapest to dearest bus", clock, intervals, across(lowest), across(highest), pale(BLUE)),
      line("Mean, weighted by load", held(clock, intervals, (each) => each.energy_price), BLUE),
    ];
  return {
    element: el("div", { id: "network" },
      el("div", { className: "grid" },
        chartCard("bus-prices", "Energy price by bus", "Prices part where a line is at its limit."),
        card("buses", "Buses", list),
      ),
      card("binding-lines", "Binding lines", bindingLines(clock, intervals)),
    ),
    draw: () => draw("bus-prices", traces, { xaxis: overTime(clock, intervals), yaxis: priceAxis({ rangemode: "tozero" }) }),
    showInterval(index) {
      const columns = [
        words("Bus", (bus) => bus.id),
        figures("Chosen interval", (bus) => bus.prices[index], 2),
        ...[["Lowest", "low"], ["Mean", "mean"], ["Highest", "high"]].map(([label, name]) => figures(label, (bus) => bus[name], 2)),
      ];
      refill(list, note(`Energy prices in $/MWh. The chosen interval starts at ${clock.full(intervals[index].start)}.`), table(columns, buses, 8));
    },
  };
}
