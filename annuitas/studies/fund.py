"""A fund that takes the premiums and pays the benefits, year by year (Sherris and Zhou 2013).

F(t) = F(t − 1)·G(t) − X(t), with G the year's growth and X its payments less its premiums. The engine
discounts at the expected growth g, which is the basis's interest unless the fund is invested. In those
present values the step is D(t) = D(t − 1)·G(t)/g(t) − ΔPV(t). So a payment within a year forgoes the expected
return until the year's end, and a fund below zero borrows at the return that it would have earned.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Confidence, Notice, Number
from annuitas.contracts.book import Book
from annuitas.contracts.records import EARLIER, INSTANT, MOST_YEARS
from annuitas.contracts.values import point_values, run_off
from annuitas.errors import InputError, within
from annuitas.finance.investment import Bonds, Investment
from annuitas.finance.vasicek import curve_of_forwards
from annuitas.funds.results import FundAtTime, FundClass, FundQuantile, FundResult
from annuitas.funds.sales import (
    PremiumPayment,
    Sale,
    last_payment_year,
    moved_to,
    pooled,
    sell,
    with_expenses,
)
from annuitas.funds.self_selection import self_selected
from annuitas.simulation.cases import Accuracy, Case
from annuitas.simulation.engine import Draws, Engine
from annuitas.simulation.estimates import Distribution, Sample, Target
from annuitas.simulation.histogram import histogram
from annuitas.simulation.sampling import ImportanceSampler
from annuitas.simulation.study import Level, Simulated, distinct_values
from annuitas.study import Block

# The body of every year's distribution is reported too, so more paths stay plain than for a capital.
_DEFENSIVE_SHARE = 0.5
# A fund that is short by less than this share of its size is at zero, but for rounding.
_ROUNDING = 1e-11
_RETURN_COST = 15  # rough nanoseconds for a year of one asset on one path


class _FundCase(Case):
    """Its figures are present values at the expected growth, less those of the best-estimate fund."""

    def __init__(
        self,
        engine: Engine,
        level: float,
        accuracy: Accuracy,
        last: int,
        assets: float,
        investment: Investment | None,
    ) -> None:
        super().__init__(engine, level, accuracy)
        self.assets, self.investment = assets, investment
        self.times = np.arange(last + 1)
        self.discount = engine.book.basis.discounting.factors[12 * self.times]
        self.factors = investment.factors if investment else 0
        self.extra_dimensions = self.factors * (len(self.times) - 1)

    def measure(self, engine: Engine, draws: Draws) -> dict[str, Floats]:
        funds = self._funds(engine, draws)
        ruined = np.logical_or.accumulate(funds < -_ROUNDING * self.unit, axis=0)
        return {
            "funds": funds - self.centres[:, np.newaxis],
            "solvent_years": (~ruined).sum(axis=0).astype(float),
        }

    def loss(self, engine: Engine, draws: Draws) -> Floats:
        return np.asarray(-self._funds(engine, draws)[-1])

    @cached_property
    def centres(self) -> Floats:
        payments = run_off(self.engine.book).present_values.sum(axis=0)
        return np.asarray(self.assets - np.cumsum(payments).take(self.times, mode="clip"))

    @cached_property
    def sampler(self) -> ImportanceSampler:
        return super().sampler._replace(defensive_share=_DEFENSIVE_SHARE)

    @cached_property
    def unit(self) -> float:
        return super().unit + abs(self.assets)

    @property
    def figures_a_path(self) -> int:
        return len(self.times) + 1

    @property
    def path_cost(self) -> float:
        return super().path_cost + _RETURN_COST * (len(self.times) + self.extra_dimensions)

    def _funds(self, engine: Engine, draws: Draws) -> Floats:
        """By time and path."""
        paid = engine.project(engine.scenario(draws), draws, self.times, reserves=False).sum(axis=0)
        if not self.investment:
            return np.asarray(self.assets - paid)
        years, paths = len(self.times) - 1, draws.normals.shape[1]
        normals = draws.normals[engine.risks.dimensions :][: self.extra_dimensions].reshape(
            self.factors, years, paths
        )
        growth = self.investment.growth(normals) * (self.discount[1:] / self.discount[:-1])[:, np.newaxis]
        funds = -np.diff(paid, axis=0, prepend=self.assets)
        for year in range(years):
            funds[year + 1] += funds[year] * np.repeat(growth[year], draws.inner)
        return np.asarray(funds)


class FundProjection(Simulated[FundResult]):
    """A request for a portfolio's fund in each year: F(t) = F(t − 1) × growth − payments.

    It starts with the premiums and `initial_capital`, and earns the basis's interest or its `investment`'s.

    >>> basis = {"mortality": {"type": "table", "first_age": 99, "qx": [0.5, 0.5, 1]}, "interest": 0.0}
    >>> book = {"groups": [{"life": {"age": 100}, "benefit": 100}]}
    >>> round(FundProjection(basis=basis, portfolio=book, seed=1).run().by_time[1].value_at_risk)
    50
    """

    kind: ClassVar[str] = "fund-projection"

    initial_capital: Annotated[Number, Field(ge=0, le=1e24)] = Field(
        default=0.0, description="What the fund holds before any premium, in the benefits' currency."
    )
    investment: Investment | None = Field(
        default=None, description="The fund's assets. Without them it earns the basis's interest."
    )
    priced_on: Literal["basis", "bond_yields"] = Field(
        default="basis",
        description="The interest behind the amounts that the portfolio leaves out: the basis's, or the "
        "yields of the investment's bonds.",
    )
    pricing: Literal["by_class", "pooled"] = Field(
        default="by_class",
        description="Whether a group with no `priced_as` gets its own rate or the whole population's.",
    )
    self_selected: Annotated[bool, Field(strict=True)] = Field(
        default=False,
        description="Whether only lives whose own annuity is worth its price buy. A group keeps its count, "
        "filled with such lives, or drops out if it has none.",
    )
    premium_payment: PremiumPayment = "single"
    confidence: Confidence = Field(default=0.95, description="The confidence of the value at risk.")
    quantiles: Annotated[tuple[Level, ...], Field(max_length=20), AfterValidator(distinct_values)] = Field(
        default=(0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99), description="The levels of the fund's quantiles."
    )

    @model_validator(mode="after")
    def _has_bonds_to_price_on(self) -> Self:
        if self.priced_on == "bond_yields" and not self._bonds:
            raise InputError("Bond yields need `investment.bonds`, whose `weight` may be 0.", "priced_on")
        return self

    @cached_property
    def book(self) -> Book:
        """The buyers, with their expenses, on the interest that priced them."""
        book = self._sale.book
        if self.self_selected:
            book = self_selected(book, self._sale.is_new)
            if self._sale.book.count.any() and not book.count.any():
                raise InputError(
                    "Nobody would buy: the price is above what the annuity is worth to any of these lives.",
                    "self_selected",
                )
        return with_expenses(book, self.basis.loadings)

    @cached_property
    def cases(self) -> list[_FundCase]:
        book = self.book
        if self.investment:
            if self._bonds:
                with within("investment", "bonds"):
                    self._bonds.check_span(last_payment_year(book))
            with np.errstate(all="ignore"):  # Years beyond the span may overflow, and are then clipped.
                expected = curve_of_forwards(np.log(self.investment.expected_growth(MOST_YEARS)), 1)
            book = moved_to(book, self.basis.at_interest(expected))
        assets = self.initial_capital + float((book.count * self._sale.assets).sum())
        engine, last = Engine(book, self.uncertainty), last_payment_year(book)
        accuracy = self.accuracy(engine, [last], reserves=False)
        return [_FundCase(engine, self.confidence, accuracy, last, assets, self.investment)]

    def targets(self, blocks: Sequence[Block]) -> list[Target]:
        sample, figures = self.gather(blocks, self.cases[0])
        last = Distribution(sample, figures["funds"][-1] - sample.average(figures["funds"][-1]))
        return [last.target(1 - self.confidence)]

    def summarise(self, blocks: Sequence[Block]) -> FundResult:
        case = self.cases[0]
        sample, figures = self.gather(blocks, case)
        funds, solvent_years = figures["funds"], np.rint(figures["solvent_years"])
        funds += case.centres[:, np.newaxis]
        funds /= case.discount[:, np.newaxis]
        return FundResult(
            confidence=self.confidence,
            initial_capital=self.initial_capital,
            classes=self._classes(),
            by_time=[
                self._at(time, sample, funds[time], (solvent_years <= time).astype(float))
                for time in range(len(funds))
            ],
            histogram=histogram(Distribution(sample, funds[-1])),
            **self.fields_of_the_run(blocks),
            warnings=self.notices(blocks, [self.confidence, *self.quantiles]) + self._own_notices(),
        )

    @property
    def _bonds(self) -> Bonds | None:
        return self.investment.bonds if self.investment else None

    @cached_property
    def _sale(self) -> Sale:
        basis, policies = self.basis, self.policies
        if self._bonds and self.priced_on == "bond_yields":
            basis = basis.at_interest(self._bonds.yield_curve)
        policies = pooled(policies) if self.pricing == "pooled" else policies
        return sell(basis, policies, self.start_date, self.premium_payment)

    def _at(self, time: int, sample: Sample, funds: Floats, ruined: Floats) -> FundAtTime:
        distribution = Distribution(sample, funds)
        mean, deviation = sample.mean(funds), sample.standard_deviation(funds)
        low, ruin = distribution.quantile(1 - self.confidence), sample.mean(ruined)
        quantiles = {level: distribution.quantile(level) for level in self.quantiles}
        return FundAtTime(
            time=time,
            mean=mean.value,
            mean_standard_error=mean.error,
            standard_deviation=deviation.value,
            standard_deviation_standard_error=deviation.error,
            value_at_risk=-low.value,
            value_at_risk_standard_error=low.error,
            ruin_probability=min(ruin.value, 1.0),
            ruin_probability_standard_error=ruin.error,
            quantiles=[
                FundQuantile(level=level, value=value, standard_error=error)
                for level, (value, error) in quantiles.items()
            ],
        )

    def _classes(self) -> list[FundClass]:
        book, sale = self.book, self._sale
        still_paying = book.points["start"][book.point] > 1 - INSTANT
        by_policy = {
            "lives": book.points["tranche"][book.point] != EARLIER,
            "premiums": sale.is_new * book.premium,
            "yearly_premiums": still_paying * sale.policies["yearly_premium"],
            "assets": sale.assets,
            "best_estimate": point_values(book)[book.point] * book.benefit,
        }
        by_policy["expected_profit"] = by_policy["assets"] - by_policy["best_estimate"]
        totals = {field: book.by_class(book.by_point(book.count * each)) for field, each in by_policy.items()}
        return [
            FundClass(name=name, **{field: total[index] for field, total in totals.items()})
            for index, name in enumerate(book.class_names)
        ]

    def _own_notices(self) -> list[Notice]:
        notices = self._bonds.notices(len(self.cases[0].times) - 1) if self._bonds else []
        if declined := round((self._sale.book.count - self.book.count).sum()):
            detail = f"{declined:,} lives don't buy, as the price is above what the annuity is worth to them."
            notices.append(Notice(code="lives_declined", detail=detail))
        if in_force := round(self.book.count[~self._sale.is_new].sum()):
            detail = (
                f"{in_force:,} policies are already in force. They bring in their best-estimate reserve, and "
                "not their single premium. Put any further assets in `initial_capital`."
            )
            notices.append(Notice(code="reserves_brought_in", detail=detail))
        return notices
