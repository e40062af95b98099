"""A portfolio's best estimate, cash flows, exact pooling risk and standard formula, with no simulation."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from pydantic import Field, TypeAdapter

from annuitas.basis import Basis
from annuitas.breakdown import Breakdown, By, GroupValue
from annuitas.by_policy import PolicyValues
from annuitas.common.arrays import Floats
from annuitas.common.frozen import Count, Frozen, Notice, counted
from annuitas.contracts.book import Book
from annuitas.contracts.opening import current_benefits, held_fixed, open_book
from annuitas.contracts.records import whole_people
from annuitas.contracts.values import RunOff, point_values, policy_values, run_off
from annuitas.errors import BasisError, InputError
from annuitas.mortality.experience import ExperienceModel
from annuitas.mortality.nesting import models_in
from annuitas.policy_table import PolicyTable
from annuitas.readers.portfolios.labels import without_used
from annuitas.regime import AnyRegime
from annuitas.reinsurance import AnyReinsurance, Net, break_even_fee
from annuitas.standard_formula import (
    RunOffs,
    StandardFormula,
    on_risk_free,
    standard_formula,
    standard_formula_notices,
)
from annuitas.stress import Stresses, StressValue
from annuitas.studies.quote import CashFlow
from annuitas.study import Block, BookRequest, Policies, ResultOnBook, Study, Workload, net, ratio

# About a fifth of a second's work, for monthly annuities.
POINTS_A_BLOCK = 25_000
# A stress on more rows than these in all is first opened in the job.
_ROWS_CHECKED = 100_000
_BASIC = {"run_off": "risk_free", "net": "net_risk_free"}
_NOTICES = TypeAdapter(list[Notice])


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


class NetValue(Net):
    """A valuation after reinsurance. Amounts are in the benefits' currency."""

    benefits: float = Field(description="The benefits that are retained.")
    standard_deviation: float = Field(description="Of what is retained, from pooling risk.")


