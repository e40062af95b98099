"""What a premium buys, or what a benefit costs.

premium = benefit × annuity factor × (1 + per_payment + margin) / (1 − initial)
"""

import math
from collections.abc import Sequence
from datetime import date
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from annuitas.annuity import Annuity
from annuitas.basis import AnyBasis, Basis
from annuitas.common.arrays import Floats, Records
from annuitas.common.frozen import Frozen, Money, Sex
from annuitas.contracts.cohorts import Cohorts, blend_of
from annuitas.contracts.model_points import unreachable
from annuitas.contracts.pricing import NO_SINGLE_BENEFIT, NOTHING_PAID, SMALLEST_FACTOR, price
from annuitas.contracts.records import COUPLE, FIRST, INSTANT, LIFE, LINE, NOBODY, Assumptions
from annuitas.contracts.schedule import expected_steps
from annuitas.contracts.survival import solve_multipliers
from annuitas.errors import InputError, placed
from annuitas.life import Life, StartDate
from annuitas.study import ResultOnBasis


class CashFlow(Frozen):
    """What is expected to be paid at one time."""

    time: float = Field(description="Years from now.")
    amount: float = Field(description="The expected amount, in the benefit's currency.")
    present_value: float = Field(description="The amount, discounted to now.")


class Charges(Frozen):
    """The loadings in a premium, in its currency. With the net value they add up to it."""

    initial: float = Field(description="Initial expenses.")
    per_payment: float = Field(description="The present value of the running expenses.")
    margin: float = Field(description="The margin.")


class QuoteResult(ResultOnBasis):
    """A price."""

    premium: float = Field(description="The gross single premium.")
    benefit: float = Field(description="The income in the first year of payment, in the premium's currency.")
    annuity_rate: float | None = Field(description="Benefit ÷ premium. `null` if the premium is 0.")
    annuity_factor: float = Field(description="The net present value of a benefit of 1 a year.")
    net_value: float = Field(description="The present value of the payments: benefit × annuity factor.")
    loadings: Charges = Field(description="What the premium holds on top of the net value.")
    age: float = Field(description="The first life's exact age, in years.")
    multiplier: float = Field(description="The first life's own multiplier, as given or as solved for.")
    life_expectancy: float = Field(description="The first life's complete expectation of life, in years.")
    cash_flows: list[CashFlow] | None = Field(description="The expected payments by date, if asked for.")


class QuoteTerms(Frozen):
    """A life, a contract and an amount."""

    life: Life = Field(description="The annuitant.")
    annuity: Annuity = Field(
        default=Annuity(), description="The contract. By default, yearly in arrears for life."
    )
    premium: Money | None = Field(
        default=None, description="The gross single premium, to find the benefit from."
    )
    benefit: Money | None = Field(
        default=None, description="The first year's income, to find the premium from."
    )
    start_date: StartDate = None
    cash_flows: bool = Field(default=False, description="Whether to list the expected payments.")

    @model_validator(mode="after")
    def _has_one_amount(self) -> Self:
        if (self.premium is None) == (self.benefit is None):
            raise InputError(
                "Give exactly one of `premium` and `benefit`: the other is the answer.", "premium"
            )
        return self


class Quote(QuoteTerms):
    """A request for one price."""

    basis: AnyBasis

    def run(self) -> QuoteResult:
        [answer] = price_quotes(self.basis, [self])
        if isinstance(answer, InputError):
            raise answer
        return answer


def price_quotes(
    basis: Basis, quotes: Sequence[QuoteTerms], start_date: date | None = None
) -> list[QuoteResult | InputError]:
    """Price `quotes` in one pass of the kernel. One that can't be priced gives its error instead."""
    desk = _Desk(basis, dependants=any(quote.annuity.dependant for quote in quotes))
    entries: list[tuple[int, float, float] | InputError] = []
    for quote in quotes:
        try:
            entries.append(desk.enter(quote, quote.start_date or start_date))
        except InputError as error:
            entries.append(error)
    desk.price()
    return [
        entry if isinstance(entry, InputError) else desk.answer(quote, *entry)
        for quote, entry in zip(quotes, entries, strict=True)
    ]


