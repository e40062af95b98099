"""What policies bring into a fund, and what they take out of it.

A new policy brings its single premium, less the initial expenses and commission. One that is in force paid
its premium long ago, and brings the reserve of the class that it was priced in. Yearly premiums bear the
initial loading and commission too, and every payment its running expenses. The margin stays in the fund.
"""

from dataclasses import replace
from datetime import date
from typing import Annotated, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from annuitas.annuity import conflicts
from annuitas.basis import Basis
from annuitas.common.arrays import Flags, Floats
from annuitas.contracts.book import Book
from annuitas.contracts.cohorts import Cohorts
from annuitas.contracts.members import people_of
from annuitas.contracts.opening import open_book
from annuitas.contracts.pricing import NOTHING_PAID, SMALLEST_FACTOR
from annuitas.contracts.records import INSTANT
from annuitas.contracts.tariff import tariff
from annuitas.contracts.terms import NO_CLASS
from annuitas.contracts.values import point_values, run_off
from annuitas.loadings import Loadings
from annuitas.policy_table import PolicyTable
from annuitas.risk_class import POPULATION

PremiumPayment = Annotated[
    Literal["single", "yearly"],
    Field(
        description="How a deferred policy that gives no premium pays for its benefit: at once, or by level "
        "premiums in each year of the deferment."
    ),
]


class Sale(NamedTuple):
    """Policies with every amount priced. The arrays have an entry for each row."""

    policies: PolicyTable
    book: Book
    is_new: Flags
    assets: Floats  # what each policy brings in at time 0, but for a yearly premium


def sell(basis: Basis, policies: PolicyTable, start_date: date | None, payment: PremiumPayment) -> Sale:
    if payment == "yearly":
        policies = _with_yearly_premiums(basis, policies, start_date)
    book = open_book(basis, policies, start_date)
    policies = policies.having(benefit=book.stated_benefit, premium=book.premium)
    is_new = (book.points["deferred_years"] - book.points["start"])[book.point] <= INSTANT
    if "is_current" in policies.columns:  # A pension that is being paid was not bought today.
        is_new &= ~policies["is_current"]
    bears_expenses = people_of(policies) == np.arange(policies.rows)
    assets = book.premium * basis.loadings.kept - basis.expenses.initial * bears_expenses
    if len(rows := np.flatnonzero(~is_new)):
        as_priced = with_expenses(
            open_book(basis, _as_priced(policies.take(rows)), start_date), basis.loadings
        )
        assets[rows] = point_values(as_priced)[as_priced.point] * as_priced.benefit
    return Sale(policies, book, is_new, assets)


def pooled(policies: PolicyTable) -> PolicyTable:
    """The policies at the population's rate, but for those that name another."""
    names, priced_as = (*policies.class_names, POPULATION), policies["priced_as"]
    policies = policies.having(priced_as=np.where(priced_as == NO_CLASS, len(names) - 1, priced_as))
    policies.class_names = names
    return policies


def with_expenses(book: Book, loadings: Loadings) -> Book:
    """The book with its expenses: payments cost more, and yearly premiums bring in less."""
    points = book.points.copy()
    points["contribution"] *= loadings.kept / (1 + loadings.per_payment)
    points["expense"] /= 1 + loadings.per_payment
    return replace(book, points=points, benefit=book.benefit * (1 + loadings.per_payment))


def moved_to(book: Book, basis: Basis) -> Book:
    """The book on a basis with the same death rates."""
    cohorts = Cohorts(basis, like=book.cohorts)
    for cohort in book.cohorts.places:
        cohorts.place(cohort)
    return replace(book, cohorts=cohorts)


def last_payment_year(book: Book) -> int:
    """The last whole time by which anything can be paid, however light the mortality turns out."""
    points = book.points.copy()
    for life in ("first", "second"):
        points[life]["multiplier"], points[life]["extra_row"] = 0.01, 0
    return len(run_off(replace(book, points=points)).amounts.T) - 1


def _with_yearly_premiums(basis: Basis, policies: PolicyTable, start_date: date | None) -> PolicyTable:
    yearly = policies["yearly_premium"].copy()
    is_deferred = (
        (policies["deferred_years"] > 0)
        | (policies["retirement_age"] > 0)
        | ~np.isnat(policies["retirement_date"])
    )
    rows = np.flatnonzero(np.isnan(policies["premium"]) & (yearly == 0) & is_deferred)
    if len(rows):
        paying = policies.take(rows).having(yearly_premium=np.ones(len(rows)))
        for faulty, column, reason in conflicts(paying):
            paying.refuse(faulty, column, reason)
        cost, contribution, expenses = tariff(
            paying, basis, start_date, np.ones(len(rows), bool), at_issue=True
        )
        paying.refuse(cost < SMALLEST_FACTOR, "premium", NOTHING_PAID)
        paying.refuse(~(contribution > 0), "benefit", "No yearly premium is ever paid.")
        yearly[rows] = (paying["benefit"] * cost + expenses) / contribution
    return policies.having(yearly_premium=yearly)


def _as_priced(policies: PolicyTable) -> PolicyTable:
    misclassed = policies["priced_as"] != NO_CLASS
    as_priced: dict[str, ArrayLike] = {
        "risk_class": policies["priced_as"],
        "multiplier": 1.0,
        "life_expectancy": np.nan,
        "conditions": NO_CLASS,
        "extra_rate": 0.0,
    }
    return policies.having(
        **{column: np.where(misclassed, value, policies[column]) for column, value in as_priced.items()}
    )
