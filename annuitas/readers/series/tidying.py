"""A sheet in any layout, made into rows that each have one age or maturity.

Comments become titles, joined keys are parted, flags come off the values, and ages or maturities that run
across the columns are turned to run down. Panels side by side are put below each other.
"""

import re
from dataclasses import replace
from itertools import accumulate, pairwise

from annuitas.readers.grid.cells import text_of
from annuitas.readers.grid.dates import is_date
from annuitas.readers.grid.files import Grid
from annuitas.readers.grid.headers import MOST_TITLE_ROWS, key
from annuitas.readers.grid.numbers import Cell, both_readings, is_number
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
        return _turned(grid, axis, across)
    return grid if columns or axis is AGES else _with_codes_parted(grid, axis)


def _as_title(row: list[Cell], width: int) -> list[Cell]:
    return [", ".join(text_of(cell) for cell in row if cell != ""), *[""] * (width - 1)]


def _with_whole_comments(rows: Rows, axis: Axis) -> Rows:
    """A comment's commas part no cells. One right above the data is their header, as NumPy writes it."""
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


def _header_across(grid: Grid, axis: Axis, is_rival: bool) -> int | None:
    """The row of ages or maturities. Only a clear one outweighs a rival column."""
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
        is_axis = axis.runs_across(points) or (
            (has_units or is_named) and len({row[at] for at in found}) == len(found)
        )
        fills_row = 2 * len(found) > sum(cell != "" for cell in row[first:])
        if is_axis and fills_row and is_clear >= is_rival and not any(map(is_date, row[:first])):
            return index
        if sum(map(is_number, row)) > 1:
            return None
    return None


def _turned(grid: Grid, axis: Axis, top: int) -> Grid:
    """A row for each value: its row's labels, its column's label, its age or maturity, and itself."""
    header, above = grid.rows[top], grid.rows[top - 1] if top else [""] * grid.width
    if (len(grid.rows) - top) * sum(cell != "" for cell in header) > MOST_ROWS:
        raise TooLargeError(f"The file has more than the limit of {MOST_ROWS:,} values. Send fewer rows.")
    labels, values = _labels_and_values(grid, axis, top)
    # `Month` heads the dates below it more often than it names a unit.
    names = [cell for cell in (*(header[at] for at in labels), *above) if cell != ""]
    is_dated = any(
        char.isdigit() for row in grid.rows[top + 1 :][:1] for at in labels for char in str(row[at])
    )
    name = next(
        (cell for cell in names if axis.is_header(cell) and (key(cell), is_dated) != ("month", True)),
        axis.noun,
    )

    def points_of(row: list[Cell]) -> list[tuple[Cell, Cell]]:
        found = [_point_and_label(row[at], axis) or (row[at], "") for at in values]
        if len(set(found)) == len(found):
            return list(found)
        # Where they come twice, the row above tells them apart, as by sex.
        spans = list(accumulate(above, lambda last, cell: cell or last))
        return [(point, label or spans[at]) for (point, label), at in zip(found, values, strict=True)]

    rows = [_as_title(row, len(labels) + 3) for row in grid.rows[:top]]
    rows.append([*("" if header[at] == name else header[at] for at in labels), "", name, "value"])
    lines, points, corner = list(range(top + 1)), points_of(header), [header[at] for at in labels]
    for index, row in enumerate(grid.rows[top + 1 :], start=top + 1):
        own, cells = [row[at] for at in labels], [row[at] for at in values]
        new: Rows = []
        if cells == [header[at] for at in values] or (any(corner) and own == corner):
            points = points_of(row)
        elif not any(map(is_number, cells)):
            new = [] if any(map(is_date, own)) else [_as_title(row, len(labels) + 3)]
        elif index > top + 1 or not any(axis.is_header(cell) and key(cell).isalpha() for cell in own):
            new = [
                [*own, label, at, cell]
                for (at, label), cell in zip(points, cells, strict=True)
                if at != "" or cell != ""
            ]
        rows += new
        lines += [index] * len(new)
    return replace(grid, rows=rows, lines=lines, label_columns=len(labels) + 1, is_turned=True)


def _labels_and_values(grid: Grid, axis: Axis, top: int) -> tuple[list[int], list[int]]:
    """Labels on the left may be whole numbers. A column of values is one even if its header can't be read."""
    points = [at for at, cell in enumerate(grid.rows[top]) if _point_and_label(cell, axis)]

    def holds_values(column: int) -> bool:
        cells = grid.column(column, top + 1, top + 50)
        if column > points[0]:
            return any(map(is_number, cells))
        return any(value % 1 > 0 for cell in cells for value in both_readings(cell))

    values = sorted({*points, *filter(holds_values, range(grid.width))})
    labels = [at for at in sorted(set(range(grid.width)) - set(values)) if any(grid.column(at, top))]
    if len(labels) > _MOST_KEYS:
        raise TooLargeError(f"The file has more than the limit of {_MOST_KEYS} columns of labels.")
    return labels, values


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
    """One table, if the frame is several panels with the same headers and other ages or maturities."""
    grid, starts = frame.grid, frame.axis_columns
    panels = [
        [column for column in frame.filled_columns if start <= column < stop]
        for start, stop in pairwise([*starts, grid.width])
    ]
    panels[-1] = panels[-1][: len(panels[0])]
    points = [{frame.axis.read(grid.rows[row][start]) for row in frame.rows} - {None} for start in starts]
    headers = {tuple(frame.headers[column] for column in panel[1:]) for panel in panels}
    if len(panels) < 2 or len(headers) > 1 or len(panels[0]) < 2:
        return None
    # A panel may begin with the row that ends the one before.
    if sum(map(len, points)) - len(set().union(*points)) >= min(len(panels), *map(len, points)):
        return None
    top, stop, width = frame.rows[0], frame.rows[-1] + 1, starts[1]
    rows, lines = [row[:width] for row in grid.rows[:top]], list(range(top))
    for panel in panels:
        for index in range(top, len(grid.rows) if panel is panels[-1] else stop):
            own = dict(zip(panels[0], panel, strict=True))
            row = [grid.rows[index][own.get(column, column)] for column in range(width)]
            if index > top or row not in rows:
                rows.append(row)
                lines.append(index)
    return replace(grid, rows=rows, lines=lines)
