"""A portfolio on a basis: its distinct model points, and the policies that hold them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from annuitas.basis import Basis
from annuitas.common.arrays import Floats, Ints, Records
from annuitas.common.frozen import Count, Notice, counted
from annuitas.contracts.cohorts import Cohorts
from annuitas.contracts.records import EARLIER, Assumptions
from annuitas.contracts.states import COUPLE


@dataclass(frozen=True)
class Book:
    """`point`, `count`, `benefit` and `premium` have an entry for each row of the portfolio, in its order.

    `benefit` is what a row's model point is for 1 of: the benefit as stated, or for a tranche its person's.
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
    find_notices: Callable[[], Iterable[Notice]] = tuple  # about the inputs as they were given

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
        """Each model point's people, or their dependants, who are alive."""
        return np.where(self.points["tranche"] == EARLIER, 0, self.point_policies)

    @cached_property
    def point_policies(self) -> Floats:
        """Each model point's policies on which somebody is alive."""
        return np.where(self.points["state"] & COUPLE, self.point_counts, 0)

    @cached_property
    def stated_benefit(self) -> Floats:
        """By row."""
        return np.asarray(self.benefit * self.points["share"][self.point])

    @cached_property
    def point_stated_benefits(self) -> Floats:
        return np.asarray(self.point_benefits * self.points["share"])

    @cached_property
    def last_tranches(self) -> Ints:
        """By model point: the one that stands for its person."""
        lasts = np.flatnonzero(self.points["tranche"] != EARLIER)
        return np.asarray(lasts[np.searchsorted(lasts, np.arange(len(self.points)))])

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
        return [*self.find_notices(), *self.cohorts.notices(self.points, self.assumptions)]

    def heads(self, points: Floats) -> Count:
        """The sum of a count by model point. Those at later times are expected ones, and are rounded."""
        return round(points.sum()) if self.cohorts.time else counted(points.sum())

    def having(self, **fields: Any) -> "Book":
        return replace(self, **fields)

    def by_point(self, amounts: Floats) -> Floats:
        return np.bincount(self.point, amounts, len(self.points)).astype(float, copy=False)

    def by_class(self, point_amounts: Floats) -> Floats:
        return np.bincount(self.point_classes, point_amounts, len(self.classes)).astype(float, copy=False)
