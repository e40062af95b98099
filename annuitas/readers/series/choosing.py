"""A sheet's values as series, each with its labels, and the choice among them.

A sex or a year may label a column, stand in a column of its own, or head a section of rows.
All three give the same series.
"""

import math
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
from annuitas.readers.grid.headers import column_letters, key, words
from annuitas.readers.grid.numbers import Cell, has_unit_sign, is_number, readings
from annuitas.readers.grid.units import unit_named
from annuitas.readers.limits import FileError, TooLargeError, listed, quoted
from annuitas.readers.series.frame import Frame
from annuitas.readers.series.meanings import (
    ULTIMATE,
    duration_in,
    population_in,
    quantity_in,
    row_label_in,
    year_in,
)

MOST_SERIES = 20_000
_MISSING = frozenset({"", ".", "..", "...", "-", "–", "—", "na", "n/a", "#n/a", "nan", "null", ":"})

Found = TypeVar("Found")
Labels = dict[str, list[str | None]]


@dataclass(frozen=True, eq=False)
class Series:
    """The cells of one column in the rows that share their labels."""

    frame: Frame
    column: int
    rows: list[int]
    sex: str | None
    year: str | None
    part: str | None
    duration: int | None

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
        return [Notice(code="missing_values", detail=detail)] if empty else []

    def from_header(self, meaning: Callable[[str], Found | None]) -> Found | None:
        return _from_header(self.frame.headers[self.column], meaning)

    @cached_property
    def values(self) -> dict[float, float]:
        """By age or maturity, without the missing ones."""
        grid, axis, axis_column = self.frame.grid, self.frame.axis, self.axis_column
        cells = [grid.rows[row][self.column] for row in self.rows]
        signed = self.has_signs
        values: dict[float, float] = {}
        first_rows: dict[float, int] = {}
        for row, cell, value in zip(self.rows, cells, self._numbers(cells).tolist(), strict=True):
            if math.isnan(value):
                if folded(cell) in _MISSING:
                    continue
                raise self._bad_cell(row, "which is not a number")
            if signed and value not in (0, 1) and not has_unit_sign([cell]):
                raise self._bad_cell(row, "without the % or ‰ that other rows have")
            if (point := axis.read(grid.rows[row][axis_column])) is None:
                raise self.frame.axis_value_error(row)
            if first_rows.setdefault(point, row) != row:
                raise FileError(
                    f"Rows {first_rows[point] + 1} and {row + 1} are both for the {axis.noun} {point:g}."
                )
            values[point] = value
        return dict(sorted(values.items()))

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
        return FileError(f"Row {row + 1} has {cell} in the column {quoted(self.name)}, {fault}.")


def find_series(frame: Frame) -> list[Series]:
    labels: Labels = {}
    texts: list[list[str | None]] = []
    value_columns = []
    for column in frame.filled_columns:
        if column in frame.axis_columns:
            continue
        cells = [frame.grid.rows[row][column] for row in frame.rows]
        label = _from_header(frame.headers[column][-1:], row_label_in)
        is_text = _is_text(cells)
        if label is None and is_text and all(population_in(cell) for cell in set(cells) - {""}):
            label = "sex"
        if label and label not in labels and (read := _read_labels(label, cells, frame.rows)):
            labels[label] = read
        elif label or is_text:
            texts.append(_filled_down(text_of(cell) or None for cell in cells))
        else:
            value_columns.append(column)
    _label_repeated_rows(frame, labels, texts)
    groups: defaultdict[tuple[str | None, ...], list[int]] = defaultdict(list)
    for position, row in enumerate(frame.rows):
        groups[tuple(values[position] for values in labels.values())].append(row)
    if len(groups) * len(value_columns) > MOST_SERIES:
        raise TooLargeError(f"The file holds more than the limit of {MOST_SERIES:,} series of values.")
    if not value_columns:
        raise FileError(f"No column of numbers stands beside the {frame.axis.noun}.")
    labelled = [(dict(zip(labels, group, strict=True)), rows) for group, rows in groups.items()]
    return [series for column in value_columns for series in _series_of(frame, column, labelled)]


def in_column(series: list[Series], wanted: str, option: str = "column") -> list[Series]:
    """Those that a user's `column` names: by the whole header, by one row of it, or by its letter."""
    tests: list[Callable[[Series], bool]] = [
        lambda each: wanted in (each.name, *each.frame.headers[each.column]),
        lambda each: key(wanted) in map(key, (each.name, *each.frame.headers[each.column])),
        lambda each: wanted.upper() == column_letters(each.column),
    ]
    for test in tests:
        if found := list(filter(test, series)):
            return found
    raise InputError(f"No column of numbers is named {quoted(wanted)}. There are {_columns(series)}.", option)


def in_part(series: list[Series], wanted: str | None) -> list[Series]:
    parts = list(dict.fromkeys(each.part for each in series))
    if len(parts) == 1:
        return series
    part = parts[choose_part([str(part) for part in parts], wanted)]
    return [each for each in series if each.part == part]


