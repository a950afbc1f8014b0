// Usage: node compare.cjs RELEASED.json CURRENT.json
// Prints the changes that would break a client of the first, and exits with 1 if there are any.

const { readFileSync } = require("node:fs");
const { apiCompare } = require("api-smart-diff");

function breaks({ type, action, path }) {
  // A schema is judged where a route uses it, since only there is it known to be sent or received.
  if (path[0] === "components" && path[1] === "schemas") return false;
  const [parent, name] = path.slice(-2);
  // The tool lets these pass. But unknown input is refused here, and a number's unit is its meaning.
  const dropped = action === "remove" && ["properties", "parameters"].includes(parent);
  const redefined = action === "replace" && ["type", "x-unit"].includes(name);
  return type === "breaking" || dropped || redefined;
}

const [before, after] = process.argv.slice(2).map((file) => JSON.parse(readFileSync(file, "utf8")));
const breaking = apiCompare(before, after).diffs.filter(breaks);
for (const { action, path } of breaking) console.log(`Breaking: ${action} ${path.join(" ")}`);
process.exitCode = breaking.length ? 1 : 0;
