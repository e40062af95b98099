// The form from which a basis is built.

import { regimeField } from "./common-fields.js";
import { hint } from "./dom.js";
import { fold, group, number, percentage, rows, select, share, shown, text } from "./fields.js";
import { mortalityFields, mortalityOf } from "./mortality.js";
import { tableField } from "./table-field.js";

const SOURCES = {
  tables: "Published or uploaded tables",
  study: "An experience study",
  basis: "Another basis, with changes",
};
const zero = { placeholder: 0 };

function rateOrCurve(name, label, rateLabel, options) {
  return [
    select(name, label, { "": "A flat rate" }, { offers: "curves" }),
    percentage(name, rateLabel, { when: (value) => !value(name), ...options }),
  ];
}

export function basisFields() {
  const from = (source) => (value) => value("source") === source;
  const named = (label) => text("/name", label, { required: true });
  return [
    group(
      "Mortality",
      select("source", "Start from", SOURCES, { whole: true }),
      shown(from("tables"), mortalityFields()),
      select(
        "/study",
        "Study",
        { "": "None yet" },
        {
          when: from("study"),
          offers: "studies",
          json: true,
          required: true,
          faults: "^/(mortality|classes)",
          "data-missing": "Run a study in step 3, or open one under Jobs, and press “Use its model”.",
          help: "Its model keeps the improvement and the trend risk of the tables that it was fitted to.",
        },
      ),
      select(
        "/extends",
        "Basis to change",
        { "": "Choose…" },
        { when: from("basis"), offers: "bases", required: true, whole: true },
      ),
      shown(
        from("basis"),
        hint("An empty field keeps that basis's value. Any classes or conditions replace all its own."),
      ),
      fold(
        "Lives below the tables' first age",
        tableField("/young/male", "Men's table for young ages", { faults: "^/young_ages" }),
        tableField("/young/female", "Women's table for young ages", { faults: "^/young_ages/female" }),
        hint("If you give only one, it serves for both sexes."),
      ),
    ),
    group(
      "Interest and inflation",
      rateOrCurve("/interest", "Interest", "Interest rate, %"),
      percentage("/spread", "Spread, %", zero),
      select(
        "/risk_free",
        "Curve for the risk margin",
        { "": "The interest, without the spread" },
        { offers: "curves", whole: true },
      ),
      rows("/inflation", "an index", () => [
        text("key", "Index", { required: true, placeholder: "Such as RPI" }),
        percentage("/volatility", "Volatility, %", zero),
        rateOrCurve("/rate", "Inflation", "Inflation rate, %", { required: true }),
      ]),
    ),
    group(
      "Expenses and dependants",
      number("/expenses/yearly", "Yearly expense a life", zero),
      percentage("/expenses/inflation", "Expense inflation, %", zero),
      share("/dependants/probability", "With a dependant, %", { faults: "^/dependants" }),
      number("/dependants/age_gap", "Man older by, years"),
      hint("These two stand in where a policy has a spouse's share, but not the spouse."),
    ),
    group(
      "For quotes",
      fold(
        "Charges",
        number("/expenses/initial", "Initial expense", zero),
        percentage("/loadings/commission", "Commission, %", zero),
        percentage("/loadings/initial", "Initial loading, %", zero),
        percentage("/loadings/per_payment", "On each payment, %", zero),
        percentage("/loadings/margin", "Margin, %", zero),
        number("/year", "Year, if no date is given", { step: 1 }),
        regimeField("/loadings/capital/regime", "Charge for capital under"),
      ),
      fold(
        "Classes and conditions",
        shown(
          (value) => value("source") !== "study",
          rows("/classes", "a class", () => [
            named("Class"),
            number("/multiplier", "Multiplier", { placeholder: 1 }),
          ]),
        ),
        rows("/conditions", "a condition", () => [
          named("Condition"),
          number("/multiplier", "Multiplier", { placeholder: 1 }),
          percentage("/extra_rate", "Extra death rate, %", zero),
          number("/half_life", "Its half-life, years", { placeholder: "It lasts" }),
        ]),
      ),
      text("/description", "Description", { whole: true }),
    ),
  ];
}

/** The basis, from what those fields hold. */
export function basisOf({ stated, study, young: { male, female } = {}, ...fields }) {
  fields.young_ages = male && female ? { type: "by_sex", male, female } : (male ?? female);
  if (fields.extends) return { ...fields, merge: true };
  return { ...(study ?? { mortality: mortalityOf(stated) }), ...fields };
}
