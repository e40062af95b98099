// A field for a mortality table or an improvement scale, which is found by typing words of its name.

import { get } from "./api.js";
import { button, fill, hint, html } from "./dom.js";
import { changed, choicesOf, text } from "./fields.js";
import { summaryOf } from "./stored.js";

const SEARCH_DELAY = 200; // milliseconds
const MOST_FOUND = 20;
const isReference = (value) => /^(soa:\d+|tbl_\w+|mdl_\w+)/.test(value) || summaryOf(value.split("?")[0]);

/** `kind` is `mortality` or `scale`. */
export function tableField(name, label, { kind = "mortality", ...options }) {
  const made = text(name, label, {
    whole: true,
    placeholder: "Search the published and uploaded tables",
    ...options,
  });
  const input = made.querySelector("input");
  const found = html("div", { class: "found" });
  let timer;

  const own = () =>
    [...choicesOf("tables"), ...choicesOf("built-in-models")].filter(
      ([value]) => (summaryOf(value).type === "improvement_scale") === (kind === "scale"),
    );
  const choice = ([value, words]) =>
    button(words, () => {
      input.value = value;
      input.focus();
      changed(input);
    });

  async function lookUp(search) {
    if (search.startsWith("soa:")) {
      const { name: title, refusal } = await get(`v1/published-tables/${encodeURIComponent(search)}`);
      return hint(title, refusal && `. ${refusal}`);
    }
    if (isReference(search)) return hint(own().find(([value]) => value === search)?.[1]);
    const query = new URLSearchParams({ search, kind, limit: MOST_FOUND });
    const { items, total } = search ? await get(`v1/published-tables?${query}`) : { items: [], total: 0 };
    const matches = [
      ...own().filter(([, words]) => words.toLowerCase().includes(search.toLowerCase())),
      ...items.map(({ id, name: title }) => [id, `${title} (${id})`]),
    ];
    const more = total > items.length && hint(`${total - items.length} more match. Add a word.`);
    return matches.length ? [matches.map(choice), more] : search && hint("No table has these words.");
  }

  async function show() {
    const search = input.value.trim();
    const answer = await lookUp(search).catch((problem) => hint(problem.message));
    if (search === input.value.trim()) fill(found, answer || null);
  }

  input.addEventListener("input", () => {
    const value = input.value.trim();
    input.setCustomValidity(!value || isReference(value) ? "" : "Choose a table from those that are found.");
    fill(found);
    clearTimeout(timer);
    timer = setTimeout(show, SEARCH_DELAY);
  });
  input.addEventListener("click", show);
  made.append(found);
  return made;
}
