"""A portfolio on a basis: its distinct model points, and the policies that hold them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from annuitas.annuity import conflicts
from annuitas.basis import Basis
from annuitas.common.arrays import Floats, Ints, Records
from annuitas.common.frozen import Notice
from annuitas.contracts.cohorts import Cohorts
from annuitas.contracts.distinct import distinct
from annuitas.contracts.model_points import AMOUNTS, distinct_terms, model_points, on_basis
from annuitas.contracts.pricing import NOTHING_PAID, SMALLEST_FACTOR
from annuitas.contracts.records import Assumptions
from annuitas.contracts.states import COUPLE
from annuitas.contracts.tariff import tariff
from annuitas.policy_table import PolicyTable
from annuitas.unusual import HIGHEST_MULTIPLIER, if_beyond


@dataclass(frozen=True)
class Book:
    """`point`, `count`, `benefit` and `premium` have an entry for each row of the portfolio, in its order.

    Model points with the same number in `batches` differ only in their first life's multiplier.
    The premiums are found only if they are asked for, as a valuation needs none.
    """

    cohorts: Cohorts
    points: Records
    batches: Ints
    point: Ints
    count: Floats
    benefit: Floats
    find_premiums: Callable[[], Floats]
    now: float | None  # time 0 in years, as the mortality sees it
    input_notices: tuple[Notice, ...] = ()  # about the basis and the policies as they were given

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
    def point_counts(self) -> Floats:
        return self.by_point(self.count)

    @cached_property
    def point_benefits(self) -> Floats:
        return self.by_point(self.count * self.benefit)

    @cached_property
    def point_squares(self) -> Floats:
        """Each model point's sum of squared benefits, which its variance is in proportion to."""
        return self.by_point(self.count * self.benefit**2)

    @cached_property
    def point_lives(self) -> Floats:
        """Each model point's policies on which somebody is alive."""
        return np.where(self.points["state"] & COUPLE, self.point_counts, 0)

    @cached_property
    def classes(self) -> Ints:
        """The places, in the basis's `class_names`, of the classes that first lives are in."""
        return np.flatnonzero(np.bincount(self.points["first"]["risk_class"]))

    @property
    def class_names(self) -> list[str]:
        return [self.basis.class_names[index] for index in self.classes]

    @cached_property
    def point_classes(self) -> Ints:
        """Each model point's place in `classes`."""
        return np.asarray(np.searchsorted(self.classes, self.points["first"]["risk_class"]))

    @cached_property
    def notices(self) -> list[Notice]:
        return [*self.input_notices, *self.cohorts.notices(self.points, self.assumptions)]

    def having(self, **fields: Any) -> "Book":
        return replace(self, **fields)

    def by_point(self, amounts: Floats) -> Floats:
        return np.bincount(self.point, amounts, len(self.points)).astype(float, copy=False)

    def by_class(self, point_amounts: Floats) -> Floats:
        return np.bincount(self.point_classes, point_amounts, len(self.classes)).astype(float, copy=False)


def open_book(basis: Basis, policies: PolicyTable, start_date: date | None = None) -> Book:
    """Place the policies on the basis, and price the benefits that they leave out."""
    firsts, kinds = distinct_terms(policies, but="multiplier")
    table = on_basis(policies.take(firsts, without=(*AMOUNTS, "multiplier")), basis, start_date)
    cohorts = Cohorts(basis)
    points = model_points(table, cohorts, basis.year_at(start_date))
    benefit, premium = _amounts(basis, policies, start_date)

    if policies.columns.keys() & {"value_protection", "yearly_premium"}:
        protected = np.nan_to_num(policies["value_protection"] * premium / benefit)
        contribution = policies["yearly_premium"] / benefit
        before, (firsts, kinds) = kinds, distinct(policies.rows, [protected, contribution], (firsts, kinds))
        points = points.take(before[firsts])
        points["protected"], points["contribution"] = protected[firsts], contribution[firsts]
    batches = np.arange(len(points))
    if "multiplier" in policies.columns:
        before, (firsts, kinds) = kinds, distinct(policies.rows, [policies["multiplier"]], (firsts, kinds))
        batches = before[firsts]
        points = points.take(batches)
        points["first"]["multiplier"] *= policies["multiplier"][firsts]

    def find_premiums() -> Floats:
        missing = np.isnan(premium)
        rates = tariff(policies, basis, start_date, missing, at_issue=False)
        return np.where(missing, benefit * rates.premiums, premium)

    now, notices = (
        basis.time_at(start_date),
        (*basis.notices(start_date), *policies.warnings, *_slips(policies)),
    )
    return Book(cohorts, points, batches, kinds, policies["count"], benefit, find_premiums, now, notices)


def _slips(policies: PolicyTable) -> Iterator[Notice]:
    for column, whose in (("multiplier", "a life"), ("dependant_multiplier", "a dependant")):
        if column in policies.columns:
            highest = float(policies[column].max())
            yield from if_beyond(HIGHEST_MULTIPLIER, highest, f"The highest `multiplier` of {whose}")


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
        cost, contribution = tariff(policies, basis, start_date, unpriced, at_issue=True)
        policies.refuse(unpriced & (cost < SMALLEST_FACTOR), "premium", NOTHING_PAID)
        benefit = np.where(np.isnan(benefit), (premium + yearly * contribution) / cost, benefit)
        premium = np.where(unpriced & np.isnan(premium), benefit * cost, premium)
        policies.refuse(~(benefit > 0), "benefit", "No premium is ever paid, so give the benefit.")
    return benefit, premium
