// A mortality as actuaries state it: a share of a table for each sex, its improvement, and a trend.

import { number, percentage, select, shown } from "./fields.js";
import { summaryOf } from "./stored.js";
import { tableField } from "./table-field.js";

const SEXES = [
  ["male", "Men's"],
  ["female", "Women's"],
];
const IMPROVEMENTS = {
  "": "None",
  converging: "Towards a long-term rate",
  flat: "One rate for all ages and years",
  scale: "A published or uploaded scale",
};

export function mortalityFields() {
  const improves = (kind) => (value) => value("/stated/improvement") === kind;
  const anywhere = (name) => ({ faults: `^/mortality/.*${name}` });
  const table = ([sex, whose]) =>
    tableField(`/stated/${sex}/table`, `${whose} table`, {
      required: true,
      "data-missing": "Type words of a table's name, such as S1PMA or 2012 IAM, and choose one.",
      faults: `^/mortality(/${sex})?`,
    });
  const share = ([sex, whose]) =>
    percentage(`/stated/${sex}/share`, `${whose} share of it, %`, {
      placeholder: 100,
      "data-percent": 2,
      faults: `^/mortality/(${sex}/)?multiplier`,
    });
  const scale = ([sex, whose]) =>
    tableField(`/stated/${sex}/scale`, `${whose} scale`, {
      kind: "scale",
      required: true,
      ...anywhere(`\\b${sex}/.*improvement`),
    });
  return [
    SEXES.map(table),
    SEXES.map(share),
    select("/stated/improvement", "Improvement", IMPROVEMENTS, { whole: true }),
    shown(
      (value) => value("/stated/improvement"),
      number("/stated/base_year", "The tables' base year", {
        step: 1,
        required: true,
        ...anywhere("base_year"),
      }),
      percentage("/stated/rate", "Improvement, % a year", {
        when: improves("flat"),
        required: true,
        ...anywhere("improvement"),
      }),
      percentage("/stated/rate", "Long-term rate, %", {
        when: improves("converging"),
        required: true,
        ...anywhere("long_term_rate"),
      }),
      shown(
        improves("converging"),
        select(
          "/stated/initial",
          "Past improvement from",
          { "": "Choose…" },
          { offers: "built-in-models", required: true, ...anywhere("initial") },
        ),
        number("/stated/from_year", "Converging from", {
          step: 1,
          placeholder: "After its data",
          ...anywhere("from_year"),
        }),
      ),
      shown(improves("scale"), SEXES.map(scale)),
    ),
    select(
      "/stated/trend",
      "Trend risk",
      { "": "None" },
      {
        offers: "built-in-models",
        help: "It moves no best estimate, and is usually the largest part of the capital.",
        ...anywhere("trend"),
      },
    ),
    select(
      "/old_ages",
      "If a table stops early",
      { "": "Leave it", kannisto: "Extend it to 120 by Kannisto's law" },
      {
        whole: true,
        faults: "^/max_age",
      },
    ),
  ];
}

/** The API's mortality, from what those fields hold at `/stated`. */
export function mortalityOf({
  improvement: kind,
  rate,
  initial,
  from_year,
  base_year,
  trend,
  ...sexes
} = {}) {
  const [male, female] = SEXES.map(([sex]) => {
    const { table, share = 1, scale } = sexes[sex] ?? {};
    const converging = {
      type: "converging",
      initial,
      // A year inside the fit would start from that year's chance rise or fall.
      from_year: from_year ?? (initial && summaryOf(initial).last_year + 1),
      long_term_rate: rate,
    };
    // With no improvement, any base year gives the same rates.
    const improved = kind
      ? { base_year, improvement: { converging, flat: rate, scale }[kind] }
      : { base_year: 2000, improvement: 0 };
    const mortality = kind || trend ? { type: "projected", table, ...improved, trend } : table;
    return share === 1 ? mortality : { type: "adjusted", mortality, multiplier: share };
  });
  return JSON.stringify(male) === JSON.stringify(female) ? male : { type: "by_sex", male, female };
}
