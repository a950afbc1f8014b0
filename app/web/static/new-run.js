// From files to prices.

import { card, clockOf, el, note, refill, title } from "./dom.js";
import { GENERATORS, SERIES, STORAGE } from "./file-formats.js";
import { fields, form } from "./forms.js";
import { price } from "./runs.js";
import { Problem, fault, json } from "./service.js";
import { bound, commonSettings, oneOrMany } from "./settings.js";
import { upload } from "./upload.js";

const TWO_WEEKS = 14 * 1440;

/** The service checks the unit and the gaps of each series, and lays them on one time axis. */
const netLoad = (load, ...renewables) => json("v1/imports/net-load", {}, { load, renewables: renewables.filter(Boolean) });

/** The two weeks of a past series that lead up to the horizon. What follows its start must not be seen. */
async function recentDays(series, start) {
  const past = await netLoad(series).catch((error) => {
    throw new Problem(error.status, error.message, error.errors?.map(({ message }) => ({ field: "after_horizon", message })));
  });
  const size = (Date.parse(start) - Date.parse(past.start)) / (60_000 * past.interval_minutes);
  if (!Number.isInteger(size) || size < 1 || size > past.net_load_mw.length) {
    throw fault("after_horizon", `It must lead up to the forecast's start, ${clockOf(start).full(start)}. Check its dates and time zone.`);
  }
  return { kind: "recent_days", interval_minutes: past.interval_minutes, net_load_mw: past.net_load_mw.slice(0, size).slice(-Math.ceil(TWO_WEEKS / past.interval_minutes)) };
}

export async function show(main) {
  const files = [
    { id: "load", heading: "Load forecast", help: "A time series in MW, as CSV or xlsx. Subtract any columns of wind and solar.", formats: [SERIES], sample: "load.csv", answersTo: ["load", "net_load_mw", "start", "interval_minutes"] },
    { id: "generators", heading: "Generators", help: "Those that are committed, with their limits and costs.", formats: GENERATORS, sample: "generators.csv", answersTo: ["generators", "network"] },
    { id: "storage", heading: "Storage", help: "A row for each unit, with its power, size, one-way efficiency, wear and state of charge.", formats: [STORAGE], sample: "storage.csv", answersTo: ["storage"] },
    { id: "recent", heading: "Recent days (recommended)", help: "The net load that came in the two weeks before the forecast. It gives a value to energy that is left at the end.", formats: [SERIES], sample: "recent.csv", answersTo: ["after_horizon"] },
    { id: "renewables", heading: "Renewables forecast (optional)", help: "Wind and solar in MW, if they are not in the load's file. They are taken from the load.", formats: [SERIES], answersTo: ["renewables", "resample_minutes"] },
  ].map(upload);
  const error = bound({}, "forecast_error.std_mw", "Forecast error (MW)", "Its standard deviation, taken as Gaussian: one number, or one for each interval.", oneOrMany);
  const settings = [error, ...commonSettings({})];

  async function submit() {
    const answers = await Promise.allSettled(files.map((file) => file.answer()));
    const faults = answers.flatMap(({ reason }) => (reason ? reason.errors ?? [{ field: "body", message: reason.message }] : []));
    // A whole network's file may bring the load and the storage too.
    const [load, system = {}, units = system, recent, renewables] = answers.map(({ value }) => value);
    const lacks = (field, message) => faults.some((each) => each.field === field) || faults.push({ field, message });
    if (!load && (!system.start || renewables)) lacks("load", "Choose a file.");
    if (!system.generators) lacks("generators", "Choose a file.");
    if (!units.storage?.length) lacks("storage", "Choose a file.");
    if (!error.text()) lacks("forecast_error.std_mw", "Give a number: 0 if the forecast is to be taken as certain.");
    if (faults.length) throw new Problem(422, "", faults);
    const { start, interval_minutes, net_load_mw } = load ? await netLoad(load, renewables) : system;
    if (load && net_load_mw.length !== load.values.length) {
      throw fault("renewables", "It does not cover all of the load forecast. Narrow the load with From and To, or give a longer file.");
    }
    const { generators, network } = system;
    const request = { start, interval_minutes, net_load_mw, generators, network, storage: units.storage, forecast_error: { model: "gaussian" } };
    if (recent) request.after_horizon = await recentDays(recent, start);
    for (const setting of settings) setting.apply(request);
    location.assign(`runs/${await price(request)}`);
  }

  refill(main,
    title("Price files"),
    note("Check what was read from each file, and then price it. The result is a what-if run, which does not come into force. The samples are synthetic."),
    form("Price", submit, el("div", { className: "grid" }, files, card("settings", "Settings", fields(settings)))),
  );
}
