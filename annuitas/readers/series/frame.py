"""Where the data lies in a sheet: its axis of ages or maturities, its rows, and the headers above them."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import islice, pairwise

from annuitas.common.frozen import Notice
from annuitas.errors import InputError
from annuitas.readers.grid.cells import YEARS, folded, read_age, text_of
from annuitas.readers.grid.files import Grid
from annuitas.readers.grid.headers import MOST_TITLE_ROWS, column_letters, key, without_brackets, words
from annuitas.readers.grid.numbers import Cell, both_readings, is_number
from annuitas.readers.limits import FileError, TooLargeError, listed, quoted
from annuitas.readers.series.meanings import split_camel_case

MOST_ROWS = 200_000
_MOST_HEADER_ROWS = 3
_LONGEST_HEADER = 200
_TOTAL = re.compile("tot|sum|somm|(?:ins)?gesamt")
_AGE_GROUP = re.compile(rf"(\d{{1,3}}) ?(?:-|–|to|bis(?: unter)?|a) ?(\d{{1,3}}) ?(?:{YEARS})?")
_INFANTS = re.compile(rf"(?:<|under|unter|meno di|moins d[e']) ?1 ?(?:{YEARS})?")


@dataclass(frozen=True)
class Axis:
    """The variable that indexes the rows: age or maturity."""

    noun: str
    option: str
    header_words: frozenset[str]
    read: Callable[[Cell], float | None]
    guess_columns: Callable[[Grid], list[int]]

    def is_header(self, cell: Cell) -> bool:
        found = words(without_brackets(split_camel_case(cell)))
        return len(found) <= 4 and not self.header_words.isdisjoint(
            [*(word for word in found if len(word) > 1), "".join(found)]
        )


@lru_cache(maxsize=1024)
def _age(cell: Cell) -> float | None:
    text = folded(cell)
    if _INFANTS.fullmatch(text):
        return 0
    # Scales begin with a row such as `≤ 20`, and some offices write the age 65 as `65–66`.
    age = read_age(text.removeprefix("≤").removeprefix("<="))
    if (group := _AGE_GROUP.fullmatch(text)) and int(group[2]) == int(group[1]) + 1:
        age = int(group[1])
    if age is None and "e" in text:  # as in 6.5e1
        age = next((int(value) for value in both_readings(cell) if value >= 0 and value.is_integer()), None)
    return age if age is not None and age <= 150 else None


def _columns_of_ages(grid: Grid) -> list[int]:
    def holds_ages(cells: list[Cell]) -> bool:
        ages = {age for cell in cells if (age := _age(cell)) is not None}
        others = {cell for cell in cells if _age(cell) is None and is_number(cell)}
        neighbours = sum(age + 1 in ages for age in ages)
        return len(ages) > max(2, 4 * len(others)) and neighbours >= 0.9 * (len(ages) - 1)

    return [index for index in range(min(grid.width, 10)) if holds_ages(grid.column(index, stop=400))]


AGES = Axis(
    "age",
    "age_column",
    frozenset({"age", "ages", "x", "agex", "eta", "alter", "lebensalter"}),
    _age,
    _columns_of_ages,
)


@dataclass(frozen=True)
class Frame:
    """`rows` are the indexes of the rows of data. Each of `axis_columns` serves the columns to its right."""

    grid: Grid
    axis: Axis
    axis_columns: list[int]
    rows: list[int]
    is_named: bool

    @cached_property
    def header_rows(self) -> list[int]:
        found: list[int] = []
        for index in reversed(range(self.rows[0])):
            cells = self.grid.rows[index]
            if any(cell != "" for cell in cells[self.filled_columns[0] + 1 :]):
                found.insert(0, index)
            elif found:
                break
            if len(found) == _MOST_HEADER_ROWS:
                break
        return found

    @cached_property
    def headers(self) -> list[tuple[str, ...]]:
        """Each column's header, from the top down. An upper cell also spans the empty ones to its right."""
        headers: list[list[str]] = [[] for _ in range(self.grid.width)]
        for index in self.header_rows:
            spanning = ""
            for column, cell in enumerate(map(text_of, self.grid.rows[index])):
                headers[column].append((cell or spanning)[:_LONGEST_HEADER])
                if cell and index != self.header_rows[-1]:
                    spanning = "" if column <= self.axis_columns[0] else cell
        return [tuple(filter(None, header)) for header in headers]

    @cached_property
    def title(self) -> str:
        """All the text above the headers."""
        above = self.grid.rows[: self.header_rows[0] if self.header_rows else self.rows[0]]
        return " ".join(text_of(cell) for row in above[:20] for cell in row if cell != "")[:1000]

    @cached_property
    def filled_columns(self) -> list[int]:
        rows = [self.grid.rows[index] for index in self.rows]
        return [column for column in range(self.grid.width) if any(row[column] != "" for row in rows)]

    @property
    def notices(self) -> list[Notice]:
        """A warning about any rows below the data that hold numbers, such as a total."""
        rows = [
            index + 1 for index in range(self.rows[-1] + 1, len(self.grid.rows)) if self._has_values(index)
        ]
        detail = f"Rows with numbers but no {self.axis.noun} were taken as notes: {str(rows[:20])[1:-1]}."
        return [Notice(code="rows_ignored", detail=detail)] if rows else []

    def name(self, column: int) -> str:
        return " ".join(self.headers[column])[:_LONGEST_HEADER] or column_letters(column)

    def check(self) -> None:
        """Refuses a row that would otherwise be lost or put under the wrong header."""
        axis, taken = self.axis_columns[0], set(self.rows)
        header = [folded(cell) for cell in self.grid.rows[self.header_rows[-1]]] if self.header_rows else []
        for index in range(max(self.rows[0] - 1, 0), len(self.grid.rows)):
            row = self.grid.rows[index]
            if index in taken:
                continue
            if _AGE_GROUP.fullmatch(folded(row[axis])) and self._has_values(index):
                raise abridged_error(f"row {index + 1} is for {quoted(row[axis])}")
            if index < self.rows[0]:
                if self.is_named and self._has_fractions(index):
                    raise self.axis_value_error(index)
                continue
            if [folded(cell) for cell in row] == header:
                continue
            if index < self.rows[-1] and self.axis.is_header(row[axis]) and row[axis + 1 :].count("") == 0:
                if all(row != self.grid.rows[above] for above in self.header_rows):
                    raise FileError(
                        f"Row {index + 1} starts another table with other headers. Send one table a sheet."
                    )
            elif self._has_values(index) and (index < self.rows[-1] or self._continues_data(row)):
                raise self.axis_value_error(index)

    def axis_value_error(self, index: int) -> InputError:
        cell = quoted(self.grid.rows[index][self.axis_columns[0]])
        whole = "whole " if self.axis is AGES else ""
        return FileError(f"Row {index + 1} has values, but {cell} is no {whole}{self.axis.noun}.")

    def _continues_data(self, row: list[Cell]) -> bool:
        """Whether a row below the data is more of it, and not a total or a note."""
        return is_number(row[self.axis_columns[0]]) and not any(map(_TOTAL.match, map(folded, row)))

    def _has_fractions(self, index: int) -> bool:
        """A header of years or durations has numbers too, but only whole ones."""
        cells = [text_of(cell) for cell in self.grid.rows[index][self.axis_columns[0] + 1 :]]
        return not all(cell.isdecimal() and len(cell) < 5 for cell in cells if is_number(cell))

    def _has_values(self, index: int) -> bool:
        return any(map(is_number, self.grid.rows[index][self.axis_columns[0] + 1 :])) and (
            self.grid.form.delimiter != "space" or index < self.rows[-1]
        )


