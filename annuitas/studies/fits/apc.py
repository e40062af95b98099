"""The age-period-cohort model: ln m(x, t) = a(x) + k(t) + g(t − x), with Σk = Σg = Σc·g = 0."""

from typing import Literal

import numpy as np
from pydantic import Field

from annuitas.common.arrays import Floats
from annuitas.studies.fits.cohort import CohortFit


class ApcFit(CohortFit):
    """A request to fit ln m = ax + kt + gc to a `dataset`'s `ages` and `years`.

    >>> deaths = {"male": [[90 + 9 * age - year + age * year % 5 for year in range(12)] for age in range(8)]}
    >>> data = Dataset(first_age=70, first_year=2010, deaths=deaths, exposures={"male": [[5e3] * 12] * 8})
    >>> ApcFit(dataset=data).run().parameter_count  # 8 ages, 12 years and 13 cohorts, less 3 constraints
    30
    """

    known_as = "Age-period-cohort"
    cohort_degree = 1

    type: Literal["apc"] = Field(default="apc", description="Names this fit.")

    def patterns(self, ages: Floats) -> list[Floats]:
        return [np.ones_like(ages)]

    def formula(self, ages: range) -> str:
        return "ax + kt + gc"