class _Desk:
    """Takes quotes down as lines, prices them all at once, and words the answers."""

    lines: Records
    assumptions: Assumptions
    prices: list[list[float]]

    def __init__(self, basis: Basis, *, dependants: bool) -> None:
        self.basis = basis
        self.cohorts = Cohorts(basis)
        self.blend = blend_of(basis, dependants=dependants)
        self.rows: list[list[tuple[Any, ...]]] = []
        self.protection: list[float] = []

    def enter(self, quote: QuoteTerms, start_date: date | None) -> tuple[int, float, float]:
        """The quote's row, and its first life's age and multiplier."""
        annuity, dependant = quote.annuity, quote.annuity.dependant
        firsts, age, multiplier = self._lives(quote.life, 0, start_date, "life")
        seconds = [NOBODY] * len(firsts)
        if dependant:
            seconds = self._lives(dependant.life, 1, start_date, "annuity", "dependant", "life")[0]
        terms = (
            COUPLE if dependant else FIRST,
            annuity.frequency,
            annuity.timing == "advance",
            annuity.proportion,
            dependant.overlap if dependant else False,
            annuity.deferred_years,
            annuity.term_years or np.inf,
            annuity.guarantee_years,
            annuity.escalation,
            dependant.fraction if dependant else 0.0,
            0.0,
            0.0,
        )
        self.rows.append([(first, second, *terms) for first, second in zip(firsts, seconds, strict=True)])
        self.protection.append(annuity.value_protection * self.basis.loadings.gross_up)
        return len(self.rows) - 1, age, multiplier

    def _lives(
        self, life: Life, role: int, start_date: date | None, *path: str
    ) -> tuple[list[tuple[Any, ...]], float, float]:
        """The life's record under each sex of the blend, its exact age, and its own multiplier."""
        year = self.basis.year_at(start_date)
        sexes = [pair[role] or life.sex for pair in self.blend.sexes]
        try:
            age, multiplier = life.age_on(start_date), life.multiplier or 1.0
            if life.life_expectancy is not None:
                alone = Cohorts(self.basis)
                lives = np.array([[_record(alone, life, age, year, sex, 1.0) for sex in sexes]], LIFE)
                multiplier = _solve(lives, self.blend.weights, life.life_expectancy, alone.assumptions())
            return [_record(self.cohorts, life, age, year, sex, multiplier) for sex in sexes], age, multiplier
        except InputError as error:
            raise placed(error, *path) from None

    def price(self) -> None:
        if self.rows:
            self.lines, self.assumptions = np.array(self.rows, LINE), self.cohorts.assumptions()
            self.prices = price(
                self.lines, self.blend.weights, np.array(self.protection), self.assumptions
            ).tolist()

    def answer(self, quote: QuoteTerms, row: int, age: float, multiplier: float) -> QuoteResult | InputError:
        factor, protected, life_expectancy = self.prices[row]
        if math.isnan(factor):
            return InputError(NO_SINGLE_BENEFIT, "annuity", "value_protection")
        if quote.premium and factor < SMALLEST_FACTOR:
            return InputError(NOTHING_PAID, "annuity")
        loadings = self.basis.loadings
        cost = factor * loadings.gross_up
        benefit = quote.benefit or (quote.premium or 0) / cost
        premium, net_value = quote.premium or benefit * cost, benefit * factor
        return QuoteResult(
            premium=premium,
            benefit=benefit,
            annuity_rate=1 / cost if factor >= SMALLEST_FACTOR else None,
            annuity_factor=factor,
            net_value=net_value,
            loadings=Charges(
                initial=premium * loadings.initial,
                per_payment=net_value * loadings.per_payment,
                margin=net_value * loadings.margin,
            ),
            age=age,
            multiplier=multiplier,
            life_expectancy=life_expectancy,
            cash_flows=self._cash_flows(row, protected, benefit) if quote.cash_flows else None,
            basis=self.basis.label,
            warnings=self.cohorts.notices(self.lines[row], self.assumptions),
        )

    def _cash_flows(self, row: int, protected: float, benefit: float) -> list[CashFlow]:
        variants = [expected_steps(line, protected, self.assumptions) for line in self.lines[row]]
        steps = np.concatenate(variants)
        benefits = np.repeat(benefit * self.blend.weights, [len(each) for each in variants])
        times, firsts, dates = np.unique(steps["due"], return_index=True, return_inverse=True)
        values = np.bincount(dates, benefits * (steps["payments"] + steps["claims"]))
        return [
            CashFlow(time=time, amount=value / discount, present_value=value)
            for time, value, discount in zip(times, values, steps["due_discount"][firsts], strict=True)
            if value > 0
        ]


def _record(
    cohorts: Cohorts, life: Life, age: float, year: int | None, sex: Sex | None, multiplier: float
) -> tuple[Any, ...]:
    basis, whole_age = cohorts.basis, int(age + INSTANT)
    risk_class = basis.class_index(life.risk_class)
    place = cohorts.place(basis.cohort(whole_age, year, sex, risk_class, whole_age))
    return (*place, risk_class, max(age - whole_age, 0.0), multiplier * basis.class_multipliers[risk_class])


def _solve(lives: Records, weights: Floats, target: float, assumptions: Assumptions) -> float:
    multiplier, shortest, longest = solve_multipliers(lives, weights, np.array([target]), assumptions)[0]
    if not shortest < target < longest:
        raise InputError(unreachable(target, shortest, longest), "life_expectancy")
    return float(multiplier)
