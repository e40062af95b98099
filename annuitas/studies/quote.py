"""What a premium buys, or what a benefit costs.

premium × (1 − initial − commission) = net value × (1 + per_payment + margin) + expenses + capital charge
"""

import math
from collections.abc import Sequence
from datetime import date
from itertools import chain, islice
from operator import not_
from typing import Literal, Self

from pydantic import Field, model_validator

from annuitas.annuity import Annuity
from annuitas.basis import Basis
from annuitas.basis_references import AnyBasis
from annuitas.common.frozen import Frozen, Money, Name
from annuitas.contracts.pricing import NO_SINGLE_BENEFIT, NOTHING_PAID, SMALLEST_FACTOR, TOO_SMALL
from annuitas.contracts.quotes import Effect, Price, QuotePricer
from annuitas.errors import InputError
from annuitas.experience.quote_classes import UNCLASSED, band_bought, classes_to_try
from annuitas.life import Life, StartDate
from annuitas.mortality.effects import Effects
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
    commission: float = Field(default=0.0, description="The commission.")
    expenses: float = Field(
        default=0.0, description="The policy's initial expense, and its yearly ones' value."
    )
    capital: float = Field(default=0.0, description="The capital charge: `cover` × the policy's risk margin.")


class ConditionEffect(Frozen):
    """What one condition did to a quote."""

    name: str = Field(description="The condition.")
    life: Literal["first", "dependant"] = Field(description="Who has it.")
    multiplier: float = Field(description="Its factor on the death rates.")
    extra_rate: float = Field(description="What it adds to the yearly death rate now.")
    half_life: float | None = Field(description="The years in which that halves. `null` if it lasts.")
    life_expectancy_change: float = Field(
        description="That life's expectation of life, less what it would be without this one condition."
    )


class QuoteResult(ResultOnBasis):
    """A price."""

    premium: float = Field(description="The gross single premium.")
    benefit: float = Field(
        description="The income in the first year of payment, or with `revaluation` as at issue."
    )
    annuity_rate: float | None = Field(description="Benefit ÷ premium. `null` if the premium is 0.")
    annuity_factor: float = Field(description="The net present value of a benefit of 1 a year.")
    net_value: float = Field(description="The present value of the payments: benefit × annuity factor.")
    loadings: Charges = Field(description="What the premium holds on top of the net value.")
    age: float = Field(description="The first life's exact age, in years.")
    multiplier: float = Field(description="The first life's own multiplier, as given or as solved for.")
    life_expectancy: float = Field(description="The first life's complete expectation of life, in years.")
    cash_flows: list[CashFlow] | None = Field(description="The expected payments by date, if asked for.")
    instalment: float | None = Field(default=None, description="The first payment of the income.")
    scr: float | None = Field(
        default=None,
        description="The policy's longevity SCR, or with a `scenario` the capital that it adds to that book. "
        "`null` unless the basis has a capital charge.",
    )
    conditions: list[ConditionEffect] = Field(default_factory=list, description="What each condition did.")
    reference: str | None = Field(default=None, description="The request's.")
    risk_class: str | None = Field(
        default=None,
        exclude_if=not_,
        description="The class that it was priced in, where that follows from a fitted size band.",
    )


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
    reference: Name | None = Field(
        default=None, description="Your own name for it, which the result repeats."
    )

    @model_validator(mode="after")
    def _has_one_amount(self) -> Self:
        if (self.premium is None) == (self.benefit is None):
            raise InputError(
                "Give exactly one of `premium` and `benefit`: the other is the answer.", "premium"
            )
        return self


class Quote(QuoteTerms):
    """A request for one price: premium = benefit × annuity factor × loadings + expenses.

    It takes a `basis`, a `life`, an `annuity`, and either a `premium` or a `benefit`.

    >>> basis = {"mortality": {"type": "table", "first_age": 99, "qx": [0.5, 0.5, 1]}, "interest": 0.0}
    >>> Quote(basis=basis, life={"age": 99}, benefit=100).run().premium
    75.0
    """

    basis: AnyBasis

    def run(self) -> QuoteResult:
        [answer] = price_quotes(self.basis, [self])
        if isinstance(answer, InputError):
            raise answer
        return answer


