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
  return [...details].map((detail) => html("p", { class: "warning" }, prose(detail)));
}

/** The API's messages put the names of fields between backticks. */
export function prose(text) {
  return text.split(/`([^`]+)`/).map((part, index) => (index % 2 ? html("code", {}, part) : part));
}

export function basisNote({ name, version, digest }) {
  return `Basis ${name ? `${name}@${version}` : "as given here"}, digest ${digest.slice(0, 12)}.`;
}
