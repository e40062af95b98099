"""An insurer's own deaths against a reference mortality, and the basis that is fitted to them."""

from collections.abc import Iterator, Sequence
from datetime import date
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from annuitas.common.arrays import Floats
from annuitas.common.frozen import OLDEST_AGE, Confidence, Name, Notice, Number, Rate, WholeAge
from annuitas.common.warned import carried
from annuitas.errors import InputError, within
from annuitas.experience.annuity_values import annuity_values
from annuitas.experience.fitted_effects import FittedEffects
from annuitas.experience.late_reports import late_reports
from annuitas.experience.reference import Reference
from annuitas.experience.regression import Exposed, Regression
from annuitas.experience.results import Coefficient, ExperienceFit, ExperienceStudyResult
from annuitas.experience.spells import Scope, Window
from annuitas.experience.tallies import Sums, Tally, add_up
from annuitas.experience.variables import Variable, of_the_spell, variable
from annuitas.mortality import Mortality
from annuitas.mortality.experience import ExperienceModel
from annuitas.readers.records.inline import AnyRecords
from annuitas.risk_class import RiskClass
from annuitas.simulation.study import distinct_values
from annuitas.study import Block, Study, Workload
from annuitas.uncertainty import Observation

_FEW_DEATHS = 10


def _in_order(ends: tuple[Any, ...]) -> tuple[Any, ...]:
    if list(ends) != sorted(ends):
        raise InputError("Give these in order, from the lowest or earliest.")
    return ends


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Day = Annotated[date, Field(ge=date(1500, 1, 1), le=date(2500, 1, 1))]
Period = Annotated[tuple[Day, Day], AfterValidator(_in_order)]
Names = Annotated[
    tuple[Name, ...], Field(max_length=20), AfterValidator(distinct_values), BeforeValidator(_as_list)
]
Edges = Annotated[
    tuple[Annotated[Number, Field(ge=-1e15, le=1e15)], ...],
    Field(min_length=1, max_length=49),
    AfterValidator(_in_order),
    AfterValidator(distinct_values),
]


