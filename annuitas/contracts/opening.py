"""Opens a book: places a table of policies on a basis, and prices the amounts that it leaves out."""

from datetime import date
from functools import cache

import numpy as np

from annuitas.annuity import conflicts
from annuitas.basis import Basis
from annuitas.common.arrays import Flags, Floats, Ints, Records
from annuitas.common.frozen import Notice
from annuitas.contracts.book import Book
from annuitas.contracts.book_notices import policy_notices
from annuitas.contracts.cohorts import Cohorts
from annuitas.contracts.distinct import distinct
from annuitas.contracts.increases import Rises, with_increases
from annuitas.contracts.members import in_force, link_tranches, people_of, tranche_rows
from annuitas.contracts.model_points import AMOUNTS, distinct_terms, model_points, on_basis
from annuitas.contracts.pricing import NOTHING_PAID, SMALLEST_FACTOR, TOO_SMALL
from annuitas.contracts.tariff import tariff
from annuitas.policy_table import PolicyTable

_SMALLEST_BENEFIT = 1e-6


def open_book(basis: Basis, policies: PolicyTable, start_date: date | None = None) -> Book:
    policies = in_force(policies, start_date)
    firsts, kinds = distinct_terms(policies, but="multiplier")
    table = on_basis(policies.take(firsts, without=(*AMOUNTS, "multiplier")), basis, start_date)
    cohorts = Cohorts(basis)
    points = model_points(table, cohorts, basis.year_at(start_date))
    benefit, premium = _amounts(basis, policies, start_date)

    people, unit, keys = people_of(policies), benefit, []
    if has_tranches := "life_id" in policies.columns:
        linked, unit = tranche_rows(policies, people), np.bincount(people, benefit).astype(float)[people]
        keys.append(np.where(linked, np.arange(policies.rows), -1))
    unit = np.where(unit < _SMALLEST_BENEFIT, 1, unit)
    fields = _sized_fields(basis, policies, benefit, premium, unit)
    if keys := [*keys, *fields.values()]:
        before, (firsts, kinds) = kinds, distinct(policies.rows, keys, (firsts, kinds))
        points = points.take(before[firsts])
        for name, values in fields.items():
            points[name] = values[firsts]
        points["income"] *= points["share"]
    batches = np.arange(len(points))
    if "multiplier" in policies.columns:
        before, (firsts, kinds) = kinds, distinct(policies.rows, [policies["multiplier"]], (firsts, kinds))
        batches = before[firsts]
        points = points.take(batches)
        points["first"]["multiplier"] *= policies["multiplier"][firsts]
    if has_tranches:
        points, order = _by_person(policies, points, firsts, linked[firsts], people)
        batches, kinds = batches[order], np.argsort(order)[kinds]

    def find_premiums() -> Floats:
        missing = np.isnan(premium)
        rates = tariff(policies, basis, start_date, missing, at_issue=False)
        return np.where(missing, benefit * rates.premiums + rates.expenses, premium)

    @cache
    def find_notices() -> tuple[Notice, ...]:
        return (*basis.notices(start_date), *policies.warnings, *policy_notices(policies, book))

    now = basis.time_at(start_date)
    book = Book(cohorts, points, batches, kinds, policies["count"], unit, find_premiums, now, find_notices)
    return book


def held_fixed(policies: PolicyTable, book: Book, start_date: date | None) -> PolicyTable:
    """`policies` with all that their `book` priced or solved for written in, for another basis."""
    protected, columns = book.points["protected"][book.point] * book.benefit, {}
    share = np.where(policies["value_protection"] > 0, policies["value_protection"], np.nan)
    for prefix in ("", "dependant_"):
        if prefix + "life_expectancy" in policies.columns:
            columns[prefix + "multiplier"] = on_basis(policies, book.basis, start_date)[prefix + "multiplier"]
    fixed = policies.having(benefit=book.stated_benefit, premium=protected / share, **columns)
    return fixed.take(np.arange(policies.rows), without=("life_expectancy", "dependant_life_expectancy"))


def current_benefits(policies: PolicyTable, book: Book, start_date: date | None) -> Floats:
    """By row: the yearly income after the rises that are past, however it was stated."""
    has_risen = policies.columns.keys() & {"escalation", "index", "revaluation", "revaluation_index"}
    if not has_risen or ("is_current" in policies.columns and policies["is_current"].all()):
        return book.stated_benefit
    table, rises = on_basis(policies, book.basis, start_date), Rises(book.basis)
    stated = table["is_current"] if "is_current" in table.columns else np.zeros(table.rows, bool)
    as_stated, as_current = (
        with_increases(table.having(is_current=each), rises) for each in (stated, stated | True)
    )
    return np.asarray(book.stated_benefit * as_stated["income"] / as_current["income"])


def _sized_fields(
    basis: Basis, policies: PolicyTable, benefit: Floats, premium: Floats, unit: Floats
) -> dict[str, Floats]:
    """By row: the fields of its model point that depend on its amounts."""
    amounts: dict[str, Floats | float] = {}
    if policies.columns.keys() & {"value_protection", "yearly_premium"}:
        amounts["protected"] = np.nan_to_num(policies["value_protection"] * premium)
        amounts["contribution"] = policies["yearly_premium"]
    if (unit != benefit).any():
        amounts["share"] = benefit
    if basis.expenses.yearly:
        amounts["expense"] = basis.expenses.yearly
    return {name: amount / unit for name, amount in amounts.items()}


def _by_person(
    policies: PolicyTable, points: Records, rows: Ints, linked: Flags, people: Ints
) -> tuple[Records, Ints]:
    """The points with the tranches last, person by person, and where each came from."""
    own, alone = np.flatnonzero(linked), np.flatnonzero(~linked)
    # `take` copies whole records, where indexing would go field by field.
    before = np.append(alone, own)
    points = points.take(before)
    order = link_tranches(policies, points[len(alone) :], rows[own], people)
    order = np.append(np.arange(len(alone)), len(alone) + order)
    return points.take(order), before[order]


def _amounts(basis: Basis, policies: PolicyTable, start_date: date | None) -> tuple[Floats, Floats]:
    """Every benefit, and the premiums that are given or that value protection needs."""
    benefit, premium, yearly = policies["benefit"], policies["premium"], policies["yearly_premium"]
    unpriced = np.isnan(benefit)
    if "yearly_premium" in policies.columns:
        for rows, column, reason in conflicts(policies):
            policies.refuse(rows, column, reason)
        premium = np.where(np.isnan(premium) & (yearly > 0), 0, premium)
    if "value_protection" in policies.columns:
        unpriced = unpriced | np.isnan(premium) & (policies["value_protection"] > 0)
    if unpriced.any():
        cost, contribution, expenses = tariff(policies, basis, start_date, unpriced, at_issue=True)
        policies.refuse(unpriced & (cost < SMALLEST_FACTOR), "premium", NOTHING_PAID)
        paid = premium + yearly * contribution
        policies.refuse(
            np.isnan(benefit) & ~(paid > 0), "benefit", "No premium is ever paid, so give the benefit."
        )
        policies.refuse(np.isnan(benefit) & (paid <= expenses), "premium", TOO_SMALL)
        benefit = np.where(np.isnan(benefit), (paid - expenses) / cost, benefit)
        premium = np.where(unpriced & np.isnan(premium), benefit * cost + expenses, premium)
    return benefit, premium