def abridged_error(evidence: str) -> InputError:
    return FileError(f"The table is abridged: {evidence}. A value for every single year of age is needed.")


def find_frame(grid: Grid, axis: Axis, wanted: str | None = None) -> Frame:
    if len(grid.rows) > MOST_ROWS:
        raise TooLargeError(f"The file has more than the limit of {MOST_ROWS:,} rows.")
    header, columns = _axis_columns(grid, axis, wanted)
    rows = _data_rows(grid, axis, header, columns)
    frame = Frame(grid, axis, columns, rows, is_named=header >= 0 or wanted is not None)
    for left, right in pairwise(columns):
        same_table = right == left + 1 or not frame.is_named
        if same_table and any(grid.rows[index][left] != grid.rows[index][right] for index in rows):
            raise InputError(
                f"Say which column holds each {axis.noun}, with `{axis.option}`: "
                f"{listed(map(frame.name, (left, right)))}.",
                axis.option,
            )
    frame.check()
    return frame


def _data_rows(grid: Grid, axis: Axis, header: int, columns: list[int]) -> list[int]:
    found: list[tuple[int, float]] = []
    for index in range(header + 1, len(grid.rows)):
        points = [point for column in columns if (point := axis.read(grid.rows[index][column])) is not None]
        if points:
            found.append((index, points[0]))

    others = set(range(grid.width)) - set(columns)

    def has_values(index: int) -> bool:
        return any(is_number(grid.rows[index][column]) for column in others)

    last = next((at for at in reversed(range(len(found))) if has_values(found[at][0])), None)
    if last is None:
        raise FileError(f"No row has both a value and its {axis.noun}.")
    # Rows without values count as data while the axis keeps rising, which a footnote's number doesn't.
    while last + 1 < len(found) and found[last + 1][1] > found[last][1]:
        last += 1
    return [index for index, _ in found[: last + 1]]