def choose_part(titles: Sequence[str], wanted: str | None) -> int:
    """The index of the one table of a file that `wanted` picks, by its title, its number or some words."""
    if wanted is not None:
        for found in (
            [index for index, title in enumerate(titles) if key(title) == key(wanted)],
            [index for index in range(len(titles)) if str(index + 1) == wanted],
            [index for index, title in enumerate(titles) if set(words(wanted)) <= set(words(title))],
        ):
            if len(found) == 1:
                return found[0]
    choices = ", ".join(f"{index + 1} for {title[:100]!r}" for index, title in enumerate(titles[:20]))
    more = " and more" if titles[20:] else ""
    raise InputError(f"The file holds {len(titles)} tables. Say which, with `part`: {choices}{more}.", "part")


def single(series: list[Series]) -> Series:
    if len(series) > 1:
        raise ambiguous_column(series)
    return series[0]


def ambiguous_column(series: list[Series]) -> InputError:
    return InputError(
        f"Several columns could be meant. Say which, with `column`: {_columns(series)}.", "column"
    )


def columns_taken(taken: Sequence[Series]) -> dict[str, tuple[str, ...]]:
    """A summary's `columns` and `ignored_columns`."""
    frame = taken[0].frame
    used = dict.fromkeys([*(each.axis_column for each in taken), *(each.column for each in taken)])

    def holds_labels(column: int) -> bool:
        if header := frame.headers[column]:
            return row_label_in(header[-1]) is not None
        return _is_text(frame.grid.column(column, frame.rows[0], frame.rows[-1]))

    ignored = [column for column in frame.filled_columns if column not in used and not holds_labels(column)]
    return {"columns": tuple(map(frame.name, used)), "ignored_columns": tuple(map(frame.name, ignored))}


def _columns(series: Iterable[Series]) -> str:
    names = {each.column: each.name for each in series}
    if len(set(names.values())) == len(names):
        return listed(names.values())
    return f"{listed(map(column_letters, names))} (headed {listed(names.values())})"


def _from_header(headers: Sequence[str], meaning: Callable[[str], Found | None]) -> Found | None:
    """The meaning of the lowest row of a header that has one."""
    return next((found for text in reversed(headers) if (found := meaning(text)) is not None), None)


def _series_of(
    frame: Frame, column: int, groups: list[tuple[dict[str, str | None], list[int]]]
) -> Iterable[Series]:
    headers = frame.headers[column]
    sex, year = _from_header(headers, population_in), _from_header(headers, year_in)
    duration = _from_header(headers[-1:], duration_in)
    for labels, rows in groups:
        own = labels.get("duration")
        yield Series(
            frame,
            column,
            rows,
            sex=labels.get("sex") or sex,
            year=labels.get("year") or year,
            part=labels.get("part"),
            duration=duration if own is None else int(own),
        )


def _is_text(cells: Sequence[Cell]) -> bool:
    shown = [cell for cell in cells[:500] if folded(cell) not in _MISSING]
    return 2 * sum(map(is_number, shown)) < len(shown)


def _filled_down(labels: Iterable[str | None]) -> list[str | None]:
    filled: list[str | None] = []
    for label in labels:
        filled.append(filled[-1] if label is None and filled else label)
    return filled


def _read_labels(label: str, cells: Sequence[Cell], rows: list[int]) -> list[str | None] | None:
    """The column's labels in one spelling, unless it has codes of its own, such as 1 and 2 for sexes."""
    meaning = {"sex": population_in, "year": year_in, "duration": duration_in}[label]
    known = {cell: meaning(cell) for cell in set(cells) - {""}}
    unknown = [(row, cell) for row, cell in zip(rows, cells, strict=True) if known.get(cell, "") is None]
    if 4 * len(unknown) > len(cells):
        return None
    for row, cell in unknown:
        raise FileError(f"Row {row + 1} has {quoted(cell)}, which is no {label}.")
    if label == "duration":
        return [str(known.get(cell, ULTIMATE)) for cell in cells]
    return _filled_down(str(known[cell]) if cell != "" else None for cell in cells)


def _label_repeated_rows(frame: Frame, labels: Labels, texts: list[list[str | None]]) -> None:
    """Where an age or maturity repeats, labels the rows by section headings and then by other text."""
    axis_values = [frame.axis.read(frame.grid.rows[row][frame.axis_columns[0]]) for row in frame.rows]

    def distinct(*more: list[str | None]) -> int:
        return len(set(zip(axis_values, *labels.values(), *more, strict=True)))

    if distinct() == len(axis_values):
        return
    for label, meaning in (("sex", population_in), ("year", year_in)):
        if label not in labels and distinct(found := _sections(frame, meaning)) > distinct():
            labels[label] = found
    distinguishing = [text for text in (*texts, _sections(frame, text_of)) if distinct(text) > distinct()]
    if distinguishing:
        labels["part"] = [" ".join(filter(None, row)) for row in zip(*distinguishing, strict=True)]


def _sections(frame: Frame, meaning: Callable[[Cell], str | None]) -> list[str | None]:
    """For each row of data, the last meaning found above it in a row with a single cell."""
    rows = frame.grid.rows[: frame.rows[-1] + 1]
    filled_cells = ([cell for cell in row if cell != ""] for row in rows)
    found = _filled_down(meaning(cells[0]) if len(cells) == 1 else None for cells in filled_cells)
    return [found[row] for row in frame.rows]
