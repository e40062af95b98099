"""The fields that the period fits and their comparison share."""

from typing import Annotated

from pydantic import Field

from annuitas.common.frozen import NOT_A_FLAG, CalendarYear, Frozen, WholeAge
from annuitas.fitting.cells import ExcludedYears
from annuitas.fitting.dataset import AnyDataset, Series
from annuitas.mortality.links import Link

FittedLink = Annotated[Link, Field(description="`log` models the central rate m, and `logit` the chance q.")]
Clip = Annotated[
    int,
    Field(ge=0, le=50, description="How many cohorts at each end get no weight, as they have few cells."),
    NOT_A_FLAG,
]


class CellsRequest(Frozen):
    """A request about some of a dataset's ages and years."""

    dataset: AnyDataset = Field(description="Deaths and exposures, or an uploaded dataset's id.")
    series: Series | None = Field(default=None, description="Needed where the dataset has several.")
    ages: tuple[WholeAge, WholeAge] | None = Field(
        default=None, description="The first and the last age to fit, in years. By default, all."
    )
    years: tuple[CalendarYear, CalendarYear] | None = Field(
        default=None, description="The first and the last calendar year to fit. By default, all."
    )
    exclude_years: ExcludedYears = ()
