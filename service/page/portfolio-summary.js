// The three answers to a policy file: what was understood, its bad rows, or a question.

import { html } from "./dom.js";
import { decimal, headlines, plain, prose, table, warnings } from "./figures.js";

export function understood(name, summary) {
  const { file, ages, birth_dates: births, classes } = summary;
  const form = [file.format, file.sheet && `sheet ${file.sheet}`, file.encoding, file.delimiter];
  const column = (each) => {
    const notes = [each.unit, each.decimal && `decimal ${each.decimal}`, each.date_order?.replace("_", " ")];
    const meaning = [html("code", {}, each.column), notes.filter(Boolean).map((note) => `, ${note}`)];
    return [each.header, meaning, plain(each.given)];
  };
  return [
    html("h2", {}, `What was understood of ${name}`),
    headlines([
      ["Policies", plain(summary.policies)],
      summary.lives !== summary.policies && ["Lives", plain(summary.lives)],
      summary.dead > 0 && ["Dead", plain(summary.dead)],
      ["Rows", plain(summary.rows)],
      summary.total_benefit !== null && ["Yearly benefits", decimal(summary.total_benefit, 2)],
      summary.total_premium !== null && ["Single premiums", decimal(summary.total_premium, 2)],
      ages && ["Ages", ages.map(plain).join(" to ")],
      births && ["Born", births.join(" to ")],
      classes.length > 0 && ["Classes", classes.join(", ")],
    ]),
    warnings(summary.warnings),
    table("Columns", ["Header", "Taken as", "Rows given"], summary.columns.map(column), "words"),
    html("p", { class: "hint" }, `Read as ${form.filter(Boolean).join(", ")}. Stored as ${summary.id}.`),
  ];
}

export function badRows(name, faults) {
  const row = ({ pointer, detail }) => {
    const [number = "", header = ""] = pointer.split("/").slice(3);
    return [number, header.replaceAll("~1", "/").replaceAll("~0", "~"), prose(detail)];
  };
  return [
    html("h2", {}, `${name} has rows to correct`),
    html("p", { class: "hint" }, "One bad row refuses the whole file, so that no policy is silently left out."),
    table("Bad rows", ["Row", "Column", "Fault"], faults.map(row), "words"),
  ];
}

/** `control` is the option that settles it: its choices become buttons, and anything else is typed. */
export function question(name, detail, control, answer) {
  const choice = ({ value, text }) => html("button", { type: "button", click: () => answer(value) }, text);
  const typed = html("input", { value: control.value, placeholder: control.placeholder ?? "", spellcheck: "false" });
  const submit = (event) => {
    event.preventDefault();
    answer(typed.value);
  };
  const inputs = control.options
    ? [...control.options].filter((option) => option.value).map(choice)
    : [html("label", {}, "Your answer", typed), html("button", { class: "primary" }, "Answer")];
  return [
    html("h2", {}, `A question about ${name}`),
    html("p", { class: "warning" }, prose(detail)),
    html("form", { class: "actions", submit }, inputs),
  ];
}
