"""A life table: one death rate for each age. From survivors, q(x) = 1 − l(x + 1) / l(x)."""

from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from annuitas.common.arrays import Floats
from annuitas.common.frozen import OLDEST_AGE, Notice, Number, Share, WholeAge
from annuitas.errors import InputError
from annuitas.mortality.model import LAST_AGE_OF_A_LAW, Cohort, MortalityModel
from annuitas.mortality.old_ages import check_rising, kannisto_line, kannisto_rates

# Leaves room for a table that is padded beyond its last age.
_MOST_VALUES = 200
_STEEPEST_STEP = 4


class Table(MortalityModel):
    """Death rates, or survivors, by age."""

    type: Literal["table"] = Field(default="table", description="Names this model.")
    first_age: WholeAge = Field(description="The age of the first value, in years.")
    qx: tuple[Share, ...] | None = Field(
        default=None,
        min_length=1,
        max_length=_MOST_VALUES,
        description="The probability of dying within a year, at each age.",
    )
    lx: tuple[Annotated[Number, Field(ge=0)], ...] | None = Field(
        default=None,
        min_length=2,
        max_length=_MOST_VALUES,
        description="The number alive at each age, in place of `qx`.",
    )

    @model_validator(mode="after")
    def _is_a_life_table(self) -> Self:
        if (self.qx is None) == (self.lx is None):
            raise InputError("Give either `qx` or `lx`.", "qx")
        if self.lx is not None:
            if self.lx[0] == 0:
                raise InputError("Somebody must be alive at the first age.", "lx", 0)
            for rise in np.flatnonzero(np.diff(self.lx) > 0)[:1].tolist():
                raise InputError(
                    f"Survivors can't rise, as at age {self.first_age + rise + 1}.", "lx", rise + 1
                )
        if self.last_age > OLDEST_AGE:
            raise InputError(f"A table must end by age {OLDEST_AGE}.", "qx" if self.qx else "lx")
        return self

    @cached_property
    def all_rates(self) -> Floats:
        """The rates from the first age on, up to the first that is 1."""
        if self.lx is None:
            rates = np.array(self.qx, dtype=float)
        else:
            alive = np.array(self.lx)[: np.count_nonzero(self.lx) + 1]
            rates = -np.diff(alive) / alive[:-1]
        return rates[: np.argmax(rates == 1) + 1] if (rates == 1).any() else rates

    @property
    def last_age(self) -> int:
        return self.first_age + len(self.all_rates) - 1

    @property
    def notices(self) -> tuple[Notice, ...]:
        return self._irregular_rates

    @cached_property
    def _irregular_rates(self) -> tuple[Notice, ...]:
        """Of a rate far from both its neighbours, at the ages where mortality is smooth."""
        before, rate, after = self.all_rates[:-2], self.all_rates[1:-1], self.all_rates[2:]
        low, high = np.minimum(before, after), np.maximum(before, after)
        ages = self.first_age + 1 + np.arange(len(rate))
        odd = ((rate > _STEEPEST_STEP * high) | (_STEEPEST_STEP * rate < low)) & (ages >= 45) & (ages <= 100)
        if not odd.any():
            return ()
        detail = f"The death rate at age {ages[odd][0]} is far from both its neighbours. Check it for a slip."
        return (Notice(code="irregular_rate", detail=detail),)

    def rates(self, cohort: Cohort) -> Floats:
        rates = self._extended_rates if cohort.extended else self.all_rates
        cohort.check_age(self.first_age, self.first_age + len(rates) - int(rates[-1] == 1))
        return rates[cohort.age - self.first_age :]

    @cached_property
    def _extended_rates(self) -> Floats:
        if self.all_rates[-1] == 1 or self.last_age >= LAST_AGE_OF_A_LAW:
            return self.all_rates
        height, slope = kannisto_line(self.all_rates)
        check_rising(slope)
        beyond = kannisto_rates(height, slope, np.arange(1, LAST_AGE_OF_A_LAW - self.last_age))
        return np.concatenate([self.all_rates, beyond, [1.0]])
