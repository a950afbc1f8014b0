// A unit's ceilings over time, with the steps of its screened bids on top.

import { BLUE, GREEN, GREY, INK, bars, draw, held, line, middle, pale, priceAxis, timeAxis } from "./charts.js";
import { segmentAt } from "./runs.js";

export const SIDES = { discharge: (step) => step.mw_to > 0, charge: (step) => step.mw_from < 0 };

function markers(clock, bids, side) {
  const steps = bids.flatMap((bid) =>
    bid.offer_curve.map((step, index) => {
      const faults = bid.faults.filter((fault) => fault.step === index && fault.side === side);
      return { ...step, bid, faults, kind: faults.length ? "over" : bid.verdict === "no_ceiling" ? "none" : "within" };
    }),
  ).filter(SIDES[side]);
  const trace = (name, kind, marker, price = (step) => step.price) => {
    const chosen = steps.filter((step) => step.kind === kind);
    return {
      name,
      mode: "markers",
      marker: { size: 9, ...marker },
      x: chosen.map((step) => (step.bid.start ? middle(clock, step.bid) : clock.wall(step.bid.at))),
      y: chosen.map(price),
      customdata: chosen.map((step) => [step.mw_from, step.mw_to, 100 * step.bid.soc]),
      hovertemplate: "%{y:,.2f} $/MWh for %{customdata[0]:,.1f} to %{customdata[1]:,.1f} MW<br>%{x}, from SoC %{customdata[2]:.1f}%",
      cliponaxis: false,
    };
  };
  const lowestCeiling = (step) => Math.min(...step.faults.map((fault) => fault.ceiling));
  return [
    trace("Step that passed", "within", { color: GREEN }),
    trace("Step over its ceiling", "over", { color: "#b3261e", symbol: "x" }),
    trace("The ceiling it broke", "over", { symbol: "line-ew", size: 14, line: { color: INK, width: 2 } }, lowestCeiling),
    trace("Step with no ceiling", "none", { color: GREY, symbol: "circle-open" }),
  ];
}

export function drawSide(side, clock, query, intervals, bids, percent) {
  const field = `${side}_ceiling`;
  const extreme = (pick) => (interval) => pick(...interval.segments.map((segment) => segment[field]));
  const atSoc = (interval) => segmentAt(interval, percent / 100)?.[field] ?? null;
  const traces = [
    bars("Ceilings, full to empty", clock, intervals, extreme(Math.min), extreme(Math.max), pale(BLUE)),
    line(`Ceiling at ${percent}% SoC`, held(clock, intervals, atSoc), BLUE),
    ...markers(clock, bids, side),
  ];
  const xaxis = timeAxis(clock, query.from, query.to);
  return draw(side, traces, { xaxis, yaxis: priceAxis(), hovermode: "closest" });
}
