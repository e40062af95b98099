"""A sheet in any layout, made into rows that each have one age or maturity.

Comments become titles, joined keys are parted, flags come off the values, and ages or maturities that run
across the columns are turned to run down. Panels side by side are put below each other.
"""

import re
from dataclasses import replace
from itertools import pairwise

from annuitas.readers.grid.cells import text_of
from annuitas.readers.grid.dates import is_date
from annuitas.readers.grid.files import Grid
from annuitas.readers.grid.headers import MOST_TITLE_ROWS, key
from annuitas.readers.grid.numbers import Cell, is_number
from annuitas.readers.limits import MOST_GRID_CELLS, TooLargeError
from annuitas.readers.series.axes import AGES, Axis
from annuitas.readers.series.frame import MOST_ROWS, Frame, axis_columns

_FLAGGED = re.compile(
    r"([-+]?\d[\d.,]*(?:e[-+]\d+)?|:)(?: ([bcdefnprsuz]{1,3})| ?[(\[]([a-z]{1,2})[)\]]| ?([*†]+))", re.I
)
_COMMENT = re.compile(r"(?:#+|//)(?!\w+[/!?])\s*\w")  # but not a spreadsheet's `#REF!`
_MOST_KEYS = 20

Rows = list[list[Cell]]


class Flagged(str):
    """A value that had a status flag, such as `p` for provisional."""


def tidied(grid: Grid, axis: Axis, wanted: str | None = None) -> Grid:
    if len(grid.rows) > MOST_ROWS:
        raise TooLargeError(f"The file has more than the limit of {MOST_ROWS:,} rows.")
    grid = replace(grid, rows=_without_flags(_with_keys_parted(_with_whole_comments(grid.rows, axis)), axis))
    header, columns = axis_columns(grid, axis, wanted)
    if header >= 0 or (columns and wanted):
        return grid
    across = _header_across(grid, axis, is_rival=bool(columns))
    if across is not None:
        return _turned(grid, axis, *across)
    return grid if columns or axis is AGES else _with_codes_parted(grid, axis)


def _as_title(row: list[Cell], width: int) -> list[Cell]:
    return [", ".join(text_of(cell) for cell in row if cell != ""), *[""] * (width - 1)]


def _with_whole_comments(rows: Rows, axis: Axis) -> Rows:
    """A comment's commas part no cells. One right above the first data is their header, as NumPy writes it."""
    data = (index for index, row in enumerate(rows) if axis.read(row[0]) is not None or is_number(row[0]))
    header = next(data, 0) - 1
    return [
        _as_title(row, len(row)) if index != header and _COMMENT.match(str(row[0])) else row
        for index, row in enumerate(rows)
    ]


def _with_keys_parted(rows: Rows) -> Rows:
    """Parts a first column such as `sex,age,geo\\time`, whose every row has as many keys."""
    keyed = [str(row[0]) for row in rows if any(cell != "" for cell in row[1:])]
    counts = {cell.count(",") for cell in keyed}
    if (
        len(keyed) < 3
        or len(counts) > 1
        or not 0 < max(counts) < _MOST_KEYS
        or any(map(is_number, keyed[:9]))
    ):
        return rows
    if len(rows) * (len(rows[0]) + max(counts)) > MOST_GRID_CELLS:
        raise TooLargeError(f"The file has more than the limit of {MOST_GRID_CELLS:,} cells.")

    def parted(row: list[Cell]) -> list[Cell]:
        if all(cell == "" for cell in row[1:]):
            return [*row, *[""] * max(counts)]
        return [*(each.partition("\\")[0].strip() for each in str(row[0]).split(",")), *row[1:]]

    return list(map(parted, rows))


def _without_flags(rows: Rows, axis: Axis) -> Rows:
    def bare(cell: Cell) -> Cell:
        if not isinstance(cell, str) or cell[-1:] in "0123456789" or not (found := _FLAGGED.fullmatch(cell)):
            return cell
        # Beside an interest rate, `bp` is a unit, and `7 d` is a maturity.
        return (
            cell if axis is not AGES and (found[2] or "").lower() in ("bp", "bps", "d") else Flagged(found[1])
        )

    return [list(map(bare, row)) for row in rows]


def _point_and_label(cell: Cell, axis: Axis) -> tuple[Cell, str] | None:
    return (cell, "") if axis.read(cell) is not None else axis.split(cell)


def _header_across(grid: Grid, axis: Axis, is_rival: bool) -> tuple[int, int] | None:
    """The row of ages or maturities, and its first column. Only a clear one outweighs a rival column."""
    for index, row in enumerate(grid.rows[:MOST_TITLE_ROWS]):
        found = {column: each[0] for column, cell in enumerate(row) if (each := _point_and_label(cell, axis))}
        if len(found) < 2:
            continue
        first, points = min(found), [axis.read(cell) or 0 for cell in found.values()]
        has_units = not any(is_number(row[at]) for at in found)
        is_dated = any(is_date(cell) for below in grid.rows[index + 1 : index + 9] for cell in below[:first])
        # A code that ends in a bare number, such as `DGS10`, may be any name unless its rows are dated.
        if (
            axis is not AGES
            and not is_dated
            and any(is_number(found[at]) > is_number(row[at]) for at in found)
        ):
            return None
        is_named = any(map(axis.is_header, row[:first]))
        is_clear = has_units or is_named or is_dated or (len(points) > 20 and max(points) > 50)
        is_axis = axis.runs_across(points) or ((has_units or is_named) and len(set(points)) == len(points))
        fills_row = 2 * len(found) > sum(cell != "" for cell in row[first:])
        if is_axis and fills_row and is_clear >= is_rival and not any(map(is_date, row[:first])):
            return index, first
        if sum(map(is_number, row)) > 1:
            return None
    return None


