// A finished capital run: its figures, and the links to its report.

import { call } from "./api.js";
import { fill, html, saveFile } from "./dom.js";
import { basisNote, className, decimal, headlines, percent, plain, table, warnings } from "./figures.js";

const ruleName = (rule) => (rule === "one_year" ? "One year" : rule);

export function capitalResults({ id, result, provenance }) {
  const [{ best_estimate: reserve, lives, capital, standard_formula: formula }] = result.by_time;
  const money = (amount) => decimal(amount, reserve < 100_000 ? 2 : 0);
  const rules = Object.entries(capital);
  const rows = rules.map(([rule, { amount, standard_error: error, ratio }]) => [
    ruleName(rule),
    html("strong", {}, money(amount)),
    `± ${money(error)}`,
    percent(ratio, 2),
  ]);
  if (formula) rows.push(["Standard formula", money(formula.total), "–", percent(formula.ratio, 2)]);
  const classes = rules[0][1].allocation.map(({ name }, index) => [
    className(name),
    ...rules.map(([, { allocation }]) => money(allocation[index].amount)),
  ]);
  return [
    html("h2", {}, `Capital at ${plain(100 * result.confidence)}% confidence`),
    headlines([
      ["Best estimate", money(reserve)],
      ["Policies", plain(lives)],
      formula && ["SCR", money(formula.scr)],
      formula && ["Risk margin", money(formula.risk_margin)],
    ]),
    warnings(result.warnings),
    table("Capital by rule", ["Rule", "Capital", "Standard error", "Of best estimate"], rows),
    classes.length > 1 && table("Capital by class", ["By class", ...rules.map(([rule]) => ruleName(rule))], classes),
    reportActions(id),
    html(
      "p",
      { class: "hint" },
      `Portfolio ${provenance.request.portfolio}, ${plain(result.paths)} paths, seed ${result.seed}. `,
      basisNote(result.basis),
    ),
  ];
}

function reportActions(id) {
  const refusal = html("div", { role: "alert" });
  const download = (text, route, suffix) => {
    const click = async () => {
      try {
        saveFile(await (await call(`v1/jobs/${id}/${route}`)).blob(), `${id}.${suffix}`);
        fill(refusal);
      } catch (problem) {
        fill(refusal, html("p", { class: "fault" }, problem.message));
      }
    };
    return html("button", { click }, text);
  };
  // As the opener, this tab passes its key to the new one.
  const link = { href: new URL(`report.html#${id}`, import.meta.url), target: "_blank", rel: "opener" };
  return [
    html(
      "div",
      { class: "actions" },
      html("a", { class: "button primary", ...link }, "Open the report"),
      download("Save the report", "report", "html"),
      download("Save for Excel", "result.xlsx", "xlsx"),
    ),
    refusal,
  ];
}
