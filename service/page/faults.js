// Shows each fault beside the control that its pointer names, and the rest at the foot of the form.

import { html } from "./dom.js";
import { prose } from "./figures.js";

let shown = 0;

export function clearFaults(form) {
  for (const fault of form.querySelectorAll(".fault")) fault.remove();
  for (const control of form.querySelectorAll("[aria-invalid]")) {
    control.removeAttribute("aria-invalid");
    control.removeAttribute("aria-describedby");
  }
}

/** Returns the first control at fault, if there is one. */
export function showFaults(form, problem) {
  clearFaults(form);
  const faults = problem.faults ?? [{ pointer: "", detail: problem.message }];
  const distinct = new Map(faults.map((fault) => [fault.pointer + fault.detail, fault]));
  for (const { pointer, detail } of distinct.values()) {
    const control = controlAt(form, pointer);
    const note = html("p", { class: "fault", id: `fault-${++shown}`, role: "alert" }, prose(detail));
    if (control) {
      control.setAttribute("aria-invalid", "true");
      control.setAttribute("aria-describedby", note.id);
      control.closest("details")?.setAttribute("open", "");
      control.closest("label").after(note);
    } else {
      if (pointer) note.prepend(html("code", {}, pointer), " ");
      form.querySelector("[data-faults]").append(note);
    }
  }
  return form.querySelector("[aria-invalid]");
}

function controlAt(form, pointer) {
  return [...form.querySelectorAll("[name]:enabled, [data-pointer]")].find((control) =>
    `${pointer}/`.startsWith(`${control.dataset.pointer ?? control.name}/`),
  );
}
