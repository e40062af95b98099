// Values the book, with stresses and a breakdown.

import { Problem } from "./api.js";
import { draft, draftForms } from "./basis.js";
import { basisChanges, regimeField, reinsuranceFields } from "./common-fields.js";
import { checks, fold, group, percentage, rows, select } from "./fields.js";
import { plain, signed } from "./figures.js";
import { rounded } from "./forms.js";
import { jobView } from "./job.js";
import { onBook, settings } from "./settings.js";
import { assumptionsOf } from "./stored.js";

const BREAKDOWNS = {
  sex: "Sex",
  age_band: "Age band",
  size_band: "Size of pension",
  risk_class: "Class",
  increase: "Kind of increase",
};

// For each kind of stress: its name, its unit, and its changes to the basis, or why it has none.
const STRESSES = {
  mortality: [
    "Death rates",
    "%",
    (change) => ({ mortality: { type: "adjusted", multiplier: rounded(1 + change) } }),
  ],
  interest: ["Interest", "points", (change, { spread = 0 }) => ({ spread: rounded(spread + change) })],
  inflation: [
    "Indexes",
    "points",
    (change, { inflation = {} }) => {
      const indexes = Object.entries(inflation);
      if (!indexes.length) return "The basis has no index.";
      if (indexes.some(([, { rate }]) => typeof rate !== "number"))
        return "An index on a curve can't be shifted. Upload a shifted curve.";
      return {
        inflation: Object.fromEntries(
          indexes.map(([name, { rate }]) => [name, { rate: rounded(rate + change) }]),
        ),
      };
    },
  ],
  expenses: [
    "Expenses",
    "%",
    (change, { expenses }) =>
      expenses?.yearly
        ? { expenses: { yearly: rounded(expenses.yearly * (1 + change)) } }
        : "The basis has no yearly expense.",
  ],
};

async function request(values) {
  const { stresses = [], long_term_rate, ...valuation } = onBook(values, draft);
  const basis = await assumptionsOf(valuation.basis);
  const stress = ({ kind, change }, index) => {
    const [name, unit, changesFor] = STRESSES[kind];
    const changes = changesFor(change, basis);
    if (typeof changes === "string") throw Problem.at(`/stresses/${index}/kind`, changes);
    const size = signed(plain(100 * change));
    return {
      name: `${name} ${size}${unit === "%" ? unit : ` ${Math.abs(change) === 0.01 ? "point" : unit}`}`,
      basis: changes,
    };
  };
  const improved = long_term_rate !== undefined && {
    name: `Long-term improvement of ${plain(100 * long_term_rate)}%`,
    basis: { mortality: { improvement: { long_term_rate } } },
  };
  return { ...valuation, stresses: [...stresses.map(stress), improved].filter(Boolean) };
}

export function startValuation() {
  const kinds = Object.entries(STRESSES).map(([kind, [name, unit]]) => [kind, `${name}, ${unit}`]);
  jobView({
    view: "valuation",
    route: "v1/valuations?as_job=true",
    action: "Value the book",
    about: "The best estimate of the policies above appears here, on that basis and at that date.",
    fields: [
      group(
        "Valuation",
        regimeField(),
        checks("/by", "Break it down by", BREAKDOWNS, { offers: "labels" }),
        reinsuranceFields(),
        fold("Change the basis for this run", basisChanges()),
      ),
      group(
        "Stresses",
        rows(
          "/stresses",
          "a stress",
          () => [
            select("/kind", "Stress", kinds),
            percentage("/change", "Change", { required: true, "data-percent": 0.2 }),
          ],
          [
            { "/kind": "mortality", "/change": -10 },
            { "/kind": "interest", "/change": -1 },
          ],
        ),
        percentage("/long_term_rate", "Long-term improvement under stress, % a year", {
          placeholder: "No such stress",
          help: "For a basis that improves towards a long-term rate.",
          faults: "^/stresses/\\d+/basis/mortality(/improvement|/type|$)",
        }),
      ),
    ],
    request,
    inputs: [settings, ...draftForms],
  });
}
