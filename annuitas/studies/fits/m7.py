"""M7 of Cairns et al. (2009): M6 with a third index for the curve in age, and Σg = Σc·g = Σc²·g = 0."""

from typing import Literal

import numpy as np
from pydantic import Field

from annuitas.common.arrays import Floats
from annuitas.studies.fits.m6 import CbdCohortFit


class M7Fit(CbdCohortFit):
    """A request to fit logit q = kt1 + kt2·y + kt3·(y² − its mean) + gc, with y the age less the mean age.

    >>> deaths = {"male": [[90 + 9 * age - year + age * year % 5 for year in range(12)] for age in range(8)]}
    >>> data = Dataset(first_age=70, first_year=2010, deaths=deaths, exposures={"male": [[5e3] * 12] * 8})
    >>> M7Fit(dataset=data).run().parameter_count  # 3 × 12 + 13, less 3 constraints
    46
    """

    known_as = "M7"
    cohort_degree = 2

    type: Literal["m7"] = Field(default="m7", description="Names this fit.")

    def patterns(self, ages: Floats) -> list[Floats]:
        centred = ages - ages.mean()
        return [np.ones_like(ages), centred, centred**2 - centred.var()]

    def formula(self, ages: range) -> str:
        return f"{self.line_in_words(ages)} + kt3·((age − {np.mean(ages):g})² − {np.var(ages):.6g}) + gc"
