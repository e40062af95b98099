"""One portfolio, priced and placed on each of the mortalities that may be true."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from annuitas.basis import Basis
from annuitas.common.arrays import Floats, Ints
from annuitas.common.frozen import Notice
from annuitas.contracts.book import Book
from annuitas.contracts.model_points import aged_since_issue, on_basis
from annuitas.contracts.opening import open_book
from annuitas.contracts.values import run_off
from annuitas.errors import BasisError, InputError
from annuitas.funds.sales import PremiumPayment, last_payment_year, sell, with_expenses
from annuitas.policy_table import PolicyTable
from annuitas.study import Result

_LONGEST_POLICIES = 256


class Survey(Result):
    """What is known of a whole book without valuing it."""

    years: int


@dataclass(frozen=True)
class CandidateBooks:
    """A `model` is a place in `bases`. An `age` counts `issue_ages` from 1, and 0 is the policies' own."""

    policies: PolicyTable
    bases: list[Basis]
    weights: Floats
    issue_ages: tuple[float, ...]
    start_date: date | None
    premium_basis: Basis | None
    premium_payment: PremiumPayment
    counts_assets: bool
    _surveys: dict[tuple[int, int], Survey] = field(default_factory=dict)
    _last_part: dict[tuple[int, int], tuple[PolicyTable, float]] = field(default_factory=dict)

    @property
    def is_sold(self) -> bool:
        """Whether the premiums have to be found."""
        return bool(self.premium_basis) or self.counts_assets or self.premium_payment == "yearly"

    def survey(self, age: int, model: int) -> Survey:
        if (age, model) not in self._surveys:
            with self._errors_at_age(age):
                self._surveys[age, model] = self._surveyed(self._issued_at(self.policies, age), model)
        return self._surveys[age, model]

    def sold(self, age: int, rows: Ints, model: int) -> tuple[Book, float]:
        """The book of one part's `rows`, and the assets that count towards the subject."""
        with self._errors_at_age(age):
            return self._sold(self._part(age, rows), model)

    def _surveyed(self, policies: PolicyTable, model: int) -> Survey:
        # Any amounts will do, and with these nothing is priced.
        unpriced = np.isnan(policies["premium"]) & (policies["value_protection"] > 0)
        policies = policies.having(
            benefit=np.nan_to_num(policies["benefit"], nan=1),
            premium=np.where(unpriced, 1, policies["premium"]),
        )
        notices = []
        if self.premium_basis:
            if model == 0:
                with _errors_at_basis("premium_basis"):
                    fixed = open_book(self.premium_basis, policies, self.start_date)
                notices = _sourced(fixed, "Under `premium_basis`")
            policies = _at_own_rates(policies)
        with _errors_at_model(model):
            longest = book = open_book(self.bases[model], policies, self.start_date)
        if policies.rows > _LONGEST_POLICIES:
            points = book.points
            lives = np.maximum(points["first"]["ages"], points["second"]["ages"])
            years = np.minimum(lives, points["start"] + points["term_years"])[book.point] * (book.count > 0)
            rows = np.argsort(years, kind="stable")[-_LONGEST_POLICIES:]
            longest = open_book(book.basis, policies.take(rows), self.start_date)
        notices += _sourced(book, f"Under model {model + 1}")
        return Survey(warnings=notices, years=last_payment_year(longest))

    def _part(self, age: int, rows: Ints) -> tuple[PolicyTable, float]:
        """Its policies with what all models share priced, and their assets under a `premium_basis`."""
        if (found := self._last_part.get(key := (age, int(rows[0])))) is None:
            policies, assets = self._issued_at(self.policies.take(rows), age), 0.0
            if self.premium_basis:
                with _errors_at_basis("premium_basis"):
                    sale = sell(self.premium_basis, policies, self.start_date, self.premium_payment)
                # The closed form has no dates for yearly expenses, so their value is paid at once.
                expenses = run_off(sale.book).expenses.sum() if self.premium_basis.expenses.yearly else 0
                policies, assets = (
                    _at_own_rates(sale.policies),
                    float((sale.book.count * sale.assets).sum() - expenses),
                )
            elif np.isnan(policies["benefit"]).any():
                policies = self._with_benefits(policies)
            self._last_part.clear()
            found = self._last_part[key] = policies, assets
        return found

    def _sold(self, part: tuple[PolicyTable, float], model: int) -> tuple[Book, float]:
        (policies, assets), basis = part, self.bases[model]
        with _errors_at_model(model):
            if self.premium_basis:
                book = with_expenses(open_book(basis, policies, self.start_date), self.premium_basis.loadings)
            elif self.is_sold:
                sale = sell(basis, policies, self.start_date, self.premium_payment)
                book, assets = sale.book, float((sale.book.count * sale.assets).sum())
            else:
                book = open_book(basis, policies, self.start_date)
        return book, assets if self.counts_assets else 0.0

    def _with_benefits(self, policies: PolicyTable) -> PolicyTable:
        """A benefit is a promise, the same whichever model is true: the one that their mean price buys."""
        prices = np.zeros(policies.rows)
        for index, (basis, weight) in enumerate(zip(self.bases, self.weights, strict=True)):
            with _errors_at_model(index):
                prices += weight / open_book(basis, policies, self.start_date).stated_benefit
        return policies.having(
            benefit=np.where(np.isnan(policies["benefit"]), 1 / prices, policies["benefit"])
        )

    def _errors_at_age(self, age: int) -> AbstractContextManager[None]:
        return _at_issue_age(age - 1, self.issue_ages[age - 1]) if age else nullcontext()

    def _issued_at(self, policies: PolicyTable, age: int) -> PolicyTable:
        """The policies at the age with that number. A dependant stays as much older or younger."""
        if not age:
            return policies
        for column in ("life_expectancy", "dependant_life_expectancy"):
            policies.refuse(~np.isnan(policies[column]), column, "It holds for one age. Give `multiplier`.")
        now = on_basis(_at_own_rates(policies), self.bases[0], self.start_date)
        ages = self.issue_ages[age - 1] + aged_since_issue(now)
        dependants = now["dependant_age"] + ages - now["age"]
        policies.refuse(dependants < 0, "dependant_age", "The dependant wouldn't be born yet.")
        undated = policies.take(np.arange(policies.rows), ["birth_date", "dependant_birth_date"])
        return undated.having(age=ages, dependant_age=dependants)


def _at_own_rates(policies: PolicyTable) -> PolicyTable:
    return policies.take(np.arange(policies.rows), without=["priced_as"])


def _sourced(book: Book, source: str) -> list[Notice]:
    return [notice.replace(detail=f"{source}: {notice.detail}") for notice in book.notices]


@contextmanager
def _errors_at_basis(field: str) -> Iterator[None]:
    try:
        yield
    except BasisError as error:
        raise InputError(error.detail, field, *error.path[1:]) from None


@contextmanager
def _errors_at_model(index: int) -> Iterator[None]:
    """The request has no basis: it holds those fields itself, but for the mortality."""
    try:
        yield
    except InputError as error:
        path = error.path[1:] if isinstance(error, BasisError) else error.path
        path = ("models", index, *path) if path[:1] == ("mortality",) else path
        raise InputError(f"Under model {index + 1}: {error.detail}", *path) from None


@contextmanager
def _at_issue_age(index: int, age: float) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"At the issue age {age:g}: {error.detail}", "issue_ages", index) from None
