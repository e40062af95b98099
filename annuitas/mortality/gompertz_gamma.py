"""Gompertz mortality with a Gamma-distributed frailty (Vaupel, Manton and Stallard).

A life of frailty z dies at the force z·α·exp(β·x) + c, x being the years since `origin_age`. Frailty
starts as Gamma(δ, θ), and among the survivors to x it is Gamma(δ, θ + H(x)), H being the cumulative
standard force. A band of frailty survives like the population, times the change in the band's share.
"""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Number, WholeAge
from annuitas.mortality.fittable import FittableModel
from annuitas.mortality.gamma_band import band_moments, log_band_mass
from annuitas.mortality.model import LAST_AGE_OF_A_LAW, Cohort, FrailtyMoments
from annuitas.risk_class import RiskClass

FrailtyBand = tuple[float, float | None]
GammaParameter = Annotated[Number, Field(ge=1e-3, le=1e7)]


class GompertzGamma(FittableModel):
    """Gompertz's law for each life, scaled by a frailty that is Gamma-distributed in the population."""

    type: Literal["gompertz_gamma"] = Field(default="gompertz_gamma", description="Names this model.")
    alpha: Annotated[Number, Field(gt=0, le=1)] = Field(
        description="The standard force of mortality at `origin_age`, a year."
    )
    beta: Annotated[Number, Field(ge=1e-6, le=1)] = Field(
        description="The force's growth rate, a year of age."
    )
    delta: GammaParameter = Field(description="The frailty's shape. Its CV is 1/√delta.")
    theta: GammaParameter | None = Field(
        default=None, description="The frailty's rate. By default `delta`, for mean 1."
    )
    makeham: Annotated[Number, Field(ge=-1, le=1)] = Field(
        default=0.0, description="A force that is added at every age and frailty, a year."
    )
    origin_age: Annotated[WholeAge, Field(le=LAST_AGE_OF_A_LAW)] = Field(
        default=0, description="The age at which the law starts, in years."
    )

    def cumulative_force(self, ages: Floats) -> Floats:
        """H: the standard force, summed from the origin to `ages`."""
        return self.alpha / self.beta * np.expm1(self.beta * (ages - self.origin_age))

    def frailty_rate(self, ages: Floats) -> Floats:
        """The rate of the Gamma distribution of frailty among those alive at `ages`."""
        return (self.theta or self.delta) + self.cumulative_force(ages)

    def log_survival(self, ages: Floats, band: FrailtyBand | None = None) -> Floats:
        """The log of the part of the original population that is alive at `ages`, and in `band`."""
        logs = -self.delta * np.log1p(self.cumulative_force(ages) / (self.theta or self.delta))
        logs -= self.makeham * (ages - self.origin_age)
        return logs + log_band_mass(self.delta, self.frailty_rate(ages), *band) if band else logs

    def rates(self, cohort: Cohort) -> Floats:
        cohort.check_age(self.origin_age, LAST_AGE_OF_A_LAW)
        logs = self.log_survival(np.arange(cohort.age, LAST_AGE_OF_A_LAW + 1.0), cohort.frailty)
        return np.append(-np.expm1(np.minimum(np.diff(logs), 0)), 1.0)

    def force(self, ages: Floats, band: FrailtyBand | None = None) -> Floats:
        """The force of mortality among those alive at `ages`, and in `band`."""
        rate = self.frailty_rate(ages)
        frailty = band_moments(self.delta, rate, *band)[0] if band else self.delta / rate
        return frailty * self.alpha * np.exp(self.beta * (ages - self.origin_age)) + self.makeham

    def exact_survival(self, cohort: Cohort, years: Floats) -> Floats | None:
        # A negative force is no law of survival. The yearly rates, which stop at 0, then stand for it.
        if self.makeham < 0:
            ages = np.arange(cohort.age, LAST_AGE_OF_A_LAW + 1.0)
            if self.force(ages, cohort.frailty).min() < 0:
                return None
        logs = self.log_survival(cohort.age + np.append(0.0, years), cohort.frailty)
        return np.asarray(np.exp(np.minimum(logs[1:] - logs[0], 0)))

    def class_share(self, cohort: Cohort) -> float | None:
        if not cohort.frailty:
            return None
        logs = log_band_mass(self.delta, self.frailty_rate(np.array([cohort.age], float)), *cohort.frailty)
        return min(1.0, math.exp(logs[0]))

    def frailty_moments(self, cohort: Cohort, years: float = 0.0) -> FrailtyMoments:
        rate = self.frailty_rate(np.array([cohort.age + years]))
        if not cohort.frailty:
            return FrailtyMoments(self.delta / float(rate[0]), 1 / math.sqrt(self.delta))
        mean, cv = band_moments(self.delta, rate, *cohort.frailty)
        return FrailtyMoments(float(mean[0]), float(cv[0]))

    def check_class(self, risk_class: RiskClass) -> None:
        if not risk_class.frailty:
            super().check_class(risk_class)
