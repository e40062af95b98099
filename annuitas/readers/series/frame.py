"""Where the data lies in a sheet: its axis of ages or maturities, its rows, and the headers above them."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, pairwise

from annuitas.common.frozen import Notice
from annuitas.errors import InputError
from annuitas.readers.grid.cells import folded, text_of
from annuitas.readers.grid.files import Grid
from annuitas.readers.grid.headers import MOST_TITLE_ROWS, column_letters, key
from annuitas.readers.grid.numbers import Cell, is_number
from annuitas.readers.limits import FileError, listed, quoted
from annuitas.readers.questions import ask
from annuitas.readers.series.axes import AGES, Axis
from annuitas.readers.series.meanings import population_in

MOST_ROWS = 200_000
_MOST_HEADER_ROWS = 5
_LONGEST_HEADER = 200
_TOTAL = re.compile("tot|sum|somm|(?:ins)?gesamt")
_NO_AGE = re.compile(
    r"(total\w*|all ages|insgesamt|ensemble|todas las edades|_t)|unk(?:nown)?|not stated|y_open"
)
FIRST_CALENDAR_YEAR = 1500


@dataclass(frozen=True)
class Frame:
    """`rows` are the indexes of the rows of data. Each of `axis_columns` serves the columns to its right."""

    grid: Grid
    axis: Axis
    axis_columns: list[int]
    rows: list[int]
    is_named: bool

    @cached_property
    def unplaced(self) -> dict[int, bool]:
        """The rows for all ages or for an unknown one, and whether each is a total."""
        cells = self.grid.column(self.axis_columns[0])
        found = {cell: each for cell in set(cells) if (each := _NO_AGE.fullmatch(folded(cell)))}
        return {index: bool(found[cell][1]) for index, cell in enumerate(cells) if cell in found}

    @cached_property
    def header_rows(self) -> list[int]:
        found: list[int] = []
        for index in reversed(range(self.rows[0])):
            cells = self.grid.rows[index]
            if index in self.unplaced:
                continue
            if any(cell != "" for cell in cells[self.filled_columns[0] + 1 :]):
                # Above a gap, only a row that names both sexes is still a header.
                if (
                    found
                    and found[0] > index + 1
                    and not {"male", "female"} <= set(map(population_in, cells))
                ):
                    break
                found.insert(0, index)
            elif found and (any(cells) or found[0] > index + 1):
                break
            if len(found) == _MOST_HEADER_ROWS:
                break
        return found

    @cached_property
    def headers(self) -> list[tuple[str, ...]]:
        """Each column's header, from the top down."""
        rows = [list(map(text_of, self.grid.rows[index])) for index in self.header_rows]
        rows[:-1] = [self._spanned(row, rows[-1]) for row in rows[:-1]]
        return [tuple(row[at][:_LONGEST_HEADER] for row in rows if row[at]) for at in range(self.grid.width)]

    def _spanned(self, upper: list[str], lowest: list[str]) -> list[str]:
        """An upper cell spans its block of columns, or else the empty cells to its right."""
        axis = self.axis_columns[0]
        starts = self.axis_columns
        if len(starts) == 1 and (first := next(filter(None, lowest[axis + 1 :]), None)):
            starts = [column for column, cell in enumerate(lowest) if cell == first and column > axis]
        blocks = [range(*ends) for ends in pairwise([axis, *starts[1:], len(upper)])]
        labels = [
            [upper[at] for at in block if upper[at] and not self.axis.is_header(upper[at])]
            for block in blocks
        ]
        if len(blocks) > 1 and all(len(own) == 1 for own in labels):
            spans = {at: own[0] for block, own in zip(blocks, labels, strict=True) for at in block}
            return [
                cell if self.axis.is_header(cell) else spans.get(at, cell) for at, cell in enumerate(upper)
            ]
        spanned, spanning = [], ""
        for column, cell in enumerate(upper):
            spanned.append(cell or spanning)
            spanning = (cell or spanning) if column > axis else ""
        return spanned

    @cached_property
    def title(self) -> str:
        """All the text above the headers."""
        above = self.grid.rows[: self.header_rows[0] if self.header_rows else self.rows[0]]
        return " ".join(text_of(cell) for row in above[:20] for cell in row if cell != "")[:1000]

    @cached_property
    def footer(self) -> str:
        below = self.grid.rows[self.rows[-1] + 1 :][:20]
        return " ".join(text_of(cell) for row in below for cell in row if cell != "")[:1000]

    @cached_property
    def filled_columns(self) -> list[int]:
        rows = [self.grid.rows[index] for index in self.rows]
        return [column for column in range(self.grid.width) if any(row[column] != "" for row in rows)]

    @property
    def notices(self) -> list[Notice]:
        """A warning about the rows that hold numbers and were not read."""
        unknown = [index for index, is_total in self.unplaced.items() if not is_total]
        others = [*unknown, *range(self.rows[-1] + 1, len(self.grid.rows))]
        rows = sorted({self.grid.line(index) for index in others if self._has_values(index)})
        detail = f"Rows with numbers but no {self.axis.noun} were taken as notes: {str(rows[:20])[1:-1]}."
        return [Notice(code="rows_ignored", detail=detail)] if rows else []

    def name(self, column: int) -> str:
        return " ".join(self.headers[column])[:_LONGEST_HEADER] or column_letters(column)

    def column_answers(self, columns: Iterable[int]) -> dict[str, str]:
        """How to ask for each column: by its name, or by its letter where another has that name too."""
        names = {column: self.name(column) for column in columns}
        uses = Counter(
            each for at, name in names.items() for each in set(map(key, (name, *self.headers[at])))
        )
        return {name if uses[key(name)] == 1 else column_letters(at): name for at, name in names.items()}

    def check(self) -> None:
        """Refuses a row that would otherwise be lost or put under the wrong header."""
        for left, right in pairwise(self.axis_columns):
            if (right == left + 1 or not self.is_named) and not _agree(
                self.grid, self.axis, self.rows, left, right
            ):
                answers = self.column_answers(self.axis_columns)
                raise ask(f"Several columns could hold each {self.axis.noun}.", self.axis.option, answers)
        axis, taken = self.axis_columns[0], {*self.rows, *self.unplaced}
        header = [folded(cell) for cell in self.grid.rows[self.header_rows[-1]]] if self.header_rows else []
        for index in range(max(self.rows[0] - 1, 0), len(self.grid.rows)):
            row = self.grid.rows[index]
            if index in taken:
                continue
            if index < self.rows[0]:
                if self.is_named and self._has_fractions(index):
                    raise self.axis_value_error(index)
                continue
            if [folded(cell) for cell in row] == header:
                continue
            if index < self.rows[-1] and self.axis.is_header(row[axis]) and row[axis + 1 :].count("") == 0:
                if all(row != self.grid.rows[above] for above in self.header_rows):
                    raise FileError(
                        f"Row {self.grid.line(index)} starts another table with other headers. "
                        "Send one table a sheet."
                    )
            elif self._has_values(index) and (index < self.rows[-1] or self._continues_data(row)):
                raise self.axis_value_error(index)

    def axis_value_error(self, index: int) -> InputError:
        cell = quoted(self.grid.rows[index][self.axis_columns[0]])
        whole = "whole " if self.axis is AGES else ""
        return FileError(f"Row {self.grid.line(index)} has values, but {cell} is no {whole}{self.axis.noun}.")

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