class ExperienceStudy(Study[ExperienceStudyResult]):
    """A request to compare the deaths in `records` with a `mortality`, and to fit μ = μ_ref × exp(β·X).

    >>> records, _ = read_records(b"entry_age,exit_age,died\\n60,70,0\\n65,75,1\\n80,85,1")
    >>> total = ExperienceStudy(records=records).run().total
    >>> total.deaths, total.exposure, total.ratio
    (2.0, 25.0, 0.08)
    """

    kind: ClassVar[str] = "experience-study"

    records: AnyRecords
    mortality: Mortality | None = Field(
        default=None,
        description="The reference. With none its force is 1, so the factor `age` fits Gompertz's law.",
    )
    old_ages: Literal["kannisto"] | None = Field(
        default=None, description="Extends a reference that stops early to age 120."
    )
    ages: Annotated[tuple[WholeAge, WholeAge], AfterValidator(_in_order)] | None = Field(
        default=None, description="The first and the last whole age to study. By default, all."
    )
    period: Period | None = Field(default=None, description="The first and the last day to study.")
    exclude: tuple[Period, ...] = Field(
        default=(), max_length=50, description="The first and the last day of each time to leave out."
    )
    by: Names = Field(
        default=(),
        description="What to group by: `age`, `age_band`, `sex`, `year`, `size_band` or any column.",
    )
    factors: Names = Field(
        default=(), description="What to fit beside a constant, by the same names. `age` is the exact age."
    )
    bands: dict[Name, Edges] = Field(
        default={},
        max_length=40,
        description="For `age_band`, `size_band` or a numeric column: where each band but the first begins. "
        "By default, every five years of age, and the benefits' rounded quartiles.",
    )
    categorical: Names = Field(default=(), description="The factors whose numbers are codes, and not sizes.")
    weight: Literal["lives", "amounts"] = Field(
        default="lives", description="Whether each life counts as 1, or as its benefit."
    )
    dispersion: Annotated[Number, Field(ge=0.01, le=1000)] = Field(
        default=1.0, description="Scales every variance, as for lives that hold several policies."
    )
    confidence: Confidence = Field(default=0.95, description="The probability that an interval covers.")
    interest: Rate = Field(default=0.03, description="The annual effective rate for `annuity_values`.")

    @model_validator(mode="after")
    def _names_are_used(self) -> Self:
        for name in sorted(self.bands.keys() - {*self.by, *self.factors}):
            raise InputError(f"{name!r} is in neither `by` nor `factors`.", "bands", name)
        for name in sorted({*self.categorical} - {*self.factors}):
            raise InputError(f"{name!r} isn't among the `factors`.", "categorical")
        return self

    def check(self) -> Workload:
        Tally(self._groups)
        self._factors, self._reference, self._weights  # noqa: B018 - each refuses what the records lack
        return Workload(blocks=1)

    def blocks_wanted(self, done: Sequence[Block]) -> int:
        return 1

    def run_block(self, index: int) -> Block:
        """The work is all in `summarise`, as it is too short to share out."""
        return {}

    def summarise(self, blocks: Sequence[Block]) -> ExperienceStudyResult:
        scope, fit, dated = self._scope, self._fit(), self._scope.records.has_calendar
        groups, ages = Tally(self._groups), Tally([of_the_spell("age", "age", scope, levels=True)])
        years = Tally([of_the_spell("year", "year", scope, levels=True)] if dated else [])
        tallies = [each for each in (groups, ages, years) if each.by]
        add_up(tallies, scope.by_year() if dated else scope, self._reference, self._weights, fit)
        total = ages.total
        size = total.size_of_a_death(self.dispersion) if total.expected and self.mortality else 0
        options: dict[str, Any] = {"dispersion": self.dispersion, "confidence": self.confidence}
        options["is_fitted"] = fit is not None
        by_year, cautions = list(years.groups(**options)), list(self._cautions(total))
        fitted = self._fitted(fit, cautions, int(by_year[-1].name) + 1 if by_year else None) if fit else {}
        inherited = (
            *scope.records.warnings,
            *carried(self),
            *(self.mortality.notices if self.mortality else ()),
        )
        return ExperienceStudyResult(
            total=total.figures(**options),
            groups=list(groups.groups(**options)),
            observed=[Observation(deaths=total.deaths / size, expected=total.expected / size)]
            if size
            else [],
            by_age=list(ages.groups(**options)),
            by_year=by_year,
            warnings=[*inherited, *(fitted["mortality"].warnings if fitted else cautions)],
            **fitted,
        )

    def _fit(self) -> Regression | None:
        scope = self._scope
        for factor in self._factors:
            if factor.built_in == "age_band":
                scope = scope.cut_at(list(map(int, factor.edges)))
        if any(factor.built_in == "year" for factor in self._factors):
            scope = scope.by_year()
        exposed = [Exposed.of(spells, self._reference, self._weights) for spells in scope.spells()]
        if not exposed:
            raise self._nobody()
        try:
            return Regression(exposed, self._factors, self.dispersion)
        except InputError:
            if self.factors:
                raise
            return None

    def _fitted(self, fit: Regression, cautions: list[Notice], year: int | None) -> dict[str, Any]:
        """The result's fields about the fit. The model repeats its warnings, which name no life."""
        found, errors = FittedEffects(fit), np.sqrt(np.diag(fit.covariance))
        warnings = (*cautions, *found.notices(), *self._fit_cautions(fit))
        model = ExperienceModel(mortality=self.mortality, effects=found.effects, warnings=warnings)
        coefficients = [
            Coefficient(name=each.name, value=each.value, standard_error=error)
            for each, error in zip(found.effects.coefficients, errors.tolist(), strict=True)
        ]
        return {
            "mortality": model,
            "fit": ExperienceFit(
                log_likelihood=fit.log_likelihood,
                coefficients=coefficients,
                covariance=fit.covariance.tolist(),
            ),
            "classes": [
                RiskClass(name=name, multiplier=own) for name, own in found.effects.multipliers.items()
            ],
            "annuity_values": list(annuity_values(model, year, self.interest)),
        }

    def _cautions(self, total: Sums) -> Iterator[Notice]:
        records = self._scope.records
        if records.has_calendar:
            yield from late_reports(self._scope, self._reference, total)
        if (
            self.mortality
            and self.mortality.is_select
            and np.isnan(records.columns.get("issue_age", np.nan)).any()
        ):
            detail = (
                "The reference is select. Lives with no `issue_date` or `issue_age` were taken as selected "
                "at their entry. If they were issued earlier, too few deaths are expected."
            )
            yield Notice(code="selected_at_entry", detail=detail)

    def _fit_cautions(self, fit: Regression) -> Iterator[Notice]:
        if fit.fewest_deaths < _FEW_DEATHS:
            detail = (
                f"A coefficient rests on fewer than {_FEW_DEATHS} deaths. Its error is far from normal, so "
                "its standard error and mis-estimation are only rough."
            )
            yield Notice(code="few_deaths", detail=detail)
        if not self.mortality and not any(each.built_in in ("age", "age_band") for each in self._factors):
            detail = "The fitted force is the same at all ages. Give a `mortality`, or the factor `age`."
            yield Notice(code="same_at_all_ages", detail=detail)

    @cached_property
    def _scope(self) -> Scope:
        records, windows = self.records.table, [Window.of(*self.period) if self.period else Window()]
        if self.period or self.exclude:
            records.needed(
                "born", "Dates need each life's birth date", "period" if self.period else "exclude"
            )
        if np.isinf(records["exit_age"]).any() and (not self.period or self.period[1] > date.today()):
            raise InputError(
                "Some lives have no exit. Give a `period` that ends on the last day with all deaths known.",
                "period",
            )
        for first, last in self.exclude:
            windows = [part for window in windows for part in window.without(Window.of(first, last))]
        if not windows:
            raise self._nobody()
        first_age, last_age = self.ages or (0, OLDEST_AGE)
        return Scope(records, windows, (first_age, last_age + 1))

    def _nobody(self) -> InputError:
        field = next((name for name in ("period", "ages", "exclude") if getattr(self, name)), "records")
        return InputError("No life is observed at these ages and dates.", field)

    @cached_property
    def _reference(self) -> Reference:
        return Reference(self.mortality, self._scope.records, extended=self.old_ages is not None)

    @cached_property
    def _weights(self) -> Floats:
        records = self._scope.records
        if self.weight == "lives":
            return np.ones(records.rows)
        return records.needed("benefit", "A study by amounts needs each life's benefit", "weight")

    @cached_property
    def _groups(self) -> list[Variable]:
        return self._variables("by", self.by, self.by)

    @cached_property
    def _factors(self) -> list[Variable]:
        if "age" in self.categorical:
            raise InputError("`age` is the exact age. For levels, use `age_band`.", "categorical")
        return self._variables("factors", self.factors, self.categorical)

    def _variables(self, field: str, names: Sequence[str], with_levels: Sequence[str]) -> list[Variable]:
        scope, found = self._scope, []
        for place, name in enumerate(names):
            with within(field, place):
                found.append(variable(name, scope, self.bands, levels=name in with_levels))
        return found
