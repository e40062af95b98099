"""A fixed scale of improvement. Outside its ages and years, it holds at its nearest edge."""

from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from annuitas.common.arrays import Floats, Ints
from annuitas.common.frozen import OLDEST_AGE, CalendarYear, Number, WholeAge
from annuitas.errors import InputError
from annuitas.mortality.model import Named

ImprovementRate = Annotated[Number, Field(ge=-0.5, le=0.5)]


class ImprovementScale(Named):
    """Yearly rates at which mortality falls: by age, or by age and calendar year."""

    first_age: WholeAge = Field(description="The age of the first row, in years.")
    first_year: CalendarYear | None = Field(
        default=None, description="The calendar year of the first column. Needed with more than one column."
    )
    rates: tuple[Annotated[tuple[ImprovementRate, ...], Field(min_length=1, max_length=500)], ...] = Field(
        min_length=1,
        max_length=OLDEST_AGE + 1,
        description="A row an age, and in it the improvement into each calendar year.",
    )

    @model_validator(mode="after")
    def _is_a_grid(self) -> Self:
        if len({len(row) for row in self.rates}) > 1:
            raise InputError("Every age needs the same number of years.", "rates")
        if len(self.rates[0]) > 1 and self.first_year is None:
            raise InputError("A scale with several years needs its `first_year`.", "first_year")
        return self

    def log_reduction(self, ages: Ints, years: Ints) -> Floats:
        """The sum of ln(1 − i) up to each of `years`, from an arbitrary start."""
        rows = np.clip(ages - self.first_age, 0, len(self.rates) - 1)
        elapsed = years - (self.first_year or 2000)
        columns = np.clip(elapsed, 0, len(self.rates[0]) - 1)
        return np.asarray(self._sums[rows, columns] + (elapsed - columns) * self._logs[rows, columns])

    @cached_property
    def _logs(self) -> Floats:
        return np.asarray(np.log1p(-np.array(self.rates)))

    @cached_property
    def _sums(self) -> Floats:
        return self._logs.cumsum(axis=1)
