// Calls to the API, under the key that this tab holds.

const KEY = "storebid-key";

export const key = {
  get: () => sessionStorage.getItem(KEY),
  set: (value) => sessionStorage.setItem(KEY, value),
  forget: () => sessionStorage.removeItem(KEY),
};

export class Problem extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

const keyProblem = () =>
  new Problem(401, key.get() ? "That key is not valid. Enter another." : "This service needs an API key. Enter yours.");

/** A path with its query. Parameters with no value are left out. */
export function address(path, query = {}) {
  const given = Object.entries(query).filter(([, value]) => (value ?? "") !== "");
  return given.length ? `${path}?${new URLSearchParams(given)}` : path;
}

export async function call(path, query, body) {
  // A header cannot carry the curly quotes that a pasted key may have picked up.
  if (/[^ -~]/.test(key.get() ?? "")) throw keyProblem();
  const headers = key.get() ? { Authorization: `Bearer ${key.get()}` } : {};
  const options = body
    ? { method: "POST", headers: { ...headers, "Content-Type": "application/json" }, body: JSON.stringify(body) }
    : { headers };
  const response = await fetch(address(path, query), options);
  if (response.ok) return response;
  if (response.status === 401) throw keyProblem();
  const problem = await response.json().catch(() => ({}));
  throw new Problem(response.status, problem.detail ?? `The service answered ${response.status}.`);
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
