"""Ends a cohort's death rates at a last age, which nobody outlives."""

import numpy as np

from annuitas.common.arrays import Floats
from annuitas.errors import BasisError, InputError
from annuitas.mortality.model import Cohort, MortalityModel

# Closing a table before this age would underprice badly.
YOUNGEST_SILENT_CLOSE = 100


def to_last_age(model: MortalityModel, cohort: Cohort, max_age: int | None) -> tuple[Floats, bool]:
    """The rates, of which the last is 1, and whether that age was added because the model stops short."""
    if max_age is not None and cohort.age > max_age:
        raise InputError(f"The age must not pass the basis's last age, {max_age}.", "age")
    rates = model.rates(cohort)
    if not np.isfinite(rates).all():
        raise BasisError(f"These parameters give no death rates from age {cohort.age} on.", "mortality")
    if max_age is not None and max_age - cohort.age <= len(rates):
        rates = np.append(rates[: max_age - cohort.age], 1.0)
    certain = np.flatnonzero(rates >= 1)
    if len(certain):
        return np.append(rates[: certain[0]], 1.0), False
    last_age = cohort.age + len(rates) - 1
    if last_age < YOUNGEST_SILENT_CLOSE:
        raise BasisError(
            f"The mortality stops at age {last_age}, and ending all lives there would underprice badly. "
            f'Extend it with `"old_ages": "kannisto"`, or accept that with a `max_age` of at most '
            f"{last_age + 1}.",
            "max_age",
        )
    return np.append(rates, 1.0), True
