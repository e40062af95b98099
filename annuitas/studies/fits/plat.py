"""Plat's model (2009) in its form for older ages, with Σk₁ = Σk₂ = Σg = Σc·g = Σc²·g = 0."""

from typing import Literal

import numpy as np
from pydantic import Field

from annuitas.common.arrays import Floats
from annuitas.studies.fits.cohort import CohortFit


class PlatFit(CohortFit):
    """A request to fit ln m = ax + kt1 + kt2·(mean age − age) + gc to a `dataset`'s `ages` and `years`.

    >>> deaths = {"male": [[90 + 9 * age - year + age * year % 5 for year in range(12)] for age in range(8)]}
    >>> data = Dataset(first_age=70, first_year=2010, deaths=deaths, exposures={"male": [[5e3] * 12] * 8})
    >>> PlatFit(dataset=data).run().parameter_count  # 8 + 2 × 12 + 13, less 5 constraints
    40
    """

    known_as = "Plat"
    cohort_degree = 2

    type: Literal["plat"] = Field(default="plat", description="Names this fit.")

    def patterns(self, ages: Floats) -> list[Floats]:
        return [np.ones_like(ages), ages.mean() - ages]

    def formula(self, ages: range) -> str:
        return f"ax + kt1 + kt2·({np.mean(ages):g} − age) + gc"
