"""The options and the summary of `read_table`."""

from typing import Literal

from pydantic import ConfigDict, Field

from annuitas.common.frozen import Frozen, Name, Notice, Sex
from annuitas.readers.grid.files import FileForm
from annuitas.readers.grid.units import Unit
from annuitas.readers.options import FileOptions
from annuitas.readers.series.meanings import Layout, Quantity

SelectLayout = Literal["selection_age", "attained_age"]
TableType = Literal["table", "select_table", "generational_table", "by_sex", "improvement_scale"]


class TableOptions(FileOptions):
    """How to read a life table or a scale. Each option is needed only where the file doesn't show it.

    `column`, `sex`, `year` and `part` choose the values. `quantity`, `unit` and `layout` say what they are.

    >>> table, _ = read_table(b"age,qx\\n99,400\\n100,1000", TableOptions(unit="per_mille"))
    >>> table.first_age, table.qx
    (99, (0.4, 1.0))
    """

    model_config = ConfigDict(coerce_numbers_to_str=True)

    column: Name | None = Field(
        default=None, description="The column of values, by its header or its letter, as in a spreadsheet."
    )
    age_column: Name | None = Field(default=None, description="The column of ages, likewise.")
    part: Name | None = Field(
        default=None,
        description="One of several tables in a file, by its number from 1 or by words of its title. "
        "`ultimate` takes a select table without its select rates.",
    )
    sex: Literal["male", "female", "total", "by_sex"] | None = Field(
        default=None, description="Whose rates to take. `by_sex` takes men's and women's as one mortality."
    )
    year: Name | None = Field(
        default=None, description="One year or period of several, such as `2019` or `2017-2019`."
    )
    quantity: Quantity | None = Field(
        default=None,
        description="What the values are: probabilities of death or of survival, survivors, central death "
        "rates, the years lived at each age, or a scale's yearly `improvement` in mortality or `change` in "
        "it, whose sign is opposite.",
    )
    unit: Unit | None = Field(default=None, description="The unit of rates that carry no sign of their own.")
    layout: Layout | None = Field(
        default=None,
        description="In a select table, whether a row's age is that at selection or that attained. In a "
        "table by year, whether the years are of birth or of the calendar.",
    )
    ultimate_layout: SelectLayout | None = Field(
        default=None,
        description="Whether an ultimate rate stands in the row of the age attained, or in that of the age "
        "at selection, a select period earlier.",
    )
    rate_period: Literal["year", "group"] | None = Field(
        default=None,
        description="In an abridged table, whether a probability is for one year or for its whole group.",
    )
    age_basis: Literal["exact", "reached_in_year"] | None = Field(
        default=None,
        description="Whether a rate runs from the exact age x, or is for those who reach x in the calendar "
        "year, and so runs from x − ½.",
    )


class LifeExpectancy(Frozen):
    """A complete life expectancy, to compare with the file's source."""

    age: int = Field(description="The age, in years. In a select table, also the age at selection.")
    years: float = Field(description="The expected further years of life, with deaths uniform in a year.")
    years_extended: float | None = Field(
        default=None,
        description="The same with `old_ages` set to kannisto, for a table whose last rate is below 1.",
    )
    sex: Sex | None = Field(default=None, description="The sex, in a mortality by sex.")
    birth_year: int | None = Field(default=None, description="The generation, in a generational table.")


class TableSummary(Frozen):
    """How a table's file was read."""

    type: TableType = Field(description="What the file was read as.")
    title: str | None = Field(default=None, description="The table's name or title in the file.")
    file: FileForm | None = Field(default=None, description="How the file was written. `null` for XTbML.")
    part: str | None = Field(default=None, description="The table taken, where the file holds several.")
    columns: tuple[str, ...] = Field(default=(), description="The columns taken, the ages first.")
    ignored_columns: tuple[str, ...] = Field(default=(), description="The columns not taken.")
    sex: str | None = Field(default=None, description="The sex that the file gives for the rates taken.")
    year: str | None = Field(default=None, description="The year or period that it gives for them.")
    quantity: Quantity = Field(description="What the values were taken to be.")
    unit: Unit | None = Field(default=None, description="The unit of the rates. `null` for survivors.")
    layout: Layout | None = Field(default=None, description="How a select table or one by year was read.")
    first_age: int = Field(description="The first age with a rate, in years.")
    last_age: int = Field(description="The last age with a rate, in years.")
    select_years: int | None = Field(default=None, description="The length of the select period, in years.")
    first_year: int | None = Field(default=None, description="The first year of birth, or of a scale.")
    last_year: int | None = Field(default=None, description="The last year of birth, or of a scale.")
    life_expectancies: tuple[LifeExpectancy, ...] = Field(
        default=(), description="At the first age and at 65. None for a scale, or a table that stops early."
    )
    warnings: tuple[Notice, ...] = Field(default=(), description="What to check before relying on the table.")
