// Starts the page, and shows the view that the address names.

import { listBases } from "./bases.js";
import { startCapital } from "./capital.js";
import { fill, html } from "./dom.js";
import { askForKey, currentKey } from "./key.js";
import { startQuotes } from "./quotes.js";

function showView() {
  const wanted = location.hash === "#capital" ? "capital" : "quotes";
  for (const view of ["quotes", "capital"]) {
    document.getElementById(`${view}-view`).hidden = view !== wanted;
    document.querySelector(`nav [href="#${view}"]`).ariaCurrent = view === wanted ? "page" : null;
  }
}

function offerKeyChange() {
  document.getElementById("change-key").hidden = !currentKey();
}

async function start() {
  const fault = fill(document.getElementById("start-fault"));
  try {
    const bases = await listBases();
    startQuotes(bases);
    startCapital(bases);
    document.body.classList.remove("stopped");
  } catch (problem) {
    const again = html("button", { click: start }, "Try again");
    fill(fault, html("div", { class: "card" }, html("p", { class: "fault" }, problem.message), again));
    document.body.classList.add("stopped");
  }
}

addEventListener("hashchange", showView);
document.addEventListener("keychange", offerKeyChange);
document.getElementById("change-key").addEventListener("click", () => askForKey());
showView();
offerKeyChange();
start();
