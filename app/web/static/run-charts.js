// The charts of one run and one of its units.

import {
  BLUE, GREEN, GREY, INK, ORANGE,
  bars, draw, held, line, middle, overTime, pale, priceAxis, rightAxis, socAxis, stairs, valueAxis,
} from "./charts.js";
import { localPrice, segmentAt } from "./runs.js";

const MOST_BANDS = 400;

export function forecast(clock, { intervals }) {
  const at = (error) => (each) => each.net_load_mw + each[error];
  const traces = [
    line("Forecast", held(clock, intervals, (each) => each.net_load_mw), BLUE),
    bars("Error that reserve covers", clock, intervals, at("error_lower_mw"), at("error_upper_mw"), pale(BLUE)),
  ];
  return draw("forecast", traces, { xaxis: overTime(clock, intervals), yaxis: valueAxis("Net load (MW)") });
}

export function prices(clock, { intervals }, unit) {
  const onNetwork = Boolean(intervals[0].bus_energy_price);
  const traces = [
    line(onNetwork ? "Energy at its bus" : "Energy", held(clock, intervals, (each) => localPrice(each, unit)), BLUE),
    line("Opportunity", held(clock, unit.intervals, (each) => each.opportunity_price), ORANGE),
    line("Reserve (right)", held(clock, intervals, (each) => each.bus_reserve_price?.[unit.bus] ?? each.reserve_price), GREY, { dash: "dot", width: 1.5 }, { yaxis: "y2" }),
  ];
  return draw("prices", traces, {
    xaxis: overTime(clock, intervals),
    yaxis: priceAxis({ rangemode: "tozero" }),
    yaxis2: rightAxis("Reserve price ($/h)"),
  });
}

export function nodePrices(clock, { intervals, nodes }, unit) {
  const node = nodes.find((each) => each.id === unit.bus) ?? nodes[0];
  const traces = [
    line("Day-ahead", held(clock, intervals, (_, index) => node.day_ahead[index]), BLUE),
    line("Expected in real time", held(clock, intervals, (_, index) => node.expected_price[index]), ORANGE),
  ];
  return draw("node-prices", traces, { xaxis: overTime(clock, intervals), yaxis: priceAxis({ rangemode: "tozero" }) });
}

export const socPath = (clock, intervals) => ({
  x: [intervals[0].start, ...intervals.map((each) => each.end)].map(clock.wall),
  y: [intervals[0].soc_start_mwh, ...intervals.map((each) => each.soc_end_mwh)],
});

/** Of one unit, or of a fleet taken as one. */
export function dispatch(clock, { intervals, energy_mwh }, id = "dispatch") {
  const power = (name, mw, colour) => ({ ...bars(name, clock, intervals, () => 0, mw, colour), hovertemplate: "%{y:,.2f}" });
  const traces = [
    power("Discharge", (each) => each.discharge_mw, `${ORANGE}b0`),
    power("Charge", (each) => -each.charge_mw, `${BLUE}b0`),
    line("State of charge (right)", socPath(clock, intervals), INK, {}, { yaxis: "y2" }),
  ];
  return draw(id, traces, {
    xaxis: overTime(clock, intervals),
    yaxis: valueAxis("Power (MW)"),
    yaxis2: { ...rightAxis("State of charge (MWh)"), range: [-0.02 * energy_mwh, 1.02 * energy_mwh] },
  });
}

/** Segments may differ by interval, so the map's bands end at every edge, or are finer than the eye. */
function bandEdges(intervals) {
  const edges = new Set(intervals.flatMap(({ segments }) => segments.flatMap((each) => [each.soc_from, each.soc_to])));
  const sorted = [...edges].sort((a, b) => a - b), width = (sorted.at(-1) - sorted[0]) / MOST_BANDS;
  return sorted.length <= MOST_BANDS ? sorted : Array.from({ length: MOST_BANDS + 1 }, (_, index) => sorted[0] + index * width);
}

export function heatMap(clock, { intervals, energy_mwh }) {
  const edges = bandEdges(intervals);
  const band = (upper, row) => intervals.map((each) => segmentAt(each, (edges[row] + upper) / 2)?.opportunity_price ?? null);
  const map = {
    type: "heatmap",
    x: [intervals[0].start, ...intervals.map((each) => each.end)].map(clock.wall),
    y: edges.map((edge) => 100 * edge),
    z: edges.slice(1).map(band),
    colorscale: [[0, "#fff8e1"], [0.35, "#fdd98a"], [0.7, "#f58f45"], [1, "#d9382c"]],
    colorbar: { title: { text: "$/MWh" }, thickness: 12, outlinewidth: 0 },
    hovertemplate: "%{z:,.2f} $/MWh at %{y:.1f}<br>%{x}<extra></extra>",
  };
  const path = {
    x: intervals.map((each) => middle(clock, each)),
    y: intervals.map((each) => (100 * each.soc_end_mwh) / energy_mwh),
  };
  const schedule = "soc_end_mwh" in intervals[0] ? [line("Scheduled SoC", path, INK, { width: 1.5 }, { hoverinfo: "skip" })] : [];
  return draw("heat-map", [map, ...schedule], {
    xaxis: overTime(clock, intervals),
    yaxis: socAxis("SoC at the interval's end (%)"),
    hovermode: "closest",
  });
}

export function steps({ segments }) {
  const traces = [
    stairs("Discharge bid", segments, "discharge_bid", ORANGE),
    stairs("Discharge ceiling", segments, "discharge_ceiling", ORANGE, "dot"),
    stairs("Charge bid", segments, "charge_bid", BLUE),
    stairs("Charge ceiling", segments, "charge_ceiling", BLUE, "dot"),
  ];
  return draw("steps", traces, { xaxis: socAxis("State of charge (%)"), yaxis: priceAxis() });
}

export function theorem(clock, { intervals }) {
  const bound = (side) => (each) => each.theorem1[side];
  const band = bars("Band", clock, intervals, bound("lower"), bound("upper"), pale(GREEN));
  const value = {
    name: "Opportunity price at the interval's start",
    mode: "markers",
    x: intervals.map((each) => middle(clock, each)),
    y: intervals.map(bound("value")),
    text: intervals.map((each) => each.theorem1.state),
    hovertemplate: "%{y:,.2f}, %{text}<extra></extra>",
    marker: { color: INK, size: intervals.length > 100 ? 3 : 6 },
  };
  // An outline keeps the band visible where it is a single price.
  band.marker.line = { color: GREEN, width: 1 };
  return draw("theorem", [band, value], { xaxis: overTime(clock, intervals), yaxis: priceAxis() });
}