def price_quotes(
    basis: Basis, quotes: Sequence[QuoteTerms], start_date: date | None = None
) -> list[QuoteResult | InputError]:
    """One that can't be priced gives its error instead."""
    effects = basis.mortality.class_effects
    if not effects or not effects.classes:
        return _priced(basis, quotes, start_date)
    tried = [classes_to_try(basis, effects, quote.life.risk_class, quote.benefit) for quote in quotes]
    classed = [
        [quote.model_copy(update={"life": quote.life.replace(risk_class=name)}) for name in names] or [quote]
        for quote, names in zip(quotes, tried, strict=True)
    ]
    answers = iter(_priced(basis, list(chain.from_iterable(classed)), start_date))
    return [
        _in_its_class(quote, effects, names, list(islice(answers, len(names) or 1)))
        for quote, names in zip(quotes, tried, strict=True)
    ]


def _in_its_class(
    quote: QuoteTerms, effects: Effects, names: list[str], answers: list[QuoteResult | InputError]
) -> QuoteResult | InputError:
    results = []
    for answer in answers:
        if isinstance(answer, InputError):
            return answer
        results.append(answer)
    if not names:
        [result] = results
        return result if quote.life.risk_class else result.replace(warnings=[*result.warnings, UNCLASSED])
    band = band_bought(effects, [each.benefit for each in results]) if quote.premium else 0
    return results[band].replace(risk_class=names[band])


def _priced(
    basis: Basis, quotes: Sequence[QuoteTerms], start_date: date | None
) -> list[QuoteResult | InputError]:
    """In one pass of the kernel."""
    pricer = QuotePricer(
        basis,
        [(quote, quote.start_date or start_date) for quote in quotes],
        any(quote.annuity.dependant for quote in quotes),
    )
    return [
        price if isinstance(price, InputError) else _result(quote, price, basis, pricer)
        for quote, price in zip(quotes, pricer.prices, strict=True)
    ]


def _result(quote: QuoteTerms, price: Price, basis: Basis, pricer: QuotePricer) -> QuoteResult | InputError:
    if math.isnan(price.factor):
        return InputError(NO_SINGLE_BENEFIT, "annuity", "value_protection")
    if quote.premium and price.factor < SMALLEST_FACTOR:
        return InputError(NOTHING_PAID, "annuity")
    loadings = basis.loadings
    (scr, charge), (fixed_scr, fixed_charge) = price.capital or ((0.0, 0.0), (0.0, 0.0))
    cost = price.factor * loadings.gross_up + charge / loadings.kept
    fixed = (price.expenses + fixed_charge) / loadings.kept
    if quote.premium and quote.premium <= fixed:
        return InputError(f"{TOO_SMALL} They need {fixed:,.2f}.", "premium")
    benefit = quote.benefit or ((quote.premium or 0) - fixed) / cost
    premium, net_value, cash_flows = quote.premium or benefit * cost + fixed, benefit * price.factor, None
    if quote.cash_flows:
        cash_flows = [
            CashFlow(time=time, amount=benefit * amount, present_value=benefit * amount * discount)
            for time, amount, discount in zip(*pricer.cash_flows(price.row), strict=True)
            if amount > 0
        ]
    return QuoteResult(
        premium=premium,
        benefit=benefit,
        annuity_rate=1 / (cost + fixed / benefit) if price.factor + fixed >= SMALLEST_FACTOR else None,
        annuity_factor=price.factor,
        net_value=net_value,
        loadings=Charges(
            initial=premium * loadings.initial,
            per_payment=net_value * loadings.per_payment,
            margin=net_value * loadings.margin,
            commission=premium * loadings.commission,
            expenses=price.expenses,
            capital=benefit * charge + fixed_charge,
        ),
        age=price.age,
        multiplier=price.multiplier,
        life_expectancy=price.life_expectancy,
        cash_flows=cash_flows,
        instalment=benefit * pricer.first_instalment(price.row),
        scr=benefit * scr + fixed_scr if price.capital else None,
        conditions=list(map(_effect, pricer.effects(price.row))),
        reference=quote.reference,
        basis=basis.label,
        warnings=pricer.notices(price.row),
    )


def _effect(effect: Effect) -> ConditionEffect:
    return ConditionEffect(
        name=effect.condition.name,
        life="dependant" if effect.is_dependant else "first",
        multiplier=effect.condition.multiplier,
        extra_rate=effect.extra_rate,
        half_life=effect.condition.half_life,
        life_expectancy_change=effect.years,
    )
