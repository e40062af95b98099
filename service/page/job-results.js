// A finished job: a few headline figures, its warnings, and its report, which has all the rest.

import { call } from "./api.js";
import { useStudy } from "./basis.js";
import { actions, button, fill, hint, html, saveFile } from "./dom.js";
import {
  basisNote,
  day,
  decimal,
  headlines,
  inWords,
  moment,
  percent,
  plain,
  signed,
  table,
  warnings,
} from "./figures.js";

const MOST_GROUPS = 20;
const RULES = {
  R1: "R1: in every year",
  R2: "R2: at the horizon",
  R3: "R3: all payments",
  one_year: "One year",
};

const moneyLike = (size) => (amount) => decimal(amount, Math.abs(size) < 100_000 ? 2 : 0);
const grouping = ({ by = [] }) => `By ${by.join(", ").replaceAll("_", " ")}`;
const someOf = (label, headings, rows) =>
  rows?.length > 0 && [
    table(label, headings, rows.slice(0, MOST_GROUPS)),
    rows.length > MOST_GROUPS && hint(`The report has all ${plain(rows.length)}.`),
  ];

/** What a valuation and a capital run both have. */
function bookFigures({ best_estimate: reserve, lives, standard_formula: formula, net }, money) {
  return [
    ["Best estimate", money(reserve)],
    ["Lives", plain(lives)],
    formula && ["Longevity SCR", money(formula.scr)],
    formula && ["Risk margin", money(formula.risk_margin)],
    net && ["Ceded", money(net.ceded)],
    net && ["Value of the fee", money(net.fee)],
    net?.standard_formula && ["Longevity SCR, net", money(net.standard_formula.scr)],
    Number.isFinite(net?.break_even_fee) && ["Break-even fee", percent(net.break_even_fee, 2)],
  ];
}

// For each kind of job, its headline figures and its tables.
const FIGURES = {
  valuation({ result, provenance: { request } }) {
    const money = moneyLike(result.best_estimate);
    const stress = (each) => [each.name, money(each.best_estimate), signed(money(each.change))];
    const part = (each) => [each.name, plain(each.lives), money(each.best_estimate), percent(each.share, 1)];
    return [
      [...bookFigures(result, money), ["Duration, years", decimal(result.duration, 1)]],
      someOf("Stresses", ["Stress", "Best estimate", "Change"], result.stresses?.map(stress)),
      someOf(
        "Breakdown",
        [grouping(request), "Lives", "Best estimate", "Share"],
        result.breakdown?.map(part),
      ),
    ];
  },

  "capital-run"({ result }) {
    const [now] = result.by_time;
    const money = moneyLike(now.best_estimate);
    const row = ([rule, { amount, standard_error: error, ratio }]) => [
      RULES[rule],
      html("strong", {}, money(amount)),
      `± ${money(error)}`,
      percent(ratio, 2),
      ...(now.net ? [money(now.net.capital[rule].amount)] : []),
    ];
    const headings = [
      `At ${plain(100 * result.confidence)}%`,
      "Capital",
      "Standard error",
      "Of best estimate",
    ];
    return [
      [now.time > 0 && ["In year", now.time], ...bookFigures(now, money)],
      table(
        "Capital by rule",
        now.net ? [...headings, "Net capital"] : headings,
        Object.entries(now.capital).map(row),
      ),
    ];
  },

  "experience-study"({ description, result, created_at: started, provenance: { request } }) {
    const interval = (each) => each.interval?.map((end) => percent(end, 1)).join(" to ") ?? "–";
    const part = (each) => [each.name, plain(each.death_count), percent(each.ratio, 1), interval(each)];
    const name = `${description ?? "Study"}, ${moment(started)}`;
    // With no reference, nothing is expected.
    const compared = Boolean(request.mortality);
    return [
      [
        ["Deaths", plain(result.total.death_count)],
        compared && [`Actual ÷ expected, by ${request.weight}`, percent(result.total.ratio, 1)],
        compared && [`${plain(100 * request.confidence)}% interval`, interval(result.total)],
      ],
      compared &&
        someOf(
          "Groups",
          [grouping(request), "Deaths", "Actual ÷ expected", "Interval"],
          result.groups.map(part),
        ),
      result.model && actions(button("Use its model", () => useStudy(name, result, request))),
    ];
  },
};

export function jobResults(job) {
  const {
    id,
    kind,
    result,
    seed,
    provenance: { request, file_name: fileName },
  } = job;
  const [figures, ...tables] = FIGURES[kind]?.(job) ?? [[]];
  const when = request.start_date && ` at ${day(request.start_date)}`;
  const book = typeof request.portfolio === "string" && request.portfolio;
  return [
    html(
      "h2",
      {},
      request.title && `${request.title}: `,
      inWords(kind),
      when,
      request.currency && `, in ${request.currency}`,
    ),
    headlines([...figures, result.warnings.length > 0 && ["Warnings", `${result.warnings.length}, below`]]),
    tables,
    reportActions(id),
    warnings(result.warnings),
    hint(
      book && `Portfolio ${fileName ?? book}. `,
      result.basis && `${basisNote(result.basis)} `,
      result.paths && `${plain(result.paths)} paths, seed ${seed}. `,
      typeof result.model === "string" && `Model ${result.model}.`,
    ),
  ];
}

function reportActions(id) {
  const refusal = html("div", { role: "alert" });
  const download = (text, route, suffix) =>
    button(text, async () => {
      try {
        saveFile(await (await call(`v1/jobs/${id}/${route}`)).blob(), `${id}.${suffix}`);
        fill(refusal);
      } catch (problem) {
        fill(refusal, html("p", { class: "fault" }, problem.message));
      }
    });
  // As the opener, this tab passes its key to the new one.
  const link = { href: new URL(`report.html#${id}`, import.meta.url), target: "_blank", rel: "opener" };
  return [
    actions(
      html("a", { class: "button primary", ...link }, "Open the report"),
      download("Save the report", "report", "html"),
      download("Save for Excel", "result.xlsx", "xlsx"),
    ),
    refusal,
  ];
}
