"""A generational table: a life table for each year of birth.

The cohort aged x in the calendar year y uses the table of the generation y − x.
"""

from typing import Literal

from pydantic import Field

from annuitas.arrays import Floats
from annuitas.errors import InputError
from annuitas.frozen import CalendarYear
from annuitas.mortality.model import Cohort, MortalityModel
from annuitas.mortality.table import Table


class GenerationalTable(MortalityModel):
    """A life table for each year of birth."""

    type: Literal["generational_table"] = Field(default="generational_table", description="Names this model.")
    first_birth_year: CalendarYear = Field(description="The year of birth of the first generation.")
    generations: tuple[Table, ...] = Field(
        min_length=1, max_length=500, description="A table for each year of birth, with none skipped."
    )

    def rates(self, cohort: Cohort) -> Floats:
        born = cohort.calendar_year - cohort.age
        last = self.first_birth_year + len(self.generations) - 1
        if not self.first_birth_year <= born <= last:
            raise InputError(
                f"A life aged {cohort.age} in {cohort.year} was born in {born}. The table has the "
                f"generations {self.first_birth_year} to {last}.",
                "age",
            )
        return self.generations[born - self.first_birth_year].rates(cohort)
