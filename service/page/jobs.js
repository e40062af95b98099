// The list of jobs, in which each can be opened again or cancelled.

import { get } from "./api.js";
import { actions, button, card, fill, fillView, hint, html } from "./dom.js";
import { inWords, moment, prose, table } from "./figures.js";
import { cancel, follow, isActive } from "./job.js";

const REFRESH_PAUSE = 1500; // milliseconds
const PAGE_SIZE = 25;
const MOST_LISTED = 1000;

const listing = html("div");
const refusal = html("div", { role: "alert" });
const opened = card(
  { id: "opened-job", tabindex: -1 },
  html("h2", {}, "No job is open"),
  hint("Open one to see its figures and its report."),
);
let limit = PAGE_SIZE;
let listed;
let timer;

export function startJobs() {
  fillView("jobs", card({}, html("h2", {}, "Jobs"), refusal, listing), opened);
  addEventListener("hashchange", refresh);
  refresh();
}

const complain = (problem) => fill(refusal, html("p", { class: "fault" }, prose(problem.message)));

async function refresh() {
  clearTimeout(timer);
  if (location.hash !== "#jobs") return;
  try {
    const { items, next_cursor: older } = await get(`v1/jobs?limit=${limit}`);
    fill(refusal);
    // Left alone if nothing has changed, so that a button keeps the focus.
    const states = JSON.stringify(items.map((job) => [job.id, state(job)]));
    if (states !== listed)
      fill(
        listing,
        jobList(items),
        older && limit < MOST_LISTED && actions(button("Show older jobs", showOlder)),
      );
    listed = states;
    clearTimeout(timer);
    if (items.some(isActive)) timer = setTimeout(refresh, REFRESH_PAUSE);
  } catch (problem) {
    complain(problem);
  }
}

function showOlder() {
  limit = Math.min(4 * limit, MOST_LISTED);
  refresh();
}

const state = ({ status, progress }) =>
  status === "running" ? `Running, ${Math.floor(100 * progress)}%` : inWords(status);

function jobList(jobs) {
  const open = async (job) => {
    const whole = await get(`v1/jobs/${job.id}`);
    opened.focus();
    await follow(opened, whole);
  };
  const act = (text, action, job) => button(text, () => action(job).then(refresh, complain), "quiet");
  const row = (job) => [
    [
      html("div", {}, html("strong", {}, inWords(job.kind))),
      job.description?.split(" · ").map((part) => [html("span", {}, part), " "]),
      hint(moment(job.created_at)),
    ],
    html("span", { class: `state ${job.status}` }, state(job)),
    [act("Open", open, job), isActive(job) && act("Cancel", cancel, job)],
  ];
  return jobs.length
    ? table("Jobs", ["Job", "State", "Actions"], jobs.map(row), "words jobs")
    : hint("There are none yet.");
}
