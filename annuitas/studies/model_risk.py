"""The risk of choosing the wrong mortality, in closed form (Di Lorenzo and Sibillo 2015).

One of the candidate models T is true, interest r is Vasicek's, and lives die independently. The variance
of a subject Z is then the sum of

- the uncertainty risk, Var E[Z | T];
- the investment risk, E Var(E[Z | r, T] | T), which an infinite pool still bears;
- the insurance risk, E Var(Z | r, T), which per policy falls as 1 / the number of policies.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import islice, product
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from annuitas.basis import Basis
from annuitas.basis_parts import Conditions, Indexes, UsualDependants, YearRounding, YoungAges, check_classes
from annuitas.basis_references import AnyBasis
from annuitas.common.frozen import CalendarYear, Frozen, Notice, Share, WholeAge, WholeYears, Years, counted
from annuitas.contracts.members import in_force, people_of, tranche_rows
from annuitas.contracts.records import INSTANT
from annuitas.contracts.terms import LAST_DEATH
from annuitas.effort import seconds_for_rates
from annuitas.errors import InputError, within
from annuitas.finance.investment import check_weights
from annuitas.finance.vasicek import Vasicek
from annuitas.funds.candidate_books import CandidateBooks, Survey
from annuitas.funds.model_risk_plan import SECONDS_A_BOOK, SECONDS_A_ROW, Plan, plan_of
from annuitas.funds.model_risk_results import ModelRiskAtAge, ModelRiskAtTime, ModelRiskResult, RiskSplit
from annuitas.funds.moments import Accumulator, Payments, Subject, moments, payments_of
from annuitas.funds.sales import PremiumPayment
from annuitas.life import StartDate
from annuitas.mortality import Mortality
from annuitas.policy_table import PolicyTable
from annuitas.portfolio import AnyPortfolio
from annuitas.risk_class import RiskClass
from annuitas.simulation.study import distinct_values
from annuitas.study import Block, Study, Workload

_AT_ONCE, _MOST_WORK = 4.0, 7200.0  # rough seconds
# The blocks hold the expected payments of no more dates than this, together.
_MOST_DATES = 3e7
# The check places about this many rows on a model. A fault under a later model or age fails its block.
_ROWS_CHECKED = 1_000_000
_OF_A_BASIS = (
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


class Candidate(Frozen):
    """A mortality that may be the true one."""

    mortality: Mortality = Field(description="A model or a reference. Its best estimate is used.")
    weight: Share = Field(description="The probability that it is the true one. The weights add up to 1.")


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
        return self._seconds_for_rates + min(rows, _ROWS_CHECKED) * SECONDS_A_ROW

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
        checked = islice(books, math.ceil(_ROWS_CHECKED / (policies.rows + SECONDS_A_BOOK / SECONDS_A_ROW)))
        self._check_span(max(self._books.survey(*book).years for book in checked))
        return Workload(blocks=self.blocks_wanted([]))

    def blocks_wanted(self, done: Sequence[Block]) -> int:
        return math.prod(self._shape)

    def run_block(self, index: int) -> Block:
        """One part of the book, under one model, at the portfolio's own ages or at one age at issue."""
        age, part, model = map(int, np.unravel_index(index, self._shape))
        survey = Survey(warnings=[], years=0) if part else self._books.survey(age, model)
        book, assets = self._books.sold(age, self._plan.parts[part], model)
        with np.errstate(all="ignore"):
            payments = payments_of(book, assets, self._accumulator)
        return payments._asdict() | {"survey": np.frombuffer(survey.model_dump_json().encode(), np.uint8)}

    def summarise(self, blocks: Sequence[Block]) -> ModelRiskResult:
        surveys = [Survey.model_validate_json(block["survey"].tobytes()) for block in blocks]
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
    def _plan(self) -> Plan:
        return plan_of(self._books, self._accumulator)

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
    def _accumulator(self) -> Accumulator:
        return Accumulator(self.short_rate, self.subject, np.array(self.times, dtype=float))

    @cached_property
    def _books(self) -> CandidateBooks:
        shared, curve = {name: getattr(self, name) for name in _OF_A_BASIS}, self.short_rate.yield_curve
        weights = np.array([each.weight for each in self.models])
        return CandidateBooks(
            self._policies,
            [Basis(mortality=each.mortality, interest=curve, **shared) for each in self.models],
            weights / weights.sum(),
            self.issue_ages,
            self.start_date,
            self.premium_basis,
            self.premium_payment,
            counts_assets=self.subject != "initial_value",
        )

    def _check_span(self, years: int) -> int:
        """The years of interest that payments over `years` need."""
        with within("short_rate"):
            self.short_rate.check_span(years := max(years, *self.times))
        return years

    def _by_time(self, payments: list[list[Payments]], count: float) -> list[ModelRiskAtTime]:
        """From the payments by model and part."""
        with np.errstate(all="ignore"):
            by_model = [moments(parts, self._accumulator) for parts in payments]
            means, investment, insurance = np.stack(by_model, axis=1)
            means = means if self.subject == "initial_value" else 0 - means
            mean = self._books.weights @ means
            risks = self._books.weights @ np.array([(means - mean) ** 2, investment, insurance])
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
