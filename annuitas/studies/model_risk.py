"""The risk of choosing the wrong mortality, in closed form (Di Lorenzo and Sibillo 2015).

One of the candidate models T is true, interest r is Vasicek's, and lives die independently. The variance
of a subject Z is then the sum of

- the uncertainty risk, Var E[Z | T];
- the investment risk, E Var(E[Z | r, T] | T), which an infinite pool still bears;
- the insurance risk, E Var(Z | r, T), which per policy falls as 1 / the number of policies.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from annuitas.basis import AnyBasis, Basis, check_classes
from annuitas.common.arrays import Floats
from annuitas.common.frozen import CalendarYear, Frozen, Notice, Share, WholeAge, WholeYears, Years
from annuitas.contracts.book import Book, open_book
from annuitas.contracts.model_points import on_basis
from annuitas.errors import BasisError, InputError, within
from annuitas.finance.investment import check_weights
from annuitas.finance.vasicek import Vasicek
from annuitas.funds.model_risk_results import ModelRiskAtAge, ModelRiskAtTime, ModelRiskResult, RiskSplit
from annuitas.funds.moments import Accumulator, Payments, Subject
from annuitas.funds.sales import PremiumPayment, last_payment_year, sell, with_expenses
from annuitas.life import StartDate
from annuitas.mortality import Mortality
from annuitas.policy_table import PolicyTable
from annuitas.portfolio import AnyPortfolio
from annuitas.risk_class import RiskClass
from annuitas.simulation.study import distinct_values

# Work is counted in pairs of payments. These keep an answer within some seconds.
_MOST_WORK = 2e8
_WORK_A_BOOK, _WORK_A_POINT, _WORK_A_ROW = 2e5, 2e4, 100
_TIMES_THAT_DOUBLE_THE_WORK = 100


class Candidate(Frozen):
    """A mortality that may be the true one."""

    mortality: Mortality = Field(description="A model or a reference. Its best estimate is used.")
    weight: Share = Field(description="The probability that it is the true one. The weights add up to 1.")


class ModelRisk(Frozen):
    """A request to split a portfolio's variance: Var Z = uncertainty risk + investment risk + insurance risk.

    They come from the choice among `models`, from the `short_rate`, and from who dies when.

    >>> tables = [{"type": "table", "first_age": 99, "qx": [q, 1]} for q in (0.2, 0.4)]
    >>> rate = {"speed": 0.1, "long_term_rate": 0, "volatility": 0, "initial_rate": 0}
    >>> book = {"groups": [{"life": {"age": 99}, "benefit": 100}]}
    >>> models = [{"mortality": table, "weight": 0.5} for table in tables]
    >>> round(ModelRisk(models=models, short_rate=rate, portfolio=book).run().by_time[0].total.mean)
    70
    """

    models: tuple[Candidate, ...] = Field(min_length=1, max_length=50, description="The candidates.")
    short_rate: Vasicek = Field(description="The interest that discounts and accumulates.")
    portfolio: AnyPortfolio
    subject: Subject = Field(
        default="initial_value",
        description="`initial_value`: the value of the payments still to come. `fund`: the premiums less the "
        "payments so far, with interest. `surplus`: the fund less the value of what is still to come.",
    )
    times: Annotated[
        tuple[WholeYears, ...], Field(min_length=1, max_length=131), AfterValidator(distinct_values)
    ] = Field(default=(0,), description="Whole years from now at which to value the subject.")
    issue_ages: Annotated[tuple[Years, ...], Field(max_length=131), AfterValidator(distinct_values)] = Field(
        default=(), description="Each of these ages at issue, in years, is given in turn to all first lives."
    )
    premium_basis: AnyBasis | None = Field(
        default=None,
        description="A fixed basis for the amounts that the portfolio leaves out. Without it, each model "
        "prices its own premiums on the short rate's yields.",
    )
    premium_payment: PremiumPayment = "single"
    year: CalendarYear | None = Field(default=None, description="The calendar year that starts at time 0.")
    start_date: StartDate = None
    max_age: WholeAge | None = Field(default=None, description="The last age under any model, in years.")
    old_ages: Literal["kannisto"] | None = Field(
        default=None, description="Extends the models whose rates stop early to age 120."
    )
    classes: tuple[RiskClass, ...] = Field(
        default=(), max_length=50, description="The portfolio's classes, under every model."
    )

    @model_validator(mode="after")
    def _parts_fit_together(self) -> Self:
        check_weights([each.weight for each in self.models], "models")
        check_classes(self.classes, *(each.mortality for each in self.models))
        return self

    def run(self) -> ModelRiskResult:
        policies, budget = self.portfolio.table, _WorkBudget(self)
        count = float(policies["count"].sum())
        if not count:
            raise InputError("The portfolio has no policies.", "portfolio")
        budget.spend(
            (1 + len(self.issue_ages)) * len(self.models) * (_WORK_A_BOOK + _WORK_A_ROW * policies.rows)
        )
        own, by_age = budget.payments(policies), []
        for index, age in enumerate(self.issue_ages):
            with _at_issue_age(index, age):
                by_age.append(budget.payments(self._issued_at(age)))
        years = max(budget.years, *self.times)
        with within("short_rate"):
            self.short_rate.check_span(years)
        return ModelRiskResult(
            basis=self.premium_basis.label if self.premium_basis else None,
            subject=self.subject,
            policies=round(count),
            by_time=self._by_time(own, count),
            by_issue_age=[
                ModelRiskAtAge(issue_age=age, by_time=self._by_time(payments, count))
                for age, payments in zip(self.issue_ages, by_age, strict=True)
            ],
            warnings=self.short_rate.notices(years) + list(budget.notices.values()),
        )

    @cached_property
    def _weights(self) -> Floats:
        weights = np.array([each.weight for each in self.models])
        return np.asarray(weights / weights.sum())

    @cached_property
    def _bases(self) -> list[Basis]:
        shared = {name: getattr(self, name) for name in ("year", "max_age", "old_ages", "classes")}
        curve = self.short_rate.yield_curve
        return [Basis(mortality=each.mortality, interest=curve, **shared) for each in self.models]

    def _issued_at(self, age: float) -> PolicyTable:
        """The portfolio at another age. A dependant stays as much older or younger."""
        policies = self.portfolio.table
        for column in ("life_expectancy", "dependant_life_expectancy"):
            policies.refuse(~np.isnan(policies[column]), column, "It holds for one age. Give `multiplier`.")
        now = on_basis(
            policies.take(np.arange(policies.rows), ["priced_as"]), self._bases[0], self.start_date
        )
        ages = age + now["duration_years"]
        dependants = now["dependant_age"] + ages - now["age"]
        policies.refuse(dependants < 0, "dependant_age", "The dependant wouldn't be born yet.")
        undated = policies.take(np.arange(policies.rows), ["birth_date", "dependant_birth_date"])
        return undated.having(age=ages, dependant_age=dependants)

    def _by_time(self, payments: list[Payments], count: float) -> list[ModelRiskAtTime]:
        accumulator = Accumulator(self.short_rate, self.subject, np.array(self.times, dtype=float))
        with np.errstate(all="ignore"):
            means, investment, insurance = np.stack([each.moments(accumulator) for each in payments], axis=1)
            means = means if self.subject == "initial_value" else 0 - means
            mean = self._weights @ means
            risks = self._weights @ np.array([(means - mean) ** 2, investment, insurance])
        if not np.isfinite(risks).all():
            raise InputError("The variance is too large for a number. Lower the rates.", "short_rate")

        def split(index: int, size: float) -> RiskSplit:
            uncertainty, investment, insurance = risks[:, index] / size**2
            return RiskSplit(
                mean=mean[index] / size,
                uncertainty_risk=uncertainty,
                investment_risk=investment,
                insurance_risk=insurance,
            )

        return [
            ModelRiskAtTime(
                time=time,
                per_policy=split(index, count),
                total=split(index, 1),
                model_means=means[:, index].tolist(),
            )
            for index, time in enumerate(self.times)
        ]


class _WorkBudget:
    """Finds a request's payments, and counts the work that their moments will take."""

    def __init__(self, request: ModelRisk) -> None:
        self.request, self.work, self.years = request, 0.0, 0
        self.notices: dict[tuple[str, str], Notice] = {}

    def spend(self, work: float) -> None:
        self.work += work
        if self.work > _MOST_WORK:
            raise InputError(
                "This is too much work to answer at once. Use fewer models, `issue_ages` or `times`, or "
                "group the policies by whole ages and durations. Monthly payments take the most.",
                "portfolio",
            )

    def payments(self, policies: PolicyTable) -> list[Payments]:
        """Under each model."""
        payments = []
        for book, assets in self._books(policies):
            self.spend(_WORK_A_POINT * len(book.points))
            self.years = max(self.years, last_payment_year(book))
            brought_in = 0.0 if self.request.subject == "initial_value" else assets
            payments.append(Payments(book, brought_in, self._spend_on_pairs))
        return payments

    def _note(self, book: Book, source: str) -> None:
        """Keeps each kind of warning once for each source, however many issue ages give it."""
        for notice in book.notices:
            self.notices.setdefault(
                (source, notice.code), notice.replace(detail=f"{source}: {notice.detail}")
            )

    def _spend_on_pairs(self, pairs: int) -> None:
        self.spend(pairs * (1 + len(self.request.times) / _TIMES_THAT_DOUBLE_THE_WORK))

    def _books(self, policies: PolicyTable) -> Iterator[tuple[Book, float]]:
        """Each model's book, and the assets that it starts with."""
        request, fixed = self.request, None
        if request.premium_basis:
            with _errors_at_basis("premium_basis"):
                fixed = sell(request.premium_basis, policies, request.start_date, request.premium_payment)
            self._note(fixed.book, "Under `premium_basis`")
            policies = fixed.policies.take(np.arange(policies.rows), without=["priced_as"])
        elif np.isnan(policies["benefit"]).any():
            policies = self._with_benefits(policies)
        for index, basis in enumerate(request._bases):
            with _errors_at_model(index):
                if fixed:
                    book = open_book(basis, policies, request.start_date)
                    sale = fixed._replace(book=with_expenses(book, fixed.book.basis.loadings))
                else:
                    sale = sell(basis, policies, request.start_date, request.premium_payment)
            self._note(sale.book, f"Under model {index + 1}")
            yield sale.book, float(sale.book.count @ sale.assets)

    def _with_benefits(self, policies: PolicyTable) -> PolicyTable:
        """A benefit is a promise, the same whichever model is true: the one that their mean price buys."""
        request, prices = self.request, np.zeros(policies.rows)
        for index, (basis, weight) in enumerate(zip(request._bases, request._weights, strict=True)):
            with _errors_at_model(index):
                prices += weight / open_book(basis, policies, request.start_date).benefit
        return policies.having(
            benefit=np.where(np.isnan(policies["benefit"]), 1 / prices, policies["benefit"])
        )


@contextmanager
def _errors_at_basis(field: str) -> Iterator[None]:
    try:
        yield
    except BasisError as error:
        raise InputError(error.detail, field, *error.path[1:]) from None


@contextmanager
def _errors_at_model(index: int) -> Iterator[None]:
    """The request has no basis: it holds those fields itself, but for the mortality."""
    try:
        yield
    except InputError as error:
        path = error.path[1:] if isinstance(error, BasisError) else error.path
        path = ("models", index, *path) if path[:1] == ("mortality",) else path
        raise InputError(f"Under model {index + 1}: {error.detail}", *path) from None


@contextmanager
def _at_issue_age(index: int, age: float) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"At the issue age {age:g}: {error.detail}", "issue_ages", index) from None
