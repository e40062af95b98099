// Starts the page, and shows the view that the address names.

import { startBasis } from "./basis.js";
import { startCapital } from "./capital.js";
import { button, card, fill, html } from "./dom.js";
import { startExperience } from "./experience.js";
import { startFiles } from "./files.js";
import { startJobs } from "./jobs.js";
import { askForKey, currentKey } from "./key.js";
import { startQuotes } from "./quotes.js";
import { startSettings } from "./settings.js";
import { loadLists } from "./stored.js";
import { startValuation } from "./valuation.js";

const yearEnd = document.getElementById("year-end");
const yearEndLink = document.querySelector('header [href="#policies"]');
let started = false;

function showView() {
  const views = [...document.querySelectorAll("section[id$=-view]")];
  const wanted = views.find((view) => `#${view.id}` === `${location.hash}-view`) ?? views[0];
  for (const view of views) view.hidden = view !== wanted;
  yearEnd.hidden = !yearEnd.contains(wanted);
  // So that it leads back to the step that was left.
  if (!yearEnd.hidden) yearEndLink.hash = location.hash;
  for (const link of document.querySelectorAll("nav a"))
    link.ariaCurrent = `${link.hash}-view` === `#${wanted.id}` ? "page" : null;
  scrollTo(0, 0);
}

function followKey() {
  document.getElementById("change-key").hidden = !currentKey();
}

/** Also after a change of key, as each key has its own files. */
async function start() {
  const fault = fill(document.getElementById("start-fault"));
  try {
    await loadLists();
    if (!started)
      for (const each of [
        startQuotes,
        startSettings,
        startFiles,
        startExperience,
        startBasis,
        startValuation,
        startCapital,
        startJobs,
      ])
        each();
    started = true;
    document.body.classList.remove("stopped");
  } catch (problem) {
    fill(fault, card({}, html("p", { class: "fault" }, problem.message), button("Try again", start)));
    document.body.classList.add("stopped");
  }
}

addEventListener("hashchange", showView);
document.addEventListener("keychange", followKey);
document.getElementById("change-key").addEventListener("click", async () => (await askForKey()) && start());
showView();
followKey();
start();
