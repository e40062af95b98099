// Reads a form as a request: each control's name is the JSON pointer of its field.

import { Problem } from "./api.js";

/** An empty control is left out, so that the API's default holds. */
export function requestOf(form) {
  const controls = [...form.querySelectorAll("[name]:enabled")];
  const faults = controls
    .filter((control) => !control.validity.valid)
    .map((control) => ({ pointer: control.name, detail: control.validationMessage }));
  if (faults.length) throw new Problem(faults[0].detail, faults);

  const request = {};
  for (const control of controls.filter((each) => each.value !== "")) {
    const path = control.name.split("/").slice(1);
    const field = path.pop();
    const parent = path.reduce((object, part) => (object[part] ??= {}), request);
    if ("list" in control.dataset) {
      parent[field] = [...(parent[field] ?? []), ...(control.checked ? [control.value] : [])];
    } else {
      parent[field] = valueOf(control);
    }
  }
  return request;
}

function valueOf(control) {
  if (control.type === "checkbox") return control.checked;
  // Rounded, so that 1.1% is the very number that 0.011 is, and the basis gets the same digest.
  if ("percent" in control.dataset) return Number((control.valueAsNumber / 100).toPrecision(15));
  if (control.type === "number") return control.valueAsNumber;
  return "json" in control.dataset ? JSON.parse(control.value) : control.value;
}

/**
 * A fieldset with `data-when` counts only while that control is ticked, or has a value in `data-is`.
 * A control with `data-replaces` takes the place of that one while it is filled in.
 */
export function followSwitches(form) {
  for (const control of form.querySelectorAll("[data-replaces]")) {
    const follow = () => (form.elements[control.dataset.replaces].disabled = control.value !== "");
    control.addEventListener("input", follow);
    follow();
  }
  for (const fieldset of form.querySelectorAll("[data-when]")) {
    const control = document.getElementById(fieldset.dataset.when);
    const follow = () => {
      const on = fieldset.dataset.is?.split(" ").includes(control.value) ?? control.checked;
      fieldset.disabled = fieldset.hidden = !on;
    };
    control.addEventListener("input", follow);
    follow();
  }
}
