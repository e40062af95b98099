// The underwriter's view: prices the form's life in every class, whenever the form changes.

import { post, Problem } from "./api.js";
import { fill, fillView, html } from "./dom.js";
import { clearFaults, showFaults } from "./faults.js";
import { changed, choicesOf, offer } from "./fields.js";
import { plain } from "./figures.js";
import { form, requestOf, setFields } from "./forms.js";
import { quoteFields } from "./quote-fields.js";
import { quoteResults } from "./quote-results.js";
import { assumptionsOf, ownClasses, summaryOf } from "./stored.js";

const DEBOUNCE_DELAY = 250; // milliseconds

export function startQuotes() {
  const results = html(
    "div",
    { id: "quote-results", class: "results", tabindex: -1 },
    html("p", { class: "card hint" }, "Pricing…"),
  );
  const submit = async () => {
    await refresh();
    (terms.querySelector("[aria-invalid]") ?? results).focus();
  };
  const terms = form({ id: "quote-form", action: "Quote", submit }, quoteFields());
  const chosen = terms.elements["/basis/extends"];
  let latest = 0;
  let timer;

  /** Old prices must never pass for those of the form as it is now. */
  function markStale() {
    clearTimeout(timer);
    results.classList.add("stale");
    return ++latest;
  }

  async function refresh() {
    const requestNumber = markStale();
    try {
      const { given, amount, ...request } = requestOf(terms);
      const outcome = await price({ ...request, [given]: amount });
      if (requestNumber !== latest) return;
      clearFaults(terms);
      fill(results, quoteResults(outcome));
    } catch (problem) {
      if (requestNumber !== latest) return;
      showFaults(problem, terms);
      fill(results, quoteResults(null));
    }
    results.classList.remove("stale");
  }

  /** The form offers the basis's own classes, indexes and conditions. */
  async function followBasis() {
    const reference = chosen.value;
    const { description, class_names: classes } = summaryOf(reference);
    const offerNames = (list, names) =>
      offer(
        list,
        names.map((name) => [name, name]),
      );
    fill(terms.querySelector("[data-basis-description]"), description);
    offerNames("classes", ownClasses(classes));
    const {
      interest,
      inflation = {},
      conditions = [],
    } = await assumptionsOf({ extends: reference }).catch(() => ({}));
    if (chosen.value !== reference) return;
    offerNames("indexes", Object.keys(inflation));
    offerNames(
      "conditions",
      conditions.map(({ name }) => name),
    );
    // The empty field shows the rate that it would replace.
    terms.elements["/basis/interest"].placeholder =
      typeof interest === "number" ? plain(100 * interest) : "The basis's";
    changed(terms);
  }

  /** Its own basis's latest version, or else a built-in one, which gives a result with no sex or date. */
  let name;
  function chooseBasis() {
    const versions = choicesOf("bases").map(([reference]) => reference);
    const reference =
      versions.find((each) => summaryOf(each).name === name) ??
      versions.find((each) => summaryOf(each).built_in);
    setFields(terms, { "/basis/extends": reference });
  }

  fillView("quotes", terms, results);
  chosen.addEventListener("input", () => {
    name = summaryOf(chosen.value).name;
    followBasis();
  });
  chosen.addEventListener("offer", chooseBasis);
  terms.addEventListener("input", () => {
    markStale();
    timer = setTimeout(refresh, DEBOUNCE_DELAY);
  });
  chooseBasis();
}

async function price({ basis, ...terms }) {
  const names = [...ownClasses(summaryOf(basis.extends).class_names), "population"];
  const inClass = (name) => ({ ...terms.life, risk_class: name });
  const batch = await post("v1/quotes/batch", {
    basis,
    quotes: names.map((name) => ({ ...terms, life: inClass(name) })),
  });
  const answers = batch.quotes.map((quote, index) => ({ name: names[index], ...quote }));
  const priced = answers.filter((answer) => !answer.error);
  if (!priced.length) {
    const { detail, errors } = answers.at(-1).error;
    throw new Problem(detail, errors).without(/^\/quotes\/\d+/);
  }
  const lives = priced.map(({ name }) => inClass(name));
  const curves = await survivalCurves(basis, lives, terms.start_date).catch((problem) => problem);
  return { ...batch, priced, refused: answers.filter((answer) => answer.error), curves, terms };
}

/** The expected payments of 1 a year in advance are the chances of being alive, whatever a life's health. */
async function survivalCurves(basis, lives, start_date) {
  const quotes = lives.map((life) => ({
    life,
    start_date,
    benefit: 1,
    annuity: { timing: "advance" },
    cash_flows: true,
  }));
  const batch = await post("v1/quotes/batch", { basis, quotes });
  return batch.quotes.map(({ error, age, cash_flows: flows }) => {
    if (error) throw new Problem(error.detail);
    const points = flows.map(({ time, amount }) => ({ age: age + time, probability: amount }));
    return [...points, { age: points.at(-1).age + 1, probability: 0 }];
  });
}
