"""Deaths and exposures by age and year: the Human Mortality Database's files, and sheets of the same.

A file has a row for each year and age, or a row an age and a column a year. Where it has central death
rates in place of deaths, deaths = rate × exposure.
"""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, Literal

import numpy as np

from annuitas.common.arrays import Floats
from annuitas.common.frozen import OLDEST_AGE, Notice
from annuitas.common.warned import repeated
from annuitas.errors import InputError
from annuitas.fitting.dataset import MOST_YEARS, Dataset
from annuitas.fitting.dataset import Series as Sexes
from annuitas.readers.arguments import Readable, content_of, options_of
from annuitas.readers.datasets.options import DatasetOptions, DatasetSummary
from annuitas.readers.datasets.series import HMD_TITLE, BySexAndYear, SeriesCollection, column_option
from annuitas.readers.grid.cells import folded
from annuitas.readers.grid.files import TabularFile
from annuitas.readers.grid.units import as_decimal, unit_named
from annuitas.readers.limits import FileError, listed, quoted
from annuitas.readers.questions import QuestionError, ask, with_working_choices
from annuitas.readers.series.axes import AGES, age_span
from annuitas.readers.series.choosing import columns_taken
from annuitas.readers.series.finding import Series
from annuitas.readers.series.frame import Frame
from annuitas.readers.series.groups import group_edges, spread
from annuitas.readers.series.source import Source
from annuitas.readers.tables.checks import implausibility

__all__ = ["DatasetOptions", "DatasetSummary", "read_dataset"]

_MOST_LIVES = 1e10
_HIGHEST_RATE = 50
_FEWEST_TELLING_DEATHS = 100
_OLDEST_COUNTED = 100


def read_dataset(
    content: Readable,
    options: DatasetOptions | None = None,
    exposures: Readable | None = None,
    **keywords: Any,
) -> tuple[Dataset, DatasetSummary]:
    """The dataset in one file, or in one of deaths or rates and one of `exposures`.

    Each is a path, bytes, an open file or a DataFrame. Keywords are fields of `DatasetOptions`.
    """
    options = options_of(DatasetOptions, options, keywords)
    with ExitStack() as files:
        sources = [Source(files.enter_context(TabularFile(content_of(content), options)), AGES)]
        if exposures is not None:
            with _in_exposures():
                sources.append(Source(files.enter_context(TabularFile(content_of(exposures), options)), AGES))
        return with_working_choices(
            partial(_read, sources), options, lambda: sum(each.cells for each in sources)
        )


@contextmanager
def _in_exposures() -> Iterator[None]:
    try:
        yield
    except QuestionError as error:
        raise QuestionError(
            f"In the file of exposures: {error.cause}", str(error.path[0]), error.choices
        ) from None
    except InputError as error:
        error.detail = f"In the file of exposures: {error.detail}"
        error.args = (error.detail,)
        raise


def _read(sources: list[Source], options: DatasetOptions) -> tuple[Dataset, DatasetSummary]:
    collection = SeriesCollection(options)
    collection.add(sources[0], "deaths" if sources[1:] else None)
    for source in sources[1:]:
        with _in_exposures():
            collection.add(source, "exposures")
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
    edges, warnings = _edges(found[quantity]), _doubts(deaths, exposed, ages)
    if edges != _edges(found["exposures"]):
        raise FileError(f"The {quantity} and the exposures are not in the same groups of ages.")
    spans = (age_span(taken[0].frame.grid.rows[row][taken[0].axis_column]) for row in taken[0].rows)
    is_open = (ages[-1], math.inf) in spans
    if edges:
        deaths, exposed = (
            {sex: _spread(each[sex], edges, is_open) for sex in sexes} for each in (deaths, exposed)
        )
        detail = (
            "The data are in groups of ages. Deaths and exposures were each spread over single ages, keeping "
            "every group's totals. A fit will look closer, and its errors smaller, than the data warrant."
        )
        warnings.append(Notice(code="age_groups", detail=detail))
    dataset = Dataset.from_arrays(ages[0], years[0], deaths, exposed, open_ended=is_open)
    summary = _summary(dataset, quantity, taken, collection.frames, warnings)
    return dataset.replace(warnings=repeated(summary.warnings, "the dataset's file")), summary


