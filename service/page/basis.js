// Builds a basis in a form or as JSON, tries it on a man and a woman, and publishes it.

import { post, Problem } from "./api.js";
import { basisFields, basisOf } from "./basis-fields.js";
import { actions, button, card, fill, fillView, hint, html } from "./dom.js";
import { clearFaults, showFaults } from "./faults.js";
import { addRow, changed, field, group, offer, text } from "./fields.js";
import { basisNote, decimal, table, warnings } from "./figures.js";
import { form, remember, requestOf, setFields, valuesOf } from "./forms.js";
import { keep, recall } from "./memory.js";
import { chosenPortfolio, DRAFT, settings } from "./settings.js";
import { loadList } from "./stored.js";

const TRIAL_AGE = 65;

const trial = card({ id: "basis-trial", tabindex: -1 });
const published = html("div", { role: "status" });
const edited = html(
  "p",
  { class: "warning" },
  "The JSON was edited, and stands in place of the form. ",
  button("Discard the edits", discardEdits, "quiet"),
);
const builder = form({ id: "basis-form", action: "Use this basis", submit: use }, basisFields());
const written = form(
  { id: "json-form" },
  group(
    "As JSON",
    field("textarea", "json", "Edit it for anything that the form lacks", {
      rows: 16,
      whole: true,
      spellcheck: "false",
      faults: "^/",
    }),
  ),
  html("div", { id: "edited" }, edited, actions(button("Use the JSON", use, "primary"))),
);
const publisher = form(
  { id: "publish-form", action: "Publish", submit: publish },
  group(
    "Publish it",
    text("/name", "Name of the basis", {
      required: true,
      pattern: "[\\w.\\-]+",
      title: "Letters, digits, dots, hyphens and underscores.",
      help: "Quotes and other systems can then use it by name. A version is kept for good.",
    }),
  ),
  published,
);
const json = written.elements.json;
const isEdited = () => builder.inert;

export const draftForms = [builder, written];

export function draft() {
  if (!isEdited()) return basisOf(requestOf(builder));
  try {
    const basis = JSON.parse(json.value);
    if (basis?.constructor !== Object) throw new Error("A basis is an object, in braces.");
    return basis;
  } catch (error) {
    throw Problem.at("/json", `This isn't a basis in JSON. ${error.message}`);
  }
}

export function startBasis() {
  fillView("basis", builder, html("div", { class: "results" }, trial, written, publisher));
  offer("studies", recall("studies") ?? []);
  remember(builder);
  builder.addEventListener("input", () => isEdited() || showJson(null));
  json.addEventListener("input", () => showJson(json.value));
  settings.elements["/start_date"].addEventListener("input", forgetTrial);
  settings.elements["/portfolio"].addEventListener("input", addIndexes);
  showJson(recall("json"));
}

/** Makes the basis start from a study's model and classes, with old ages as its request had them. */
export function useStudy(name, { model, classes }, { old_ages }) {
  const value = JSON.stringify({ mortality: model, classes, old_ages: old_ages ?? undefined });
  keep("studies", [[value, name]]);
  offer("studies", [[value, name]]);
  setFields(builder, { source: "study", "/study": value });
  location.hash = "basis";
}

function discardEdits() {
  showJson(null);
  clearFaults(written);
  changed(builder);
}

/** `own` is the text as it was edited, or `null` to follow the form. */
function showJson(own) {
  keep("json", own);
  builder.inert = own !== null;
  edited.parentNode.hidden = own === null;
  const text = own ?? JSON.stringify(basisOf(valuesOf(builder)), null, 2);
  if (json.value !== text) json.value = text;
  fill(published);
  forgetTrial();
}

function forgetTrial() {
  fill(
    trial,
    html("h2", {}, "Build a basis"),
    hint(
      "“Use this basis” checks it, shows what it gives at 65, and chooses it for the valuation and the " +
        "capital run.",
    ),
  );
}

/** A row for each index that the book names. */
function addIndexes() {
  const list = builder.querySelector('[data-rows="/inflation"]');
  const known = [...list.querySelectorAll('[data-field="key"]')].map((key) => key.value.toLowerCase());
  for (const index of chosenPortfolio()?.indexes ?? [])
    if (!known.includes(index.toLowerCase())) addRow(list, { key: index });
}

/** Runs `act`, and shows its faults in `forms(source)`. `source` is the form, or the JSON once edited. */
async function attempt(act, forms) {
  clearFaults(builder, written, publisher, settings);
  try {
    await act();
  } catch (problem) {
    // A missing year is the valuation date's to give.
    const own = problem.without?.(/^(\/quotes\/\d+)?(\/basis(?!\/year$))?/) ?? problem;
    // Beside the JSON, only the pointer says where the fault lies.
    const place = (fault) => ({
      ...fault,
      detail: fault.pointer.match(/^\/(?!json|name)/)
        ? `\`${fault.pointer}\`: ${fault.detail}`
        : fault.detail,
    });
    if (isEdited() && own.faults) own.faults = own.faults.map(place);
    showFaults(own, ...forms(isEdited() ? written : builder))?.focus();
  }
}

function use() {
  return attempt(
    async () => {
      const [basis, asked, { start_date }] = [draft(), json.value, valuesOf(settings)];
      const quotes = ["male", "female"].map((sex) => ({
        life: { age: TRIAL_AGE, sex },
        benefit: 1,
        start_date,
      }));
      const batch = await post("v1/quotes/batch", { basis, quotes });
      if (asked !== json.value) return;
      const { error } = batch.quotes.find((quote) => quote.error) ?? {};
      if (error) throw new Problem(error.detail, error.errors);
      const row = (name, figure, digits) => [
        name,
        ...batch.quotes.map((quote) => decimal(quote[figure], digits)),
      ];
      setFields(settings, { "/basis/extends": DRAFT });
      fill(
        trial,
        html("h2", {}, "This basis is in use"),
        table(
          "The basis at 65",
          [`At ${TRIAL_AGE}`, "A man", "A woman"],
          [
            row("Life expectancy, years", "life_expectancy", 2),
            row("Value of 1 a year, in arrears", "annuity_factor", 3),
          ],
        ),
        warnings(batch.warnings),
        hint(basisNote(batch.basis)),
        actions(html("a", { class: "button", href: "#valuation" }, "Go on to the valuation")),
      ).focus();
    },
    (source) => [source, settings],
  );
}

function publish() {
  return attempt(
    async () => {
      const {
        name,
        version,
        warnings: notices,
      } = await post(`v1/bases/${requestOf(publisher).name}`, draft(), "PUT");
      await loadList("bases");
      setFields(settings, { "/basis/extends": `${name}@${version}` });
      fill(published, html("p", {}, `Published as ${name}@${version}, and in use.`), warnings(notices ?? []));
    },
    (source) => [publisher, source],
  );
}
