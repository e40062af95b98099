"""M6 of Cairns et al. (2009): Cairns-Blake-Dowd with a cohort effect, and Σg = Σc·g = 0."""

from typing import Literal

import numpy as np
from pydantic import Field

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Notice
from annuitas.mortality.cbd import level_and_slope
from annuitas.studies.fits.cbd import young_age_notices
from annuitas.studies.fits.cohort import CohortFit
from annuitas.studies.fits.period_request import FittedLink


class CbdCohortFit(CohortFit):
    """What M6, M7 and M8 share: a line in age for each year."""

    has_ax = False

    link: FittedLink = "logit"

    def line_in_words(self, ages: range) -> str:
        return f"kt1 + kt2·(age − {np.mean(ages):g})"

    def notices(self) -> list[Notice]:
        return super().notices() + young_age_notices(self.cells)


class M6Fit(CbdCohortFit):
    """A request to fit logit q = kt1 + kt2·(age − mean age) + gc to a `dataset`'s `ages` and `years`.

    >>> deaths = {"male": [[90 + 9 * age - year + age * year % 5 for year in range(12)] for age in range(8)]}
    >>> data = Dataset(first_age=70, first_year=2010, deaths=deaths, exposures={"male": [[5e3] * 12] * 8})
    >>> M6Fit(dataset=data).run().parameter_count  # 2 × 12 + 13, less 2 constraints
    35
    """

    known_as = "M6"
    cohort_degree = 1

    type: Literal["m6"] = Field(default="m6", description="Names this fit.")

    def patterns(self, ages: Floats) -> list[Floats]:
        return list(level_and_slope(ages, ages.mean()))

    def formula(self, ages: range) -> str:
        return f"{self.line_in_words(ages)} + gc"
