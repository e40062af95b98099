"""A pandas DataFrame as a sheet, whose first row is its headers. Nothing here imports pandas."""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from annuitas.readers.grid.numbers import Cell
from annuitas.readers.limits import FileError

_ROWS_AT_ONCE = 10_000
_LARGEST_EXACT = 2**53


def is_frame(value: object) -> bool:
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)


class FrameSheet:
    """The named levels of the index are its first columns."""

    def __init__(self, frame: Any) -> None:
        if not frame.shape[0]:
            raise FileError("The DataFrame has no rows.")
        index, self._frame = frame.index, frame
        self._headers = [_header(label) for label in frame.columns]
        named = [(at, _cell(name)) for at, name in enumerate(index.names) if name is not None]
        self._levels = {at: name for at, name in named if name not in self._headers}

    def take_index_as(self, header: str, is_header: Callable[[Cell], bool]) -> None:
        """Name an unnamed index, unless another column has that meaning or the index only counts the rows."""
        index = self._frame.index
        is_a_count = index.tolist() == list(range(len(index)))
        if index.names == [None] and not is_a_count and not any(map(is_header, self._headers)):
            self._levels = {0: header}

    def rows(self) -> Iterator[Sequence[Cell]]:
        yield [*self._levels.values(), *self._headers]
        for first in range(0, len(self._frame), _ROWS_AT_ONCE):
            part = self._frame.iloc[first : first + _ROWS_AT_ONCE]
            columns = [*map(part.index.get_level_values, self._levels), *(each for _, each in part.items())]
            yield from map(list, zip(*map(_cells, columns), strict=True))


def _header(label: object) -> Cell:
    return " ".join(map(str, label)).strip() if isinstance(label, tuple) else _cell(label)


def _cells(column: Any) -> list[Cell]:
    values = column.tolist()
    if column.dtype.kind == "f" and column.dtype.itemsize < 8:
        # In single precision 0.03 is 0.029999999, so go by the digits that it shows.
        values = (
            column.to_numpy(f"f{column.dtype.itemsize}", na_value=np.nan).astype(str).astype(float).tolist()
        )
    return ["" if missing else _cell(value) for value, missing in zip(values, column.isna(), strict=True)]


def _cell(value: object) -> Cell:
    """As a workbook would hold it."""
    if isinstance(value, str):
        return value
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, Integral) and abs(int(value)) > _LARGEST_EXACT:
        return str(value)
    if isinstance(value, float | Real | Decimal) and math.isfinite(value):
        return float(value)
    if isinstance(value, date):
        return value.isoformat()[:10]
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
