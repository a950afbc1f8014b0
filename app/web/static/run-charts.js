// The charts of one run and one of its units.

import {
  BLUE, GREEN, GREY, INK, ORANGE,
  axis, bars, draw, held, line, middle, pale, rightAxis, timeAxis, valueAxis,
} from "./charts.js";

const overTime = (clock, intervals) => timeAxis(clock, intervals[0].start, intervals.at(-1).end);
const socAxis = (text) => axis(text, { ticksuffix: "%" });
const socEdges = (segments) => [...segments.map((each) => 100 * each.soc_from), 100 * segments.at(-1).soc_to];

export function forecast(clock, { intervals }) {
  const at = (error) => (each) => each.net_load_mw + each[error];
  const traces = [
    line("Forecast", held(clock, intervals, (each) => each.net_load_mw), BLUE),
    bars("Error that reserve covers", clock, intervals, at("error_lower_mw"), at("error_upper_mw"), pale(BLUE)),
  ];
  return draw("forecast", traces, { xaxis: overTime(clock, intervals), yaxis: valueAxis("Net load (MW)") });
}

export function prices(clock, { intervals }, unit) {
  const energy = held(clock, intervals, (each) => each.energy_price);
  const traces = [
    line("Energy", energy, BLUE),
    line("Opportunity", held(clock, unit.intervals, (each) => each.opportunity_price), ORANGE),
    line("Reserve (right)", held(clock, intervals, (each) => each.reserve_price), GREY, { dash: "dot", width: 1.5 }, { yaxis: "y2" }),
  ];
  if (intervals[0].bus_energy_price) {
    traces.push(line("At its bus", held(clock, intervals, (each) => each.bus_energy_price[unit.bus]), GREEN));
  }
  return draw("prices", traces, {
    xaxis: overTime(clock, intervals),
    yaxis: valueAxis("Price ($/MWh)", { rangemode: "tozero" }),
    yaxis2: rightAxis("Reserve price ($/h)"),
  });
}

export function dispatch(clock, { intervals, energy_mwh }) {
  const soc = {
    x: [intervals[0].start, ...intervals.map((each) => each.end)].map(clock.wall),
    y: [intervals[0].soc_start_mwh, ...intervals.map((each) => each.soc_end_mwh)],
  };
  const power = (name, mw, colour) => ({ ...bars(name, clock, intervals, () => 0, mw, colour), hovertemplate: "%{y:,.2f}" });
  const traces = [
    power("Discharge", (each) => each.discharge_mw, `${ORANGE}b0`),
    power("Charge", (each) => -each.charge_mw, `${BLUE}b0`),
    line("State of charge (right)", soc, INK, {}, { yaxis: "y2" }),
  ];
  return draw("dispatch", traces, {
    xaxis: overTime(clock, intervals),
    yaxis: valueAxis("Power (MW)"),
    yaxis2: { ...rightAxis("State of charge (MWh)"), range: [-0.02 * energy_mwh, 1.02 * energy_mwh] },
  });
}

export function heatMap(clock, { intervals, energy_mwh }) {
  const { segments } = intervals[0];
  const x = [intervals[0].start, ...intervals.map((each) => each.end)].map(clock.wall);
  const map = {
    type: "heatmap",
    x,
    y: socEdges(segments),
    z: segments.map((_, row) => intervals.map((each) => each.segments[row].opportunity_price)),
    colorscale: [[0, "#fff8e1"], [0.35, "#fdd98a"], [0.7, "#f58f45"], [1, "#d9382c"]],
    colorbar: { title: { text: "$/MWh" }, thickness: 12, outlinewidth: 0 },
    hovertemplate: "%{z:,.2f} $/MWh at %{y:.1f}<br>%{x}<extra></extra>",
  };
  const path = {
    x: intervals.map((each) => middle(clock, each)),
    y: intervals.map((each) => (100 * each.soc_end_mwh) / energy_mwh),
  };
  const schedule = line("Scheduled SoC", path, INK, { width: 1.5 }, { hoverinfo: "skip" });
  return draw("heat-map", [map, schedule], {
    xaxis: overTime(clock, intervals),
    yaxis: socAxis("SoC at the interval's end (%)"),
    hovermode: "closest",
  });
}

export function steps({ segments }) {
  const step = (name, field, colour, dash) => {
    const y = [...segments, segments.at(-1)].map((each) => each[field]);
    return line(name, { x: socEdges(segments), y }, colour, { shape: "hv", dash });
  };
  const traces = [
    step("Discharge bid", "discharge_bid", ORANGE),
    step("Discharge ceiling", "discharge_ceiling", ORANGE, "dot"),
    step("Charge bid", "charge_bid", BLUE),
    step("Charge ceiling", "charge_ceiling", BLUE, "dot"),
  ];
  return draw("steps", traces, { xaxis: socAxis("State of charge (%)"), yaxis: valueAxis("Price ($/MWh)") });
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
  return draw("theorem", [band, value], { xaxis: overTime(clock, intervals), yaxis: valueAxis("Price ($/MWh)") });
}
