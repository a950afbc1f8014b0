// Two runs side by side: what differs in their requests, and what that does to one unit.

import { BLUE, ORANGE, chartCard, draw, held, line, priceAxis, socAxis, stairs, timeAxis, valueAxis } from "./charts.js";
import { card, caution, clockOf, el, labelled, note, number, refill, runLink, select, table, title } from "./dom.js";
import { socPath } from "./run-charts.js";
import { covers, isDispatched, labelOf, localPrice, meanOverTime, nameOf, openRun, recentRuns, runPath, segmentAt, totals } from "./runs.js";
import { address, json } from "./service.js";

const SIDES = [["A", BLUE], ["B", ORANGE]];

/** The fields in which two requests differ. Entries with an id are matched by it. */
function* differences(a, b, path = "") {
  if (JSON.stringify(a ?? null) === JSON.stringify(b ?? null)) return;
  const [left, right] = [a, b].map((part) => (part?.[0]?.id ? Object.fromEntries(part.map((each) => [each.id, each])) : part));
  const isRecord = (part) => part?.constructor === Object;
  if (isRecord(left ?? {}) && isRecord(right ?? {})) {
    for (const name of new Set([left ?? {}, right ?? {}].flatMap(Object.keys))) yield* differences(left?.[name], right?.[name], path ? `${path} › ${name}` : name);
  } else if (Array.isArray(left) && Array.isArray(right) && left.length === right.length && left.length > 6) {
    const unlike = [...left.keys()].filter((index) => JSON.stringify(left[index]) !== JSON.stringify(right[index]));
    yield { path: `${path}: ${unlike.length} of ${left.length} differ, from number ${unlike[0] + 1}`, values: [left, right].map((list) => list.slice(unlike[0])) };
  } else if (JSON.stringify(left) !== JSON.stringify(right) && !["name", "publish"].includes(path)) {
    yield { path, values: [a, b] };
  }
}

function brief(value) {
  const text = (value ?? null) === null ? "not set" : JSON.stringify(value).replaceAll('"', "").replaceAll(",", ", ");
  return text.length > 60 ? `${text.slice(0, 59).replace(/ [^ ]*$/, " ")}…` : text;
}

function figuresTable(sides, soc) {
  const ifDispatched = (value) => (side) => (isDispatched(side.summary) ? value(side) : null);
  const mean = (field) => ({ unit }) => (segmentAt(unit.intervals[0], soc) ? meanOverTime(unit.intervals, (each) => segmentAt(each, soc)[field]) : null);
  const rows = [
    ["System cost ($)", 0, ifDispatched(({ run }) => run.system_cost)],
    ["Mean energy price at the unit ($/MWh)", 2, ifDispatched(({ run, unit }) => meanOverTime(run.intervals, (each) => localPrice(each, unit)))],
    ["Discharged (MWh)", 1, ifDispatched(({ run, unit }) => totals(run, unit).discharged)],
    ["Energy revenue ($)", 0, ifDispatched(({ run, unit }) => totals(run, unit).revenue)],
    [`Mean discharge bid at ${number(100 * soc)}% SoC ($/MWh)`, 2, mean("discharge_bid")],
    [`Mean discharge ceiling at ${number(100 * soc)}% SoC ($/MWh)`, 2, mean("discharge_ceiling")],
    ["Warnings", 0, ({ run }) => run.warnings.length],
  ].map(([label, digits, value]) => ({ label, digits, values: sides.map(value) }));
  return table([
    ["", (row) => row.label, "name"],
    ...SIDES.map(([name], index) => [name, (row) => number(row.values[index], row.digits), "number"]),
    ["B − A", ({ values: [a, b], digits }) => number(a === null || b === null ? null : b - a, digits), "number"],
  ], rows);
}

