// Sends a policy file, and sends it again when a question about it is answered.

import { call, Problem } from "./api.js";
import { fill, html, saveFile } from "./dom.js";
import { clearFaults, showFaults } from "./faults.js";
import { requestOf } from "./forms.js";
import { badRows, question, understood } from "./portfolio-summary.js";

/** Returns a function that gives the stored portfolio's id, or `null` while there is none. */
export function startUploads(makeSample) {
  const form = document.getElementById("upload-form");
  const input = document.getElementById("policy-file");
  const card = document.getElementById("portfolio");
  let file = null;
  let portfolio = null;
  let latest = 0;

  async function upload() {
    const requestNumber = ++latest;
    portfolio = null;
    clearFaults(form);
    form.dispatchEvent(new Event("upload"));
    try {
      if (!file) throw new Problem("No file is chosen.", [{ pointer: "/file", detail: "Choose a file first." }]);
      fill(card, html("h2", {}, `Reading ${file.name}…`), html("progress", { "aria-label": "Reading" }));
      const path = `v1/portfolios?${new URLSearchParams(requestOf(form))}`;
      const headers = { "Content-Type": "application/octet-stream" };
      const summary = await (await call(path, { method: "POST", headers, body: file })).json();
      if (requestNumber !== latest) return;
      portfolio = summary.id;
      fill(card, understood(file.name, summary));
    } catch (problem) {
      if (requestNumber === latest) explain(file?.name ?? "The file", problem);
    }
  }

  function explain(name, problem) {
    const [{ pointer, detail }] = problem.faults;
    const control = form.elements[pointer];
    if (pointer.startsWith("/file/rows/")) {
      fill(card, badRows(name, problem.faults));
      showFaults(form, { faults: [{ pointer: "/file", detail: "Correct the rows that are listed, and choose it again." }] });
    } else if (control) {
      const answer = (value) => {
        control.value = value;
        control.closest("details").open = true;
        upload();
      };
      fill(card, question(name, detail, control, answer));
      card.querySelector("input, button").focus();
    } else {
      fill(card, html("h2", {}, `${name} wasn't read`), html("p", { class: "hint" }, "The form shows why."));
      showFaults(form, problem);
    }
  }

  /** The options given for one file mustn't silently apply to the next. */
  function uploadNewFile(chosen) {
    file = chosen;
    showChoice();
    for (const control of form.querySelectorAll("[name]")) control.value = "";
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
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    upload();
  });
  document.getElementById("use-sample").addEventListener("click", () => uploadNewFile(makeSample()));
  document.getElementById("save-sample").addEventListener("click", () => {
    const sample = makeSample();
    saveFile(sample, sample.name);
  });
  return () => portfolio;
}
