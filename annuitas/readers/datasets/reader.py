"""Deaths and exposures by age and year: the Human Mortality Database's files, and sheets of the same.

A file has a row for each year and age, or a row an age and a column a year. Where it has central death
rates in place of deaths, deaths = rate × exposure.
"""

import re
from typing import Literal

import numpy as np

from annuitas.common.arrays import Floats
from annuitas.common.frozen import OLDEST_AGE, Notice
from annuitas.common.warned import repeated
from annuitas.errors import InputError
from annuitas.fitting.dataset import MOST_YEARS, Dataset
from annuitas.fitting.dataset import Series as Sexes
from annuitas.readers.datasets.options import DatasetOptions, DatasetSummary
from annuitas.readers.datasets.series import HMD_TITLE, BySexAndYear, SeriesCollection
from annuitas.readers.grid.cells import folded
from annuitas.readers.grid.units import as_decimal, unit_named
from annuitas.readers.limits import FileError, listed, quoted
from annuitas.readers.series.choosing import Series, columns_taken
from annuitas.readers.series.frame import AGES, Frame, abridged_error

__all__ = ["DatasetOptions", "DatasetSummary", "read_dataset"]

_MOST_LIVES = 1e10
_HIGHEST_RATE = 50
_OPEN_AGE = re.compile(r"\+(?!\d)|≥|>=|over|older|above|more|mehr|und alter|oltre|piu|plus")


def read_dataset(
    content: bytes, options: DatasetOptions | None = None, exposures: bytes | None = None
) -> tuple[Dataset, DatasetSummary]:
    """The dataset in one file, or in one of deaths or rates and one of exposures."""
    collection = SeriesCollection(options or DatasetOptions())
    collection.add(content, None if exposures is None else "deaths")
    if exposures is not None:
        try:
            collection.add(exposures, "exposures")
        except InputError as error:
            error.detail = f"In the file of exposures: {error.detail}"
            error.args = (error.detail,)
            raise
    found = collection.found
    quantity = collection.options.quantity or ("deaths" if "deaths" in found else "rates")
    if quantity not in found or "exposures" not in found:
        raise _missing_measure(collection, "deaths" if quantity not in found else "exposures")
    _check_populations(collection.frames)
    sexes, ages, years = _extent(found[quantity])
    if (other := _extent(found["exposures"])) != (sexes, ages, years):
        raise FileError(
            f"The {quantity} are for {_described(sexes, ages, years)}, but the exposures for "
            f"{_described(*other)}. Send files of the same population and release."
        )
    exposed = {sex: _array(found["exposures"], sex, ages, years) for sex in sexes}
    deaths = {sex: _array(found[quantity], sex, ages, years) for sex in sexes}
    if quantity == "rates":
        deaths = {sex: _deaths_from_rates(deaths[sex], exposed[sex]) for sex in sexes}
    is_stated = quantity == "rates" or collection.options.quantity == "deaths"
    for sex in sexes:
        _check_counts(deaths[sex], exposed[sex], is_stated)
    taken = [*found[quantity].values(), *found["exposures"].values()]
    dataset = Dataset.from_arrays(ages[0], years[0], deaths, exposed, open_ended=_is_open(taken[0], ages))
    summary = _summary(dataset, quantity, taken, collection.frames)
    return dataset.replace(warnings=repeated(summary.warnings, "the dataset's file")), summary


def _missing_measure(collection: SeriesCollection, measure: str) -> InputError:
    frame, sex = collection.frames[0], collection.options.sex
    option = "exposure_column" if measure == "exposures" else "deaths_column"
    return InputError(
        f"There are no {measure}{f' for `{sex}`' if sex else ''} among the columns "
        f"{listed(map(frame.name, frame.filled_columns), 12)}. Send one file with year, age, deaths "
        f"and exposure, or two as `deaths` and `exposures`, or name the column with `{option}`.",
        option,
    )


def _population(frame: Frame) -> str | None:
    title = HMD_TITLE.search(frame.title)
    return title[1].strip() if title else None


def _check_populations(frames: list[Frame]) -> None:
    names = list(dict.fromkeys(filter(None, map(_population, frames))))
    if len(set(map(folded, names))) > 1:
        raise FileError(f"The files are of different populations: {listed(names)}.")


