"""The options and the summary of `read_dataset`."""

from typing import Literal

from pydantic import Field

from annuitas.common.frozen import CalendarYear, Frozen, Name, Notice
from annuitas.fitting.dataset import Series as Sexes
from annuitas.readers.grid.files import FileForm
from annuitas.readers.options import FileOptions


class DatasetOptions(FileOptions):
    """How to read deaths and exposures: their columns, `sex` and `quantity`. They apply to both files.

    Where a file has central death rates, deaths = rate × exposure.

    >>> dataset, _ = read_dataset(b"year,age,mx,exposure\\n2020,65,0.02,500", DatasetOptions(sex="male"))
    >>> dataset.deaths
    {'male': ((10.0,),)}
    """

    sex: Sexes | None = Field(
        default=None, description="Keeps one series of several, or names that of a file which doesn't."
    )
    year: CalendarYear | None = Field(
        default=None, description="Names the calendar year of a file which doesn't, or keeps one of several."
    )
    quantity: Literal["deaths", "rates"] | None = Field(
        default=None, description="Whether the first file holds deaths or central death rates."
    )
    age_column: Name | None = Field(default=None, description="The column of ages, by header or letter.")
    deaths_column: Name | None = Field(default=None, description="The column of deaths or rates, likewise.")
    exposure_column: Name | None = Field(default=None, description="The column of exposures, likewise.")
    part: Name | None = Field(
        default=None, description="One of several populations that lie below each other, by its label."
    )


class DatasetSummary(Frozen):
    """How a dataset's files were read."""

    file: FileForm = Field(description="How the first file was written.")
    population: str | None = Field(description="The country in the title, or the part taken.")
    columns: tuple[str, ...] = Field(description="The columns taken.")
    ignored_columns: tuple[str, ...] = Field(description="The columns not taken.")
    quantity: Literal["deaths", "rates"] = Field(description="Whether deaths were read, or made from rates.")
    series: tuple[Sexes, ...] = Field(description="The series that a fit can choose from.")
    first_age: int = Field(description="In years.")
    last_age: int = Field(description="In years.")
    open_ended: bool = Field(description="Whether the last age also holds all older ones, as `110+` does.")
    first_year: int = Field(description="The first calendar year.")
    last_year: int = Field(description="The last calendar year.")
    total_deaths: dict[Sexes, float] = Field(description="The sum of each series' deaths.")
    total_exposure: dict[Sexes, float] = Field(description="The same for exposure, in person-years.")
    missing_cells: int = Field(description="The cells, over all series, that lack deaths or exposure.")
    warnings: tuple[Notice, ...] = Field(description="What to check before fitting.")
