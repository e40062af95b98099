// The underwriter's view: prices the form's life in every class, whenever the form changes.

import { post, Problem } from "./api.js";
import { getBasis, offerBases, ownClasses } from "./bases.js";
import { fill } from "./dom.js";
import { clearFaults, showFaults } from "./faults.js";
import { followSwitches, requestOf } from "./forms.js";
import { quoteResults } from "./quote-results.js";

const DEBOUNCE_DELAY = 250; // milliseconds

export function startQuotes(bases) {
  const form = document.getElementById("quote-form");
  const results = document.getElementById("quote-results");
  const chosenBasis = offerBases(form, bases);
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
      document.getElementById("amount").name = document.getElementById("amount-kind").value;
      const outcome = await price(requestOf(form), chosenBasis());
      if (requestNumber !== latest) return;
      clearFaults(form);
      fill(results, quoteResults(outcome));
    } catch (problem) {
      if (requestNumber !== latest) return;
      showFaults(form, problem);
      fill(results, quoteResults(null));
    }
    results.classList.remove("stale");
  }

  followSwitches(form);
  form.addEventListener("input", () => {
    markStale();
    timer = setTimeout(refresh, DEBOUNCE_DELAY);
  });
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    await refresh();
    (form.querySelector("[aria-invalid]") ?? results).focus();
  });
  refresh();
}

async function price({ basis, ...terms }, { class_names }) {
  const names = [...ownClasses(class_names), "population"];
  const quotes = names.map((name) => ({ ...terms, life: { ...terms.life, risk_class: name } }));
  const batch = await post("v1/quotes/batch", { basis, quotes });
  const answers = batch.quotes.map((quote, index) => ({ name: names[index], ...quote }));
  const priced = answers.filter((answer) => !answer.error);
  if (!priced.length) {
    const { detail, errors } = answers.at(-1).error;
    const inForm = (fault) => ({ ...fault, pointer: fault.pointer.replace(/^\/quotes\/\d+/, "") });
    throw new Problem(detail, errors.map(inForm));
  }
  const curves = await survivalCurves(basis, terms, priced).catch((problem) => problem);
  return { ...batch, priced, refused: answers.filter((answer) => answer.error), curves, terms };
}

/** The curve of each quote's own life, in the order of the quotes. */
async function survivalCurves(basis, { life, start_date }, quotes) {
  const lives = { age: quotes[0].age, sex: life.sex, start_date };
  if (quotes.every((quote) => quote.multiplier === 1)) {
    const { population, classes } = await post("v1/lifetimes", { basis, ...lives });
    return quotes.map(({ name }) => (classes.find((each) => each.name === name) ?? population).survival);
  }
  // Lifetimes are by class, so the life's own multiplier goes into a copy of each.
  const named = await getBasis(basis.extends);
  const classes = quotes.map(({ name, multiplier }, index) => {
    const own = named.classes.find((each) => each.name === name);
    return { ...own, name: `copy ${index}`, multiplier: (own?.multiplier ?? 1) * multiplier };
  });
  const lifetimes = await post("v1/lifetimes", { basis: { ...basis, classes }, ...lives });
  return lifetimes.classes.map((each) => each.survival);
}
