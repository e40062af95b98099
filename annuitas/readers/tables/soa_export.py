"""The CSV or Excel export of the Society of Actuaries' table site: an XTbML document, laid out in rows."""

import math
from itertools import pairwise

from annuitas.readers.grid.cells import text_of
from annuitas.readers.grid.files import Grid
from annuitas.readers.grid.headers import MOST_TITLE_ROWS, key
from annuitas.readers.grid.numbers import Cell, is_number
from annuitas.readers.limits import FileError, quoted
from annuitas.readers.tables.xtbml import Document, Part

_CORNER = "rowcolumn"


def is_soa_export(grid: Grid) -> bool:
    labels = {key(cell) for row in grid.rows[:MOST_TITLE_ROWS] for cell in row[:3] if cell != ""}
    return {"tablename", _CORNER} <= labels


def parse_export(grid: Grid) -> Document:
    left = next(index for index in range(grid.width) if _CORNER in map(key, grid.column(index)))
    rows = [[*row[left:], "", ""] for row in grid.rows]
    labels = [key(row[0]) for row in rows]
    corners = [index for index, label in enumerate(labels) if label == _CORNER]

    def stated(label: str) -> str:
        return text_of(rows[labels.index(label)][1])[:2000] if label in labels else ""

    parts = []
    for (previous, corner), stop in zip(pairwise([0, *corners]), [*corners[1:], len(rows)], strict=True):
        metadata = {labels[index]: rows[index] for index in range(previous, corner)}
        parts.append(_part(grid, metadata, rows[corner:stop], corner))
    return Document(
        identity=stated("tableidentity"),
        name=stated("tablename"),
        content_type=stated("contenttype"),
        description=stated("tabledescription"),
        provider=stated("providername"),
        keywords=tuple(stated("keywords").split(",")),
        parts=tuple(parts),
    )


def _part(grid: Grid, metadata: dict[str, list[Cell]], rows: list[list[Cell]], offset: int) -> Part:
    def stated(label: str) -> list[str]:
        return [text_of(cell) for cell in metadata.get(label, [])[1:] if cell != ""]

    axes = tuple(stated("rowcolumnifapplicableaxisname")) or ("Age",)
    body = [(offset + index + 1, row) for index, row in enumerate(rows) if is_number(row[0])]
    cells: dict[tuple[int, ...], float] = {}
    for column, header in enumerate(rows[0]):
        if column == 0 or not any(is_number(row[column]) for row in rows):
            continue
        values = grid.numbers([row[column] for _, row in body], text_of(header)).tolist()
        for (number, row), value in zip(body, values, strict=True):
            if row[column] == "":
                continue
            labels = [text_of(row[0]), text_of(header)][: len(axes)]
            if math.isnan(value) or not all(label.isdecimal() and len(label) < 10 for label in labels):
                raise FileError(
                    f"Row {number} has {quoted(row[column])} at {quoted(', '.join(labels))}. "
                    "Values must be numbers, and ages and durations whole numbers."
                )
            if cells.setdefault(tuple(map(int, labels)), value) != value:
                raise FileError(f"Row {number} gives another value for {quoted(row[0])}.")
    scaled = any(factor.strip("0.,") for factor in stated("scalingfactor")[:1])
    return Part(" ".join(stated("tabledescription")), axes, cells, scaled)
