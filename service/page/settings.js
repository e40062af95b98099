// What all the steps of a year end share, in plain sight above each: the date, the book and the basis.

import { Problem } from "./api.js";
import { fill } from "./dom.js";
import { date, offer, select, text } from "./fields.js";
import { form, remember, valuesOf } from "./forms.js";
import { summaryOf } from "./stored.js";

export const DRAFT = "(draft)";

export const settings = form(
  { id: "settings-form" },
  date("/start_date", "Valuation date", { faults: "^/basis/year$" }),
  select("/portfolio", "Policies", { "": "None yet" }, { offers: "portfolios" }),
  select(
    "/basis/extends",
    "Basis",
    { "": "None yet", [DRAFT]: "Built here" },
    { offers: "bases", faults: "^/basis" },
  ),
  text("/title", "Report's title", { placeholder: "Optional" }),
  text("/currency", "Currency", { placeholder: "Such as GBP" }),
);

export const chosenPortfolio = () => summaryOf(valuesOf(settings).portfolio);

export function startSettings() {
  fill(document.getElementById("settings"), settings);
  settings.elements["/portfolio"].addEventListener("input", () =>
    offer(
      "labels",
      (chosenPortfolio()?.labels ?? []).map((label) => [label, label]),
    ),
  );
  remember(settings);
}

/** A request that has the settings among its fields, with the basis built here in place of its name. */
export function onBook({ basis: { extends: name, ...changes } = {}, ...request }, draft) {
  const faults = [
    !request.portfolio && {
      pointer: "/portfolio",
      detail: "Upload a policy file first, or use the sample, in step 1.",
    },
    !name && { pointer: "/basis/extends", detail: "Choose a basis, or build one in step 4." },
  ].filter(Boolean);
  if (faults.length) throw new Problem(faults[0].detail, faults);
  try {
    return { ...request, basis: { ...(name === DRAFT ? draft() : { extends: name }), ...changes } };
  } catch {
    throw Problem.at("/basis/extends", "This basis isn't finished. “Use this basis” in step 4 shows why.");
  }
}
