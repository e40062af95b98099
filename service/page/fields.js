// The parts from which forms are declared. A field's name is its JSON pointer in the request, and in any
// fault that comes back. A name without a leading slash is a switch, which isn't sent.
//
// Options: `when(value)` says whether it counts, given other fields' values by name; `faults` is a pattern
// of further pointers that are its own; `whole` takes the full width. Others are the control's attributes.

import { button, fill, hint, html } from "./dom.js";

const offered = new Map();
const offering = [];
export const conditions = new WeakMap();
let made = 0;

/** Tells a form, and so whatever follows it, that a script has changed it. */
export const changed = (element) => element.dispatchEvent(new Event("input", { bubbles: true }));

function only(when, element) {
  if (when) conditions.set(element, when);
  return element;
}

export function field(tag, name, label, { when, faults, whole, help, ...attributes } = {}) {
  const id = `field-${++made}`;
  const control = html(tag, { id, name, "data-field": name, "data-faults-at": faults, ...attributes });
  const parts = [html("label", { for: id }, label), control];
  const ticked = attributes.type === "checkbox";
  const kind = `field${ticked ? " check" : ""}${whole || ticked || help ? " whole" : ""}`;
  return only(when, html("div", { class: kind }, ticked ? parts.reverse() : parts, help && hint(help)));
}

const input = (defaults) => (name, label, options) =>
  field("input", name, label, { ...defaults, ...options });

export const text = input({ spellcheck: "false", autocomplete: "off" });
export const date = input({ type: "date" });
export const check = input({ type: "checkbox" });
export const number = input({ type: "number", step: "any" });
// `data-percent` is the size up to which a number looks like a decimal, typed in place of a percentage.
export const percentage = input({ type: "number", step: "any", "data-percent": 0.1 });
export const share = input({ type: "number", step: "any", "data-percent": 1, min: 0, max: 100 });

/** `choices` are `[value, label]` pairs, or an object of them. `offers` names a list that follows them. */
export function select(name, label, choices, { offers, json, ...options } = {}) {
  const made = field("select", name, label, { "data-json": json, ...options });
  const control = made.querySelector("select");
  withChoices(control, choices, offers, (all) => {
    const value = control.selectedOptions[0]?.value;
    fill(
      control,
      all.map(([each, words]) => html("option", { value: each }, words)),
    );
    control.selectedIndex = Math.max(
      0,
      all.findIndex(([each]) => each === value),
    );
  });
  return made;
}

/** A list, of the choices that are ticked. */
export function checks(name, label, choices, { offers, ticked = [] } = {}) {
  const group = html("fieldset", { class: "checks" });
  return withChoices(group, choices, offers, (all) => {
    const on = group.elements.length
      ? [...group.querySelectorAll(":checked")].map((each) => each.value)
      : ticked;
    const box = ([value, words]) =>
      check(name, words, { value, checked: on.includes(value), "data-list": true });
    fill(group, html("legend", {}, label), all.map(box));
  });
}

function withChoices(element, choices, offers, show) {
  const own = Array.isArray(choices) ? choices : Object.entries(choices);
  const refresh = () => show([...new Map([...own, ...choicesOf(offers)])]);
  if (offers) offering.push([offers, element]);
  element.addEventListener("offer", refresh);
  refresh();
  return element;
}

export const choicesOf = (name) => offered.get(name) ?? [];

/** Sets the list `name`, in every field that offers it. */
export function offer(name, choices) {
  offered.set(name, choices);
  for (const [list, element] of offering) if (list === name) element.dispatchEvent(new Event("offer"));
}

export const group = (legend, ...fields) => html("fieldset", {}, html("legend", {}, legend), fields);
export const shown = (when, ...fields) => only(when, html("div", { class: "fields" }, fields));

export function fold(summary, ...fields) {
  return html("details", {}, html("summary", {}, summary), html("div", { class: "fields" }, fields));
}

/**
 * A list of objects, whose `fields()` have names that go on from the row's own pointer. With a field named
 * `key`, it is an object by that key. `initial` has the first rows' values, by name.
 */
export function rows(pointer, noun, fields, initial = []) {
  const add = button(`Add ${noun}`, () => addRow(list).querySelector("input, select").focus(), "quiet");
  const list = html("div", { class: "rows whole", "data-rows": pointer }, add);
  list.addEventListener("add", ({ detail: values }) => {
    const remove = () => {
      row.remove();
      changed(list);
      add.focus();
    };
    const cross = html(
      "button",
      { type: "button", class: "remove", "aria-label": `Remove ${noun}`, click: remove },
      "×",
    );
    const row = html("div", { class: "row" }, html("div", { class: "fields" }, fields()), cross);
    for (const [name, value] of Object.entries(values))
      row.querySelector(`[data-field="${name}"]`).value = value;
    add.before(row);
  });
  for (const values of initial) addRow(list, values);
  return list;
}

export function addRow(list, values = {}) {
  list.dispatchEvent(new CustomEvent("add", { detail: values }));
  changed(list);
  return list.lastChild.previousSibling;
}
