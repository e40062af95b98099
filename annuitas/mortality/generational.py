"""A generational table: a life table for each year of birth.

A life uses the table of its year of birth. Under the rule `down`, that is the year less its whole age.
"""

from typing import Literal

from pydantic import Field

from annuitas.common.arrays import Floats
from annuitas.common.frozen import CalendarYear
from annuitas.errors import InputError
from annuitas.mortality.model import Cohort, MortalityModel
from annuitas.mortality.table import Table

_OLD_AGE = 80


class GenerationalTable(MortalityModel):
    """A life table for each year of birth."""

    type: Literal["generational_table"] = Field(default="generational_table", description="Names this model.")
    first_birth_year: CalendarYear = Field(description="The year of birth of the first generation.")
    generations: tuple[Table, ...] = Field(
        min_length=1, max_length=500, description="A table for each year of birth, with none skipped."
    )

    @property
    def last_birth_year(self) -> int:
        return self.first_birth_year + len(self.generations) - 1

    @property
    def depends_on_year(self) -> bool:
        return True

    @property
    def is_by_birth_year(self) -> bool:
        return True

    def rates(self, cohort: Cohort) -> Floats:
        born = cohort.birth_year or cohort.calendar_year - cohort.age
        life = f"This life aged {cohort.age} was born in {born}."
        if not self.first_birth_year <= born <= self.last_birth_year:
            raise InputError(
                f"{life} The table has the generations {self.first_birth_year} to {self.last_birth_year}.",
                "age",
            )
        table = self.generations[born - self.first_birth_year]
        # Rates that run out in youth are no ground for an extension to old age.
        if not table.first_age <= cohort.age <= table.last_age + 1 and table.last_age < _OLD_AGE:
            raise InputError(
                f"{life} That generation has the ages {table.first_age} to {table.last_age}.", "age"
            )
        return table.rates(cohort)
