// Shows each fault beside the control that its pointer names, and the rest at the foot of the first form.

import { html } from "./dom.js";
import { inPerCent, prose } from "./figures.js";
import { counts } from "./forms.js";

let shown = 0;

export function clearFaults(...forms) {
  for (const form of forms) {
    for (const fault of form.querySelectorAll(".fault")) fault.remove();
    for (const control of form.querySelectorAll("[aria-invalid]")) {
      control.removeAttribute("aria-invalid");
      control.removeAttribute("aria-describedby");
    }
  }
}

/** Returns the first control at fault, if there is one. */
export function showFaults(problem, ...forms) {
  clearFaults(...forms);
  const controls = forms.flatMap((form) => [...form.querySelectorAll("[name]")]).filter(counts);
  const faults = problem.faults ?? [{ pointer: "", detail: problem.message }];
  const said = new Set();
  for (const { pointer, detail, control = controlAt(controls, pointer) } of faults) {
    const saying = (control?.id ?? pointer) + detail;
    if (said.has(saying)) continue;
    said.add(saying);
    const words = control?.dataset.percent ? inPerCent(detail) : detail;
    const note = html("p", { class: "fault", id: `fault-${++shown}`, role: "alert" }, prose(words));
    if (control) {
      control.setAttribute("aria-invalid", "true");
      control.setAttribute("aria-describedby", note.id);
      control.closest("details")?.setAttribute("open", "");
      (control.closest(".checks") ?? control.closest(".field")).after(note);
    } else {
      if (pointer) note.prepend(html("code", {}, pointer), " ");
      forms[0].querySelector("[data-faults]").append(note);
    }
  }
  return controls.find((control) => control.hasAttribute("aria-invalid"));
}

/** The control that matches most of the pointer, or else the first inside the small object that it names. */
function controlAt(controls, pointer) {
  const matched = ({ name, dataset: { faultsAt } }) =>
    Math.max(
      `${pointer}/`.startsWith(`${name}/`) ? name.length : 0,
      (faultsAt && pointer.match(faultsAt)?.[0].length) || 0,
    );
  const lengths = controls.map(matched);
  const longest = Math.max(0, ...lengths);
  // A flat rate follows the choice of a curve, under the same name.
  if (longest) return controls.findLast(({ name }) => name === controls[lengths.indexOf(longest)].name);
  return pointer.lastIndexOf("/") > 0
    ? controls.find(({ name }) => name.startsWith(`${pointer}/`))
    : undefined;
}
