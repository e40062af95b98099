// Calls the public API, with the key if there is one.

import { askForKey, currentKey } from "./key.js";

const ROOT = new URL("../../", import.meta.url);

/** A refusal. `faults` are `{pointer, detail, choices}`, and `status` is 0 where the service gave none. */
export class Problem extends Error {
  constructor(detail, faults = [], status = 0) {
    super(detail);
    this.faults = faults.length ? faults : [{ pointer: "", detail }];
    this.status = status;
  }

  static at(pointer, detail) {
    return new Problem(detail, [{ pointer, detail }]);
  }

  /** The same faults, with `prefix` taken off their pointers. */
  without(prefix) {
    const faults = this.faults.map((fault) => ({ ...fault, pointer: fault.pointer.replace(prefix, "") }));
    return new Problem(this.message, faults, this.status);
  }
}

export async function call(path, { headers = {}, ...options } = {}) {
  for (;;) {
    const key = currentKey();
    const authorization = key ? { Authorization: `Bearer ${key}` } : {};
    let response;
    try {
      response = await fetch(new URL(path, ROOT), { ...options, headers: { ...headers, ...authorization } });
    } catch {
      throw new Problem("The service isn't answering. Check that it is running, and try again.");
    }
    if (response.ok) return response;
    if (response.status === 401) {
      if (await askForKey(key && "That key isn't known. Try another.")) continue;
      throw new Problem("This service needs a key.", [], 401);
    }
    const { detail, errors } = await response.json().catch(() => ({}));
    throw new Problem(detail ?? `The service answered ${response.status}.`, errors, response.status);
  }
}

export async function get(path) {
  return (await call(path)).json();
}

/** The items of every page of a list. */
export async function list(path) {
  const items = [];
  let cursor = null;
  do {
    const page = await get(`${path}?${new URLSearchParams({ limit: 1000, ...(cursor && { cursor }) })}`);
    items.push(...page.items);
    cursor = page.next_cursor;
  } while (cursor);
  return items;
}

export async function post(path, request, method = "POST") {
  const headers = { "Content-Type": "application/json" };
  return (await call(path, { method, headers, body: JSON.stringify(request) })).json();
}
