// Finds the capital that the book needs, gross and net of a swap.

import { draft, draftForms } from "./basis.js";
import { basisChanges, regimeField, reinsuranceFields } from "./common-fields.js";
import { checks, fold, group, number, percentage, select, share, shown } from "./fields.js";
import { jobView } from "./job.js";
import { onBook, settings } from "./settings.js";

const RULES = {
  R1: "R1: solvent in every year to the horizon",
  R2: "R2: solvent at the horizon",
  R3: "R3: all payments can be made",
  one_year: "One year: solvent in a year, valued again",
};
const LEVELS = {
  "": "None",
  persistent: "One Gamma factor for all years",
  independent: "A new Gamma factor each year",
  fixed: "A known factor",
};
const DRAWN = { "": "Drawn, if any", false: "Not drawn" };

function fields() {
  const level =
    (...types) =>
    (value) =>
      types.includes(value("/uncertainty/level/type"));
  return group(
    "Capital run",
    share("/confidence", "Confidence, %", { min: 50, value: 99.5 }),
    number("/horizon", "Horizon, years", { step: 1, placeholder: "To run-off" }),
    checks("/rules", "Rules", RULES, { ticked: ["R1", "R3"] }),
    regimeField(),
    select("/uncertainty/level/type", "Risk in the level of mortality", LEVELS, { whole: true }),
    shown(
      level("persistent", "independent"),
      number("/uncertainty/level/alpha", "Shape, α", { value: 100 }),
      number("/uncertainty/level/beta", "Rate, β", { value: 100 }),
    ),
    number("/uncertainty/level/factor", "Factor on death rates", { when: level("fixed"), value: 0.9 }),
    reinsuranceFields(),
    fold("Change the basis for this run", basisChanges()),
    fold(
      "Risks and paths",
      select("/uncertainty/trend", "Trend", DRAWN, { json: true }),
      select("/uncertainty/parameters", "Trend's parameters", {
        none: "Known",
        drift: "Drift drawn",
        bootstrap: "Bootstrap",
        both: "Both",
      }),
      select("/uncertainty/mis_estimation", "A study's error", DRAWN, { json: true }),
      select("/uncertainty/heterogeneity", "Class factors", {
        yearly: "Drawn yearly",
        persistent: "Drawn once",
        none: "Not drawn",
      }),
      select("/uncertainty/deaths", "Deaths", {
        binomial: "Binomial",
        poisson: "Poisson",
        expected: "As expected",
      }),
      number("/paths", "Paths", { step: 1, placeholder: "As needed" }),
      percentage("/target_error", "Stop at an error of, %", { min: 0, max: 100, placeholder: "As needed" }),
      number("/seed", "Seed", { step: 1, max: Number.MAX_SAFE_INTEGER, placeholder: "Drawn" }),
    ),
  );
}

export function startCapital() {
  jobView({
    view: "capital",
    route: "v1/capital-runs",
    action: "Start the run",
    about: "The capital that the policies above need, beyond their best estimate, appears here.",
    fields: fields(),
    request: (values) => onBook(values, draft),
    inputs: [settings, ...draftForms],
  });
}
