"""What the models with health states share. A class is a range of states at issue, and then ages on."""

from abc import abstractmethod

import numpy as np

from annuitas.common.arrays import Floats
from annuitas.errors import InputError
from annuitas.mortality.fittable import FittableModel
from annuitas.mortality.model import LAST_AGE_OF_A_LAW, Cohort
from annuitas.risk_class import RiskClass

States = tuple[int, int | None]

# A force of 20 leaves two lives in a billion. Far beyond it q would round to 1, which closes a table.
_HIGHEST_FORCE = 20.0


class StateModel(FittableModel):
    @property
    @abstractmethod
    def first_age(self) -> int:
        """The age from which the model holds."""

    @abstractmethod
    def yearly_log_survival(self, cohort: Cohort) -> Floats:
        """The log of the chance of outliving each year of age, from the cohort's to the last but one."""

    @abstractmethod
    def _log_survival(self, cohort: Cohort, years: Floats) -> Floats:
        """From selection up to `years` past the cohort's age, but for a constant."""

    def rates(self, cohort: Cohort) -> Floats:
        return closed_rates(self.yearly_log_survival(cohort))

    def exact_survival(self, cohort: Cohort, years: Floats) -> Floats:
        logs = self._log_survival(cohort, np.append(0.0, years))
        return np.asarray(np.exp(np.minimum(logs[1:] - logs[0], 0)).reshape(np.shape(years)))

    def check_class(self, risk_class: RiskClass) -> None:
        if not risk_class.states:
            super().check_class(risk_class)

    def selection_age(self, cohort: Cohort) -> int:
        """The age at which the cohort's states were known. For the population, the model's first."""
        cohort.check_age(self.first_age, LAST_AGE_OF_A_LAW)
        if not cohort.states:
            return self.first_age
        if cohort.issue_age < self.first_age:
            raise InputError(
                f"A class holds the states at issue, which was at age {cohort.issue_age}. "
                f"The mortality has states only from age {self.first_age}.",
                "duration_years",
            )
        return cohort.issue_age


def closed_rates(yearly_log_survival: Floats) -> Floats:
    """Death rates by age, and any further axis, with a last age at which all die."""
    rates = np.ones((len(yearly_log_survival) + 1, *yearly_log_survival.shape[1:]))
    rates[:-1] = 0.0 - np.expm1(np.clip(yearly_log_survival, -_HIGHEST_FORCE, 0))
    return rates
