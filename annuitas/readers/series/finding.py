"""A sheet's values as series, each with its labels.

A sex or a year may label a column, stand in a column of its own, or head a section of rows.
All three give the same series.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Notice
from annuitas.errors import InputError
from annuitas.readers.grid.cells import folded, text_of
from annuitas.readers.grid.headers import key
from annuitas.readers.grid.numbers import Cell, has_unit_sign, is_number, readings
from annuitas.readers.grid.units import unit_named
from annuitas.readers.limits import FileError, TooLargeError, quoted
from annuitas.readers.series.axes import AGES, age_span
from annuitas.readers.series.frame import Frame
from annuitas.readers.series.groups import AgeLabels
from annuitas.readers.series.meanings import (
    ULTIMATE,
    duration_in,
    population_in,
    quantity_in,
    row_label_in,
    sexes_in,
    year_in,
)
from annuitas.readers.series.tidying import Flagged

MOST_SERIES = 20_000
_MISSING = frozenset({"", ".", "..", "...", "-", "–", "—", "na", "n/a", "#n/a", "nan", "null", ":", "nd"})
_DATED = re.compile(r"\w*dat(?:e|um)|asof|fecha|timeperiod")
_MOST_LABEL_COLUMNS = 50

Found = TypeVar("Found")
Texts = list[str | None]
Labels = dict[str, Texts]


@dataclass(frozen=True, eq=False)
class Series:
    """The cells of one column in the rows that share their labels.

    `labels` tell it from the file's other parts. `notes` are all the texts that its rows have in common.
    """

    frame: Frame
    column: int
    rows: list[int]
    sex: str | None
    year: str | None
    duration: int | None
    labels: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def part(self) -> str | None:
        return " ".join(self.labels) or None

    @property
    def name(self) -> str:
        return self.frame.name(self.column)

    @property
    def axis_column(self) -> int:
        columns = self.frame.axis_columns
        return max((each for each in columns if each < self.column), default=columns[0])

    @property
    def has_signs(self) -> bool:
        """Whether the cells carry their own % or ‰, which `values` has applied."""
        return has_unit_sign(self.frame.grid.rows[row][self.column] for row in self.rows)

    @property
    def axis_values(self) -> set[float]:
        """The ages or maturities of the rows, also of those whose value is missing."""
        rows, column = self.frame.grid.rows, self.axis_column
        return {point for row in self.rows if (point := self.frame.axis.read(rows[row][column])) is not None}

    @property
    def notices(self) -> list[Notice]:
        empty = ", ".join(f"{point:g}" for point in sorted(self.axis_values - self.values.keys())[:30])
        detail = f"The column {quoted(self.name)} has no value at the {self.frame.axis.noun} {empty}."
        found = [Notice(code="missing_values", detail=detail)] if empty else []
        if any(
            isinstance(self.frame.grid.rows[row][self.column], Flagged) for row, _ in self._points.values()
        ):
            detail = "Some values carry a status flag, as provisional or estimated ones do. All were taken."
            found.append(Notice(code="flagged_values", detail=detail))
        return found

    @property
    def age_labels(self) -> AgeLabels:
        cells = (self.frame.grid.rows[row][self.axis_column] for row, _ in self._points.values())
        spans = [span for cell in cells if (span := age_span(cell))]
        if not spans:
            return AgeLabels()
        has_ranges, end = any(1 < end - first < math.inf for first, end in spans), max(spans)[1]
        return AgeLabels(end == math.inf, has_ranges, int(end) if has_ranges and end < math.inf else None)

    def from_header(self, meaning: Callable[[str], Found | None]) -> Found | None:
        return _from_header(self.frame.headers[self.column], meaning)

    def from_notes(self, meaning: Callable[[str], Found | None]) -> Found | None:
        return _from_header(self.notes, meaning)

    @property
    def is_empty(self) -> bool:
        return all(folded(self.frame.grid.rows[row][self.column]) in _MISSING for row in self.rows)

    @cached_property
    def values(self) -> dict[float, float]:
        """By age or maturity, without the missing ones."""
        return {point: value for point, (_, value) in sorted(self._points.items())}

    @cached_property
    def _points(self) -> dict[float, tuple[int, float]]:
        """The row and the value at each age or maturity."""
        grid, axis, axis_column = self.frame.grid, self.frame.axis, self.axis_column
        cells = [grid.rows[row][self.column] for row in self.rows]
        signed = self.has_signs
        points: dict[float, tuple[int, float]] = {}
        for row, cell, value in zip(self.rows, cells, self._numbers(cells).tolist(), strict=True):
            if math.isnan(value):
                if folded(cell) in _MISSING:
                    continue
                raise self._bad_cell(row, "which is not a number")
            if signed and value not in (0, 1) and not has_unit_sign([cell]):
                raise self._bad_cell(row, "without the % or ‰ that other rows have")
            if (point := axis.read(grid.rows[row][axis_column])) is None:
                raise self.frame.axis_value_error(row)
            if point in points:
                # A file may give `85+` beside the single ages from 85.
                other = points[point][0]
                if self._is_open(row) == self._is_open(other):
                    lines = f"{grid.line(other)} and {grid.line(row)}"
                    raise FileError(
                        f"Rows {lines} are both for the {axis.noun} {point:g}. Remove one, or add a column "
                        "that tells them apart, such as the sex or the year."
                    )
                if self._is_open(row):
                    continue
            points[point] = row, value
        return points

    def _is_open(self, row: int) -> bool:
        span = age_span(self.frame.grid.rows[row][self.axis_column])
        return self.frame.axis is AGES and span is not None and span[1] == math.inf

    def _numbers(self, cells: list[Cell]) -> Floats:
        try:
            return self.frame.grid.numbers(cells, self.name)
        except InputError:
            # `2,783` is ambiguous, but a rate is never in the thousands, and a count of survivors is.
            if self.from_header(unit_named) in ("percent", "per_mille"):
                return np.asarray(np.fmin(*readings(cells)))
            if self.from_header(quantity_in) == "lx":
                return np.asarray(np.fmax(*readings(cells)))
            raise

    def _bad_cell(self, row: int, fault: str) -> InputError:
        cell = quoted(self.frame.grid.rows[row][self.column])
        line = self.frame.grid.line(row)
        return FileError(f"Row {line} has {cell} in the column {quoted(self.name)}, {fault}.")


def find_series(frame: Frame) -> list[Series]:
    labels, texts, value_columns = _sort_columns(frame)
    parts = _part_labels(frame, labels, texts)
    groups: defaultdict[tuple[str | None, ...], list[int]] = defaultdict(list)
    for position, row in enumerate(zip(frame.rows, *labels.values(), *parts, strict=True)):
        groups[row[1:]].append(position)
    if len(groups) * len(value_columns) > MOST_SERIES:
        raise TooLargeError(f"The file holds more than the limit of {MOST_SERIES:,} series of values.")
    if not value_columns:
        raise FileError(f"No column of numbers stands beside the {frame.axis.noun}.")
    sexes = sexes_in(text for column in value_columns for text in frame.headers[column])
    headed = {
        column: (
            _from_header(frame.headers[column], sexes.get),
            _from_header(frame.headers[column], year_in),
            _from_header(frame.headers[column][-1:], duration_in),
        )
        for column in value_columns
    }
    found = []
    for group, positions in groups.items():
        own, part = dict(zip(labels, group, strict=False)), tuple(filter(None, group[len(labels) :]))
        rows = [frame.rows[at] for at in positions]
        common = (text[positions[0]] for text in texts if len({text[at] for at in positions}) == 1)
        notes = tuple(dict.fromkeys([*filter(None, common), *part]))
        for column, (sex, year, duration) in headed.items():
            sex_and_year = own.get("sex") or sex, own.get("year") or year
            duration = int(own["duration"] or 0) if "duration" in own else duration
            found.append(Series(frame, column, rows, *sex_and_year, duration, part, notes))
    return sorted(found, key=lambda each: each.column)


def _sort_columns(frame: Frame) -> tuple[Labels, list[Texts], list[int]]:
    """The columns of sexes, years and durations, those of other text, and the indexes of those of values."""
    labels: Labels = {}
    texts: list[Texts] = []
    value_columns = []
    for column in frame.filled_columns:
        if column in frame.axis_columns:
            continue
        cells = [frame.grid.rows[row][column] for row in frame.rows]
        header = frame.headers[column][-1:]
        label, is_label = _from_header(header, row_label_in), column < frame.grid.label_columns
        is_text = is_label or is_text_column(cells) or bool(_DATED.fullmatch(key("".join(header))))
        if label is None and is_text and all(population_in(cell) for cell in set(cells) - {""}):
            label = "sex"
        elif (
            label is None
            and is_label
            and all(is_number(cell) and year_in(cell) for cell in set(cells) - {""})
        ):
            label = "year"
        if (
            label
            and label not in labels
            and frame.axis is AGES
            and (read := _read_labels(label, cells, frame))
        ):
            labels[label] = read
        elif label or is_text:
            texts.append(_filled_down(text_of(cell) or None for cell in cells))
        else:
            value_columns.append(column)
    return labels, texts[:_MOST_LABEL_COLUMNS], value_columns


def _from_header(headers: Sequence[str], meaning: Callable[[str], Found | None]) -> Found | None:
    """The meaning of the lowest row of a header that has one."""
    return next((found for text in reversed(headers) if (found := meaning(text)) is not None), None)


def is_text_column(cells: Sequence[Cell]) -> bool:
    shown = [cell for cell in cells[:500] if folded(cell) not in _MISSING]
    return 2 * sum(map(is_number, shown)) < len(shown)


def _filled_down(labels: Iterable[str | None]) -> list[str | None]:
    filled: list[str | None] = []
    for label in labels:
        filled.append(filled[-1] if label is None and filled else label)
    return filled


def _read_labels(label: str, cells: Sequence[Cell], frame: Frame) -> Texts | None:
    """The column's labels in one spelling, unless it has codes of its own, such as 1 and 2 for sexes."""
    sexes = sexes_in(map(text_of, set(cells))) if label == "sex" else {}
    meaning = {"sex": lambda cell: sexes[text_of(cell)], "year": year_in, "duration": duration_in}[label]
    known = {cell: meaning(cell) for cell in set(cells) - {""}}
    unknown = [
        (row, cell) for row, cell in zip(frame.rows, cells, strict=True) if known.get(cell, "") is None
    ]
    if 4 * len(unknown) > len(cells):
        return None
    for row, cell in unknown:
        raise FileError(f"Row {frame.grid.line(row)} has {quoted(cell)}, which is no {label}.")
    if label == "duration":
        return [str(known.get(cell, ULTIMATE)) for cell in cells]
    return _filled_down(str(known[cell]) if cell != "" else None for cell in cells)