function drawBoth(clock, sides, time, soc) {
  const [start, end] = [["start", Math.min], ["end", Math.max]].map(([edge, pick]) => pick(...sides.map(({ summary }) => Date.parse(summary[edge]))));
  const overTime = (yaxis) => ({ xaxis: timeAxis(clock, start, end), yaxis });
  const each = (traces) => sides.flatMap((side, index) => traces(side, ...SIDES[index]) || []);
  const bidAndCeiling = (name, trace) => [trace(`${name}: bid`, "discharge_bid"), trace(`${name}: ceiling`, "discharge_ceiling", "dot")];
  return Promise.all([
    draw("curves", each(({ unit }, name, colour) => {
      const own = unit.intervals.find(covers(time));
      return own && bidAndCeiling(name, (label, field, dash) => stairs(label, own.segments, field, colour, dash));
    }), { xaxis: socAxis("State of charge (%)"), yaxis: priceAxis() }),
    draw("bids", each(({ unit }, name, colour) =>
      bidAndCeiling(name, (label, field, dash) => line(label, held(clock, unit.intervals, (own) => segmentAt(own, soc)?.[field] ?? null), colour, { dash })),
    ), overTime(priceAxis())),
    ...(sides.some(({ summary }) => isDispatched(summary)) ? [
      draw("prices", each(({ summary, run, unit }, name, colour) =>
        isDispatched(summary) && line(name, held(clock, run.intervals, (own) => localPrice(own, unit)), colour)), overTime(priceAxis({ rangemode: "tozero" }))),
      draw("socs", each(({ summary, unit }, name, colour) =>
        isDispatched(summary) && line(name, socPath(clock, unit.intervals), colour)), overTime(valueAxis("State of charge (MWh)"))),
    ] : []),
  ]);
}

export async function show(main) {
  const query = Object.fromEntries(new URLSearchParams(location.search)), runs = await recentRuns();
  for (const id of [query.a, query.b]) if (id && !runs.some((run) => run.id === id)) runs.push(await json(`${runPath(id)}/summary`));
  main.append(title("Compare two runs"));
  if (runs.length < 2) return main.append(note("There are not yet two runs. Open one, and press “Change and price again”."));
  query.a ??= runs.findLast((run, index) => index < 2 && run.id !== query.b).id;
  query.b ??= runs.find((run) => run.id !== query.a).id;
  const sides = await Promise.all([query.a, query.b].map(openRun)), [a, b] = sides;
  const inB = new Set(b.ids), shared = a.ids.filter((id) => inB.has(id)), clock = clockOf(a.request.start);
  const load = (id) => Promise.all(sides.map((side) => side.read({ storage_id: id ?? side.ids[0] })));
  const take = (answers) => answers.forEach((run, index) => Object.assign(sides[index], { run, unit: run.storage[0] }));
  take(await load(shared[0]));

  const figures = el("div"), starts = a.run.intervals.map((each) => each.start);
  function redraw() {
    refill(figures, figuresTable(sides, socs.selectedIndex / 10));
    return drawBoth(clock, sides, starts[times.selectedIndex], socs.selectedIndex / 10);
  }
  const times = select("interval", starts.map(clock.full), 0, redraw);
  const socs = select("soc", Array.from({ length: 11 }, (_, tenths) => `${10 * tenths}%`), 5, redraw);
  const units = select("unit", shared, 0, async (index) => {
    const answers = await load(shared[index]);
    if (units.selectedIndex !== index) return; // Another was chosen meanwhile.
    take(answers);
    await redraw();
  });
  const picker = (name) =>
    labelled(`Run ${name.toUpperCase()}`, select(name, runs.map(labelOf), runs.findIndex((run) => run.id === query[name]), (index) =>
      location.assign(address("compare", { ...query, [name]: runs[index].id }))));
  const changes = [...differences(a.request, b.request)];
  main.append(el("div", {},
    note("A is ", runLink(query.a, nameOf(a.summary)), " and B is ", runLink(query.b, nameOf(b.summary)), "."),
    el("div", { className: "card controls" }, picker("a"), picker("b"), shared.length > 0 && labelled("Unit", units), labelled("Interval", times), labelled("SoC", socs)),
    !shared.length && caution(`The runs share no unit, so ${a.ids[0]} is compared with ${b.ids[0]}.`),
    ["start", "end"].some((edge) => a.summary[edge] !== b.summary[edge]) && caution("The horizons differ. Each figure is over its own run's horizon."),
    el("div", { className: "grid" },
      card("changes", "What differs in the requests", changes.length
        ? table([["Field", (each) => each.path, "name"], ...SIDES.map(([name], index) => [name, (each) => brief(each.values[index]), "name"])], changes, 7)
        : note("Nothing that bears on the prices.")),
      card("figures", "What differs in the results", figures),
      chartCard("curves", "Discharge bids and ceilings by state of charge", "In the chosen interval."),
      chartCard("bids", "Discharge bids and ceilings over time", "At the chosen state of charge."),
      sides.some(({ summary }) => isDispatched(summary)) &&
        el("div", { className: "contents" }, chartCard("prices", "Energy price at the unit", ""), chartCard("socs", "Scheduled state of charge", "")),
    ),
  ));
  await redraw();
}
