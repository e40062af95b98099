"""A file's rows between its cells and the table: columns of floats, and what is wrong or assumed so far.

NaN is an empty cell, and infinity one that couldn't be read.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from annuitas.common.arrays import Flags, Floats, Ints
from annuitas.common.frozen import Notice
from annuitas.errors import MOST_FAULTS, Choice, Fault, pointer
from annuitas.readers.grid.cells import text_of
from annuitas.readers.limits import RowsError, quoted
from annuitas.readers.portfolios.header import Layout, Source
from annuitas.readers.portfolios.rows import PolicyRows
from annuitas.readers.portfolios.summary import row_list


class _BadCell(NamedTuple):
    row: int
    place: int  # of its column, or -1 if the file has none
    header: str
    reason: str
    choices: Sequence[Choice]


class Draft:
    """A column that the file lacks is all NaN. `origin` has each row's place among the file's policies."""

    def __init__(self, values: Mapping[str, Floats], numbers: NDArray[np.int32], layout: Layout) -> None:
        self.values, self.layout = dict(values), layout
        self.origin: Ints = np.arange(len(numbers))
        self.warnings: list[Notice] = []
        self._file_numbers = numbers
        self._read_from: dict[str, str] = {}
        self._faulty, self._rejected = np.zeros((2, len(numbers)), dtype=bool)
        self._bad_cells: list[_BadCell] = []
        self._faults = 0

    def __getitem__(self, column: str) -> Floats:
        return self.values[column] if column in self.values else np.broadcast_to(np.nan, self.rows)

    @property
    def rows(self) -> int:
        return len(self.origin)

    @property
    def numbers(self) -> NDArray[np.int32]:
        """Each row's number in the file."""
        return self._file_numbers[self.origin]

    def given(self, *columns: str) -> Flags:
        found = np.zeros(self.rows, dtype=bool)
        for column in self.values.keys() & columns:
            found |= ~np.isnan(self[column])
        return found

    def first(self, *columns: str) -> str:
        """The first of these that the file has."""
        return next((column for column in columns if column in self.values), columns[0])

    def source(self, column: str) -> Source | None:
        """The column of the file that it was read or worked out from."""
        sources = self.layout.sources
        return sources.get(column) or sources.get(self._read_from.get(column, ""))

    def put(self, column: str, rows: Flags, values: ArrayLike, read_from: str = "") -> None:
        if rows.any():
            self.values[column] = np.where(rows, values, self[column])
            if source := self.source(read_from):
                self._read_from.setdefault(column, source.name)

    def clear(self, rows: Flags, *columns: str) -> None:
        for column in self.values.keys() & columns:
            self.put(column, rows, np.nan)

    def take(self, rows: Ints) -> None:
        self.values = {name: column[rows] for name, column in self.values.items()}
        self.origin = self.origin[rows]

    def refuse(
        self,
        rows: Flags,
        column: str,
        reason: str | Callable[[int], str],
        choices: Sequence[Choice] = (),
        *,
        always: bool = False,
    ) -> None:
        """Record a fault in `column`, or with none in the whole row. The reason may depend on the `origin`.

        A row that already has a fault is passed over unless `always`, as one fault brings on others.
        """
        if not rows.any():
            return
        found = np.zeros_like(self._faulty)
        found[self.origin[rows]] = True
        found &= ~(self._rejected if always else self._faulty)
        self._faulty |= found
        self._rejected |= found & (not column)
        self._faults += int(found.sum())
        place, header = (source.index, source.header) if (source := self.source(column)) else (-1, column)
        for row in np.flatnonzero(found)[:MOST_FAULTS].tolist():
            text = reason if isinstance(reason, str) else reason(row)
            self._bad_cells.append(_BadCell(int(self._file_numbers[row]), place, header, text, choices))

    def raise_faults(self, file: PolicyRows, noun: str) -> None:
        if not self._faults:
            return
        found = sorted(self._bad_cells, key=lambda each: each[:4])[:MOST_FAULTS]
        cells = file.fetch({each.row for each in found})
        faults = []
        for number, index, header, reason, choices in found:
            place, path = f"Row {number}", ["file", "rows", str(number)]
            if header:
                cell = text_of(cells[number][index]) if 0 <= index < len(cells[number]) else ""
                place += f", column {quoted(header)}, " + (f"holds {quoted(cell)}" if cell else "is empty")
                path.append(header)
            faults.append(Fault(pointer=pointer(path), detail=f"{place}. {reason}", choices=tuple(choices)))
        bad, count = self._faulty, self._faults
        shown = f", of which the first {MOST_FAULTS} are listed" if count > MOST_FAULTS else ""
        detail = f"No {noun} was taken. Bad rows: {bad.sum():,} of {len(bad):,}. Faults: {count:,}{shown}."
        raise RowsError(detail, faults, count, float(bad.mean()))

    def answers(self, column: str, targets: Mapping[str, str]) -> list[Choice]:
        """The choices that map the source of `column` to each of `targets`, which has their labels."""
        source = self.source(column)
        return [self.layout.choice(source.index, *each) for each in targets.items()] if source else []

    def warn(self, rows: Flags, code: str, detail: str) -> None:
        """`{rows}` in the detail stands for their numbers."""
        if rows.any():
            where = row_list(np.unique(self._file_numbers[self.origin[rows]]).tolist())
            self.warnings.append(Notice(code=code, detail=detail.replace("{rows}", where)))
