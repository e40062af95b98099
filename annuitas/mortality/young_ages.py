"""A mortality with another's rates at the ages below its first."""

from contextlib import suppress
from functools import cached_property

import numpy as np
from pydantic import Field

from annuitas.common.arrays import Floats
from annuitas.common.frozen import OLDEST_AGE, Notice
from annuitas.errors import BasisError, InputError
from annuitas.mortality.derived import Derived
from annuitas.mortality.model import Cohort, MortalityModel, Shocks


class WithYoungAges(Derived):
    """What a basis with `young_ages` prices on. No shock moves the young ages' rates."""

    mortality: MortalityModel = Field(description="The basis's own.")
    young: MortalityModel = Field(description="For the ages below its first.")

    @property
    def inner(self) -> MortalityModel:
        return self.mortality

    @property
    def depends_on_year(self) -> bool:
        return self.mortality.depends_on_year or self.young.depends_on_year

    @property
    def is_by_birth_year(self) -> bool:
        return self.mortality.is_by_birth_year or self.young.is_by_birth_year

    @property
    def is_by_sex(self) -> bool:
        return self.mortality.is_by_sex or self.young.is_by_sex

    @property
    def notices(self) -> tuple[Notice, ...]:
        return tuple(dict.fromkeys(self.mortality.notices + self.young.notices))

    def rates(self, cohort: Cohort) -> Floats:
        young, later = self._split(cohort)
        return np.append(young, self.mortality.rates(later))

    def shocked_rates(self, cohort: Cohort, shocks: Shocks) -> Floats:
        young, later = self._split(cohort)
        rates = self.mortality.shocked_rates(later, shocks)
        return (
            np.vstack([np.repeat(young[:, np.newaxis], rates.shape[1], axis=1), rates])
            if len(young)
            else rates
        )

    def _split(self, cohort: Cohort) -> tuple[Floats, Cohort]:
        """The rates until the cohort reaches an age that the mortality has, and the cohort then."""
        known = self._splits.get(cohort)
        if known is None:
            later = self._first_covered(cohort)
            young, years = np.empty(0), later.age - cohort.age
            if years:
                young = self._young_rates(cohort, years)
            known = self._splits[cohort] = young, later
        return known

    def _first_covered(self, cohort: Cohort) -> Cohort:
        try:
            self.mortality.rates(cohort)
        except InputError as error:
            if error.path[-1:] != ("age",):
                raise
            for years in range(1, OLDEST_AGE - cohort.age):
                # On a select table, the life counts as selected on reaching it.
                later = cohort.older(years)._replace(issue_age=cohort.age + years)
                with suppress(InputError):
                    self.mortality.rates(later)
                    return later
            raise
        return cohort

    def _young_rates(self, cohort: Cohort, years: int) -> Floats:
        try:
            rates = self.young.rates(cohort._replace(frailty=None, states=None, extended=False))
        except InputError as error:
            error.detail = f"On `young_ages`: {error.detail}"
            raise
        if len(rates) < years or rates[:years].max() >= 1:
            raise BasisError(
                f"It must have rates below 1 up to age {cohort.age + years - 1}, where `mortality` starts.",
                "young_ages",
            )
        return rates[:years]

    @cached_property
    def _splits(self) -> dict[Cohort, tuple[Floats, Cohort]]:
        return {}