def _extent(found: BySexAndYear) -> tuple[list[Sexes], range, range]:
    """The series, the ages and the years. A missing cell counts, as long as its row is there."""
    ages = sorted({int(age) for series in found.values() for age in series.axis_values})
    years = [year for _, year in found]
    if len(ages) < 0.7 * (ages[-1] - ages[0] + 1):
        raise abridged_error(f"it has {len(ages)} ages from {ages[0]} to {ages[-1]}")
    if ages[-1] > OLDEST_AGE or max(years) - min(years) >= MOST_YEARS:
        raise FileError(f"A dataset may span {MOST_YEARS} years, and the ages up to {OLDEST_AGE}.")
    return sorted({sex for sex, _ in found}), range(ages[0], ages[-1] + 1), range(min(years), max(years) + 1)


def _described(sexes: list[Sexes], ages: range, years: range) -> str:
    return f"{', '.join(sexes)} at the ages {ages[0]} to {ages[-1]} in {years[0]} to {years[-1]}"


def _array(found: BySexAndYear, sex: Sexes, ages: range, years: range) -> Floats:
    cells = np.full((len(ages), len(years)), np.nan)
    for index, year in enumerate(years):
        if series := found.get((sex, year)):
            unit = None if series.has_signs else series.from_header(unit_named)
            for age, value in series.values.items():
                if not 0 <= value <= _MOST_LIVES:
                    raise FileError(
                        f"The column {quoted(series.name)} has {value:g} at age {age} in {year}. Values run "
                        f"from 0 to {_MOST_LIVES:g}, and a missing one is empty or `.`."
                    )
                cells[int(age) - ages[0], index] = as_decimal(value, unit or "decimal")
    return cells


def _deaths_from_rates(rates: Floats, exposures: Floats) -> Floats:
    if (rates > _HIGHEST_RATE).any():
        raise InputError(
            f"The rates reach {np.nanmax(rates):g}. Give deaths, or rates as decimals.", "quantity"
        )
    # Where nobody is exposed, the rate is undefined and nobody dies.
    return np.where(exposures == 0, 0.0, rates * exposures)


def _check_counts(deaths: Floats, exposures: Floats, is_stated: bool) -> None:
    """Catches files in the wrong order, and rates mistaken for deaths."""
    known = ~np.isnan(deaths + exposures)
    died, exposed = deaths[known], exposures[known]
    if not len(died):
        raise FileError("No cell has both deaths and an exposure.")
    if died.sum() > 2 * exposed.sum():
        raise FileError("The deaths far exceed the exposures. Are the two the wrong way round?")
    if not is_stated and died.max() <= _HIGHEST_RATE and ((died > 0) & (died < 0.5)).mean() > 0.5:
        raise InputError(
            "The deaths look like rates. Say which they are, with `quantity`: deaths, rates.", "quantity"
        )


def _is_open(series: Series, ages: range) -> bool:
    cells = (series.frame.grid.rows[row][series.axis_column] for row in series.rows)
    return any(AGES.read(cell) == ages[-1] and _OPEN_AGE.search(folded(cell)) for cell in cells)


def _summary(
    dataset: Dataset, quantity: Literal["deaths", "rates"], taken: list[Series], frames: list[Frame]
) -> DatasetSummary:
    arrays = {series: dataset.arrays(series) for series in dataset.series}
    missing = np.array([np.isnan(deaths + exposures) for deaths, exposures in arrays.values()])
    warnings = [notice for frame in frames for notice in frame.notices]
    if missing.any():
        empty = [str(year) for index, year in enumerate(dataset.years) if missing[..., index].all()]
        detail = f"{missing.sum():,} cells lack deaths or exposure, and get no weight in a fit."
        detail += f" There are no data for {', '.join(empty[:30])}." if empty else ""
        warnings.append(Notice(code="missing_cells", detail=detail))
    used = [[each for each in taken if each.frame is frame] for frame in frames]
    names = [columns_taken(series) for series in used if series]
    return DatasetSummary(
        file=frames[0].grid.form,
        population=_population(frames[0]) or taken[0].part,
        columns=tuple(dict.fromkeys(name for each in names for name in each["columns"])),
        ignored_columns=tuple(dict.fromkeys(name for each in names for name in each["ignored_columns"])),
        quantity=quantity,
        series=dataset.series,
        first_age=dataset.ages[0],
        last_age=dataset.ages[-1],
        open_ended=dataset.open_ended,
        first_year=dataset.years[0],
        last_year=dataset.years[-1],
        total_deaths={series: float(np.nansum(pair[0])) for series, pair in arrays.items()},
        total_exposure={series: float(np.nansum(pair[1])) for series, pair in arrays.items()},
        missing_cells=int(missing.sum()),
        warnings=tuple(warnings),
    )