def _turned(grid: Grid, axis: Axis, top: int, first: int) -> Grid:
    """A row for each value: its row's labels, its column's label, its age or maturity, and itself."""
    header = grid.rows[top]
    if (len(grid.rows) - top) * sum(cell != "" for cell in header[first:]) > MOST_ROWS:
        raise TooLargeError(f"The file has more than the limit of {MOST_ROWS:,} values. Send fewer rows.")
    # `Month` heads the dates below it more often than it names a unit.
    names = [cell for cell in (*header[:first], *grid.rows[max(top - 1, 0)]) if key(cell) != "month"]
    name = next(filter(axis.is_header, names or header[:first]), axis.noun)
    width = min(first, _MOST_KEYS)
    rows = [_as_title(row, width + 3) for row in grid.rows[:top]]
    rows.append([*("" if cell == name else cell for cell in header[:width]), "", name, "value"])
    lines = list(range(top + 1))
    points = [_point_and_label(cell, axis) or (cell, "") for cell in header[first:]]
    for index, row in enumerate(grid.rows[top + 1 :], start=top + 1):
        new: Rows = []
        if row[first:] == header[first:] or (any(header[:first]) and row[:first] == header[:first]):
            points = [_point_and_label(cell, axis) or (cell, "") for cell in row[first:]]
        elif not any(map(is_number, row[first:])):
            new = [] if any(map(is_date, row[:first])) else [_as_title(row, width + 3)]
        elif index > top + 1 or not any(axis.is_header(cell) and key(cell).isalpha() for cell in row[:first]):
            cells = zip(points, row[first:], strict=True)
            new = [[*row[:width], label, at, cell] for (at, label), cell in cells if at != "" or cell != ""]
        rows += new
        lines += [index] * len(new)
    return replace(grid, rows=rows, lines=lines, label_columns=width + 1, is_turned=True)


def _with_codes_parted(grid: Grid, axis: Axis) -> Grid:
    """Where a column has codes such as `SR_10Y`, the shortest such becomes a maturity and a label."""
    coded: list[tuple[int, int]] = []
    for column in range(min(grid.width, _MOST_KEYS)):
        cells = set(grid.column(column)) - {""}
        points = {cell: each[0] for cell in cells if (each := _with_unit(cell, axis))}
        if len(set(points.values())) > 1 and 2 * len(points) > len(cells):
            coded.append((max(len(str(cell)) for cell in points), column))
    if not coded:
        return grid
    column = min(coded)[1]
    known = {cell: _with_unit(cell, axis) for cell in set(grid.column(column))}
    parts = [known[cell] for cell in grid.column(column)]
    top = next((at for at, row in enumerate(grid.rows) if row[column] != "" and not parts[at]), 0)
    rows: Rows = []
    for index, (row, part) in enumerate(zip(grid.rows, parts, strict=True)):
        point, label = part or (axis.noun if index == top else row[column], "")
        # The rows of other codes, such as a model's parameters, are no points of a curve.
        is_other = index > top and not part and any(map(is_number, row))
        rows.append([""] * (len(row) + 1) if is_other else [*row[:column], point, *row[column + 1 :], label])
    return replace(grid, rows=rows, is_turned=True)


def _with_unit(cell: Cell, axis: Axis) -> tuple[Cell, str] | None:
    found = axis.split(cell)
    return found if found and not is_number(found[0]) else None


def stacked(frame: Frame) -> Grid | None:
    """One table, if the frame is several panels with the same headers and no age or maturity in common."""
    grid, starts = frame.grid, frame.axis_columns
    panels = [
        [column for column in frame.filled_columns if start <= column < stop]
        for start, stop in pairwise([*starts, grid.width])
    ]
    points = [{frame.axis.read(grid.rows[row][start]) for row in frame.rows} - {None} for start in starts]
    headers = {tuple(frame.headers[column] for column in panel[1:]) for panel in panels}
    if len(panels) < 2 or len(headers) > 1 or len(panels[0]) < 2:
        return None
    if sum(map(len, points)) > len(set().union(*points)):
        return None
    top, stop, width = frame.rows[0], frame.rows[-1] + 1, starts[1]
    rows, lines = [row[:width] for row in grid.rows[:top]], list(range(top))
    for panel in panels:
        for index in range(top, len(grid.rows) if panel is panels[-1] else stop):
            own = dict(zip(panels[0], panel, strict=True))
            rows.append([grid.rows[index][own.get(column, column)] for column in range(width)])
            lines.append(index)
    return replace(grid, rows=rows, lines=lines)
