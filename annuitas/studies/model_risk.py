"""The risk of choosing the wrong mortality, in closed form (Di Lorenzo and Sibillo 2015).

One of the candidate models T is true, interest r is Vasicek's, and lives die independently. The variance
of a subject Z is then the sum of

- the uncertainty risk, Var E[Z | T];
- the investment risk, E Var(E[Z | r, T] | T), which an infinite pool still bears;
- the insurance risk, E Var(Z | r, T), which per policy falls as 1 / the number of policies.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cached_property
from itertools import islice, product
from typing import Annotated, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from annuitas.basis import Basis, Conditions, Indexes, UsualDependants, YearRounding, YoungAges, check_classes
from annuitas.basis_references import AnyBasis
from annuitas.common.arrays import Floats, Ints
from annuitas.common.frozen import CalendarYear, Frozen, Notice, Share, WholeAge, WholeYears, Years, counted
from annuitas.contracts.book import Book
from annuitas.contracts.distinct import distinct
from annuitas.contracts.members import in_force, people_of, tranche_rows
from annuitas.contracts.model_points import aged_since_issue, distinct_terms, on_basis
from annuitas.contracts.opening import open_book
from annuitas.contracts.records import INSTANT
from annuitas.contracts.terms import LAST_DEATH
from annuitas.contracts.values import run_off
from annuitas.effort import seconds_for_rates
from annuitas.errors import BasisError, InputError, within
from annuitas.finance.investment import check_weights
from annuitas.finance.vasicek import Vasicek
from annuitas.funds.model_risk_results import ModelRiskAtAge, ModelRiskAtTime, ModelRiskResult, RiskSplit
from annuitas.funds.moments import DAYS_KEPT, Accumulator, Payments, Subject, moments, payments_of, series
from annuitas.funds.sales import PremiumPayment, last_payment_year, sell, with_expenses
from annuitas.life import StartDate
from annuitas.mortality import Mortality
from annuitas.policy_table import PolicyTable
from annuitas.portfolio import AnyPortfolio
from annuitas.risk_class import RiskClass
from annuitas.simulation.study import distinct_values
from annuitas.study import Block, Result, Study, Workload

# Rough seconds of work. They are constants, so that a request is always cut into the same blocks.
_A_BOOK, _A_CALENDAR, _A_ROW = 2.5e-3, 2e-4, 1.5e-6
_A_DATE, _A_DATE_PRICED, _A_DATE_AND_TIME, _A_TERM = 60e-9, 30e-9, 200e-9, 0.33e-9
_AT_ONCE, _A_BLOCK, _MOST_WORK = 4.0, 3.0, 7200.0
_USUAL_YEARS = 50
# The blocks hold the expected payments of no more dates than this, together.
_MOST_DATES = 3e7
# The check places about this many rows on a model. A fault under a later model or age fails its block.
_ROWS_CHECKED = 1_000_000
_LONGEST_POLICIES = 256


class Candidate(Frozen):
    """A mortality that may be the true one."""

    mortality: Mortality = Field(description="A model or a reference. Its best estimate is used.")
    weight: Share = Field(description="The probability that it is the true one. The weights add up to 1.")


class _Plan(NamedTuple):
    parts: list[Ints]  # the portfolio's rows
    seconds: float
    dates: float


class _Survey(Result):
    """What is known of a whole book without valuing it."""

    years: int


class ModelRisk(Study[ModelRiskResult]):
    """A request to split a portfolio's variance: Var Z = uncertainty risk + investment risk + insurance risk.

    They come from the choice among `models`, from the `short_rate`, and from who dies when.

    >>> tables = [{"type": "table", "first_age": 99, "qx": [q, 1]} for q in (0.2, 0.4)]
    >>> rate = {"speed": 0.1, "long_term_rate": 0, "volatility": 0, "initial_rate": 0}
    >>> book = {"groups": [{"life": {"age": 99}, "benefit": 100}]}
    >>> models = [{"mortality": table, "weight": 0.5} for table in tables]
    >>> round(ModelRisk(models=models, short_rate=rate, portfolio=book).run().by_time[0].total.mean)
    70
    """

    kind: ClassVar[str] = "model-risk"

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
    year_rounding: YearRounding = "nearest"
    start_date: StartDate = None
    max_age: WholeAge | None = Field(default=None, description="The last age under any model, in years.")
    old_ages: Literal["kannisto"] | None = Field(
        default=None, description="Extends the models whose rates stop early to age 120."
    )
    classes: tuple[RiskClass, ...] = Field(
        default=(), max_length=50, description="The portfolio's classes, under every model."
    )
    inflation: Indexes = Field(default_factory=dict)
    dependants: UsualDependants = None
    young_ages: YoungAges = None
    conditions: Conditions = ()

    @model_validator(mode="after")
    def _parts_fit_together(self) -> Self:
        check_weights([each.weight for each in self.models], "models")
        check_classes(self.classes, *(each.mortality for each in self.models))
        return self

    @property
    def is_long(self) -> bool:
        return self._plan.seconds + self._seconds_for_rates > _AT_ONCE

    @property
    def seconds_to_check(self) -> float:
        rows = self.portfolio.table.rows * len(self.models) * (1 + len(self.issue_ages))
        return self._seconds_for_rates + min(rows, _ROWS_CHECKED) * _A_ROW

    def check_in_part(self) -> Workload:
        if not self._policies["count"].any():
            raise InputError("The portfolio has no policies.", "portfolio")
        if self._plan.seconds > _MOST_WORK or self._plan.dates > _MOST_DATES:
            raise InputError(
                "This is too much work for one job. Use fewer models, `issue_ages` or `times`, or share them "
                "among several jobs.",
                "portfolio",
            )
        return Workload(blocks=0)

    def check(self) -> Workload:
        self.check_in_part()
        policies = self._policies
        books = product(range(1 + len(self.issue_ages)), range(len(self.models)))
        checked = islice(books, math.ceil(_ROWS_CHECKED / (policies.rows + _A_BOOK / _A_ROW)))
        self._check_span(max(self._survey(*book).years for book in checked))
        return Workload(blocks=self.blocks_wanted([]))

    def blocks_wanted(self, done: Sequence[Block]) -> int:
        return math.prod(self._shape)

    def run_block(self, index: int) -> Block:
        """One part of the book, under one model, at the portfolio's own ages or at one age at issue."""
        age, part, model = map(int, np.unravel_index(index, self._shape))
        survey = _Survey(warnings=[], years=0) if part else self._survey(age, model)
        with self._errors_at_age(age):
            book, assets = self._sold(self._part(age, part), model)
        with np.errstate(all="ignore"):
            payments = payments_of(book, assets, self._accumulator)
        return payments._asdict() | {"survey": np.frombuffer(survey.model_dump_json().encode(), np.uint8)}

    def summarise(self, blocks: Sequence[Block]) -> ModelRiskResult:
        surveys = [_Survey.model_validate_json(block["survey"].tobytes()) for block in blocks]
        payments = [Payments(*(block[name] for name in Payments._fields)) for block in blocks]
        last_date = max(each.dates.max(initial=0) for each in payments)
        years = self._check_span(max(math.ceil(last_date - INSTANT), *(each.years for each in surveys)))
        # Each kind of warning is kept once for each source, however many issue ages give it.
        notices: dict[tuple[str, str], Notice] = {}
        for notice in (notice for survey in surveys for notice in survey.warnings):
            notices.setdefault((notice.detail.partition(":")[0], notice.code), notice)
        count = float(self._policies["count"].sum())
        own, *by_age = (
            self._by_time([[payments[index] for index in parts] for parts in places.T], count)
            for places in np.arange(len(blocks)).reshape(self._shape)
        )
        return ModelRiskResult(
            basis=self.premium_basis.label if self.premium_basis else None,
            subject=self.subject,
            policies=counted(count),
            by_time=own,
            by_issue_age=[
                ModelRiskAtAge(issue_age=age, by_time=by_time)
                for age, by_time in zip(self.issue_ages, by_age, strict=True)
            ],
            warnings=self.short_rate.notices(years) + list(notices.values()),
        )

    @cached_property
    def _policies(self) -> PolicyTable:
        """The closed form takes policies as independent, and knows no claim on a dependant's death."""
        policies = in_force(self.portfolio.table, self.start_date)
        policies.refuse(
            (policies["refund_on"] == LAST_DEATH) & (policies["value_protection"] > 0),
            "refund_on",
            "Model risk can't take a refund on the last death. A fund projection can.",
        )
        if not tranche_rows(policies, people_of(policies)).any():
            return policies
        detail = (
            "One person's tranches are taken to die apart, so the insurance risk is too low. The other "
            "figures aren't affected. A simulation or a fund projection gives it in full."
        )
        policies = policies.take(np.arange(policies.rows), without=["life_id"])
        policies.warnings += (Notice(code="pooling_understated", detail=detail),)
        return policies

    @cached_property
    def _plan(self) -> _Plan:
        """Cuts the book into parts of like work, from its columns alone. Like policies stay together."""
        policies, models = self._policies, len(self.models)
        # A refund or a yearly premium gives a policy a model point of its own.
        alone = (policies["value_protection"] > 0) | (policies["yearly_premium"] > 0)
        firsts, kinds = distinct(policies.rows, [alone * np.arange(policies.rows)], distinct_terms(policies))
        each = policies.take(firsts)
        dates = each["frequency"] * np.minimum(each["deferred_years"] + each["term_years"], _USUAL_YEARS)
        days = ((each["deferred_years"] - each["duration_years"]) * each["frequency"]).round(9) % 1
        calendars = distinct(each.rows, [days, each["frequency"]])[0]
        with np.errstate(all="ignore"):
            terms = series(self.short_rate, np.arange(_USUAL_YEARS + 1.0)).shape[1] ** 2 * len(self.times)
        pricings = 2 * self._is_sold + models * np.isnan(each["benefit"]) * (not self.premium_basis)
        couple = 1 + (each["dependant_fraction"] > 0)
        seconds = np.full(policies.rows, _A_ROW)
        seconds[firsts] += dates * (_A_DATE + pricings * _A_DATE_PRICED + couple * terms * _A_TERM)
        seconds[firsts[calendars]] += _A_CALENDAR + dates[calendars] * len(self.times) * _A_DATE_AND_TIME
        order = np.argsort(kinds, kind="stable")
        spent = np.cumsum(seconds[order])
        ends = np.linspace(0, spent[-1], math.ceil(spent[-1] / _A_BLOCK), endpoint=False)[1:]
        parts = [np.sort(rows) for rows in np.split(order, np.searchsorted(spent, ends)) if len(rows)]
        books = (1 + len(self.issue_ages)) * models
        stored = len(parts) * min(dates.sum(), (1 + DAYS_KEPT) * 12 * _USUAL_YEARS)
        return _Plan(parts, books * (spent[-1] + len(parts) * _A_BOOK), books * stored)

    @property
    def _seconds_for_rates(self) -> float:
        mortalities = [each.mortality for each in (*self.models, self.premium_basis) if each]
        return sum(
            seconds_for_rates(each, self.portfolio.table, 1 + len(self.issue_ages)) for each in mortalities
        )

    @property
    def _shape(self) -> tuple[int, int, int]:
        """The blocks by age, part and model. Age 0 stands for the portfolio's own ages."""
        return 1 + len(self.issue_ages), len(self._plan.parts), len(self.models)

    @property
    def _is_sold(self) -> bool:
        """Whether the premiums have to be found."""
        return bool(self.premium_basis) or self.subject != "initial_value" or self.premium_payment == "yearly"

    @property
    def _accumulator(self) -> Accumulator:
        return Accumulator(self.short_rate, self.subject, np.array(self.times, dtype=float))

    @cached_property
    def _weights(self) -> Floats:
        weights = np.array([each.weight for each in self.models])
        return np.asarray(weights / weights.sum())

    @cached_property
    def _bases(self) -> list[Basis]:
        names = (
            "year",
            "year_rounding",
            "max_age",
            "old_ages",
            "classes",
            "inflation",
            "dependants",
            "young_ages",
            "conditions",
        )
        shared, curve = {name: getattr(self, name) for name in names}, self.short_rate.yield_curve
        return [Basis(mortality=each.mortality, interest=curve, **shared) for each in self.models]

    @cached_property
    def _surveys(self) -> dict[tuple[int, int], _Survey]:
        return {}

    @cached_property
    def _last_part(self) -> dict[tuple[int, int], tuple[PolicyTable, float]]:
        return {}

    def _check_span(self, years: int) -> int:
        """The years of interest that payments over `years` need."""
        with within("short_rate"):
            self.short_rate.check_span(years := max(years, *self.times))
        return years

    def _survey(self, age: int, model: int) -> _Survey:
        if (age, model) not in self._surveys:
            with self._errors_at_age(age):
                self._surveys[age, model] = self._surveyed(self._issued_at(self._policies, age), model)
        return self._surveys[age, model]

    def _surveyed(self, policies: PolicyTable, model: int) -> _Survey:
        # Any amounts will do, and with these nothing is priced.
        unpriced = np.isnan(policies["premium"]) & (policies["value_protection"] > 0)
        policies = policies.having(
            benefit=np.nan_to_num(policies["benefit"], nan=1),
            premium=np.where(unpriced, 1, policies["premium"]),
        )
        notices = []
        if self.premium_basis:
            if model == 0:
                with _errors_at_basis("premium_basis"):
                    fixed = open_book(self.premium_basis, policies, self.start_date)
                notices = _sourced(fixed, "Under `premium_basis`")
            policies = _at_own_rates(policies)
        with _errors_at_model(model):
            longest = book = open_book(self._bases[model], policies, self.start_date)
        if policies.rows > _LONGEST_POLICIES:
            points = book.points
            lives = np.maximum(points["first"]["ages"], points["second"]["ages"])
            years = np.minimum(lives, points["start"] + points["term_years"])[book.point] * (book.count > 0)
            rows = np.argsort(years, kind="stable")[-_LONGEST_POLICIES:]
            longest = open_book(book.basis, policies.take(rows), self.start_date)
        notices += _sourced(book, f"Under model {model + 1}")
        return _Survey(warnings=notices, years=last_payment_year(longest))

    def _part(self, age: int, part: int) -> tuple[PolicyTable, float]:
        """Its policies with what all models share priced, and their assets under a `premium_basis`."""
        if (found := self._last_part.get((age, part))) is None:
            policies, assets = self._issued_at(self._policies.take(self._plan.parts[part]), age), 0.0
            if self.premium_basis:
                with _errors_at_basis("premium_basis"):
                    sale = sell(self.premium_basis, policies, self.start_date, self.premium_payment)
                # The closed form has no dates for yearly expenses, so their value is paid at once.
                expenses = run_off(sale.book).expenses.sum() if self.premium_basis.expenses.yearly else 0
                policies, assets = (
                    _at_own_rates(sale.policies),
                    float((sale.book.count * sale.assets).sum() - expenses),
                )
            elif np.isnan(policies["benefit"]).any():
                policies = self._with_benefits(policies)
            self._last_part.clear()
            found = self._last_part[age, part] = policies, assets
        return found

    def _sold(self, part: tuple[PolicyTable, float], model: int) -> tuple[Book, float]:
        """The part's book under a model, and the assets that count towards the subject."""
        (policies, assets), basis = part, self._bases[model]
        with _errors_at_model(model):
            if self.premium_basis:
                book = with_expenses(open_book(basis, policies, self.start_date), self.premium_basis.loadings)
            elif self._is_sold:
                sale = sell(basis, policies, self.start_date, self.premium_payment)
                book, assets = sale.book, float((sale.book.count * sale.assets).sum())
            else:
                book = open_book(basis, policies, self.start_date)
        return book, 0.0 if self.subject == "initial_value" else assets

    def _with_benefits(self, policies: PolicyTable) -> PolicyTable:
        """A benefit is a promise, the same whichever model is true: the one that their mean price buys."""
        prices = np.zeros(policies.rows)
        for index, (basis, weight) in enumerate(zip(self._bases, self._weights, strict=True)):
            with _errors_at_model(index):
                prices += weight / open_book(basis, policies, self.start_date).stated_benefit
        return policies.having(
            benefit=np.where(np.isnan(policies["benefit"]), 1 / prices, policies["benefit"])
        )

    def _errors_at_age(self, age: int) -> AbstractContextManager[None]:
        return _at_issue_age(age - 1, self.issue_ages[age - 1]) if age else nullcontext()

    def _issued_at(self, policies: PolicyTable, age: int) -> PolicyTable:
        """The policies at the age with that number. A dependant stays as much older or younger."""
        if not age:
            return policies
        for column in ("life_expectancy", "dependant_life_expectancy"):
            policies.refuse(~np.isnan(policies[column]), column, "It holds for one age. Give `multiplier`.")
        now = on_basis(_at_own_rates(policies), self._bases[0], self.start_date)
        ages = self.issue_ages[age - 1] + aged_since_issue(now)
        dependants = now["dependant_age"] + ages - now["age"]
        policies.refuse(dependants < 0, "dependant_age", "The dependant wouldn't be born yet.")
        undated = policies.take(np.arange(policies.rows), ["birth_date", "dependant_birth_date"])
        return undated.having(age=ages, dependant_age=dependants)

    def _by_time(self, payments: list[list[Payments]], count: float) -> list[ModelRiskAtTime]:
        """From the payments by model and part."""
        with np.errstate(all="ignore"):
            by_model = [moments(parts, self._accumulator) for parts in payments]
            means, investment, insurance = np.stack(by_model, axis=1)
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


def _at_own_rates(policies: PolicyTable) -> PolicyTable:
    return policies.take(np.arange(policies.rows), without=["priced_as"])


def _sourced(book: Book, source: str) -> list[Notice]:
    return [notice.replace(detail=f"{source}: {notice.detail}") for notice in book.notices]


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
