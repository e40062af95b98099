"""The part of a dataset that a fit uses, and what is left out of it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from annuitas.common.arrays import Flags, Floats, Ints
from annuitas.common.frozen import CalendarYear, Notice
from annuitas.errors import InputError
from annuitas.fitting.dataset import MOST_YEARS, Dataset, Series

# Two steps are the fewest that have a standard deviation.
FEWEST_YEARS = 3
# From this age on, a population's records may simply run out.
_CENTENARIAN = 100
_FEW_DEATHS = 50
_LEAST_EXPOSURE = 1e-9
# A cohort index's time series has three parameters, and is fitted to its steps.
_FEWEST_COHORTS = 6
_MOST_CELLS_DROPPED = 0.05

ExcludedYears = Annotated[
    tuple[CalendarYear, ...],
    Field(max_length=MOST_YEARS, description="Each calendar year to give no weight, such as a pandemic's."),
]


@dataclass(frozen=True)
class Cells:
    """Deaths and exposures by age and year. Both are 0 in a cell with no weight. Years may be skipped."""

    ages: Ints
    years: Ints
    deaths: Floats
    exposures: Floats

    @cached_property
    def used(self) -> Flags:
        return self.exposures > 0

    @cached_property
    def born(self) -> Ints:
        """Each cell's cohort: its year less its age."""
        return self.years - self.ages[:, np.newaxis]

    @cached_property
    def cohorts(self) -> range:
        """From the first to the last that has a cell with weight."""
        return range(self.born[self.used].min(), self.born[self.used].max() + 1)

    def by_cohort(self, values: Floats) -> Floats:
        """The sums of `values` over each of the `cohorts`' cells with weight."""
        return np.bincount(self.born[self.used] - self.cohorts[0], values[self.used]).astype(float)

    def only(self, kept: Flags) -> Self:
        """With no weight on the other cells."""
        return replace(self, deaths=self.deaths * kept, exposures=self.exposures * kept)

    def clipped(self, count: int) -> Self:
        """With no weight on that many cohorts at each end."""
        if not count:
            return self
        first, last = self.born.min() + count, self.born.max() - count
        corners = self.born[0, 0], self.born[-1, -1]
        if first > min(corners) or last < max(corners):
            raise InputError(
                f"Leaving out {count} cohorts at each end leaves an age or a year with no cell. Give a "
                "smaller `clip`, or more ages and years.",
                "clip",
            )
        return self.only((first <= self.born) & (self.born <= last))

    def part(self, ages: Flags | slice = slice(None), years: Flags | slice = slice(None)) -> Self:
        deaths, exposures = self.deaths[ages][:, years], self.exposures[ages][:, years]
        return type(self)(self.ages[ages], self.years[years], deaths, exposures)

    def with_deaths(self, deaths: Floats) -> Self:
        return replace(self, deaths=deaths)

    def by_calendar_year(self, values: Floats) -> Floats:
        """`values`, whose last axis is these years, with NaN for each year that is skipped."""
        spread = np.full((*values.shape[:-1], self.years[-1] - self.years[0] + 1), np.nan)
        spread[..., self.years - self.years[0]] = values
        return spread

    def inestimable_ages(self, parameters_an_age: int) -> Flags:
        """The ages whose own parameters have no estimate."""
        if not parameters_an_age:
            return np.zeros(len(self.ages), dtype=bool)
        return np.asarray((self.used.sum(axis=1) < parameters_an_age) | ~self.deaths.any(axis=1))


def choose_cells(
    dataset: Dataset,
    series: Series | None,
    ages: tuple[int, int] | None,
    years: tuple[int, int] | None,
    excluded: Sequence[int] = (),
) -> Cells:
    """The cells that a request names. Those that are missing, or have no exposure, get no weight."""
    if series not in dataset.series and (series or len(dataset.series) > 1):
        raise InputError(f"Give `series` as one of the dataset's: {', '.join(dataset.series)}.", "series")
    deaths, exposures = dataset.arrays(series or dataset.series[0])
    used = np.isfinite(deaths) & (exposures > _LEAST_EXPOSURE)
    whole = Cells(
        np.array(dataset.ages), np.array(dataset.years), *np.where(used, np.stack([deaths, exposures]), 0.0)
    )
    cells = whole.part(_span(ages, dataset.ages, "ages"), _span(years, dataset.years, "years"))
    if not (kept := ~np.isin(cells.years, excluded)).any():
        raise InputError("This leaves no year to fit.", "exclude_years")
    return cells if kept.all() else cells.part(years=kept)


def idle_exclusions(dataset: Dataset, excluded: Iterable[int]) -> list[Notice]:
    absent = [year for year in excluded if year not in dataset.years]
    detail = f"`exclude_years` names {runs(absent)}, but the dataset's years are {runs(dataset.years)}."
    return [Notice(code="option_unused", detail=detail)] if absent else []