class ValuationResult(Value, ResultOnBook):
    """The valuation of a portfolio. Amounts are in the benefits' currency."""

    classes: list[ClassValuation] = Field(description="The same by class.")
    breakdown: list[GroupValue] | None = Field(default=None, description="The groups that `by` asked for.")
    stresses: list[StressValue] = Field(default_factory=list, description="The book under each stress.")
    net: NetValue | None = Field(default=None, description="The book after `reinsurance`, if any was given.")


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
    stresses: Stresses = ()
    reinsurance: AnyReinsurance = None

    @cached_property
    def _breakdown(self) -> Breakdown | None:
        return Breakdown(self.by, self.portfolio.table, self.book) if self.by else None

    @cached_property
    def _books(self) -> dict[str, Book]:
        """By the name of its run-off in a block. A risk margin may need one of its own."""
        books = {"run_off": self.book}
        if self.reinsurance:
            books["net"] = self.reinsurance.retained(self.policies, self.book, self.start_date)
        if self.regime and self.basis.has_own_risk_free:
            books |= {_BASIC[name]: on_risk_free(book) for name, book in books.items()}
        return books

    @cached_property
    def _parts(self) -> int:
        return math.ceil(len(self.book.points) / POINTS_A_BLOCK)

    @cached_property
    def _fixed_policies(self) -> PolicyTable:
        """With current benefits, as no stress on inflation changes the rises that are past."""
        fixed = held_fixed(self.policies, self.book, self.start_date)
        current = current_benefits(fixed, self.book, self.start_date)
        return fixed.having(benefit=current, is_current=np.ones(fixed.rows, bool))

    def check(self) -> Workload:
        _ = self._breakdown
        for index in range(min(len(self.stresses), _ROWS_CHECKED // self.policies.rows)):
            self._stressed(index)
        work = (len(self._books) + len(self.stresses)) * float(self.book.points["first"]["ages"].sum())
        return Workload(blocks=self.blocks_wanted([]), work=work)

    def blocks_wanted(self, done: Sequence[Block]) -> int:
        """The parts of the book, and then the stresses."""
        return self._parts + len(self.stresses)

    @property
    def opening_blocks(self) -> int:
        """`check` has opened the books, which is all that the blocks share."""
        return 0

    @property
    def usual_workers(self) -> int:
        return min(self._parts, 2)

    def by_policy(self) -> PolicyValues:
        """Each row's best estimate, before reinsurance and stresses. They add up to that of `run`."""
        return PolicyValues.of(self)

    def run_block(self, index: int) -> Block:
        if index >= self._parts:
            book = self._stressed(index - self._parts)
            found = [
                *book.basis.notices(self.start_date),
                *book.cohorts.notices(book.points, book.assumptions),
            ]
            notices = np.frombuffer(_NOTICES.dump_json(found), np.uint8)
            return {"value": np.array([point_values(book) @ book.point_benefits]), "notices": notices}
        block, shock = {}, self.regime.shock if self.regime else 0.0
        for name, book in self._books.items():
            parts = whole_people(book.points, max(POINTS_A_BLOCK, math.ceil(len(book.points) / self._parts)))
            block[name] = np.array(run_off(book, shock, parts[index] if index < len(parts) else slice(0)))
        return block

    def summarise(self, blocks: Sequence[Block]) -> ValuationResult:
        book, parts = self.book, blocks[: self._parts]
        years = max(part.shape[2] for block in parts for part in block.values())
        flows = {name: np.zeros((len(RunOff._fields), len(book.classes), years)) for name in self._books}
        for block in parts:
            for name, part in block.items():
                flows[name][: len(part), :, : part.shape[2]] += part
        by_point = book.point_lives, book.point_policies, book.point_stated_benefits
        totals = np.array([book.by_class(each) for each in by_point])
        gross = self._value(_run_offs(flows, "run_off"), totals.sum(axis=1))
        stresses, notices = self._stresses(blocks[self._parts :], gross["best_estimate"])
        net_value = self._net(flows, gross)
        if self.reinsurance and net_value:
            notices += self.reinsurance.notices(net_value.ceded)
        return ValuationResult(
            **gross,
            classes=[
                ClassValuation(
                    name=name, **self._value(_run_offs(flows, "run_off", [index]), totals[:, index])
                )
                for index, name in enumerate(book.class_names)
            ],
            breakdown=self._breakdown.of(policy_values(book)) if self._breakdown else None,
            stresses=stresses,
            net=net_value,
            basis=self.basis.label,
            book=self.book_summary,
            warnings=list(without_used(book.notices, self.by))
            + standard_formula_notices(self.regime, book)
            + self._expenses_left_out()
            + notices,
        )

    def _stressed(self, index: int) -> Book:
        stress = self.stresses[index]
        try:
            book = open_book(stress.basis, self._fixed_policies, self.start_date)
            _ = book.assumptions
        except InputError as error:
            path = error.path[1:] if isinstance(error, BasisError) else ()
            detail = f"Under the stress {stress.name!r}: {error.detail}"
            raise InputError(detail, "stresses", index, "basis", *path) from None
        return book

    def _stresses(self, blocks: Sequence[Block], base: float) -> tuple[list[StressValue], list[Notice]]:
        values, notices, known = [], [], {each.code for each in self.book.notices} - {"unusual_input"}
        for stress, block in zip(self.stresses, blocks, strict=True):
            value = float(block["value"][0])
            values.append(
                StressValue(name=stress.name, best_estimate=value, change=net(value - base, abs(base)))
            )
            found = [
                each for each in _NOTICES.validate_json(block["notices"].tobytes()) if each.code not in known
            ]
            found = [each for each in found if each not in self.book.notices]
            if _is_fitted(self.basis) and not _is_fitted(stress.basis):
                detail = "Its mortality lacks the basis's fit to experience, and the change includes that."
                found.append(Notice(code="fit_dropped", detail=detail))
            if not values[-1].change:
                detail = "Nothing that it changes bears on this book's best estimate."
                found.append(Notice(code="stress_without_effect", detail=detail))
            notices += [
                each.replace(detail=f"Under the stress {stress.name!r}: {each.detail}") for each in found
            ]
        return values, notices

    def _net(self, flows: dict[str, Floats], gross: dict[str, Any]) -> NetValue | None:
        if not self.reinsurance:
            return None
        book, own, formula = self._books["net"], _run_offs(flows, "net"), None
        figures = self.reinsurance.figures(
            gross["best_estimate"], net(own.own.present_values.sum(), gross["benefits"])
        )
        if self.regime:
            formula = standard_formula(
                self.regime, book, own, figures["best_estimate"], _run_offs(flows, "run_off")
            )
        return NetValue(
            **figures,
            benefits=book.point_stated_benefits.sum(),
            standard_deviation=math.sqrt(max(own.own.variances[0], 0)),
            standard_formula=formula,
            break_even_fee=break_even_fee(gross["standard_formula"], formula, figures["ceded"]),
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

    def _value(self, run_offs: RunOffs, totals: Floats) -> dict[str, Any]:
        flows, (lives, policies, benefits) = run_offs.own, totals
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
            and standard_formula(self.regime, self.book, run_offs, best_estimate),
        }


def _run_offs(flows: dict[str, Floats], name: str, classes: list[int] | slice = slice(None)) -> RunOffs:
    both = flows[name], flows.get(_BASIC[name], flows[name])
    return RunOffs(*(RunOff(*each[:, classes].sum(axis=1)) for each in both))


def _is_fitted(basis: Basis) -> bool:
    return any(isinstance(each, ExperienceModel) for each in models_in(basis.mortality))
