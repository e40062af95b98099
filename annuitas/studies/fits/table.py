"""What the fits to one life table share: the input, a table or a pooled dataset, and common results."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, ClassVar, Generic, Self

from pydantic import Field, model_validator

from annuitas.common.arrays import Floats
from annuitas.common.frozen import CalendarYear, Notice, Sex, WholeAge
from annuitas.common.warned import carried
from annuitas.errors import BasisError, InputError
from annuitas.fitting.cells import Cells, ExcludedYears, choose_cells, idle_exclusions, weightless
from annuitas.fitting.dataset import AnyDataset, Series
from annuitas.fitting.pooling import Likelihood, likelihood_of, pooled_table
from annuitas.mortality import Mortality
from annuitas.mortality.fittable import FittableModel
from annuitas.mortality.model import LAST_AGE_OF_A_LAW, Cohort, MortalityModel
from annuitas.studies.fits.fitted import FittedResult
from annuitas.study import Block, Outcome, Study

FittedAges = tuple[WholeAge, Annotated[WholeAge, Field(le=LAST_AGE_OF_A_LAW)]]

# Mortality moves too much over a longer time for one table to be a safe default.
_POOLING_WARNING_YEARS = 10


class TableFitResult(FittedResult):
    ages: tuple[int, int] = Field(description="The first and the last fitted age, in years.")
    years: tuple[int, int] | None = Field(
        description="The first and the last calendar year that were pooled. `null` for a table."
    )
    converged: bool = Field(description="Whether the search converged to a minimum.")
    parameter_count: int = Field(description="The parameters that were fitted.")
    log_likelihood: float | None = Field(
        description="Poisson, of the dataset's cells at `ages` and `years`, though the fit doesn't maximise "
        "it. `null` for a table, which has no deaths to count, or if a fitted rate is 0 or 1."
    )
    deviance: float | None = Field(description="Twice the log-likelihood's shortfall from a perfect fit's.")
    aic: float | None = Field(description="2 × parameters − 2 × log-likelihood.")
    bic: float | None = Field(description="ln(cells) × parameters − 2 × log-likelihood.")


class TableFit(Study[Outcome], Generic[Outcome]):
    kind: ClassVar[str] = "mortality-fit"

    table: Mortality | None = Field(
        default=None, description="The whole population's mortality, or a reference to it."
    )
    year: CalendarYear | None = Field(
        default=None, description="For tables that depend on it: the year in which the first age is reached."
    )
    sex: Sex | None = Field(default=None, description="For tables by sex: the one to fit.")
    dataset: AnyDataset | None = Field(
        default=None, description="In place of `table`: deaths and exposures, or an uploaded dataset's id."
    )
    series: Series | None = Field(default=None, description="Needed where the dataset has several.")
    years: tuple[CalendarYear, CalendarYear] | None = Field(
        default=None, description="The first and the last of the dataset's years to pool. By default, all."
    )
    exclude_years: ExcludedYears = ()

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.table is None) == (self.dataset is None):
            raise InputError("Give exactly one of `table` and `dataset`.", "table")
        for of_table, of_dataset in (("sex", "series"), ("year", "years"), ("year", "exclude_years")):
            if self.table and getattr(self, of_dataset):
                raise InputError(f"A table takes `{of_table}`. This is for a `dataset`.", of_dataset)
            if self.dataset and getattr(self, of_table) and not self._has_another_table:
                raise InputError(f"A dataset takes `{of_dataset}`. This is for a `table`.", of_table)
        return self

    @property
    @abstractmethod
    def wanted_age(self) -> int:
        """The age from which to fit, if the data have it."""

    def blocks_wanted(self, done: Sequence[Block]) -> int:
        return 1

    @cached_property
    def population(self) -> MortalityModel:
        return self.table or pooled_table(self._cells, self.wanted_age)

    @property
    def source(self) -> str:
        """The field that the population's rates come from."""
        return "table" if self.table else "dataset"

    def rates_of(self, table: MortalityModel, field: str, age: int, years_earlier: int = 0) -> Floats:
        """The death rates of the cohort that reaches `age` in `year`, from `years_earlier` before that."""
        start = age - years_earlier
        try:
            return table.rates(Cohort(start, start, self.year and self.year - years_earlier, self.sex))
        except BasisError as error:
            detail = f"Give the `year` in which age {age} is reached." if self.year is None else error.detail
            raise InputError(f"In `{field}`: {detail}", "year") from None
        except InputError as error:
            place = "sex" if "sex" in error.path else "ages"
            raise InputError(f"In `{field}`: {error.detail}", place) from None

    def table_fields(
        self, model: FittableModel, ages: tuple[int, int], parameter_count: int, notices: list[Notice]
    ) -> dict[str, Any]:
        """The fields of a `TableFitResult`."""
        years = likelihood = None
        inherited = carried(self)
        notices = [*inherited, *self.population.notices, *notices]
        if self.dataset:
            cells = self._cells.part(ages=(ages[0] <= self._cells.ages) & (self._cells.ages <= ages[1]))
            years = cells.years[cells.used.any(axis=0)][[0, -1]].tolist()
            likelihood = likelihood_of(model, cells, parameter_count)
            notices += weightless(cells) + self._pooling_notices(*years)
            notices += idle_exclusions(self.dataset, self.exclude_years)
        return (likelihood._asdict() if likelihood else dict.fromkeys(Likelihood._fields)) | {
            "mortality": model.replace(warnings=inherited),
            "ages": ages,
            "years": years,
            "converged": model.converged,
            "parameter_count": parameter_count,
            "warnings": list(dict.fromkeys(notices)),
        }

    @property
    def _has_another_table(self) -> bool:
        """Whether `sex` and `year` have a use beside a dataset."""
        return False

    @cached_property
    def _cells(self) -> Cells:
        """An open last age is left out, as its rate is that of all older ages too."""
        assert self.dataset is not None
        cells = choose_cells(self.dataset, self.series, None, self.years, self.exclude_years)
        return cells.part(ages=slice(-1)) if self.dataset.open_ended else cells

    def _pooling_notices(self, first: int, last: int) -> list[Notice]:
        if self.years or last - first < _POOLING_WARNING_YEARS:
            return []
        detail = (
            f"This model has no calendar year, so it was fitted to the average of {first} to {last}. For "
            "recent mortality, give `years`."
        )
        return [Notice(code="all_years_pooled", detail=detail)]