def _part_labels(frame: Frame, labels: Labels, texts: list[Texts]) -> list[Texts]:
    """Where an age or maturity repeats, adds labels from section headings, and gives the texts of parts."""
    read = age_span if frame.axis is AGES else frame.axis.read
    axis_values = [read(frame.grid.rows[row][frame.axis_columns[0]]) for row in frame.rows]

    def count(*columns: Sequence[object]) -> int:
        return len(set(zip(*columns, strict=True)))

    def distinct(*more: Texts) -> int:
        return count(axis_values, *labels.values(), *more)

    if distinct() == len(axis_values):
        return []
    headings = _headings(frame)
    sexes = sexes_in(filter(None, headings))
    for label, meaning in (("sex", sexes.get), ("year", year_in)) if frame.axis is AGES else ():
        found = _filled_down(meaning(text) if text else None for text in headings)
        if label not in labels and distinct(own := [found[row] for row in frame.rows]) > distinct():
            labels[label] = own
    sections = _filled_down(headings)
    least = distinct()
    # A series' id belongs to one age, and so tells no table from another.
    texts = [
        text
        for text in (*texts, [sections[row] for row in frame.rows])
        if distinct(text) > least and (count(text, axis_values) > count(text) or count(axis_values) == 1)
    ]
    keys: list[Texts] = []
    for text in sorted(texts, key=lambda text: (is_number(text[0] or ""), -distinct(text))):
        if distinct(*keys, text) > distinct(*keys):
            keys.append(text)
    # A name beside a code is kept. A flag, which changes within a table, is not.
    return [text for text in texts if count(*keys, text) == count(*keys)]


def _headings(frame: Frame) -> Texts:
    """For each row down to the last of data, its text if it has a single cell."""
    filled = ([cell for cell in row if cell != ""] for row in frame.grid.rows[: frame.rows[-1] + 1])
    return [text_of(cells[0]) if len(cells) == 1 else None for cells in filled]
