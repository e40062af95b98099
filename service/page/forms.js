// Makes a form of declared fields, reads it as a request, and keeps it through a reload.

import { Problem } from "./api.js";
import { html } from "./dom.js";
import { addRow, changed, conditions } from "./fields.js";
import { keep, recall } from "./memory.js";

const all = (element, selector) => [...element.querySelectorAll(selector)];
export const counts = (control) => !control.closest("[data-off]");

/** With an `action`, the form has a button of that name, which calls `submit`. */
export function form({ id, action, submit }, ...fields) {
  const submitted = (event) => {
    event.preventDefault();
    submit?.();
  };
  const made = html(
    "form",
    { id, class: "card", novalidate: true, submit: submitted, input: () => settle(made) },
    fields,
    html("div", { "data-faults": true, role: "alert" }),
    action && html("button", { class: "primary" }, action),
  );
  settle(made);
  return made;
}

/** Names the fields of rows by their places, hides what doesn't count, and queries decimals in % fields. */
function settle(form) {
  for (const list of all(form, "[data-rows]")) {
    const keys = [];
    for (const [index, row] of all(list, ".row").entries()) {
      const key = row.querySelector('[data-field="key"]');
      const place = key ? key.value.trim().replaceAll("~", "~0").replaceAll("/", "~1") : index;
      key?.setCustomValidity(keys.includes(place) ? "Another has this name." : "");
      keys.push(place);
      for (const each of all(row, '[data-field^="/"]'))
        each.name = `${list.dataset.rows}/${place}${each.dataset.field}`;
    }
  }
  for (const element of all(form, "div").filter((each) => conditions.has(each))) {
    const value = (name) => {
      const control = (element.closest(".row") ?? form).querySelector(`[data-field="${name}"]`);
      return counts(control) && (control.type === "checkbox" ? control.checked : control.value);
    };
    element.toggleAttribute("data-off", !conditions.get(element)(value));
  }
  for (const each of all(form, ".slip")) each.remove();
  for (const control of all(form, "[data-percent]").filter(counts)) {
    const typed = control.valueAsNumber;
    if (!typed || Math.abs(typed) > control.dataset.percent) continue;
    const meant = rounded(100 * typed);
    const words = `${control.labels[0].textContent}: this is ${typed}%. For ${meant}%, type ${meant}.`;
    control.closest(".field").after(html("p", { class: "hint slip" }, words));
  }
}

/** Sets fields by their names, as if they had been typed in. */
export function setFields(form, values) {
  for (const [name, value] of Object.entries(values)) {
    const control = form.querySelector(`[name="${name}"]`);
    control.value = value;
    changed(control);
  }
}

/** Refuses what the browser can tell is wrong, such as half a number, which would pass for no number. */
export function requestOf(...forms) {
  const faults = controlsOf(forms)
    .filter((control) => !control.validity.valid)
    .map((control) => ({ control, pointer: control.name, detail: complaint(control) }));
  if (faults.length) throw new Problem(faults[0].detail, faults);
  return valuesOf(...forms);
}

const controlsOf = (forms) => forms.flatMap((each) => all(each, "[name]")).filter(counts);
const complaint = (control) =>
  (control.validity.valueMissing && control.dataset.missing) || control.validationMessage;

/** An empty control is left out, so that the API's default holds. */
export function valuesOf(...forms) {
  const request = {};
  for (const control of controlsOf(forms).filter(
    ({ name, value }) => name[0] === "/" && value.trim() !== "",
  )) {
    const path = pathOf(control.name);
    const child = (object, part, depth) => (object[part] ??= /^\d+$/.test(path[depth + 1]) ? [] : {});
    const [parent, last] = [path.slice(0, -1).reduce(child, request), path.at(-1)];
    parent[last] =
      "list" in control.dataset
        ? [...(parent[last] ?? []), ...(control.checked ? [control.value] : [])]
        : valueOf(control);
  }
  return request;
}

export function pathOf(pointer) {
  return pointer
    .split("/")
    .slice(1)
    .map((part) => part.replaceAll("~1", "/").replaceAll("~0", "~"));
}

/** So that 1.1% is the very number that 0.011 is, and the basis gets the same digest. */
export const rounded = (value) => Number(value.toPrecision(15));

function valueOf(control) {
  if (control.type === "checkbox") return control.checked;
  if ("percent" in control.dataset) return rounded(control.valueAsNumber / 100);
  if (control.type === "number") return control.valueAsNumber;
  return "json" in control.dataset ? JSON.parse(control.value) : control.value.trim();
}

/** Gives the form, which must be on the page, what it last held in this tab. */
export function remember(form) {
  const lists = all(form, "[data-rows]");
  const property = (control) => (control.type === "checkbox" ? "checked" : "value");
  const identity = (control) => {
    const row = all(form, ".row").indexOf(control.closest(".row"));
    return [row, control.dataset.field, control.type, control.type === "checkbox" && control.value].join();
  };
  const { lengths, values } = recall(form.id) ?? {};
  for (const [index, length] of lengths?.entries() ?? []) {
    for (const row of all(lists[index], ".row")) row.remove();
    for (let count = 0; count < length; count++) addRow(lists[index]);
  }
  // One by one, as a value may change the choices of the fields after it.
  for (const [name, value] of values ?? []) {
    const control = all(form, "[name]").find((each) => identity(each) === name);
    if (!control || control[property(control)] === value) continue;
    control[property(control)] = value;
    if (control.selectedIndex < 0) control.selectedIndex = 0;
    changed(control);
  }
  form.addEventListener("input", () =>
    keep(form.id, {
      lengths: lists.map((list) => all(list, ".row").length),
      values: all(form, "[name]").map((control) => [identity(control), control[property(control)]]),
    }),
  );
}
