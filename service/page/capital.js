// The actuary's view: starts a capital run on the uploaded policies, and follows it to its end.

import { get, post, Problem } from "./api.js";
import { offerBases, ownClasses } from "./bases.js";
import { capitalResults } from "./capital-results.js";
import { fill, html } from "./dom.js";
import { clearFaults, showFaults } from "./faults.js";
import { prose } from "./figures.js";
import { followSwitches, requestOf } from "./forms.js";
import { sampleFile } from "./sample.js";
import { startUploads } from "./upload.js";

const RETRY_PAUSE = 2000; // milliseconds
// So that a reload finds the run again.
const STORAGE_KEY = "annuitas-job";

const form = document.getElementById("run-form");
const card = document.getElementById("run");
const button = document.getElementById("start-run");
const isActive = (job) => ["queued", "running"].includes(job.status);

export function startCapital(bases) {
  const chosenBasis = offerBases(form, bases);
  const portfolio = startUploads(() => sampleFile(ownClasses(chosenBasis().class_names)));
  followSwitches(form);
  // An ended run's figures mustn't pass for those of the next file.
  document.getElementById("upload-form").addEventListener("upload", () => {
    clearFaults(form);
    if (!button.disabled) forgetRun();
  });
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    run(() => {
      if (!portfolio()) throw new Problem("Upload a policy file first, or use the sample.");
      return post("v1/capital-runs", { ...requestOf(form), portfolio: portfolio() });
    });
  });
  const earlier = sessionStorage.getItem(STORAGE_KEY);
  if (earlier) run(() => get(`v1/jobs/${earlier}`));
}

function forgetRun() {
  sessionStorage.removeItem(STORAGE_KEY);
  card.hidden = true;
}

async function run(start) {
  button.disabled = true;
  clearFaults(form);
  try {
    const accepted = await start();
    sessionStorage.setItem(STORAGE_KEY, accepted.id);
    const job = await follow(accepted);
    if (job.status === "succeeded") fill(card, capitalResults(job));
    else if (job.status === "cancelled") fill(card, html("h2", {}, "The run was cancelled"));
    else fill(card, html("h2", {}, "The run failed"), html("p", { class: "fault" }, prose(job.error.detail)));
  } catch (problem) {
    forgetRun();
    showFaults(form, problem)?.focus();
  } finally {
    button.disabled = false;
  }
}

function timeLeft(seconds) {
  if (!seconds) return "";
  return ` About ${seconds < 100 ? `${Math.ceil(seconds)} s` : `${Math.round(seconds / 60)} min`} left.`;
}

async function follow(job) {
  const path = `v1/jobs/${job.id}`;
  const bar = html("progress", { max: 1, "aria-label": "The run's progress" });
  const status = html("p", { class: "hint", role: "status" });
  const refusal = html("p", { class: "hint", role: "alert" });
  const cancel = () => post(`${path}/cancel`).catch((problem) => fill(refusal, prose(problem.message)));
  const stop = html("button", { click: cancel }, "Cancel the run");
  fill(card, html("h2", {}, "Finding the capital…"), bar, status, stop, refusal);
  card.hidden = false;
  card.focus();
  while (isActive(job)) {
    bar.value = job.progress;
    const done = `${Math.floor(100 * job.progress)}% done.${timeLeft(job.seconds_left)}`;
    fill(status, job.status === "queued" ? "Waiting for a worker." : done);
    try {
      job = await get(`${path}?wait=0.5`);
    } catch (problem) {
      // A job outlives a restart of the service, so only a client error ends the polling.
      if (problem.status >= 400 && problem.status < 500 && problem.status !== 429) throw problem;
      fill(status, problem.message);
      await new Promise((resume) => setTimeout(resume, RETRY_PAUSE));
    }
  }
  return job;
}
