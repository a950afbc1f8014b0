// Usage: node compare.cjs RELEASED.json CURRENT.json
// Prints the changes that would break a client of the first, and exits with 1 if there are any.

const { readFileSync } = require("node:fs");
const { apiCompare } = require("api-smart-diff");

// Answers, or one field of them, that only give back what a caller sent. They widen as inputs do,
// and a caller sees no new option that it has not used, so they are judged as requests are.
const ECHOES = [
  ["get", "/v1/runs/{run_id}/request"],
  ["get", "/v1/studies/{study_id}/request"],
  ["get", "/v1/systems/{system_id}", "definition"],
  ["post", "/v1/imports/generators", "generators"],
  ["post", "/v1/imports/pypsa", "generators"],
  ["post", "/v1/imports/pypsa", "storage"],
  ["post", "/v1/imports/storage", "storage"],
];

function moveEchoesToRequests(spec) {
  for (const [method, path, field] of ECHOES) {
    const body = spec.paths[path]?.[method]?.responses[200]?.content["application/json"];
    const answer = spec.components.schemas[body?.schema.$ref?.split("/").pop()];
    const [holder, name] = field ? [answer?.properties, field] : [body, "schema"];
    // If it has gone, the comparison says so.
    if (!holder?.[name]) continue;
    const content = { "application/json": { schema: holder[name] } };
    spec.paths[`/echo${path}/${name}`] = { post: { requestBody: { content } } };
    holder[name] = {};
  }
  return spec;
}

// When a type becomes one of several, the tool loses sight of what stands beside them, such as the
// default. Each alternative gets a copy.
function withWholeAlternatives(_, value) {
  if (!Array.isArray(value?.oneOf) || value.discriminator) return value;
  const { oneOf, ...shared } = value;
  return { oneOf: oneOf.map((each) => ({ ...shared, ...each })) };
}

function read(file) {
  return moveEchoesToRequests(JSON.parse(readFileSync(file, "utf8"), withWholeAlternatives));
}

function breaks({ type, action, path }) {
  // A schema is judged where a route uses it, since only there is it known to be sent or received.
  if (path[0] === "components" && path[1] === "schemas") return false;
  const [parent, name] = path.slice(-2);
  // The tool lets these pass. But unknown input is refused here, and a number's unit is its meaning.
  const dropped = action === "remove" && ["properties", "parameters"].includes(parent);
  const redefined = action === "replace" && ["type", "x-unit"].includes(name);
  return type === "breaking" || dropped || redefined;
}

const [before, after] = process.argv.slice(2).map(read);
const breaking = apiCompare(before, after).diffs.filter(breaks);
for (const { action, path } of breaking) console.log(`Breaking: ${action} ${path.join(" ")}`);
process.exitCode = breaking.length ? 1 : 0;