def _span(wanted: tuple[int, int] | None, held: range, field: str) -> slice:
    first, last = wanted or (held[0], held[-1])
    if not held[0] <= first <= last <= held[-1]:
        raise InputError(
            f"Give the first and the last of the {field}, in that order, within the dataset's {held[0]} to "
            f"{held[-1]}.",
            field,
        )
    return slice(first - held[0], last - held[0] + 1)


def estimable(chosen: Cells, parameters_an_age: int, parameters_a_year: int) -> Cells:
    """The cells less the years with no data, and the ages at either end where the data run out."""
    cells = chosen.part(years=chosen.used.sum(axis=0) >= parameters_a_year)
    _check_size(cells, parameters_an_age, parameters_a_year)
    inestimable = cells.inestimable_ages(parameters_an_age)
    kept = np.logical_or.accumulate(~inestimable) & np.logical_or.accumulate(~inestimable[::-1])[::-1]
    kept &= ~np.logical_or.accumulate(inestimable & kept & (cells.ages >= _CENTENARIAN))
    if (faulty := inestimable & kept if kept.any() else inestimable).any():
        raise InputError(
            f"There are no deaths, or fewer than {parameters_an_age} years of data, at the ages "
            f"{runs(cells.ages[faulty])}, so their parameters have no estimate. Leave them out of `ages`.",
            "ages",
        )
    if not kept.all():
        return estimable(cells.part(ages=kept), parameters_an_age, parameters_a_year)
    if (no_deaths := ~cells.deaths.any(axis=0)).any():
        raise InputError(
            f"Nobody died at these ages in {runs(cells.years[no_deaths])}, so the period index has no "
            "estimate there. Widen `ages`, or leave those years out.",
            "years",
        )
    return cells


def estimable_cohorts(cells: Cells, loadings: Floats) -> Cells:
    """The cells less those at either end from a cohort on whose index no death bears."""
    cohorts = np.array(cells.cohorts)
    known = cells.by_cohort(cells.deaths * np.abs(loadings[:, np.newaxis])) > 0
    # Cohorts with no unknown one between them have the same number.
    stretches = np.cumsum(~known)
    kept = cohorts[known & (stretches == np.bincount(stretches, known).argmax())]
    rest = cells.only(np.isin(cells.born, kept))
    lost = cells.used & np.isin(cells.born, cohorts[known]) & ~rest.used
    if lost.sum() > _MOST_CELLS_DROPPED * cells.used.sum():
        raise InputError(
            f"No deaths are recorded of those born in {runs(cohorts[~known])}, so the cohort index has no "
            "estimate there. Choose ages and years with more deaths, or a model with no cohort effect.",
            "ages",
        )
    if len(kept) < _FEWEST_COHORTS:
        raise InputError(
            f"A cohort index needs at least {_FEWEST_COHORTS} cohorts with deaths, not {len(kept)}. Give "
            "more ages or years, or a smaller `clip`.",
            "years",
        )
    return rest


def _check_size(cells: Cells, parameters_an_age: int, parameters_a_year: int) -> None:
    ages, years = max(2, parameters_a_year), max(FEWEST_YEARS, parameters_an_age + 1)
    if len(cells.ages) < ages:
        raise InputError(f"This fit needs at least {ages} ages with data, not {len(cells.ages)}.", "ages")
    if len(cells.years) < years:
        raise InputError(f"This fit needs at least {years} years with data, not {len(cells.years)}.", "years")


def weightless(cells: Cells) -> list[Notice]:
    empty = int((~cells.used).sum())
    detail = f"{empty} of the {cells.used.size} cells are missing or have no exposure, and got no weight."
    return [Notice(code="cells_without_weight", detail=detail)] if empty else []


def omissions(chosen: Cells, available: Cells, cells: Cells, parameters_an_age: int) -> list[Notice]:
    """Warnings of the `chosen` cells that weren't `available`, and of thin data in the fitted `cells`."""
    notices = weightless(chosen)
    if len(years := np.setdiff1d(chosen.years, available.years)):
        detail = f"The years {runs(years)} have too little data for a period index."
        notices.append(Notice(code="years_without_data", detail=detail))
    if len(ages := np.setdiff1d(chosen.ages, cells.ages)):
        detail = (
            f"The data run out at the ages {runs(ages)}, so the model has rates for {runs(cells.ages)} only."
        )
        notices.append(Notice(code="ages_without_data", detail=detail))
    if parameters_an_age and len(ages := cells.ages[cells.deaths.sum(axis=1) < _FEW_DEATHS]):
        detail = (
            f"The ages {runs(ages)} have fewer than {_FEW_DEATHS} deaths each, so their projected rates are "
            "unreliable. At the oldest ages, it is safer to fit fewer and extend them with `old_ages`."
        )
        notices.append(Notice(code="few_deaths", detail=detail))
    return notices


def runs(numbers: Iterable[int]) -> str:
    """Whole numbers in words: `1914 to 1918, 1940`."""
    if not len(values := np.unique(np.fromiter(numbers, dtype=int))):
        return "none"
    parts = np.split(values, np.flatnonzero(np.diff(values) > 1) + 1)
    return ", ".join(f"{part[0]} to {part[-1]}" if len(part) > 1 else str(part[0]) for part in parts)
