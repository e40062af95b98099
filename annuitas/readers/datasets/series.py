"""Which series of a dataset's files are deaths, rates and exposures, and of which sex and year."""

import re
from dataclasses import dataclass, field
from typing import Literal, cast

from annuitas.errors import InputError
from annuitas.fitting.dataset import Series as Sexes
from annuitas.readers.datasets.options import DatasetOptions
from annuitas.readers.grid.cells import folded
from annuitas.readers.grid.files import TabularFile
from annuitas.readers.limits import FileError, listed, quoted
from annuitas.readers.series.choosing import Series, find_series, in_column, in_part
from annuitas.readers.series.frame import AGES, Frame, find_frame, has_frame
from annuitas.readers.series.meanings import population_in

Measure = Literal["deaths", "rates", "exposures"]
BySexAndYear = dict[tuple[Sexes, int], Series]

_MEASURES: dict[Measure, str] = {
    "rates": r"\brates?\b|\bm ?\(?x|tass[oi]|taux|sterbe(?:ziffer|rate)",
    "exposures": r"expos|espos|person.years|\bex?t\b|^ex?$|risiko",
    "deaths": r"death|decessi|morti\b|gestorbene|sterbefa|todesfa|deces|\bdxt?\b|^d$",
}
HMD_TITLE = re.compile(
    r"([^,]*?) ?, (deaths|exposure to risk|death rates|life tables)\W+(period|cohort)", re.I
)


@dataclass
class SeriesCollection:
    """The series found so far, by measure, sex and year."""

    options: DatasetOptions
    found: dict[Measure, BySexAndYear] = field(default_factory=dict)
    frames: list[Frame] = field(default_factory=list)

    def add(self, content: bytes, default_measure: Measure | None) -> None:
        """`default_measure` is what the file holds if it doesn't say."""
        with TabularFile(content, self.options) as file:
            grid = file.grid(file.choose_sheet(lambda top: has_frame(top, AGES)))
        frame = find_frame(grid, AGES, self.options.age_column)
        self.frames.append(frame)
        title = HMD_TITLE.search(frame.title)
        if title and (title[2].lower() == "life tables" or title[3].lower() == "cohort"):
            raise FileError("A dataset needs the HMD's period deaths or death rates, and exposures.")
        titled = _measure_in(title[2] if title else frame.title)
        titled = self.options.quantity if default_measure == "deaths" and self.options.quantity else titled
        candidates = in_part(find_series(frame), self.options.part)
        for measure, series in self._classify(candidates, titled or default_measure):
            sex = series.sex or (None if title else population_in(frame.title)) or self.options.sex or "total"
            if self.options.sex not in (None, sex):
                continue
            key = (cast(Sexes, sex), _year(series))
            if (other := self.found.setdefault(measure, {}).setdefault(key, series)) is series:
                continue
            if other.frame is not frame:
                raise FileError(f"Both files hold {measure}. Send deaths or rates, and exposures.")
            option = "exposure_column" if measure == "exposures" else "deaths_column"
            raise InputError(
                f"Several columns could hold the {measure}. Say which, with `{option}`: "
                f"{listed([other.name, series.name])}.",
                option,
            )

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
            measures = dict.fromkeys(measures, whole_file)
        return [(found, each) for each in series if (found := measures[each.column])]


def _measure_in(text: str) -> Measure | None:
    plain = folded(text).replace("_", " ")
    return next((measure for measure, pattern in _MEASURES.items() if re.search(pattern, plain)), None)


def _year(series: Series) -> int:
    if series.year is None:
        raise FileError(
            f"The column {quoted(series.name)} has no calendar year. Head a column `year`, and give a year "
            "such as 2019 in each row."
        )
    if not series.year.isdecimal():
        raise FileError(f"The data are for periods such as {series.year}. Single years are needed.")
    return int(series.year)
