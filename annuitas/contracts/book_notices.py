"""What every result should say about a book's policies as they were given."""

from collections.abc import Iterator

import numpy as np

from annuitas.annuity_slips import slips_in_terms
from annuitas.common.frozen import Notice
from annuitas.contracts.book import Book
from annuitas.contracts.model_points import sexless_dependants
from annuitas.contracts.records import EARLIER, INSTANT
from annuitas.contracts.terms import NO_CLASS
from annuitas.contracts.values import point_values
from annuitas.policy_table import PolicyTable


def policy_notices(policies: PolicyTable, book: Book) -> Iterator[Notice]:
    yield from slips_in_terms(policies, book.points["deferred_years"][book.point])
    yield from _past_rises(policies, book)
    # A file's reader has said this of its own rows.
    if "retirement_age" in policies.columns and not policies.headers:
        yield from _undated_retirements(policies, book)
    if len(rows := np.flatnonzero(sexless_dependants(policies, book.basis) & (book.count > 0))):
        detail = (
            f"Dependants with an age but no sex are taken to be of the other sex: {len(rows):,}, the first "
            f"in {policies.name_of(int(rows[0]))}."
        )
        yield Notice(code="dependant_assumed", detail=detail)
    if "life_id" in policies.columns and book.basis.expenses.yearly:
        yield from _expenses_past_a_term(book)
    if (book.points["partner_weight"] < 1).any():
        detail = (
            "Where an income falls on either death, a dependant's `probability` scales the amounts. The best "
            "estimate is exact, but the pooling risk leaves out whether there is such a person."
        )
        yield Notice(code="pooling_understated", detail=detail)


def _expenses_past_a_term(book: Book) -> Iterator[Notice]:
    """A person's expense runs with their last tranche, while either life is alive."""
    points = book.points
    is_last, ends = points["tranche"] != EARLIER, points["start"] + points["term_years"]
    covered = np.zeros(is_last.sum())
    np.maximum.at(covered, np.cumsum(is_last) - is_last, np.where(points["dependant_fraction"] > 0, ends, 0))
    if people := np.count_nonzero((covered > 0) & (covered < ends[is_last])):
        detail = (
            f"People whose dependant is covered for a shorter term than their own: {people:,}. The yearly "
            "expense runs on while that dependant lives, so the expenses are a little high."
        )
        yield Notice(code="expenses_overstated", detail=detail)


def _undated_retirements(policies: PolicyTable, book: Book) -> Iterator[Notice]:
    ages = np.array([cohort.age for cohort in book.cohorts.places])[
        book.points["first"]["cohort"][book.point]
    ]
    starts_now = (policies["retirement_age"] < ages) & (book.points["start"][book.point] == 0)
    is_timed = (policies["guarantee_years"] > 0) | (policies["term_years"] < np.inf)
    if len(rows := np.flatnonzero(starts_now & is_timed)):
        detail = (
            f"Lives past their `retirement_age` have no `duration_years`: {len(rows):,}, the first in "
            f"{policies.name_of(int(rows[0]))}. So their guarantees and terms were taken to start now."
        )
        yield Notice(code="start_assumed", detail=detail)


def _past_rises(policies: PolicyTable, book: Book) -> Iterator[Notice]:
    """About benefits that are stated as they were before rises that are now past."""
    if not policies.columns.keys() & {"escalation", "index", "revaluation", "revaluation_index"}:
        return
    start, deferment = (book.points[name][book.point] for name in ("start", "deferred_years"))
    anniversaries, revalued = np.floor(np.maximum(-start, 0) + INSTANT), deferment - np.maximum(start, 0)
    stated = (book.count > 0) & ~(policies["is_current"] if "is_current" in policies.columns else np.False_)
    indexed = (policies["index"] != NO_CLASS) * anniversaries + (
        policies["revaluation_index"] != NO_CLASS
    ) * revalued
    if len(rows := np.flatnonzero(stated & (indexed > INSTANT))):
        detail = (
            f"Indexed policies in force have no `current_benefit`: {len(rows):,}, the first in "
            f"{policies.name_of(int(rows[0]))}. Past inflation isn't known, so each past rise was taken to "
            "be the coming year's. Give the income that is being paid now."
        )
        yield Notice(code="past_inflation_assumed", detail=detail)
    if "benefit" not in policies.headers or policies.benefit_is_settled:
        return
    growth = (1 + policies["escalation"]) ** anniversaries * (1 + policies["revaluation"]) ** revalued
    if len(rows := np.flatnonzero(stated & ~np.isnan(policies["benefit"]) & (np.abs(growth - 1) > INSTANT))):
        values = point_values(book)[book.point] * book.count * book.benefit
        points = book.points[book.point[rows]]
        points["income"] /= growth[rows]
        current = point_values(book.having(points=points, batches=np.arange(len(rows))))
        taken = values.sum()
        other = taken - values[rows].sum() + current @ (book.count * book.benefit)[rows]
        detail = (
            f"The column {policies.headers['benefit']!r} was read as each pension's first-year amount, and "
            f"raised for its past increases in {len(rows):,} rows. That gives a best estimate of "
            f"{taken:,.0f}. If it holds the pensions that are paid now, the best estimate is {other:,.0f}. "
            "To settle it, upload the file with `benefit_is=current` or `benefit_is=first_year`."
        )
        yield Notice(code="first_year_benefit", detail=detail)
