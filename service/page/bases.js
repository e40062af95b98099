// The service's bases, and the control that picks one.

import { get } from "./api.js";
import { fill, html } from "./dom.js";
import { plain } from "./figures.js";

export async function listBases() {
  const bases = [];
  let cursor = null;
  do {
    const page = await get(`v1/bases${cursor ? `?${new URLSearchParams({ cursor })}` : ""}`);
    bases.push(...page.items);
    cursor = page.next_cursor;
  } while (cursor);
  return bases;
}

/** Fills the form's choice of basis, and returns a function that gives the chosen one. */
export function offerBases(form, bases) {
  const select = form.elements["/basis/extends"];
  const chosen = () => bases[select.selectedIndex];
  const option = (value, text) => html("option", { value }, text);
  const follow = () => {
    const { description, class_names: names } = chosen();
    for (const note of form.querySelectorAll("[data-basis-description]")) fill(note, description);
    for (const classes of form.querySelectorAll("[data-classes]")) {
      fill(classes, option("", "Population"), ownClasses(names).map((name) => option(name, name)));
    }
    showInterest(form.elements["/basis/interest"], select);
  };
  // By version, so that the classes stay those that were listed if another is published meanwhile.
  fill(select, bases.map(({ name, version }) => option(`${name}@${version}`, name)));
  // A built-in basis needs no sex or date, so the page opens with a result.
  select.selectedIndex = bases.findIndex((basis) => basis.built_in);
  select.addEventListener("input", follow);
  follow();
  return chosen;
}

export const getBasis = (reference) => get(`v1/bases/${encodeURIComponent(reference)}`);

/** The empty field shows the rate that it would replace. */
async function showInterest(input, select) {
  const reference = select.value;
  input.placeholder = "The basis's";
  const basis = await getBasis(reference).catch(() => null);
  if (!basis || select.value !== reference) return;
  input.placeholder = typeof basis.interest === "number" ? plain(100 * basis.interest) : "A curve";
}

export const ownClasses = (names) => names.filter((name) => name !== "population");