def find_frame(grid: Grid, axis: Axis, wanted: str | None = None) -> Frame:
    header, columns = axis_columns(grid, axis, wanted)
    if not columns:
        raise _no_axis(grid, axis, wanted)
    rows = _data_rows(grid, axis, header, columns)
    if header >= 0:
        # Beside the ages may stand the same again in other words, or the widths of their groups.
        counts = {column: len({grid.rows[row][column] for row in rows}) for column in columns}
        columns = [at for at in columns if at - 1 not in counts or 3 * counts[at] > counts[at - 1]]
        columns = [at for at in columns if at - 1 not in columns or not _agree(grid, axis, rows, at - 1, at)]
    return Frame(grid, axis, columns, rows, is_named=header >= 0 or wanted is not None)


def _agree(grid: Grid, axis: Axis, rows: list[int], left: int, right: int) -> bool:
    return all(axis.read(grid.rows[row][left]) == axis.read(grid.rows[row][right]) for row in rows)


def _no_axis(grid: Grid, axis: Axis, wanted: str | None) -> InputError:
    rows = grid.rows[:MOST_TITLE_ROWS]
    if not any(is_number(cell) for row in rows for cell in row):
        return FileError("The file has no rows of numbers.")
    top = max(rows[:20], key=lambda row: sum(cell != "" for cell in row))
    cause = (
        f"No column {f'named {quoted(wanted)} ' if wanted else ''}holds each row's {axis.noun}, as a number "
        f"of years. The file has {listed((cell for cell in top if cell != ''), 20)}."
    )
    possible = {
        column_letters(column): text_of(top[column])[:_LONGEST_HEADER] or column_letters(column)
        for column in range(min(grid.width, 20))
        if _may_be_axis([axis.read(row[column]) for row in rows if row is not top and row[column] != ""])
    }
    return ask(cause, axis.option, possible)


def _may_be_axis(cells: list[float | None]) -> bool:
    points = [point for point in cells if point is not None]
    return (
        len(set(points)) > 1
        and 2 * len(points) > len(cells)
        and min(points) < FIRST_CALENDAR_YEAR
        and all(4 * at % 1 == 0 for at in points)
    )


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
    if _is_total(grid, [index for index, _ in found[: last + 1]]):
        return [index for index, _ in found[:last]]
    # Rows without values count as data while the axis keeps rising, which a footnote's number doesn't.
    while last + 1 < len(found) and found[last + 1][1] > found[last][1]:
        last += 1
    return [index for index, _ in found[: last + 1]]


def _is_total(grid: Grid, rows: list[int]) -> bool:
    """Whether the last row is a sum, with that of the ages or maturities in their column."""
    columns = [at for at, cell in enumerate(grid.rows[rows[-1]]) if key(cell) in ("total", "sum")]
    return len(rows) > 3 and any(
        all(is_number(grid.rows[row][at]) or grid.rows[row][at] == "" for row in rows[:-1]) for at in columns
    )


def has_frame(top: Grid, axis: Axis) -> bool:
    columns = _named_columns(top, axis, axis.is_header)[1] or axis.guess_columns(top)
    return any(axis.read(cell) is not None for column in columns for cell in top.column(column))


def axis_columns(grid: Grid, axis: Axis, wanted: str | None) -> tuple[int, list[int]]:
    """The row of the axis's header, or -1 if it has none, and the axis's columns, if any."""
    matches = axis.is_header if wanted is None else lambda cell: key(cell) == key(wanted) != ""
    header, columns = _named_columns(grid, axis, matches)
    if not columns and wanted is None:
        columns = axis.guess_columns(grid)
    elif not columns:
        columns = [index for index in range(grid.width) if column_letters(index) == str(wanted).upper()]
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
    below = list(
        islice(dict.fromkeys(cell for cell in grid.column(column, row + 1, row + 2000) if cell != ""), 4)
    )
    points = [point for cell in below if (point := axis.read(cell)) is not None]
    if not points or min(points) >= FIRST_CALENDAR_YEAR:
        return False
    return axis.read(below[0]) is not None or not is_number(below[0])