def has_frame(top: Grid, axis: Axis) -> bool:
    columns = _named_columns(top, axis, axis.is_header)[1] or axis.guess_columns(top)
    return any(axis.read(cell) is not None for column in columns for cell in top.column(column))


def _axis_columns(grid: Grid, axis: Axis, wanted: str | None) -> tuple[int, list[int]]:
    """The row of the axis's header, or -1 if it has none, and the axis's columns."""
    matches = axis.is_header if wanted is None else lambda cell: key(cell) == key(wanted) != ""
    header, columns = _named_columns(grid, axis, matches)
    if not columns and wanted is None:
        columns = axis.guess_columns(grid)
    elif not columns:
        columns = [index for index in range(grid.width) if column_letters(index) == str(wanted).upper()]
    if not columns:
        if not any(is_number(cell) for row in grid.rows[:MOST_TITLE_ROWS] for cell in row):
            raise FileError("The file has no rows of numbers.")
        top = max(grid.rows[:20], key=lambda row: sum(cell != "" for cell in row), default=[])
        raise InputError(
            f"No column holds each row's {axis.noun}. Head one `{axis.noun}`, or name it with "
            f"`{axis.option}`. The file has {listed((cell for cell in top if cell != ''), 20) or 'nothing'}.",
            axis.option,
        )
    return header, columns


def _named_columns(grid: Grid, axis: Axis, matches: Callable[[Cell], bool]) -> tuple[int, list[int]]:
    """The last row above the data with such headers: a title may use the same words."""
    found: tuple[int, list[int]] = (-1, [])
    for index, row in enumerate(grid.rows[:MOST_TITLE_ROWS]):
        if any(axis.read(row[column]) is not None for column in found[1]):
            break
        columns = [
            column
            for column, cell in enumerate(row)
            if isinstance(cell, str) and cell and matches(cell) and _has_axis_below(grid, axis, index, column)
        ]
        found = (index, columns) if columns else found
    return found


def _has_axis_below(grid: Grid, axis: Axis, row: int, column: int) -> bool:
    below = list(islice((cell for cell in grid.column(column, row + 1, row + 30) if cell != ""), 4))
    return any(axis.read(cell) is not None or _AGE_GROUP.fullmatch(folded(cell)) for cell in below) and all(
        axis.read(cell) is not None or not is_number(cell) for cell in below[:1]
    )
