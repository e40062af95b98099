"""A reference mortality whose force is scaled by the effects that an experience study fitted.

q(x) = 1 − (1 − q_ref(x))^f, with f the effects' factor for that age, sex and class. With no reference the
force is f itself, which is Gompertz's law where age is among the factors.
"""

from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field

from annuitas.common.arrays import Floats
from annuitas.common.elementary import log
from annuitas.common.frozen import Sex
from annuitas.mortality.derived import Derived
from annuitas.mortality.effects import Effects
from annuitas.mortality.model import LAST_AGE_OF_A_LAW, Cohort, MortalityModel, Shocks
from annuitas.mortality.nesting import InnerMortality
from annuitas.mortality.old_ages import dying_at_force
from annuitas.mortality.table import Table

# A q of 1 would close the table. This leaves two lives in a billion.
_HIGHEST_FORCE = 20.0
_UNIT_FORCE = Table(first_age=0, qx=(*[-np.expm1(-1.0)] * LAST_AGE_OF_A_LAW, 1.0))


class ExperienceModel(Derived):
    """A reference mortality, scaled to an insurer's own deaths. An experience study gives it."""

    type: Literal["experience"] = Field(default="experience", description="Names this model.")
    mortality: InnerMortality | None = Field(
        default=None, description="The reference, whose trend it keeps. With none, the force is 1."
    )
    effects: Effects = Field(description="What scales the reference's force.")

    @property
    def inner(self) -> MortalityModel:
        return self.mortality or _UNIT_FORCE

    @property
    def is_by_sex(self) -> bool:
        return self.inner.is_by_sex or self.effects.is_by_sex

    @property
    def uncertain_effects(self) -> tuple[Effects, ...]:
        """A fit to a fitted reference measures that one's error too."""
        return (self.effects,) if self.effects.covariance else ()

    @property
    def class_effects(self) -> Effects:
        return self.effects

    def rates(self, cohort: Cohort) -> Floats:
        key = cohort.sex, cohort.risk_class
        if key not in self._central_factors:
            self._central_factors[key] = self.effects.by_age(*key)[:, 0]
        reference = self.inner.rates(_as_studied(cohort))
        return _scaled(reference, self._central_factors[key][cohort.age :])

    def shocked_rates(self, cohort: Cohort, shocks: Shocks) -> Floats:
        from_own_year = self.shocks_follow_time or (self.trend_factors and not shocks.first_year)
        if self.is_select or cohort.states or from_own_year:
            return self._shocked(cohort, shocks)
        # A book's cohorts come youngest first, and those of one generation share their later rates.
        born = cohort.year - cohort.age if cohort.year and self.depends_on_year else None
        generation = id(self), cohort._replace(age=0, issue_age=0, year=born)
        age, rates = shocks.once(generation, lambda: (cohort.age, self._shocked(cohort, shocks)))
        return rates[cohort.age - age :] if cohort.age >= age else self._shocked(cohort, shocks)

    def _shocked(self, cohort: Cohort, shocks: Shocks) -> Floats:
        key, normals = (cohort.sex, cohort.risk_class), shocks.coefficients.get(self.effects)
        factors = shocks.once((id(self), *key), lambda: self.effects.by_age(*key, normals))
        reference = self.inner.shocked_rates(_as_studied(cohort), shocks)
        return _scaled(reference, factors[cohort.age :])

    @cached_property
    def _central_factors(self) -> dict[tuple[Sex | None, str | None], Floats]:
        return {}


def _as_studied(cohort: Cohort) -> Cohort:
    """The reference stays the one that the effects were fitted to, whatever the basis's multipliers scale."""
    return cohort._replace(risk_class=None, scales_force=False)


def _scaled(rates: Floats, factors: Floats) -> Floats:
    """A rate of 1 stays 1."""
    forces = -log(np.maximum(1 - rates, 1e-300)) * factors[: len(rates)]
    scaled = dying_at_force(np.minimum(forces, _HIGHEST_FORCE, out=forces))
    np.copyto(scaled, 1.0, where=rates >= 1)
    return scaled
