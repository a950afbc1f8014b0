// What all charts share. Plotly reads markup in labels, so users' text goes through `plain` first.

import { card, el, note } from "./dom.js";

// Okabe and Ito's colours, which stay distinct with colour blindness.
export const BLUE = "#0072b2", ORANGE = "#d55e00", GREEN = "#009e73", INK = "#1c2733", GREY = "#7b8794";
export const SERIES = [BLUE, ORANGE, GREEN, "#cc79a7", "#e69f00", "#56b4e9", INK, GREY];
export const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
export const pale = (colour) => `${colour}30`;

const library = new Promise((resolve, reject) => {
  const onerror = () => reject(new Error("The chart library did not load. Reload the page."));
  document.head.append(el("script", { src: "static/plotly.min.js", onload: resolve, onerror }));
});

export function chartCard(id, heading, explanation) {
  return card(`${id}-card`, heading, note(explanation), el("div", { id, className: "chart" }));
}

export const axis = (text, more = {}) => ({
  title: { text, standoff: 8 },
  gridcolor: "#e8ecf0",
  zerolinecolor: "#b4bec8",
  automargin: true,
  ticks: "outside",
  ticklen: 6,
  tickcolor: "#d9dfe5",
  ...more,
});
export const valueAxis = (text, more) => axis(text, { tickformat: ",~r", hoverformat: ",.2f", ...more });
export const rightAxis = (text) =>
  valueAxis(text, { overlaying: "y", side: "right", showgrid: false, zeroline: false, rangemode: "tozero", tickmode: "auto" });

export const timeAxis = (clock, start, end) =>
  axis(`Time (${clock.zone})`, {
    type: "date",
    tickangle: 0,
    range: [clock.wall(start), clock.wall(end)],
    hoverformat: `%Y-%m-%d %H:%M ${clock.zone}`,
  });

export const overTime = (clock, intervals) => timeAxis(clock, intervals[0].start, intervals.at(-1).end);
export const socAxis = (text) => axis(text, { ticksuffix: "%" });
export const priceAxis = (more) => valueAxis("Price ($/MWh)", more);

/** One field of a curve against the state of charge. */
export function stairs(name, segments, field, colour, dash) {
  const x = [...segments.map((each) => 100 * each.soc_from), 100 * segments.at(-1).soc_to];
  const y = [...segments, segments.at(-1)].map((each) => each[field]);
  return line(name, { x, y }, colour, { shape: "hv", dash });
}

/** Points that hold each interval's value from its start to its end, and break at a gap. */
export function held(clock, intervals, value) {
  const x = [], y = [];
  intervals.forEach((interval, index) => {
    if (index && Date.parse(intervals[index - 1].end) !== Date.parse(interval.start)) {
      x.push(x.at(-1));
      y.push(null);
    }
    // It stops a second short, so that hovering at a boundary finds the interval that starts there.
    x.push(clock.wall(interval.start), clock.wall(Date.parse(interval.end) - 1000));
    y.push(...Array(2).fill(value(interval, index)));
  });
  return { x, y };
}

export const line = (name, points, color, style = {}, more = {}) => ({
  name, ...points, mode: "lines", line: { color, width: 2, ...style }, ...more,
});

export const middle = (clock, { start, end }) => clock.wall((Date.parse(start) + Date.parse(end)) / 2);

/** A bar as wide as each interval, from `low` to `high`. Null leaves the interval empty. */
export function bars(name, clock, intervals, low, high, color) {
  const shown = intervals.filter((interval) => low(interval) !== null && high(interval) !== null);
  return {
    name,
    type: "bar",
    x: shown.map((interval) => middle(clock, interval)),
    width: shown.map(({ start, end }) => Date.parse(end) - Date.parse(start)),
    base: shown.map(low),
    y: shown.map((interval) => high(interval) - low(interval)),
    customdata: shown.map((interval) => [low(interval), high(interval)]),
    hovertemplate: "%{customdata[0]:,.2f} to %{customdata[1]:,.2f}",
    marker: { color, line: { width: 0 } },
  };
}

export async function draw(id, traces, layout) {
  await library;
  const common = {
    margin: { l: 60, r: 20, t: 10, b: 40 },
    font: { family: "system-ui, sans-serif", size: 12, color: INK },
    legend: { orientation: "h", x: 0, y: 1, yref: "container", yanchor: "top", bgcolor: "#0000", traceorder: "normal" },
    showlegend: true,
    hovermode: "x unified",
    barmode: "overlay",
  };
  // Naming the buttons keeps out any that would send the chart to another host.
  const modeBarButtons = [["toImage", "zoom2d", "pan2d", "resetScale2d"]];
  const options = { responsive: true, displaylogo: false, modeBarButtons };
  return Plotly.react(id, traces, { ...common, ...layout }, options);
}
