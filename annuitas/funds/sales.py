"""What policies bring into a fund, and what they take out of it.

A new policy brings its single premium, less the initial expenses. One that is in force paid its premium
long ago, and brings the reserve of the class that it was priced in. Yearly premiums bear the initial
expenses too, and every payment its running expenses. The margin stays in the fund.
"""

from dataclasses import replace
from datetime import date
from typing import Annotated, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from annuitas.basis import Basis, Loadings
from annuitas.common.arrays import Flags, Floats
from annuitas.contracts.book import Book, open_book
from annuitas.contracts.cohorts import Cohorts
from annuitas.contracts.records import INSTANT
from annuitas.contracts.terms import NO_CLASS
from annuitas.contracts.values import point_values, run_off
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
    policies = policies.having(benefit=book.benefit, premium=book.premium)
    is_new = policies["deferred_years"] - book.points["start"][book.point] <= INSTANT
    assets = book.premium * (1 - basis.loadings.initial)
    if len(rows := np.flatnonzero(~is_new)):
        as_priced = with_expenses(
            open_book(basis, _as_priced(policies.take(rows)), start_date), basis.loadings
        )
        assets[rows] = point_values(as_priced)[as_priced.point] * as_priced.benefit
    return Sale(policies, book, is_new, assets)


def pooled(policies: PolicyTable) -> PolicyTable:
    """The policies at the population's rate, but for those that name another."""
    names, priced_as = (*policies.class_names, POPULATION), policies["priced_as"]
    columns = policies.columns | {"priced_as": np.where(priced_as == NO_CLASS, len(names) - 1, priced_as)}
    return PolicyTable(policies.rows, columns, names, policies.locate, warnings=policies.warnings)


def with_expenses(book: Book, loadings: Loadings) -> Book:
    """The book with its expenses: payments cost more, and yearly premiums bring in less."""
    points = book.points.copy()
    points["contribution"] *= (1 - loadings.initial) / (1 + loadings.per_payment)
    return replace(book, points=points, benefit=book.benefit * (1 + loadings.per_payment))


def moved_to(book: Book, basis: Basis) -> Book:
    """The book on a basis with the same death rates."""
    cohorts = Cohorts(basis)
    for cohort in book.cohorts.places:
        cohorts.place(cohort)
    return replace(book, cohorts=cohorts)


def last_payment_year(book: Book) -> int:
    """The last whole time by which anything can be paid, however light the mortality turns out."""
    points = book.points.copy()
    for life in ("first", "second"):
        points[life]["multiplier"] = 0.01
    return len(run_off(replace(book, points=points)).amounts.T) - 1


def _with_yearly_premiums(basis: Basis, policies: PolicyTable, start_date: date | None) -> PolicyTable:
    yearly = policies["yearly_premium"].copy()
    rows = np.flatnonzero(np.isnan(policies["premium"]) & (yearly == 0) & (policies["deferred_years"] > 0))
    if len(rows):
        paying_one = policies.take(rows, without=["benefit"]).having(yearly_premium=np.ones(len(rows)))
        yearly[rows] = policies["benefit"][rows] / open_book(basis, paying_one, start_date).benefit
    return policies.having(yearly_premium=yearly)


def _as_priced(policies: PolicyTable) -> PolicyTable:
    misclassed = policies["priced_as"] != NO_CLASS
    as_priced: dict[str, ArrayLike] = {
        "risk_class": policies["priced_as"],
        "multiplier": 1.0,
        "life_expectancy": np.nan,
    }
    return policies.having(
        **{column: np.where(misclassed, value, policies[column]) for column, value in as_priced.items()}
    )
