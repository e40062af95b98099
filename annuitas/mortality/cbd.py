"""The Cairns-Blake-Dowd model.

logit q(x, t) = k₁(t) + k₂(t)·(x − x̄), and (k₁, k₂) is a bivariate random walk with drift.
"""

from functools import cached_property
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import expit

from annuitas.common.arrays import Floats
from annuitas.common.frozen import WholeAge, Years
from annuitas.errors import InputError
from annuitas.mortality.period_indexes import Parameter, PeriodIndexModel, Terms

Pair = tuple[Parameter, Parameter]

# A q of 1 would close the table.
_HIGHEST_PROBABILITY = 1 - 2e-9


class CairnsBlakeDowd(PeriodIndexModel):
    """Death rates whose logit is a line in age, with a level and a slope that walk at random."""

    type: Literal["cbd"] = Field(default="cbd", description="Names this model.")
    last_age: WholeAge = Field(description="The last age that has rates, in years.")
    mean_age: Years = Field(description="The age about which the line turns, in years.")
    last_kt: Pair = Field(description="The level and the slope in `last_year`.")
    drift: Pair = Field(description="Their mean changes, a year.")
    covariance: tuple[Pair, Pair] = Field(description="The covariance matrix of a year's changes.")
    bootstrap: tuple["CairnsBlakeDowd", ...] = Field(
        default=(), max_length=2000, description="Refits to resampled deaths, for parameter uncertainty."
    )

    @model_validator(mode="after")
    def _is_a_random_walk(self) -> Self:
        if self.last_age < self.first_age:
            raise InputError("The last age can't come before the first.", "last_age")
        (level, joint), (mirrored, slope) = self.covariance
        symmetric = np.isclose(joint, mirrored, rtol=1e-9, atol=0)
        if not symmetric or min(level, slope) < 0 or joint**2 > level * slope * (1 + 1e-9):
            raise InputError("The covariance must be symmetric and positive semi-definite.", "covariance")
        self._check_extras()
        return self

    @cached_property
    def terms(self) -> Terms:
        ages = np.arange(self.first_age, self.last_age + 1.0)
        (level, joint), (_, slope) = self.covariance
        shared = joint / np.sqrt(level) if level else 0.0
        return Terms(
            ax=np.zeros_like(ages),
            bx=np.array([np.ones_like(ages), ages - self.mean_age]),
            last_kt=np.array(self.last_kt),
            drift=np.array(self.drift),
            root=np.array([[np.sqrt(level), 0], [shared, np.sqrt(max(slope - shared**2, 0))]]),
        )

    @property
    def replicates(self) -> tuple["CairnsBlakeDowd", ...]:
        return self.bootstrap

    @staticmethod
    def rate_of(predictor: Floats) -> Floats:
        return np.asarray(expit(predictor))

    @staticmethod
    def probability_of(rate: Floats) -> Floats:
        return np.asarray(np.minimum(rate, _HIGHEST_PROBABILITY))
