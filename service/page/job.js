// Starts a job from a form, and follows a job to its end.

import { get, post, Problem } from "./api.js";
import { button, card, fill, fillView, hint, html } from "./dom.js";
import { clearFaults, showFaults } from "./faults.js";
import { inWords, prose } from "./figures.js";
import { form, remember, requestOf } from "./forms.js";
import { jobResults } from "./job-results.js";
import { keep, recall } from "./memory.js";
import { settings } from "./settings.js";

const RETRY_PAUSE = 2000; // milliseconds
const following = new WeakMap();

export const isActive = (job) => ["queued", "running"].includes(job.status);
export const cancel = (job) => post(`v1/jobs/${job.id}/cancel`);

/**
 * A view with a form of `fields`, and a card for its job. `request` makes what is posted to `route` from the
 * form and the settings. `inputs` are the other forms that its figures rest on. `layout` may put more
 * around the two.
 */
export function jobView({
  view,
  route,
  action,
  about,
  fields,
  request,
  inputs = [],
  layout = (pair) => pair,
}) {
  const shown = card({ id: `${view}-job`, tabindex: -1 }, html("h2", {}, "No result yet"), hint(about));
  const outdated = html("p", { class: "warning", hidden: true }, "The form has changed since this was run.");
  const own = form({ id: `${view}-form`, action, submit: () => run(start) }, fields);
  const submit = own.querySelector(":scope > .primary");
  // Figures mustn't pass for those of a form that has changed, after a reload either.
  const note = (job) => {
    keep(`${view}-job`, job);
    outdated.hidden = !job?.outdated;
  };

  async function start() {
    const job = await post(route, await request(requestOf(own, settings)));
    note({ id: job.id });
    shown.focus();
    return job;
  }

  async function run(find) {
    submit.disabled = true;
    clearFaults(own, settings);
    try {
      const { error } = await follow(shown, await find());
      if (error?.errors?.length) throw new Problem(error.detail, error.errors);
    } catch (problem) {
      showFaults(problem, own, settings)?.focus();
    }
    submit.disabled = false;
  }

  fillView(view, layout([own, html("div", { class: "results" }, outdated, shown)]));
  remember(own);
  for (const each of [own, ...inputs]) {
    each.addEventListener(
      "input",
      () => recall(`${view}-job`) && note({ ...recall(`${view}-job`), outdated: true }),
    );
  }
  const earlier = recall(`${view}-job`);
  note(earlier);
  if (earlier)
    get(`v1/jobs/${earlier.id}`).then(
      (job) => run(() => job),
      () => note(null),
    );
  return own;
}

function timeLeft(seconds) {
  if (!seconds) return "";
  return ` About ${seconds < 100 ? `${Math.ceil(seconds)} s` : `${Math.round(seconds / 60)} min`} left.`;
}

/** Shows a job in the card `shown`, until it ends or the card is given another. */
export async function follow(shown, job) {
  const bar = html("progress", { max: 1, "aria-label": "The run's progress" });
  const status = html("p", { class: "hint", role: "status" });
  const refusal = html("p", { class: "hint", role: "alert" });
  const stop = button("Cancel the run", () =>
    cancel(job).catch((problem) => fill(refusal, prose(problem.message))),
  );
  fill(shown, html("h2", {}, `${inWords(job.kind)} under way…`), bar, status, stop, refusal);
  following.set(shown, bar);
  while (isActive(job)) {
    bar.value = job.progress;
    const done = `${Math.floor(100 * job.progress)}% done.${timeLeft(job.seconds_left)}`;
    fill(status, job.status === "queued" ? "Waiting for a worker." : done);
    try {
      job = await get(`v1/jobs/${job.id}?wait=0.5`);
    } catch (problem) {
      fill(status, problem.message);
      // A job outlives a restart of the service, so only a client error ends the polling.
      if (problem.status >= 400 && problem.status < 500 && problem.status !== 429) throw problem;
      await new Promise((resume) => setTimeout(resume, RETRY_PAUSE));
    }
    if (following.get(shown) !== bar) return job;
  }
  if (job.status === "succeeded") fill(shown, jobResults(job));
  else if (job.status === "cancelled") fill(shown, html("h2", {}, "The run was cancelled"));
  else fill(shown, html("h2", {}, "The run failed"), html("p", { class: "fault" }, prose(job.error.detail)));
  return job;
}
