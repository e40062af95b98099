"""A table improved year by year from its base year.

q(x, y) = q(x) · Π (1 − i(x, u)) over the years u from base + 1 to y, and divided likewise for a year
before the base. Outside its ages and years, a scale holds at its nearest edge.
"""

from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from annuitas.common.arrays import Floats, Ints
from annuitas.common.frozen import OLDEST_AGE, CalendarYear, Frozen, Notice, Number, WholeAge, or_reference
from annuitas.common.warned import Warned
from annuitas.errors import InputError
from annuitas.mortality.model import Cohort, MortalityModel
from annuitas.mortality.select import SelectTable
from annuitas.mortality.table import Table
from annuitas.unusual import HIGHEST_IMPROVEMENT, if_beyond

ImprovementRate = Annotated[Number, Field(ge=-0.5, le=0.5)]


class ImprovementScale(Warned):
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
        return np.asarray(
            self._logs.cumsum(axis=1)[rows, columns] + (elapsed - columns) * self._logs[rows, columns]
        )

    @cached_property
    def _logs(self) -> Floats:
        return np.asarray(np.log1p(-np.array(self.rates)))


def _kind(value: Any) -> str:
    return "scale" if isinstance(value, dict | Frozen) else "rate"


_BaseTable = Annotated[Table | SelectTable, Field(discriminator="type")]
_Improvement = Annotated[
    Annotated[ImprovementRate, Tag("rate")] | Annotated[ImprovementScale, Tag("scale")], Discriminator(_kind)
]


class Projected(MortalityModel):
    """A base table whose rates fall with the calendar year."""

    type: Literal["projected"] = Field(default="projected", description="Names this model.")
    table: Annotated[_BaseTable, or_reference("mortality", _BaseTable)] = Field(
        description="The rates in `base_year`."
    )
    improvement: Annotated[_Improvement, or_reference("scale", ImprovementRate | ImprovementScale)] = Field(
        description="One yearly rate for all ages, or a scale such as `soa:2583`."
    )
    base_year: CalendarYear = Field(description="The calendar year in which the table holds as it is.")

    @property
    def is_select(self) -> bool:
        return self.table.is_select

    @property
    def depends_on_year(self) -> bool:
        return True

    @property
    def notices(self) -> tuple[Notice, ...]:
        flat = 0.0 if isinstance(self.improvement, ImprovementScale) else self.improvement
        return self.table.notices + if_beyond(HIGHEST_IMPROVEMENT, flat, "The yearly `improvement`")

    def rates(self, cohort: Cohort) -> Floats:
        base = self.table.rates(cohort)
        ahead = np.arange(len(base))
        ages, scale = cohort.age + ahead, self._scale
        logs = scale.log_reduction(ages, cohort.calendar_year + ahead)
        logs -= scale.log_reduction(ages, np.full_like(ages, self.base_year))
        return np.where(base == 1, 1.0, np.minimum(base * np.exp(np.minimum(logs, 700)), 1))

    @cached_property
    def _scale(self) -> ImprovementScale:
        if isinstance(self.improvement, ImprovementScale):
            return self.improvement
        return ImprovementScale(first_age=0, rates=((self.improvement,),))
