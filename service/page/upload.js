// Sends a file, and sends it again when a question about it is answered.

import { call, Problem } from "./api.js";
import { actions, card, fill, hint, html } from "./dom.js";
import { clearFaults, showFaults } from "./faults.js";
import { field, fold, group, select, text } from "./fields.js";
import { inWords } from "./figures.js";
import { form, requestOf } from "./forms.js";
import { keepName } from "./memory.js";
import { loadList } from "./stored.js";
import { badRows, question, understood } from "./upload-results.js";

const FIND_OUT = "Find out";
const ENCODINGS = [
  "utf-8",
  "utf-16-le",
  "utf-16-be",
  "utf-32-le",
  "utf-32-be",
  "windows-1252",
  "mac-roman",
  "cp850",
];

/** One of the upload's parameters, with its choices by value, or as a list of values. */
export function option(name, label, choices) {
  if (!choices) return text(`/${name}`, label, { placeholder: FIND_OUT });
  const pairs = Array.isArray(choices)
    ? choices.map((each) => [each, inWords(each)])
    : Object.entries(choices);
  return select(`/${name}`, label, [["", FIND_OUT], ...pairs]);
}

export const rowOptions = () => [
  text("/columns", "Column map", { whole: true, placeholder: "Your header:age,Another:benefit" }),
  option("date_order", "Dates", ["day_first", "month_first"]),
];

/**
 * The form and the card for one `kind` of upload, such as `portfolios`. `stored` is told the id, and "" while
 * there is none. `extra(send)` gives further buttons, which may send a file.
 */
export function uploader({ kind, title, label, about, options, extra, stored = () => {} }) {
  const answers = card(
    { id: `${kind}-answer`, "aria-live": "polite" },
    html("h2", {}, "No file yet"),
    hint(about),
  );
  const again = actions(html("button", {}, "Read it again"));
  const sender = form(
    { id: `${kind}-form`, submit: upload },
    group(
      title,
      field("input", "file", label, { type: "file", whole: true, faults: "^/file" }),
      extra?.(uploadNewFile),
      fold(
        "How to read it",
        options,
        option("sheet", "Sheet"),
        option("decimal", "Decimal mark", { point: "Point: 1,234.5", comma: "Comma: 1.234,5" }),
        option("encoding", "Encoding", Object.fromEntries(ENCODINGS.map((each) => [each, each]))),
        option("delimiter", "Delimiter", ["comma", "semicolon", "tab", "pipe", "space"]),
        again,
      ),
    ),
  );
  const input = sender.elements.file;
  let file = null;
  let latest = 0;

  async function upload() {
    const requestNumber = ++latest;
    clearFaults(sender);
    try {
      if (!file) throw Problem.at("/file", "Choose a file first.");
      stored("");
      fill(answers, html("h2", {}, `Reading ${file.name}…`), html("progress", { "aria-label": "Reading" }));
      // Messages give an answer as `name=value`, and it may be typed just so.
      const typed = ([name, value]) => [
        name,
        value.replaceAll("`", "").replaceAll(new RegExp(`(^|,) *${name} *=`, "g"), "$1"),
      ];
      const query = new URLSearchParams(Object.entries(requestOf(sender)).map(typed));
      const body = new FormData();
      body.append("file", file);
      const summary = await (await call(`v1/${kind}?${query}`, { method: "POST", body })).json();
      if (requestNumber !== latest) return;
      keepName(summary.id, file.name);
      await loadList(kind);
      if (requestNumber !== latest) return;
      stored(summary.id);
      fill(answers, understood(kind, file.name, summary, answer));
    } catch (problem) {
      if (requestNumber === latest) explain(file?.name ?? "The file", problem);
    }
  }

  /** The service may ask about a parameter that the form doesn't list. */
  function controlFor(name) {
    if (!sender.elements[`/${name}`]) again.before(option(name, inWords(name)));
    return sender.elements[`/${name}`];
  }

  function answer(parameters) {
    for (const [name, value] of Object.entries(parameters)) {
      const control = controlFor(name);
      if (control.options && ![...control.options].some((each) => each.value === value))
        control.add(new Option(value, value));
      control.value = value;
    }
    upload();
  }

  function explain(name, problem) {
    const [fault] = problem.faults ?? [{ pointer: "" }];
    const parameter = fault.pointer.match(/^\/(?!file$)(\w+)$/)?.[1];
    if (fault.pointer.startsWith("/file/rows/")) {
      fill(answers, badRows(name, problem.faults, answer));
      showFaults(Problem.at("/file", "Correct the rows that are listed, and choose it again."), sender);
    } else if (parameter || fault.choices) {
      fill(answers, question(name, fault, parameter && controlFor(parameter), answer));
      answers.querySelector("input, select, button").focus();
    } else {
      fill(answers, html("h2", {}, `${name} wasn't read`), hint("The form shows why."));
      showFaults(problem, sender);
    }
  }

  /** The options given for one file mustn't silently apply to the next. */
  function uploadNewFile(chosen) {
    if (file) for (const control of sender.querySelectorAll('[name^="/"]')) control.value = "";
    file = chosen;
    showChoice();
    upload();
  }

  function showChoice() {
    const transfer = new DataTransfer();
    if (file) transfer.items.add(file);
    input.files = transfer.files;
  }

  // Emptied first, or choosing the same file again after correcting it would be no change.
  input.addEventListener("click", () => (input.value = ""));
  input.addEventListener("cancel", showChoice);
  input.addEventListener("change", () => uploadNewFile(input.files[0]));
  return [sender, answers];
}
