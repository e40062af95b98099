"""A portfolio's best estimate, cash flows, exact pooling risk and standard formula, with no simulation."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Frozen
from annuitas.contracts.values import RunOff, run_off
from annuitas.standard_formula import AnyRegime, StandardFormula, standard_formula
from annuitas.studies.quote import CashFlow
from annuitas.study import Block, BookRequest, ResultOnBasis, Study, Workload, net, ratio

# About a second's work, for monthly annuities.
POINTS_A_BLOCK = 50_000


class Value(Frozen):
    lives: int = Field(description="The number of policies.")
    benefits: float = Field(description="The sum of their first-year benefits.")
    best_estimate: float = Field(
        description="The expected present value of the payments, less yearly premiums."
    )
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


class Valuation(BookRequest, Study[ValuationResult]):
    """A request for a `portfolio`'s best estimate, Σ expected payment × discount, and a `regime`'s SCR.

    >>> basis = {"mortality": {"type": "table", "first_age": 99, "qx": [0.5, 0.5, 1]}, "interest": 0.0}
    >>> book = {"groups": [{"life": {"age": 99}, "count": 4, "benefit": 100}]}
    >>> Valuation(basis=basis, portfolio=book).run().best_estimate
    300.0
    """

    kind: ClassVar[str] = "valuation"

    regime: AnyRegime = None

    def check(self) -> Workload:
        return Workload(blocks=self.blocks_wanted([]), work=float(self.book.points["first"]["ages"].sum()))

    def blocks_wanted(self, done: Sequence[Block]) -> int:
        return math.ceil(len(self.book.points) / POINTS_A_BLOCK)

    def run_block(self, index: int) -> Block:
        part = slice(index * POINTS_A_BLOCK, (index + 1) * POINTS_A_BLOCK)
        return {"run_off": np.array(run_off(self.book, self.regime.shock if self.regime else 0.0, part))}

    def summarise(self, blocks: Sequence[Block]) -> ValuationResult:
        book, parts = self.book, [block["run_off"] for block in blocks]
        flows = np.zeros(max(part.shape for part in parts))
        for part in parts:
            flows[:, :, : part.shape[2]] += part
        totals = np.array([book.by_class(each) for each in (book.point_lives, book.point_benefits)])
        return ValuationResult(
            **self._value(RunOff(*flows.sum(axis=1)), totals.sum(axis=1)),
            classes=[
                ClassValuation(name=name, **self._value(RunOff(*flows[:, index]), totals[:, index]))
                for index, name in enumerate(self.book.class_names)
            ],
            basis=self.basis.label,
            warnings=self.book.notices,
        )

    def _value(self, flows: RunOff, totals: Floats) -> dict[str, Any]:
        lives, benefits = totals
        best_estimate = net(flows.present_values.sum(), benefits)
        deviation = float(np.sqrt(max(flows.variances[0], 0)))
        years = np.flatnonzero(flows.amounts)
        return {
            "lives": round(lives),
            "benefits": benefits,
            "best_estimate": best_estimate,
            "standard_deviation": deviation,
            "cv": ratio(deviation, best_estimate),
            "duration": ratio(flows.timed_values.sum(), best_estimate),
            "cash_flows": [
                CashFlow(time=year, amount=flows.amounts[year], present_value=flows.present_values[year])
                for year in range(min(1, years.min(initial=1)), years.max(initial=-1) + 1)
            ],
            "standard_formula": self.regime
            and standard_formula(self.regime, self.book, flows.stresses, best_estimate),
        }
