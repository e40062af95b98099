// What the service holds, as the lists that fields offer.

import { get, list } from "./api.js";
import { offer } from "./fields.js";
import { moment, percent, plain } from "./figures.js";
import { nameOf } from "./memory.js";

const summaries = new Map();
const assumptions = new Map();

const upload = (describe) => (item) => [
  item.id,
  `${nameOf(item.id) ?? item.title ?? moment(item.created_at)} (${describe(item)})`,
];
// For each list, an item as `[value, label]`.
const CHOICES = {
  // By version, so that the classes stay those that were listed if another is published meanwhile.
  bases: ({ name, version, built_in }) => [
    `${name}@${version}`,
    built_in ? name : `${name}, version ${version}`,
  ],
  "built-in-models": ({ name }) => [name, name],
  portfolios: upload(({ lives, policies }) => `${plain(lives ?? policies)} lives`),
  records: upload(({ deaths }) => `${plain(deaths)} deaths`),
  tables: upload(
    ({ first_age, last_age, sex }) => `${sex ? `${sex}, ` : ""}ages ${first_age} to ${last_age}`,
  ),
  curves: upload(({ first_rate, last_rate }) => `${percent(first_rate, 2)} to ${percent(last_rate, 2)}`),
};

export async function loadList(kind) {
  const items = await list(`v1/${kind}`);
  const choices = items.map(CHOICES[kind]);
  for (const [index, [value]] of choices.entries()) summaries.set(value, items[index]);
  offer(kind, choices);
}

export const loadLists = () => Promise.all(Object.keys(CHOICES).map(loadList));

/** What a list said of one of its choices. */
export const summaryOf = (value) => summaries.get(value);

/** A request's basis, with what it `extends` written out. */
export async function assumptionsOf(basis) {
  if (!basis.extends) return basis;
  const named =
    assumptions.get(basis.extends) ?? (await get(`v1/bases/${encodeURIComponent(basis.extends)}`));
  assumptions.set(`${named.name}@${named.version}`, named);
  const merged = (name) => (basis.merge ? { [name]: { ...named[name], ...basis[name] } } : {});
  return { ...named, ...basis, ...merged("inflation"), ...merged("expenses") };
}

export const ownClasses = (names) => names.filter((name) => name !== "population");
