// The quotes of all classes side by side, above their survival curves.

import { html } from "./dom.js";
import { basisNote, className, decimal, percent, plain, prose, signed, table, warnings } from "./figures.js";
import { swatch, survivalChart } from "./survival-chart.js";

const CHARGES = {
  initial: "Initial loading",
  per_payment: "Loading on payments",
  expenses: "Expenses",
  commission: "Commission",
  capital: "Capital charge",
  margin: "Margin",
};

export function quoteResults(outcome) {
  if (!outcome) return html("p", { class: "card hint" }, "There is no quote. The form shows why.");
  const { priced, refused, curves, terms } = outcome;
  const [title, answer] =
    "premium" in terms
      ? [`What a premium of ${plain(terms.premium)} buys`, ["Yearly income", "benefit"]]
      : [`What an income of ${plain(terms.benefit)} a year costs`, ["Single premium", "premium"]];
  const pooled = priced.find((quote) => quote.name === "population")?.[answer[1]];
  const change = (share) => (share ? signed(percent(share, 1)) : "–");
  const row = (name, show) => [name, ...priced.map(show)];
  const amounts = (name, of) => priced.some(of) && row(name, (quote) => decimal(of(quote), 2));
  const charges = Object.entries(CHARGES).map(([key, name]) => amounts(name, (quote) => quote.loadings[key]));
  const rows = [
    row(answer[0], (quote) => html("strong", {}, decimal(quote[answer[1]], 2))),
    pooled > 0 &&
      priced.length > 1 &&
      row("Against the population", (quote) => change(quote[answer[1]] / pooled - 1)),
    terms.annuity.frequency > 1 && amounts("First instalment", (quote) => quote.instalment),
    row("Annuity rate", (quote) => percent(quote.annuity_rate, 3)),
    row("Annuity factor", (quote) => decimal(quote.annuity_factor, 4)),
    row("Life expectancy, years", (quote) => decimal(quote.life_expectancy, 2)),
    priced.some((quote) => quote.multiplier !== 1) &&
      row("Own multiplier", (quote) => decimal(quote.multiplier, 3)),
    charges.some(Boolean) && amounts("Value of the payments", (quote) => quote.net_value),
    ...charges,
    amounts("Capital held (SCR)", (quote) => quote.scr),
  ];
  const labels = () => priced.map(({ name }, index) => [swatch(name, index), className(name)]);
  const lines = () => priced.map(({ name }, index) => ({ name, points: curves[index] }));
  return [
    html(
      "div",
      { class: "card" },
      html("h2", {}, title),
      table("Quotes by class", ["Class", ...labels()], rows),
      conditionEffects(priced.at(-1)),
      refused.map(({ name, error }) =>
        html("p", { class: "warning" }, `${className(name)}: `, prose(error.detail)),
      ),
      warnings(outcome.warnings),
      html(
        "p",
        { class: "hint" },
        terms.annuity.revaluation
          ? "The income is as at the start date, before revaluation. "
          : "The income is that of the first year of payment. ",
        basisNote(outcome.basis),
      ),
    ),
    html(
      "div",
      { class: "card" },
      html("h2", {}, "The chance of being alive at each age"),
      curves instanceof Error
        ? html("p", { class: "warning" }, "There are no curves. ", prose(curves.message))
        : [
            survivalChart(lines()),
            html(
              "ul",
              { class: "legend" },
              labels().map((label) => html("li", {}, label)),
            ),
          ],
    ),
  ];
}

function conditionEffects({ name, conditions = [] }) {
  const row = (each) => [
    each.life === "first" ? each.name : `${each.name} (dependant)`,
    decimal(each.multiplier, 2),
    each.extra_rate
      ? `${percent(each.extra_rate, 2)}${each.half_life ? `, halving in ${plain(each.half_life)} years` : ""}`
      : "–",
    signed(decimal(each.life_expectancy_change, 2)),
  ];
  const headings = [`Condition, in ${className(name)}`, "Multiplier", "Extra death rate", "Years of life"];
  return conditions.length > 0 && table("What each condition did", headings, conditions.map(row));
}
