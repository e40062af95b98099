"""A portfolio on a basis: its distinct lines, and the policies that hold them."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from annuitas.arrays import Floats, Ints, Records
from annuitas.basis import Basis
from annuitas.contracts.cohorts import Cohorts
from annuitas.contracts.describing import describe, settle
from annuitas.contracts.distinct import distinct
from annuitas.contracts.lines import DEPENDANT, FIRST, INSTANT, Assumptions
from annuitas.contracts.pricing import NOTHING_PAID, SMALLEST_FACTOR
from annuitas.contracts.tariff import tariff
from annuitas.frozen import Notice
from annuitas.policy_table import PolicyTable

_AMOUNTS = ("count", "benefit", "premium", "yearly_premium")


@dataclass(frozen=True)
class Book:
    """`line`, `count`, `benefit` and `premium` have an entry for each row of the portfolio, in its order.

    The premiums are found only if they are asked for, as a valuation needs none.
    """

    cohorts: Cohorts
    lines: Records
    line: Ints
    count: Floats
    benefit: Floats
    find_premiums: Callable[[], Floats]

    @property
    def basis(self) -> Basis:
        return self.cohorts.basis

    @cached_property
    def premium(self) -> Floats:
        return self.find_premiums()

    @cached_property
    def assumptions(self) -> Assumptions:
        return self.cohorts.assumptions()

    @cached_property
    def line_counts(self) -> Floats:
        return self.by_line(self.count)

    @cached_property
    def line_benefits(self) -> Floats:
        return self.by_line(self.count * self.benefit)

    @cached_property
    def line_lives(self) -> Floats:
        """Each line's policies on which somebody is alive."""
        return np.where(self.lines["state"] & (FIRST | DEPENDANT), self.line_counts, 0)

    @cached_property
    def classes(self) -> Ints:
        """The places, in the basis's `class_names`, of the classes that first lives are in."""
        return np.flatnonzero(np.bincount(self.lines["first"]["risk_class"]))

    @property
    def class_names(self) -> list[str]:
        return [self.basis.class_names[index] for index in self.classes]

    @cached_property
    def line_classes(self) -> Ints:
        """Each line's place in `classes`."""
        return np.asarray(np.searchsorted(self.classes, self.lines["first"]["risk_class"]))

    @cached_property
    def notices(self) -> list[Notice]:
        return self.cohorts.notices(self.lines, self.assumptions)

    def by_line(self, amounts: Floats) -> Floats:
        return np.bincount(self.line, amounts, len(self.lines)).astype(float, copy=False)

    def by_class(self, line_amounts: Floats) -> Floats:
        return np.bincount(self.line_classes, line_amounts, len(self.classes)).astype(float, copy=False)


def open_book(basis: Basis, policies: PolicyTable, start_date: date | None = None) -> Book:
    """Place the policies on the basis, and price the benefits that they leave out."""
    year = start_date.year if start_date else basis.year
    terms = [column for name, column in policies.columns.items() if name not in _AMOUNTS]
    firsts, kinds = distinct(policies.rows, terms)
    table = settle(policies.take(firsts, without=_AMOUNTS), basis, start_date, year)
    cohorts = Cohorts(basis)
    lines = describe(table, cohorts, year)

    benefit, premium, yearly = policies["benefit"], policies["premium"], policies["yearly_premium"]
    has_protection, has_yearly = table["value_protection"].any(), yearly.any()
    unpriced = np.isnan(benefit)
    if has_yearly:
        _check_yearly_premiums(policies)
        premium = np.where(np.isnan(premium) & (yearly > 0), 0, premium)
    if has_protection:
        unpriced = unpriced | np.isnan(premium) & (policies["value_protection"] > 0)
    if unpriced.any():
        rates = tariff(table, basis, year, np.bincount(kinds, unpriced) > 0, at_issue=True)
        cost = rates.premiums[kinds]
        policies.refuse(unpriced & (cost < SMALLEST_FACTOR), "premium", NOTHING_PAID)
        benefit = np.where(np.isnan(benefit), (premium + yearly * rates.contributions[kinds]) / cost, benefit)
        premium = np.where(unpriced & np.isnan(premium), benefit * cost, premium)
        policies.refuse(~(benefit > 0), "benefit", "No premium is ever paid, so give the benefit.")

    def find_premiums() -> Floats:
        missing = np.isnan(premium)
        rates = tariff(table, basis, year, np.bincount(kinds, missing) > 0, at_issue=False)
        return np.where(missing, benefit * rates.premiums[kinds], premium)

    line = kinds
    if has_protection or has_yearly:
        protected = np.nan_to_num(policies["value_protection"] * premium / benefit)
        firsts, line = distinct(policies.rows, [kinds, protected, yearly / benefit])
        lines = lines[kinds[firsts]]
        lines["protected"], lines["contribution"] = protected[firsts], yearly[firsts] / benefit[firsts]
    return Book(cohorts, lines, line, policies["count"], benefit, find_premiums)


def _check_yearly_premiums(policies: PolicyTable) -> None:
    paying, deferment = policies["yearly_premium"] > 0, policies["deferred_years"]
    policies.refuse(
        paying & ((deferment < 1) | (np.abs(deferment - np.rint(deferment)) > INSTANT)),
        "yearly_premium",
        "Yearly premiums are paid during a deferment, so `deferred_years` must be a whole number from 1 up.",
    )
    policies.refuse(
        paying & (policies["value_protection"] > 0),
        "yearly_premium",
        "Value protection covers a single premium, and can't go with yearly ones.",
    )
