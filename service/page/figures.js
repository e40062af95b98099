// How numbers, tables and warnings look.

import { html } from "./dom.js";
import { nameOf } from "./memory.js";

function formatter(options) {
  const format = new Intl.NumberFormat("en", options);
  return (value) => (value === null || value === undefined ? "–" : format.format(value));
}

const places = (digits) => ({ minimumFractionDigits: digits, maximumFractionDigits: digits });

export const decimal = (value, digits) => formatter(places(digits))(value);
export const percent = (value, digits) => formatter({ style: "percent", ...places(digits) })(value);
export const plain = formatter({ maximumFractionDigits: 4 });
export const signed = (text) => (text.startsWith("-") ? text.replace("-", "−") : `+${text}`);
export const day = (date) =>
  new Date(date).toLocaleDateString("en-GB", { dateStyle: "long", timeZone: "UTC" });
export const moment = (time) =>
  new Date(time).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });
export const inWords = (name) => name[0].toUpperCase() + name.slice(1).replaceAll(/[-_]/g, " ");
export const className = (name) => (name === "population" ? "Population" : name);

/** The first cell of each row is its heading. */
export function table(label, headings, rows, kind = "numbers") {
  const row = ([first, ...others]) =>
    html(
      "tr",
      {},
      html("th", { scope: "row" }, first),
      others.map((cell) => html("td", {}, cell)),
    );
  const head = html(
    "tr",
    {},
    headings.map((heading) => html("th", { scope: "col" }, heading)),
  );
  return html(
    "div",
    { class: "scrolls", role: "region", "aria-label": label, tabindex: 0 },
    html("table", { class: kind }, html("thead", {}, head), html("tbody", {}, rows.filter(Boolean).map(row))),
  );
}

export function headlines(pairs) {
  const pair = ([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value));
  return html("dl", { class: "headlines" }, pairs.filter(Boolean).map(pair));
}

const byName = (whole, id) => (nameOf(id) ? `In ${nameOf(id)}` : whole);

export function warnings(notices) {
  const details = new Set(notices.map((notice) => notice.detail.replace(/^In the upload (\w+)/, byName)));
  return [...details].map((detail) => html("p", { class: "warning" }, prose(inPerCent(detail))));
}

const hundredfold = (number) => `${Number((100 * number).toPrecision(12))}%`;

/** The API's bounds and advice are in decimals, which would mislead beside a field in per cent. */
export function inPerCent(text) {
  // Only the mortality's own multiplier is typed in per cent.
  if (/(?<!mortality's )`multiplier`|multiplier of/.test(text)) return text;
  return text
    .replace(/ Rates (and shares )?are decimals: .*/, "")
    .replace(/(?<=^Input should be \D+ )-?[\d.]+(?=\.$)/, hundredfold)
    .replace(/(?<=give a `share` of |for a level of )0\.\d+/, hundredfold)
    .replace(/\S+, which means (\S+%)\. If (\S+%) was meant, write \S+\./, "$1. Was $2 meant?")
    .replace(/[\d.]+(?=, which means \S+ fewer)/, hundredfold)
    .replace(/(?<=For a change of \S+ write (\S+ or )?)\d+\.\d+/g, hundredfold);
}

/** The API's messages put the names of fields between backticks. */
export function prose(text) {
  return text.split(/`([^`]+)`/).map((part, index) => (index % 2 ? html("code", {}, part) : part));
}

export function basisNote({ name, version, digest }) {
  return `Basis ${name ? `${name}@${version}` : "as given here"}, digest ${digest.slice(0, 12)}.`;
}
