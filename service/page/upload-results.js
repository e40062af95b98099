// The three answers to a file: what was understood, its bad rows, or a question.

import { actions, button, hint, html } from "./dom.js";
import { decimal, headlines, inWords, percent, plain, prose, table, warnings } from "./figures.js";
import { pathOf } from "./forms.js";

const MOST_BUTTONS = 12;
const UNSETTLED_PENSIONS = ["first_year_benefit", "taken_as_current"];
export const PENSIONS_ARE = {
  current: "Today's amounts",
  first_year: "The amounts when they began",
  at_leaving: "Today's, but deferred members' as at leaving",
};

const range = (name, ends, show = plain) => ends && [name, ends.map(show).join(" to ")];
const listed = (name, items) => items.length > 0 && [name, items.join(", ")];

const HEADLINES = {
  portfolios: (book) => [
    ["Policies", plain(book.policies)],
    book.lives !== book.policies && ["Lives", plain(book.lives)],
    book.dead > 0 && ["Dead", plain(book.dead)],
    book.left > 0 && ["Left", plain(book.left)],
    ["Rows", plain(book.rows)],
    book.total_benefit !== null && ["Yearly benefits", decimal(book.total_benefit, 2)],
    book.total_premium !== null && ["Single premiums", decimal(book.total_premium, 2)],
    range("Ages", book.ages),
    range("Born", book.birth_dates, String),
    listed("Classes", book.classes),
    listed("Indexes", book.indexes),
  ],
  records: (lives) => [
    ["Rows", plain(lives.rows)],
    ["Deaths", plain(lives.deaths)],
    ["Years lived", decimal(lives.exposure, 0)],
    range("Ages", lives.ages, Math.floor),
    range("Dates", lives.dates, String),
    listed(
      "Factors",
      lives.factors.map((factor) => factor.name),
    ),
  ],
  tables: (rates) => [
    ["Read as", `${inWords(rates.type)}, of ${rates.quantity}`],
    range("Ages", [rates.first_age, rates.last_age]),
    rates.sex && ["Sex", rates.sex],
    rates.year && ["Year", rates.year],
    ...rates.life_expectancies.map(({ age, sex, years }) => [
      `Life expectancy at ${age}${sex ? `, ${sex}` : ""}`,
      decimal(years, 2),
    ]),
  ],
  curves: (curve) => [
    ["Read as", `${inWords(curve.quantity)}, ${curve.compounding.replace("_", "-")}`],
    range("Maturities, years", [curve.first_maturity, curve.last_maturity]),
    range("Spot rates", [curve.first_rate, curve.last_rate], (rate) => percent(rate, 3)),
  ],
};

export function understood(kind, name, summary, answer) {
  const { file, columns, ignored_columns: ignored } = summary;
  const form = file
    ? [file.format, file.sheet && `sheet ${file.sheet}`, file.encoding, file.delimiter]
    : ["XTbML"];
  const column = (each) => {
    const notes = [each.unit, each.decimal && `decimal ${each.decimal}`, each.date_order?.replace("_", " ")];
    const meaning = [html("code", {}, each.column), notes.filter(Boolean).map((note) => `, ${note}`)];
    return [each.header, meaning, plain(each.given)];
  };
  const pensions = Object.entries(PENSIONS_ARE).map(([value, label]) => ({
    label,
    parameters: { benefit_is: value },
  }));
  return [
    html("h2", {}, `What was understood of ${name}`),
    headlines(HEADLINES[kind](summary)),
    summary.warnings.some(({ code }) => UNSETTLED_PENSIONS.includes(code)) &&
      html(
        "div",
        { class: "question" },
        html("strong", {}, "Are the pensions in this file today's amounts, or those when they began?"),
        choices(pensions, answer),
      ),
    warnings(summary.warnings),
    columns[0]?.header === undefined
      ? columns.length > 0 && hint(`Columns taken: ${columns.join(", ")}.`)
      : table("Columns", ["Header", "Taken as", "Rows given"], columns.map(column), "words"),
    hint(
      ignored.length > 0 &&
        `Other columns: ${ignored.slice(0, 30).join(", ")}${ignored.length > 30 ? " and more" : ""}. `,
      `Read as ${form.filter(Boolean).join(", ")}. Stored as ${summary.id}.`,
    ),
  ];
}

export function badRows(name, faults, answer) {
  const row = ({ pointer, detail }) => {
    const [number = "", header = ""] = pathOf(pointer).slice(2);
    return [number, header, prose(detail)];
  };
  const remedies = new Map(faults.flatMap((fault) => fault.choices ?? []).map((each) => [each.label, each]));
  return [
    html("h2", {}, `${name} has rows to correct`),
    hint("One bad row refuses the whole file, so that nobody is silently left out."),
    remedies.size > 0 &&
      html(
        "div",
        { class: "question" },
        html("strong", {}, "Or is a column misread?"),
        choices([...remedies.values()], answer),
      ),
    table("Bad rows", ["Row", "Column", "Fault"], faults.map(row), "words"),
  ];
}

/** `control` is the form's own for the parameter in question, if it is about one. */
export function question(name, { detail, choices: given = [] }, control, answer) {
  const parameters = (value) => ({ [control.name.slice(1)]: value });
  const own = [...(control?.options ?? [])]
    .filter(({ value }) => value)
    .map(({ value, text }) => ({ label: text, parameters: parameters(value) }));
  const offered = given.length ? given : own;
  return [
    html("h2", {}, `A question about ${name}`),
    html("p", { class: "warning" }, prose(detail)),
    offered.length > 0 && choices(offered, answer),
    control &&
      !control.options &&
      reply(
        offered.length ? "Or your own answer" : "Your answer",
        html("input", { value: control.value, spellcheck: "false" }),
        (value) => answer(parameters(value)),
      ),
  ];
}

function choices(all, answer) {
  if (all.length <= MOST_BUTTONS)
    return actions(all.map(({ label, parameters }) => button(prose(label), () => answer(parameters))));
  const list = html(
    "select",
    {},
    all.map(({ label }, index) => html("option", { value: index }, label)),
  );
  return reply("The choices", list, (index) => answer(all[index].parameters));
}

function reply(label, control, send) {
  const submit = (event) => {
    event.preventDefault();
    send(control.value);
  };
  return html(
    "form",
    { class: "actions", submit },
    html("label", {}, label, control),
    html("button", {}, "Answer"),
  );
}
