// Fields that several forms have.

import { check, percentage, number, select, share, shown } from "./fields.js";

const REGIMES = {
  "": "None",
  solvency2_2016: "Solvency II, 2016",
  solvency2_2027: "Solvency II, 2027",
  solvency_uk: "Solvency UK",
  qis4: "QIS4",
};

export const regimeField = (name = "/regime", label = "Standard formula") =>
  select(name, label, REGIMES, { whole: true });

export function basisChanges() {
  const placeholder = "The basis's";
  return [
    percentage("/basis/interest", "Interest, %", { placeholder }),
    percentage("/basis/spread", "Spread, %", { placeholder }),
    percentage("/basis/risk_free", "Risk-free rate, %", { placeholder }),
    select("/basis/year_rounding", "Calendar years", {
      "": placeholder,
      nearest: "Nearest",
      down: "Rounded down",
    }),
  ];
}

export function reinsuranceFields() {
  return [
    check("reinsured", "With a longevity swap or a quota share"),
    shown(
      (value) => value("reinsured"),
      share("/reinsurance/share", "Share ceded, %", { value: 100, required: true, faults: "^/reinsurance" }),
      percentage("/reinsurance/fee", "Fee, % of ceded", { placeholder: 0 }),
      number("/reinsurance/retention", "Yearly pension kept first, for each life", {
        placeholder: 0,
        whole: true,
      }),
    ),
  ];
}
