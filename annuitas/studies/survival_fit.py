"""What the least-squares fits to a life table's survival curve share."""

from functools import cached_property
from typing import Annotated, Any, ClassVar, Generic

import numpy as np
from pydantic import Field

from annuitas.arrays import Floats
from annuitas.errors import BasisError, InputError
from annuitas.frozen import CalendarYear, Frozen, Notice, Sex, WholeAge
from annuitas.mortality import Mortality
from annuitas.mortality.model import LAST_AGE_OF_A_LAW, Cohort, MortalityModel
from annuitas.studies.fitted import FittedResult
from annuitas.studies.study import Outcome, Study

_USUAL_LAST_AGE = 110
_FEWEST_YEARS_WITH_DEATHS = 5
_POOR_FIT = 0.02


class FittedSurvival(Frozen):
    """The chance of living from the first fitted age to a later one."""

    age: int = Field(description="The later age, in years.")
    observed: float = Field(description="The chance by the table.")
    fitted: float = Field(description="The chance by the model.")


class SurvivalFitResult(FittedResult):
    ages: tuple[int, int] = Field(description="The first and the last age of the fitted curve, in years.")
    survival: list[FittedSurvival] = Field(description="The table's survival curve beside the model's.")
    largest_survival_error: float = Field(description="The widest gap between the two, as a probability.")
    sum_of_squares: float = Field(description="The sum that was minimised.")
    parameter_count: int = Field(description="The parameters that it was minimised over.")
    converged: bool = Field(description="Whether the search came to rest at a minimum.")


class SurvivalFit(Study[Outcome], Generic[Outcome]):
    kind: ClassVar[str] = "mortality-fit"
    usual_first_age: ClassVar[int]

    table: Mortality = Field(description="The population's life table, or a reference to it.")
    ages: tuple[WholeAge, Annotated[WholeAge, Field(le=LAST_AGE_OF_A_LAW)]] | None = Field(
        default=None,
        description="The first and the last age of the survival curve to fit, in years. By default 20 for "
        "`le_bras` or 40 for `markov_ageing`, to 110, as far as the table has them.",
    )
    year: CalendarYear | None = Field(
        default=None, description="For tables that depend on it: the year in which the first age is reached."
    )
    sex: Sex | None = Field(default=None, description="For tables by sex: the one to fit.")

    @property
    def first_age(self) -> int:
        return self.ages[0] if self.ages else max(self.usual_first_age, getattr(self.table, "first_age", 0))

    @property
    def last_age(self) -> int:
        return self.first_age + len(self.survival)

    @cached_property
    def survival(self) -> Floats:
        """The table's chance of reaching each birthday after the first age."""
        first = self.first_age
        try:
            rates = self.table.rates(Cohort(first, first, self.year, self.sex))
        except BasisError:
            raise InputError(f"The table needs the `year` in which age {first} is reached.", "year") from None
        except InputError as error:
            raise InputError(error.detail, "sex" if "sex" in error.path else "ages") from None
        oldest = first + int(np.argmin(np.append(rates, 1) < 1))
        last = self.ages[1] if self.ages else min(oldest, _USUAL_LAST_AGE)
        if last > oldest:
            raise InputError(f"The table has survivors only up to age {oldest}.", "ages", 1)
        survival = np.cumprod(1 - rates[: max(last - first, 0)])
        if np.count_nonzero(np.diff(survival, prepend=1) * survival) < _FEWEST_YEARS_WITH_DEATHS:
            raise InputError(
                f"A fit needs at least {_FEWEST_YEARS_WITH_DEATHS} years of age with deaths. The table has "
                f"fewer from {first} to {last}.",
                "ages",
            )
        return np.asarray(survival)

    def outcome(self, model: MortalityModel, converged: bool, notices: list[Notice]) -> dict[str, Any]:
        """The fields of a result that all these fits fill alike."""
        rates = model.rates(Cohort(self.first_age, self.first_age))
        fitted = np.cumprod(1 - rates[: len(self.survival)])
        gaps = np.abs(fitted - self.survival)
        notices = [*self.table.notices, *notices]
        if not converged:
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
        return {
            "mortality": model,
            "parameters": model,
            "ages": (self.first_age, self.last_age),
            "survival": [
                FittedSurvival(age=self.first_age + 1 + year, observed=observed, fitted=fitted[year])
                for year, observed in enumerate(self.survival.tolist())
            ],
            "largest_survival_error": gaps.max(),
            "converged": converged,
            "warnings": notices,
        }
