// The form of a quote.

import { basisChanges } from "./common-fields.js";
import { html } from "./dom.js";
import { check, date, fold, group, number, percentage, rows, select, share, shown } from "./fields.js";

const SEXES = { "": "Not given", female: "Female", male: "Male" };
const FREQUENCIES = {
  1: "Yearly",
  2: "Half-yearly",
  3: "Every 4 months",
  4: "Quarterly",
  6: "Every 2 months",
  12: "Monthly",
};
const REFUNDS = {
  first_death: "The first death",
  last_death: "The last death",
  death_in_deferment: "Death in deferment",
};
const zero = { placeholder: 0 };

/** `whose` words a label for that life. */
function life(at, whose, age) {
  const condition = () => [
    select(
      "/name",
      whose("condition"),
      { "": "Choose…" },
      {
        offers: "conditions",
        required: true,
        "data-missing": "Choose one. Only those that the basis defines are offered.",
      },
    ),
    number("/years_since", "Years since it began", zero),
  ];
  return {
    main: [
      number(`${at}/age`, whose("age"), { value: age, when: (value) => !value(`${at}/birth_date`) }),
      select(`${at}/sex`, whose("sex"), SEXES),
    ],
    health: [
      date(`${at}/birth_date`, whose("birth date"), { whole: true }),
      number(`${at}/multiplier`, whose("multiplier"), { placeholder: 1 }),
      number(`${at}/life_expectancy`, whose("life expectancy"), { placeholder: "In its place" }),
      percentage(`${at}/extra_rate`, whose("extra rate, %"), zero),
      number(`${at}/half_life`, whose("half-life, years"), { placeholder: "It lasts" }),
      rows(`${at}/conditions`, `a ${whose("condition").toLowerCase()}`, condition),
    ],
  };
}

/** A yearly rise: at the fixed rate `fixed`, or with an index. */
function rise(label, fixed, indexed) {
  const isIndexed = (value) => value(`${indexed}/index`);
  return [
    select(`${indexed}/index`, label, { "": "A fixed rate" }, { offers: "indexes" }),
    percentage(fixed, `${label}, % a year`, {
      ...zero,
      min: -20,
      max: 20,
      when: (value) => !isIndexed(value),
    }),
    shown(
      isIndexed,
      percentage(`${indexed}/floor`, `${label} floor, %`, { placeholder: "None" }),
      percentage(`${indexed}/cap`, `${label} cap, %`, { placeholder: "None" }),
    ),
  ];
}

export function quoteFields() {
  const first = life("/life", (words) => words[0].toUpperCase() + words.slice(1), 65);
  const second = life("/annuity/dependant/life", (words) => `Dependant's ${words}`, 62);
  return [
    group(
      "Basis",
      select("/basis/extends", "Basis", {}, { offers: "bases", faults: "^/basis", whole: true }),
      html("p", { class: "hint", "data-basis-description": true }),
      date("/start_date", "Start date", { faults: "^/basis/year$" }),
      fold("Change the basis", basisChanges()),
    ),
    group("Life", first.main, fold("Health and birth date", first.health)),
    group(
      "Contract",
      select("/given", "Quote from", { premium: "Premium", benefit: "Yearly income" }),
      number("/amount", "Amount", { value: 100000, required: true, faults: "^/(premium|benefit)" }),
      select("/annuity/frequency", "Paid", FREQUENCIES, { json: true }),
      select("/annuity/timing", "Timing", { arrears: "In arrears", advance: "In advance" }),
      rise("Escalation", "/annuity/escalation", "/annuity/indexation"),
      number("/annuity/guarantee_years", "Guarantee, years", zero),
      fold(
        "Deferment, term and protection",
        number("/annuity/deferred_years", "Deferment, years", zero),
        number("/annuity/retirement_age", "Or retirement age"),
        rise("Revaluation", "/annuity/revaluation", "/annuity/revaluation"),
        share("/annuity/value_protection", "Value protection, %", zero),
        select("/annuity/refund_on", "Refund on", REFUNDS, {
          when: (value) => value("/annuity/value_protection") > 0,
        }),
        number("/annuity/term_years", "Term, years", { placeholder: "For life" }),
        check("/annuity/proportion", "With proportion: a last payment up to the death"),
      ),
      fold(
        "Dependant",
        check("has-dependant", "Pay a dependant after the first death"),
        shown(
          (value) => value("has-dependant"),
          second.main,
          share("/annuity/dependant/fraction", "Share of the income, %", { value: 50 }),
          share("/annuity/dependant/probability", "Chance there is one, %"),
          select("/annuity/dependant/trigger", "Income falls on", {
            first_life: "First life's death",
            either: "Either death",
          }),
          select(
            "/annuity/dependant/life/risk_class",
            "Dependant's class",
            { "": "Population" },
            { offers: "classes" },
          ),
          check("/annuity/dependant/overlap", "With overlap: paid alongside the guarantee"),
          second.health,
        ),
      ),
    ),
  ];
}
