// Starting a study, on the request of a stored run or of the example.

import { card, el, note, refill, title } from "./dom.js";
import { SERIES } from "./file-formats.js";
import { zoneChoice } from "./file-options.js";
import { answersFor, choice, field, fields, form, input } from "./forms.js";
import { labelOf, recentRuns, runPath } from "./runs.js";
import { fault, json } from "./service.js";
import { upload } from "./upload.js";

const AXES = [
  ["epsilon", "Risk ε", "Such as 0.01 0.05 0.1"],
  ["error_scale", "Factor on the error's spread", "Such as 0 1 2"],
  ["initial_soc", "SoC at the start", "Such as 0.2 0.5 0.8"],
  ["storage_size", "Factor on the size of storage", "Such as 0.5 1 2"],
  ["duration_hours", "Hours of storage", "Such as 2 4 8"],
];

function sweep() {
  const axes = AXES.map(([name, label, hint]) => [name, field(`axes.${name}`, label, input(), hint)]);
  return {
    label: "Sweep",
    about: "The run is priced at every combination of the values that you list. Fill in at least one list.",
    content: answersFor(el("div", {}, fields(axes.map(([, each]) => each))), "axes"),
    request: (run) => ({ kind: "sweep", run, axes: Object.fromEntries(axes.map(([name, each]) => [name, each.numbers()])) }),
  };
}

function clearing() {
  const samples = field("samples", "Days to draw", input(500), "Each is drawn from the run's forecast error.");
  return {
    label: "Market clearing",
    about: "The run's horizon is cleared interval by interval against random net load, under each way of bidding.",
    content: fields(samples),
    // The study compares the methods, so the run names none.
    request: ({ curve_method, system_curves, ...run }) => ({ kind: "clearing", run, samples: samples.number() }),
  };
}

function backtest() {
  const [forecast, actual] = [["forecast", "Forecast net load", "Several weeks of day-ahead forecasts, in MW."], ["actual", "Actual net load", "What came in the same weeks. It may be another column of the same file."]]
    .map(([id, heading, help]) => upload({ id, heading, help, formats: [SERIES], answersTo: [id, "history"] }));
  const zone = field("timezone", "Time zone of the market's day", zoneChoice("Choose one"));
  const training = field("training_days", "Days to learn from", input(14), "The first days are fitted to and not played.");
  return {
    label: "Back-test on your history",
    about: "The run's generators and storage are played through past days as an operator would run them, knowing only what came before.",
    content: el("div", {}, fields(zone, training), el("div", { className: "grid" }, forecast, actual)),
    async request({ generators, storage, network, segments, limits }) {
      const series = { forecast: { load: await forecast.answer(true) }, actual: { load: await actual.answer(true) } };
      const { history } = await json("v1/imports/error-history", {}, { ...series, timezone: zone.text() });
      return { kind: "backtest", system: { generators, storage, network, segments, limits }, history, mode: "operating", training_days: training.number() };
    },
  };
}

function syntheticBacktest() {
  const days = field("synthetic_days", "Days", input(14));
  return {
    label: "Back-test on synthetic days",
    about: "The example's system is played through invented days, to show what a back-test reports.",
    content: fields(days),
    needsNoRun: true,
    request: () => ({ kind: "backtest", synthetic_days: days.number() }),
  };
}

function fromFile() {
  const file = field("file", "Request", el("input", { type: "file", accept: ".json" }));
  return {
    label: "A request in a JSON file",
    about: "Any body of POST /v1/studies, for the options that this page does not offer.",
    content: fields(file),
    needsNoRun: true,
    async request() {
      if (!file.control.files[0]) throw fault("file", "Choose a file.");
      const text = await file.control.files[0].text();
      try {
        return JSON.parse(text);
      } catch (error) {
        throw fault("file", `It is not JSON: ${error.message}`);
      }
    },
  };
}

export async function show(main) {
  const asked = new URLSearchParams(location.search).get("run_id") ?? "", runs = await recentRuns({ kind: "dispatch" });
  if (asked && !runs.some((run) => run.id === asked)) runs.push(await json(`${runPath(asked)}/summary`));
  const kinds = [sweep(), clearing(), backtest(), syntheticBacktest(), fromFile()];
  const kind = field("kind", "Kind of study", choice(kinds.map(({ label }, index) => [String(index), label])));
  const base = answersFor(field("run", "Run to study", choice([["", "The synthetic example"], ...runs.map((run) => [run.id, labelOf(run)])], asked)), "run", "system");
  const name = field("name", "Name", input()), details = el("div");
  const chosen = () => kinds[kind.text()];

  kind.control.onchange = () => {
    base.hidden = Boolean(chosen().needsNoRun);
    refill(details, card("details", chosen().label, note(chosen().about), chosen().content));
  };
  async function start() {
    const run = base.hidden ? null : await json(base.text() ? `${runPath(base.text())}/request` : "static/example.json?paper=true");
    const request = await chosen().request(run);
    const study = await json("v1/studies", {}, { ...request, name: name.text() ?? request.name });
    location.assign(`studies/${study.id}`);
  }
  kind.control.onchange();
  refill(main, title("Start a study"), note("A study publishes nothing."), form("Start", start, el("section", { className: "card" }, fields(kind, base, name)), details));
}
