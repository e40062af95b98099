"""Which series of a dataset's files are deaths, rates and exposures, and of which sex and year."""

import re
from dataclasses import dataclass, field
from typing import Literal, cast

from annuitas.errors import InputError
from annuitas.fitting.dataset import Series as Sexes
from annuitas.readers.datasets.options import DatasetOptions
from annuitas.readers.grid.cells import folded
from annuitas.readers.limits import FileError, quoted
from annuitas.readers.questions import ask
from annuitas.readers.series.choosing import in_column, in_parts, of_one_part, without_codes
from annuitas.readers.series.finding import Series
from annuitas.readers.series.frame import Frame
from annuitas.readers.series.meanings import population_in, year_in
from annuitas.readers.series.source import Source

Measure = Literal["deaths", "rates", "exposures"]
BySexAndYear = dict[tuple[Sexes, int], Series]

_MEASURES: dict[Measure, str] = {
    "rates": r"\brates?\b|\bm ?\(?x|tass[oi]|taux|sterbe(?:ziffer|rate)",
    "exposures": r"expos|espos|expuest|person.years|\bex?t\b|^ex?$|risiko",
    "deaths": r"death|decessi|morti\b|gestorbene|sterbefa|todesfa|deces|defunciones|\bdxt?\b|^d$",
}
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[-/. ]+(?:\d\d?|[a-z]{3,9})[-/. ]+\d{4}")
HMD_TITLE = re.compile(
    r"([^,]*?) ?, (deaths|exposure to risk|death rates|life tables)\W+(period|cohort)", re.I
)


@dataclass
class SeriesCollection:
    """The series found so far, by measure, sex and year."""

    options: DatasetOptions
    found: dict[Measure, BySexAndYear] = field(default_factory=dict)
    frames: list[Frame] = field(default_factory=list)
    value_columns: list[int] = field(default_factory=list)

    def add(self, source: Source, default_measure: Measure | None) -> None:
        """`default_measure` is what the file holds if it doesn't say."""
        everything = source.series(source.grid(self.options), self.options.age_column)
        frame = everything[0].frame
        self.frames.append(frame)
        self.value_columns = list(dict.fromkeys(each.column for each in everything))
        _check_kind(everything)
        for option, wanted in (("sex", self.options.sex), ("year", self.options.year)):
            offered = list(dict.fromkeys(getattr(each, option) for each in everything))
            if wanted and None not in offered and str(wanted) not in offered:
                raise ask(f"The file has no data for `{wanted}`.", option, offered)
        title = HMD_TITLE.search(frame.title)
        titled = _measure_in(title[2] if title else frame.title)
        titled = self.options.quantity if default_measure == "deaths" and self.options.quantity else titled
        for measure, series in self._classify(self._of_one_part(everything), titled or default_measure):
            sex = series.sex or (None if title else population_in(frame.title)) or self.options.sex or "total"
            year = _year(series, self.options)
            if self.options.sex not in (None, sex) or self.options.year not in (None, year):
                continue
            key = (cast(Sexes, sex), year)
            if (other := self.found.setdefault(measure, {}).setdefault(key, series)) is series:
                continue
            if other.frame is not frame:
                raise FileError(f"Both files hold {measure}. Send deaths or rates, and exposures.")
            answers = frame.column_answers([other.column, series.column])
            raise ask(f"Several columns could hold the {measure}.", column_option(measure), answers)

    def _of_one_part(self, everything: list[Series]) -> list[Series]:
        """Deaths and exposures may lie below each other, as two parts of one population."""
        series = in_parts(everything, self.options.part)
        subjects = {tuple(label for label in each.labels if not _measure_in(label)) for each in series}
        measures = {each.labels: each.from_notes(_measure_in) for each in series}
        if len(subjects) == 1 and len(set(measures.values()) - {None}) == len(measures) > 1:
            return without_codes(series)
        return of_one_part(series, everything)

    def _classify(self, series: list[Series], whole_file: Measure | None) -> list[tuple[Measure, Series]]:
        options = self.options
        columns = list({each.column: each for each in series}.values())
        measures = {each.column: each.from_header(_measure_in) for each in columns}
        chosen: list[tuple[str, str | None, Measure]] = [
            ("deaths_column", options.deaths_column, options.quantity or "deaths"),
            ("exposure_column", options.exposure_column, "exposures"),
        ]
        for option, wanted, measure in chosen:
            is_here = whole_file is None or (whole_file == "exposures") == (measure == "exposures")
            if wanted and is_here:
                named = {each.column for each in in_column(columns, wanted, option)}
                replaced = ("exposures",) if measure == "exposures" else ("deaths", "rates")
                measures = {
                    column: measure if column in named else None if known in replaced else known
                    for column, known in measures.items()
                }
        if not any(measures.values()):
            is_stacked = len({each.labels for each in series}) > 1
            noted = (
                (each.from_notes(_measure_in) if is_stacked else whole_file, each)
                for each in without_codes(series)
            )
            return [(found, each) for found, each in noted if found]
        return [(found, each) for each in series if (found := measures[each.column])]


def _measure_in(text: str) -> Measure | None:
    plain = folded(text).replace("_", " ")
    return next((measure for measure, pattern in _MEASURES.items() if re.search(pattern, plain)), None)


def column_option(measure: str) -> str:
    return "exposure_column" if measure == "exposures" else "deaths_column"


def _check_kind(series: list[Series]) -> None:
    """Refuses the Human Mortality Database's other files, which look like those wanted."""
    frame = series[0].frame
    title, hmd = folded(frame.title), HMD_TITLE.search(frame.title)
    by_cohort = "cohort" in map(folded, map(frame.name, frame.filled_columns))
    if "lexis" in title or (by_cohort and (series[0].part or "").isdecimal()):
        raise FileError(
            "The file is by Lexis triangle, with two generations at each age in a year. Send deaths and "
            "exposures by period, which the HMD calls Deaths_1x1 and Exposures_1x1."
        )
    if re.search(r"population size|population.{0,30}\b(?:1(?:st)? jan|january 1\b|31 dec)", title):
        raise FileError(
            "The file holds the population on one day, and not the years lived in the year. Send exposures, "
            "which the HMD calls Exposures_1x1, or the population at mid-year."
        )
    if hmd and (hmd[2].lower() == "life tables" or hmd[3].lower() == "cohort"):
        raise FileError("A dataset needs the HMD's period deaths or death rates, and exposures.")


def _year(series: Series, options: DatasetOptions) -> int:
    frame = series.frame
    # A whole date in a title is more often that of the download.
    titles = (_DATE.sub("", folded(text)) for text in (frame.title, frame.grid.form.sheet or ""))
    year = series.year or str(options.year or next(filter(None, map(year_in, titles)), ""))
    if series.year and not year.isdecimal():
        raise FileError(f"The data are for periods such as {series.year}. Single years are needed.")
    if not year.isdecimal():
        raise InputError(
            f"The column {quoted(series.name)} has no calendar year. Give the `year`, such as 2019, or head "
            "a column `year`.",
            "year",
        )
    return int(year)
