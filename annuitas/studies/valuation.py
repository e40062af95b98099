"""A portfolio's best estimate, cash flows, exact pooling risk and standard formula, with no simulation."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from annuitas.breakdown import Breakdown, By, GroupValue
from annuitas.common.arrays import Floats
from annuitas.common.frozen import Count, Frozen, Notice, counted
from annuitas.contracts.book import Book
from annuitas.contracts.records import whole_people
from annuitas.contracts.values import RunOff, policy_values, run_off
from annuitas.standard_formula import (
    AnyRegime,
    StandardFormula,
    on_risk_free,
    standard_formula,
    standard_formula_notices,
)
from annuitas.studies.quote import CashFlow
from annuitas.study import Block, BookRequest, Policies, ResultOnBasis, Study, Workload, net, ratio

# About a fifth of a second's work, for monthly annuities.
POINTS_A_BLOCK = 25_000
_MOST_THREADS = 2


class Value(Frozen):
    lives: Count = Field(description="The number of people. One with several tranches counts once.")
    policies: Policies = None
    benefits: float = Field(description="The sum of their benefits as stated: first-year or current.")
    best_estimate: float = Field(
        description="The expected present value of the payments and expenses, less yearly premiums."
    )
    expenses: float = Field(default=0.0, description="The part of that which is the basis's yearly expenses.")
    standard_deviation: float = Field(
        description="The present value's exact standard deviation from pooling risk."
    )
    cv: float | None = Field(description="That standard deviation ÷ the best estimate.")
    duration: float | None = Field(description="The mean time of the payments by present value, in years.")
    cash_flows: list[CashFlow] = Field(
        description="The expected payments of the year up to each time. Time 0 holds what is due now."
    )
    standard_formula: StandardFormula | None = Field(description="`null` unless a `regime` was given.")


class ClassValuation(Value):
    """The valuation of one class. Amounts are in the benefits' currency."""

    name: str = Field(description="The class, or `population` for lives with none.")


class ValuationResult(Value, ResultOnBasis):
    """The valuation of a portfolio. Amounts are in the benefits' currency."""

    classes: list[ClassValuation] = Field(description="The same by class.")
    breakdown: list[GroupValue] | None = Field(default=None, description="The groups that `by` asked for.")


class Valuation(BookRequest, Study[ValuationResult]):
    """A request for a `portfolio`'s best estimate, Σ expected payment × discount, and a `regime`'s SCR.

    >>> basis = {"mortality": {"type": "table", "first_age": 99, "qx": [0.5, 0.5, 1]}, "interest": 0.0}
    >>> book = {"groups": [{"life": {"age": 99}, "count": 4, "benefit": 100}]}
    >>> Valuation(basis=basis, portfolio=book).run().best_estimate
    300.0
    """

    kind: ClassVar[str] = "valuation"

    regime: AnyRegime = None
    by: By = ()

    @cached_property
    def _breakdown(self) -> Breakdown | None:
        return Breakdown(self.by, self.portfolio.table, self.book) if self.by else None

    @cached_property
    def _parts(self) -> list[slice]:
        return whole_people(self.book.points, POINTS_A_BLOCK)

    @cached_property
    def _books(self) -> dict[str, Book]:
        """By the name of its run-off in a block. A risk margin may need one of its own."""
        needs_both = self.regime and self.basis.has_own_risk_free
        return {"run_off": self.book} | ({"risk_free": on_risk_free(self.book)} if needs_both else {})

    def check(self) -> Workload:
        _ = self._breakdown
        work = len(self._books) * float(self.book.points["first"]["ages"].sum())
        return Workload(blocks=self.blocks_wanted([]), work=work)

    def blocks_wanted(self, done: Sequence[Block]) -> int:
        return len(self._parts)

    def run(self) -> ValuationResult:
        """A large book's blocks share two cores, as the kernels release the GIL."""
        if (count := self.check().blocks) < 2:
            return super().run()
        with ThreadPoolExecutor(_MOST_THREADS) as threads:
            return self.summarise(list(threads.map(self.run_block, range(count))))

    def run_block(self, index: int) -> Block:
        part, shock = self._parts[index], self.regime.shock if self.regime else 0.0
        return {name: np.array(run_off(book, shock, part)) for name, book in self._books.items()}

    def summarise(self, blocks: Sequence[Block]) -> ValuationResult:
        book = self.book
        years = max(part.shape[2] for block in blocks for part in block.values())
        flows = np.zeros((len(self._books), len(RunOff._fields), len(book.classes), years))
        for block in blocks:
            for total, name in zip(flows, self._books, strict=True):
                total[: len(block[name]), :, : block[name].shape[2]] += block[name]
        by_point = book.point_lives, book.point_policies, book.point_stated_benefits
        totals = np.array([book.by_class(each) for each in by_point])
        return ValuationResult(
            **self._value(flows.sum(axis=2), totals.sum(axis=1)),
            classes=[
                ClassValuation(name=name, **self._value(flows[:, :, index], totals[:, index]))
                for index, name in enumerate(self.book.class_names)
            ],
            breakdown=self._breakdown.of(policy_values(book)) if self._breakdown else None,
            basis=self.basis.label,
            warnings=book.notices + standard_formula_notices(self.regime, book) + self._expenses_left_out(),
        )

    def _expenses_left_out(self) -> list[Notice]:
        loadings = self.basis.loadings
        if self.basis.expenses.yearly or not (loadings.per_payment or loadings.initial):
            return []
        detail = (
            "The best estimate holds no expenses. The basis states them only as `loadings`, which go into "
            "prices. Give it `expenses` with a `yearly` amount for each policy."
        )
        return [Notice(code="expenses_left_out", detail=detail)]

    def _value(self, run_offs: Floats, totals: Floats) -> dict[str, Any]:
        flows, basic = RunOff(*run_offs[0]), RunOff(*run_offs[-1])
        lives, policies, benefits = totals
        best_estimate = net(flows.present_values.sum(), benefits)
        deviation = float(np.sqrt(max(flows.variances[0], 0)))
        years = np.flatnonzero(flows.amounts)
        return {
            "lives": counted(lives),
            "policies": counted(policies),
            "benefits": benefits,
            "best_estimate": best_estimate,
            "expenses": flows.expenses.sum(),
            "standard_deviation": deviation,
            "cv": ratio(deviation, best_estimate),
            "duration": ratio(flows.timed_values.sum(), best_estimate),
            "cash_flows": [
                CashFlow(time=year, amount=flows.amounts[year], present_value=flows.present_values[year])
                for year in range(min(1, years.min(initial=1)), years.max(initial=-1) + 1)
            ],
            "standard_formula": self.regime
            and standard_formula(self.regime, self.book, flows.stresses, best_estimate, basic.stresses),
        }