def _missing_measure(collection: SeriesCollection, measure: str) -> InputError:
    frame, options = collection.frames[-(measure == "exposures")], collection.options
    wanted = "".join(f" for `{each}`" for each in (options.sex, options.year) if each)
    taken = {
        each.column for found in collection.found.values() for each in found.values() if each.frame is frame
    }
    others = [at for at in collection.value_columns if at not in taken] if len(collection.frames) == 1 else []
    names = listed(map(frame.name, frame.filled_columns), 12)
    return ask(
        f"There are no {measure}{wanted} among the columns {names}. "
        "Send one file with year, age, deaths and exposure, or two as `deaths` and `exposures`.",
        column_option(measure),
        frame.column_answers(others[:20]),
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
    if len(ages) < 0.7 * (ages[-1] - ages[0] + 1) and not _edges(found):
        raise FileError(
            f"There are {len(ages)} ages from {ages[0]} to {ages[-1]}, neither single nor in groups."
        )
    if ages[-1] > OLDEST_AGE or max(years) - min(years) >= MOST_YEARS:
        raise FileError(f"A dataset may span {MOST_YEARS} years, and the ages up to {OLDEST_AGE}.")
    return sorted({sex for sex, _ in found}), range(ages[0], ages[-1] + 1), range(min(years), max(years) + 1)


def _edges(found: BySexAndYear) -> list[int] | None:
    fullest = max(found.values(), key=lambda series: len(series.values))
    ages = {int(age) for age in fullest.axis_values}
    edges = group_edges(ages, fullest.age_labels)
    if edges and any(not series.axis_values <= ages for series in found.values()):
        raise FileError("The groups of ages differ between the years or the sexes.")
    return edges


def _spread(cells: Floats, edges: list[int], is_open: bool) -> Floats:
    """An open group stays whole, as the last age."""
    closed = edges[:-1] if is_open else edges
    single = np.column_stack([spread(totals, closed) for totals in cells[np.array(closed[:-1]) - edges[0]].T])
    return np.vstack([single, cells[-1:]]) if is_open else single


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
        raise ask(f"The rates reach {np.nanmax(rates):g}, so they are no decimals.", "quantity", ["deaths"])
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
        raise ask("The deaths look like rates.", "quantity", ["deaths", "rates"])


def _doubts(deaths: dict[Sexes, Floats], exposures: dict[Sexes, Floats], ages: range) -> list[Notice]:
    """Judged on the rates of all years together, at the ages with enough deaths to tell."""
    rates: dict[Sexes, dict[int, float]] = {}
    for sex in deaths:
        known = ~np.isnan(deaths[sex] + exposures[sex])
        died, exposed = (np.where(known, each[sex], 0).sum(axis=1) for each in (deaths, exposures))
        is_telling = (exposed > 0) & (np.maximum(died, exposed / 1000) >= _FEWEST_TELLING_DEATHS)
        rates[sex] = {ages[at]: -np.expm1(-died[at] / exposed[at]) for at in np.flatnonzero(is_telling)}
    causes = "Check the columns, the `quantity`, and that the exposures are in person-years."
    faults = filter(None, map(implausibility, rates.values()))
    found = [Notice(code="implausible_rates", detail=f"{fault} {causes}") for fault in faults][:1]
    men, women = rates.get("male", {}), rates.get("female", {})
    higher = [women[age] > men[age] for age in men.keys() & women.keys() if 50 <= age <= 85]
    if len(higher) >= 5 and np.mean(higher) > 0.9:
        detail = "Women's death rates lie above men's. Check that the sexes' labels aren't swapped."
        found.append(Notice(code="sexes_reversed", detail=detail))
    return found


def _summary(
    dataset: Dataset,
    quantity: Literal["deaths", "rates"],
    taken: list[Series],
    frames: list[Frame],
    warnings: list[Notice],
) -> DatasetSummary:
    arrays = {series: dataset.arrays(series) for series in dataset.series}
    missing = np.array([np.isnan(deaths + exposures) for deaths, exposures in arrays.values()])
    warnings = [*(notice for frame in frames for notice in frame.notices), *warnings]
    # Files leave a cell empty where nobody is exposed, as at the oldest ages. Nothing is lost there.
    is_young = np.array(dataset.ages)[:, np.newaxis] < _OLDEST_COUNTED
    matters = np.array(
        [(died > 0) | (exposed > 0) | (is_young & (exposed != 0)) for died, exposed in arrays.values()]
    )
    if (missing & matters).any():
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
