// The steps that only upload: the policy file, and tables and curves.

import { actions, button, fillView, html, saveFile } from "./dom.js";
import { setFields, valuesOf } from "./forms.js";
import { sampleFile } from "./sample.js";
import { settings } from "./settings.js";
import { ownClasses, summaryOf } from "./stored.js";
import { option, rowOptions, uploader } from "./upload.js";
import { PENSIONS_ARE } from "./upload-results.js";

const UNITS = ["decimal", "percent", "per_mille", "basis_points", "per_100000"];

const sample = () => sampleFile(ownClasses(summaryOf(valuesOf(settings).basis?.extends)?.class_names ?? []));

export function startFiles() {
  const policies = uploader({
    kind: "portfolios",
    title: "Policy file",
    label: "CSV or a workbook, with a row for each policy",
    about:
      "Choose the file as it left your system, or use the sample. A row needs an age or a birth date, " +
      "and a benefit or a premium. What was understood of it appears here.",
    options: [rowOptions(), option("benefit_is", "Pensions are", PENSIONS_ARE)],
    extra: (send) =>
      actions(
        button("Use a sample", () => send(sample())),
        button("Download it", () => saveFile(sample(), sample().name), "quiet"),
      ),
    stored: (id) => setFields(settings, { "/portfolio": id }),
  });
  const table = uploader({
    kind: "tables",
    title: "Mortality table",
    label: "A table or an improvement scale",
    about:
      "You need this only for a table of your own. Thousands of published ones can be found by name in " +
      "steps 3 and 4, and an uploaded one is found there too.",
    options: [
      option("sex", "Sex", ["male", "female", "total", "by_sex"]),
      option("year", "Year"),
      option("column", "Column of rates"),
      option("part", "One table of several"),
      option("quantity", "Values are", {
        qx: "Death rates, qx",
        px: "Survival rates, px",
        lx: "Survivors, lx",
        mx: "Central rates, mx",
        improvement: "Improvement rates",
      }),
      option("unit", "Unit", UNITS),
    ],
  });
  const curve = uploader({
    kind: "curves",
    title: "Curve",
    label: "A curve of interest or of implied inflation",
    about:
      "You need this only in place of a flat rate. It may be a list of maturities and rates, or a " +
      "workbook of EIOPA or a central bank. Step 4 then offers it.",
    options: [
      option("column", "Column of rates"),
      option("part", "One curve of several"),
      option("quantity", "Values are", [
        "spot",
        "forward",
        "discount_factor",
        "par",
        "instantaneous_forward",
      ]),
      option("unit", "Unit", UNITS),
      option("compounding", "Compounding", ["annual", "continuous", "semi_annual", "quarterly", "monthly"]),
      option("currency", "EIOPA's currency"),
      option("volatility_adjustment", "Volatility adjustment", { true: "With it", false: "Without it" }),
      option("last_liquid_point", "Last liquid point"),
      option("ultimate_forward_rate", "Ultimate rate, as 0.033"),
      option("alpha", "Smith-Wilson's α"),
    ],
  });
  fillView("policies", policies);
  fillView(
    "tables",
    [table, curve].map((pair) => html("div", { class: "view" }, pair)),
  );
}
