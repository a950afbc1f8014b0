// Calls to the API, under the key that this tab holds.

const KEY = "storebid-key";

export const key = {
  get: () => sessionStorage.getItem(KEY),
  set: (value) => sessionStorage.setItem(KEY, value),
  forget: () => sessionStorage.removeItem(KEY),
};

/** Who holds the key. It is filled in before any page is drawn. */
export const caller = {};
export const mayPublish = () => caller.role === "operator";
export const mayScreen = () => ["operator", "monitor"].includes(caller.role);

export class Problem extends Error {
  constructor(status, detail, errors = []) {
    super(detail);
    Object.assign(this, { status, errors });
  }
}

/** A fault that the page finds itself, in the form of those that the service finds. */
export const fault = (field, message) => new Problem(422, `${field}: ${message}`, [{ field, message }]);

const keyProblem = () =>
  new Problem(401, key.get() ? "That key is not valid. Enter another." : "This service needs an API key. Enter yours.");

/** A path with its query. Parameters with no value are left out, and a list is repeated. */
export function address(path, query = {}) {
  const given = Object.entries(query)
    .flatMap(([name, value]) => [value].flat().map((each) => [name, each]))
    .filter(([, value]) => (value ?? "") !== "");
  return given.length ? `${path}?${new URLSearchParams(given)}` : path;
}

/** A body makes it a POST: a file is sent as it is, null as nothing, and anything else as JSON. */
export async function call(path, query, body) {
  // A header cannot carry the curly quotes that a pasted key may have picked up.
  if (/[^ -~]/.test(key.get() ?? "")) throw keyProblem();
  const headers = key.get() ? { Authorization: `Bearer ${key.get()}` } : {};
  const isFile = body instanceof Blob;
  if (body) headers["Content-Type"] = isFile ? "application/octet-stream" : "application/json";
  const options = { method: body === undefined ? "GET" : "POST", headers, body: isFile ? body : body && JSON.stringify(body) };
  const response = await fetch(address(path, query), options).catch(() => {
    const changed = isFile ? " If the file has changed since you chose it, choose it again." : "";
    throw new Error(`The service could not be reached.${changed}`);
  });
  if (response.ok) return response;
  if (response.status === 401) throw keyProblem();
  const problem = await response.json().catch(() => ({}));
  throw new Problem(response.status, problem.detail ?? `The service answered ${response.status}.`, problem.errors);
}

export const json = async (...request) => (await call(...request)).json();

/** The entries of a paged list, up to `most`, and whether there are more. */
export async function pages(path, query, field, most) {
  const entries = [];
  let cursor;
  do {
    const page = await json(path, { ...query, limit: 1000, cursor });
    entries.push(...page[field]);
    cursor = page.next_cursor;
  } while (cursor && entries.length < most);
  return { entries, more: Boolean(cursor) };
}

/** A plain link would not carry the key. */
export async function download(name, path, query) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await (await call(path, query)).blob());
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
