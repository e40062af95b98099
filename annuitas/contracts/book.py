"""A portfolio on a basis: its distinct lines, and the policies that hold them."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from annuitas.basis import Basis
from annuitas.common.arrays import Floats, Ints, Records
from annuitas.common.frozen import Notice
from annuitas.contracts.cohorts import Cohorts
from annuitas.contracts.distinct import distinct
from annuitas.contracts.model_points import AMOUNTS, describe, distinct_terms, settle
from annuitas.contracts.pricing import NOTHING_PAID, SMALLEST_FACTOR
from annuitas.contracts.records import DEPENDANT, FIRST, INSTANT, Assumptions
from annuitas.contracts.tariff import tariff
from annuitas.policy_table import PolicyTable


@dataclass(frozen=True)
class Book:
    """`line`, `count`, `benefit` and `premium` have an entry for each row of the portfolio, in its order.

    Lines with the same number in `families` differ only in their first life's multiplier.
    The premiums are found only if they are asked for, as a valuation needs none.
    """

    cohorts: Cohorts
    lines: Records
    families: Ints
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
    def line_squares(self) -> Floats:
        """Each line's sum of squared benefits, which its variance is in proportion to."""
        return self.by_line(self.count * self.benefit**2)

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
    firsts, kinds = distinct_terms(policies, but="multiplier")
    table = settle(policies.take(firsts, without=(*AMOUNTS, "multiplier")), basis, start_date)
    cohorts = Cohorts(basis)
    lines = describe(table, cohorts, basis.year_at(start_date))
    benefit, premium = _amounts(basis, policies, start_date)

    if policies.columns.keys() & {"value_protection", "yearly_premium"}:
        protected = np.nan_to_num(policies["value_protection"] * premium / benefit)
        contribution = policies["yearly_premium"] / benefit
        before, (firsts, kinds) = kinds, distinct(policies.rows, [protected, contribution], (firsts, kinds))
        lines = lines.take(before[firsts])
        lines["protected"], lines["contribution"] = protected[firsts], contribution[firsts]
    families = np.arange(len(lines))
    if "multiplier" in policies.columns:
        before, (firsts, kinds) = kinds, distinct(policies.rows, [policies["multiplier"]], (firsts, kinds))
        families = before[firsts]
        lines = lines.take(families)
        lines["first"]["multiplier"] *= policies["multiplier"][firsts]

    def find_premiums() -> Floats:
        missing = np.isnan(premium)
        rates = tariff(policies, basis, start_date, missing, at_issue=False)
        return np.where(missing, benefit * rates.premiums, premium)

    return Book(cohorts, lines, families, kinds, policies["count"], benefit, find_premiums)


def _amounts(basis: Basis, policies: PolicyTable, start_date: date | None) -> tuple[Floats, Floats]:
    """Every benefit, and the premiums that are given or that value protection needs."""
    benefit, premium, yearly = policies["benefit"], policies["premium"], policies["yearly_premium"]
    unpriced = np.isnan(benefit)
    if "yearly_premium" in policies.columns:
        _check_yearly_premiums(policies)
        premium = np.where(np.isnan(premium) & (yearly > 0), 0, premium)
    if "value_protection" in policies.columns:
        unpriced = unpriced | np.isnan(premium) & (policies["value_protection"] > 0)
    if unpriced.any():
        cost, contribution = tariff(policies, basis, start_date, unpriced, at_issue=True)
        policies.refuse(unpriced & (cost < SMALLEST_FACTOR), "premium", NOTHING_PAID)
        benefit = np.where(np.isnan(benefit), (premium + yearly * contribution) / cost, benefit)
        premium = np.where(unpriced & np.isnan(premium), benefit * cost, premium)
        policies.refuse(~(benefit > 0), "benefit", "No premium is ever paid, so give the benefit.")
    return benefit, premium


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
