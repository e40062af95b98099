"""Deaths and central exposures by age and calendar year: what a mortality model is fitted to."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from annuitas.common.arrays import Floats
from annuitas.common.frozen import OLDEST_AGE, CalendarYear, Number, WholeAge, or_reference
from annuitas.common.warned import Warned
from annuitas.errors import InputError

MOST_YEARS = 400

Series = Literal["male", "female", "total"]
Count = Annotated[Number, Field(ge=0, le=1e12)]
Row = Annotated[tuple[Count | None, ...], Field(min_length=1, max_length=MOST_YEARS)]
Grid = Annotated[tuple[Row, ...], Field(min_length=1, max_length=OLDEST_AGE + 1)]


class Dataset(Warned):
    """The `deaths` and `exposures` of one population, with a row for each age and a column for each year.

    A cell's crude death rate is deaths ÷ exposure.

    >>> Dataset(first_age=70, first_year=2020, deaths={"male": [[9]]}, exposures={"male": [[700]]}).years
    range(2020, 2021)
    """

    first_age: WholeAge = Field(description="The age of the first row, in years.")
    first_year: CalendarYear = Field(description="The calendar year of the first column.")
    deaths: dict[Series, Grid] = Field(
        min_length=1, description="For each series, the deaths by age and then year. `null` is missing."
    )
    exposures: dict[Series, Grid] = Field(description="The same for central exposures, in person-years.")
    open_ended: bool = Field(
        default=False, description="Whether the last row also holds all older ages, as `110+` does."
    )

    @model_validator(mode="after")
    def _grids_agree(self) -> Self:
        if set(self.exposures) != set(self.deaths):
            raise InputError(f"Give exposures for the deaths' series: {', '.join(self.deaths)}.", "exposures")
        ages, years = len(self.ages), len(self.years)
        for field, grids in (("deaths", self.deaths), ("exposures", self.exposures)):
            for series, grid in grids.items():
                if len(grid) != ages or any(len(row) != years for row in grid):
                    raise InputError(f"Give {ages} ages of {years} years each, in every grid.", field, series)
        if self.ages[-1] > OLDEST_AGE:
            raise InputError(f"The ages must end by {OLDEST_AGE}, not at {self.ages[-1]}.", "first_age")
        if self.years[-1] > 2500:
            raise InputError(f"The years must end by 2500, not in {self.years[-1]}.", "first_year")
        return self

    @classmethod
    def from_arrays(
        cls,
        first_age: int,
        first_year: int,
        deaths: Mapping[Series, Floats],
        exposures: Mapping[Series, Floats],
        *,
        open_ended: bool = False,
    ) -> Self:
        """From arrays by age and year, in which NaN is missing."""
        return cls(
            first_age=first_age,
            first_year=first_year,
            deaths={series: with_nulls(deaths[series]) for series in sorted(deaths)},
            exposures={series: with_nulls(exposures[series]) for series in sorted(exposures)},
            open_ended=open_ended,
        )

    @property
    def series(self) -> tuple[Series, ...]:
        return tuple(self.deaths)

    @property
    def ages(self) -> range:
        return range(self.first_age, self.first_age + len(self.deaths[self.series[0]]))

    @property
    def years(self) -> range:
        return range(self.first_year, self.first_year + len(self.deaths[self.series[0]][0]))

    def arrays(self, series: Series) -> tuple[Floats, Floats]:
        """The deaths and the exposures by age and year, with NaN where they are missing."""
        return np.array(self.deaths[series], dtype=float), np.array(self.exposures[series], dtype=float)


def with_nulls(grid: Floats) -> tuple[tuple[float | None, ...], ...]:
    """A two-dimensional array as JSON can hold it: `None` in place of NaN."""
    cells = np.asarray(grid, dtype=float).astype(object)
    cells[np.isnan(grid)] = None
    return tuple(map(tuple, cells.tolist()))


AnyDataset = Annotated[Dataset, or_reference("dataset", Dataset)]
