"""What a fit does to the value of an annuity, and how far its errors move that value."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Sex
from annuitas.errors import InputError
from annuitas.experience.results import AnnuityValue
from annuitas.mortality.experience import ExperienceModel
from annuitas.mortality.model import Cohort, Shocks
from annuitas.study import ratio

_AGES = (65, 75, 85)
_BUMP = 1e-3


def annuity_values(model: ExperienceModel, year: int | None, interest: float) -> Iterator[AnnuityValue]:
    """For the average life at three ages, and for each class at the first."""
    count = len(model.effects.coefficients)
    bumps = np.hstack([np.zeros((count, 1)), _BUMP * np.eye(count)])
    shocks = Shocks(np.zeros((model.trend_factors, 0, count + 1)), coefficients={model.effects: bumps})
    sexes: tuple[Sex | None, ...] = ("male", "female") if model.is_by_sex else (None,)
    lives = [*((age, None) for age in _AGES), *((_AGES[0], name) for name in model.effects.classes)]

    def value(rates: Floats) -> Floats:
        return np.asarray(np.cumprod((1 - rates) / (1 + interest), axis=0).sum(axis=0))

    for sex in sexes:
        for age, name in lives:
            with suppress(InputError):  # The reference has no such life.
                cohort = Cohort(age, age, year, sex, extended=True, steps_back=True)
                fitted, *bumped = value(model.shocked_rates(cohort._replace(risk_class=name), shocks))
                reference = float(value(model.mortality.rates(cohort))) if model.mortality else None
                yield AnnuityValue(
                    age=age,
                    sex=sex,
                    risk_class=name,
                    reference=reference,
                    fitted=fitted,
                    standard_error=float(np.linalg.norm(bumped - fitted) / _BUMP),
                    change=ratio(fitted - reference, reference) if reference else None,
                )
