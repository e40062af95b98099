"""What the least-squares fits to a life table's survival curve share."""

from functools import cached_property
from typing import Any, ClassVar, Generic

import numpy as np
from pydantic import Field

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Frozen, Notice
from annuitas.errors import InputError
from annuitas.mortality.by_sex import BySex
from annuitas.mortality.fittable import FittableModel
from annuitas.mortality.model import LAST_AGE_OF_A_LAW, Cohort
from annuitas.mortality.projected import Projected
from annuitas.studies.fits.table import FittedAges, TableFit, TableFitResult
from annuitas.study import Outcome

_USUAL_LAST_AGE = 110
_FEWEST_YEARS_WITH_DEATHS = 5
_POOR_FIT = 0.02


class FittedSurvival(Frozen):
    """The chance of living from the first fitted age to a later one."""

    age: int = Field(description="The later age, in years.")
    observed: float = Field(description="The chance by the table.")
    fitted: float = Field(description="The chance by the model.")


class SurvivalFitResult(TableFitResult):
    survival: list[FittedSurvival] = Field(description="The table's survival curve beside the model's.")
    largest_survival_error: float = Field(description="The widest gap between the two, as a probability.")
    sum_of_squares: float = Field(description="The sum that was minimised.")


class SurvivalFit(TableFit[Outcome], Generic[Outcome]):
    usual_first_age: ClassVar[int]

    ages: FittedAges | None = Field(
        default=None,
        description="The first and the last age of the survival curve to fit, in years. By default 20 for "
        "`le_bras` or 40 for `markov_ageing`, to 110, as far as the table has them.",
    )

    @property
    def wanted_age(self) -> int:
        return self.ages[0] if self.ages else self.usual_first_age

    @property
    def first_age(self) -> int:
        table = self.population.of(self.sex) if isinstance(self.population, BySex) else self.population
        table = table.table if isinstance(table, Projected) else table
        youngest: int = getattr(table, "first_age", getattr(table, "origin_age", 0))
        return self.ages[0] if self.ages else min(max(self.usual_first_age, youngest), LAST_AGE_OF_A_LAW)

    @property
    def last_age(self) -> int:
        return self.first_age + len(self.survival)

    @cached_property
    def survival(self) -> Floats:
        """The table's chance of reaching each birthday after the first age."""
        first = self.first_age
        rates = self.rates_of(self.population, self.source, first)
        oldest = first + int(np.argmin(np.append(rates, 1) < 1))
        last = self.ages[1] if self.ages else min(oldest, _USUAL_LAST_AGE)
        if last > oldest:
            raise InputError(f"The {self.source} has survivors only up to age {oldest}.", "ages", 1)
        survival = np.cumprod(1 - rates[: max(last - first, 0)])
        if np.count_nonzero(np.diff(survival, prepend=1) * survival) < _FEWEST_YEARS_WITH_DEATHS:
            raise InputError(
                f"A fit needs at least {_FEWEST_YEARS_WITH_DEATHS} years of age with deaths. The "
                f"{self.source} has fewer from {first} to {last}.",
                "ages",
            )
        return np.asarray(survival)

    def survival_fields(
        self, model: FittableModel, parameter_count: int, notices: list[Notice]
    ) -> dict[str, Any]:
        """The fields of a `SurvivalFitResult`, except `sum_of_squares`."""
        rates = model.rates(Cohort(self.first_age, self.first_age))
        fitted = np.cumprod(1 - rates[: len(self.survival)])
        gaps = np.abs(fitted - self.survival)
        notices = list(notices)
        if not model.converged:
            detail = (
                "The search was still improving when it ran out of steps. The model is the best it found."
            )
            notices.append(Notice(code="not_converged", detail=detail))
        if gaps.max() > _POOR_FIT:
            detail = (
                f"The model's survival is {gaps.max():.3f} from the table's at age "
                f"{self.first_age + 1 + gaps.argmax()}. It can't follow this table closely over these ages."
            )
            notices.append(Notice(code="poor_fit", detail=detail))
        return self.table_fields(model, (self.first_age, self.last_age), parameter_count, notices) | {
            "parameters": model,
            "survival": [
                FittedSurvival(age=self.first_age + 1 + year, observed=observed, fitted=fitted[year])
                for year, observed in enumerate(self.survival.tolist())
            ],
            "largest_survival_error": gaps.max(),
        }
