"""M8 of Cairns et al. (2009): M6 with a cohort effect that fades towards a given age, and Σg = 0."""

from typing import Annotated, Literal

from pydantic import Field

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Number
from annuitas.mortality.cbd import level_and_slope
from annuitas.studies.fits.m6 import CbdCohortFit

PivotAge = Annotated[
    Annotated[Number, Field(ge=0, le=1000)] | None,
    Field(description="For M8, the age at which the cohort effect is 0. By default, the last fitted age."),
]


class M8Fit(CbdCohortFit):
    """A request to fit logit q = kt1 + kt2·(age − mean age) + (`pivot_age` − age)·gc.

    >>> deaths = {"male": [[90 + 9 * age - year + age * year % 5 for year in range(12)] for age in range(8)]}
    >>> data = Dataset(first_age=70, first_year=2010, deaths=deaths, exposures={"male": [[5e3] * 12] * 8})
    >>> M8Fit(dataset=data, pivot_age=80).run().parameters.cohort_effect.bx[:3]
    (10.0, 9.0, 8.0)
    """

    known_as = "M8"
    cohort_degree = 0

    type: Literal["m8"] = Field(default="m8", description="Names this fit.")
    pivot_age: PivotAge = None

    def patterns(self, ages: Floats) -> list[Floats]:
        return list(level_and_slope(ages, ages.mean()))

    def cohort_pattern(self, ages: Floats) -> Floats:
        return self._pivot(ages[-1]) - ages

    def formula(self, ages: range) -> str:
        return f"{self.line_in_words(ages)} + ({self._pivot(ages[-1]):g} − age)·gc"

    def _pivot(self, last_age: float) -> float:
        return last_age if self.pivot_age is None else self.pivot_age
