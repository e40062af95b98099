// Uploads lives and their deaths, and compares them with a mortality.

import { html } from "./dom.js";
import { checks, date, fold, group, number, offer, rows, select, shown } from "./fields.js";
import { setFields } from "./forms.js";
import { jobView } from "./job.js";
import { mortalityFields, mortalityOf } from "./mortality.js";
import { summaryOf } from "./stored.js";
import { rowOptions, uploader } from "./upload.js";

const BANDS = { age_band: "Age band", size_band: "Size of pension" };

function fields() {
  const records = select(
    "/records",
    "Records",
    { "": "None yet" },
    {
      offers: "records",
      whole: true,
      required: true,
      "data-missing": "Upload a file of lives first.",
    },
  );
  records.addEventListener("input", ({ target }) =>
    offer(
      "factors",
      (summaryOf(target.value)?.factors ?? []).map(({ name }) => [name, name]),
    ),
  );
  return [
    group(
      "Study",
      records,
      select("/weight", "Count deaths", { lives: "By lives", amounts: "By amounts" }),
      select("reference", "Compare with", { tables: "Tables", "": "Nothing" }),
      shown((value) => value("reference"), mortalityFields()),
      checks("/by", "Show by", { sex: "Sex", ...BANDS, year: "Calendar year" }, { offers: "factors" }),
      checks("/factors", "Fit an effect of", { sex: "Sex", age: "Age", ...BANDS }, { offers: "factors" }),
      date("/period/0", "From", { faults: "^/period" }),
      date("/period/1", "To"),
      fold(
        "Ages, and times to leave out",
        number("/ages/0", "First age", { step: 1, faults: "^/ages" }),
        number("/ages/1", "Last age", { step: 1 }),
        number("/dispersion", "Dispersion", { placeholder: 1 }),
        rows("/exclude", "a time to leave out", () => [
          date("/0", "First day", { required: true }),
          date("/1", "Last day", { required: true }),
        ]),
      ),
    ),
  ];
}

export function startExperience() {
  const upload = uploader({
    kind: "records",
    title: "Lives and their deaths",
    label: "CSV or a workbook, with a row for each life",
    about:
      "You need this step only to base mortality on your own deaths. A row needs the dates of birth, " +
      "entry, exit and death, or the ages at entry and exit and whether the life died.",
    options: rowOptions(),
    stored: (id) => setFields(study, { "/records": id }),
  });
  const study = jobView({
    view: "experience",
    route: "v1/experience-studies",
    action: "Run the study",
    about: "Actual against expected deaths appear here, with a fitted model that a basis can use.",
    fields: fields(),
    request: ({ stated, start_date, portfolio, basis, ...request }) => ({
      ...request,
      mortality: stated && mortalityOf(stated),
    }),
    layout: (pair) => [upload, pair].map((each) => html("div", { class: "view" }, each)),
  });
}
