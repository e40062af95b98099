"""What policy files and files of records share: a header, and below it a row for each policy or life."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, get_args

import numpy as np

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Notice
from annuitas.errors import InputError
from annuitas.readers.grid.dates import ambiguous_date
from annuitas.readers.grid.files import TabularFile, usual_mark
from annuitas.readers.grid.numbers import Cell, ambiguous_number
from annuitas.readers.limits import FileError, listed, quoted
from annuitas.readers.options import DateOrder, DecimalMark
from annuitas.readers.portfolios.columns import Column, DateColumn, NumberColumn
from annuitas.readers.portfolios.draft import Draft
from annuitas.readers.portfolios.header import Layout, Source
from annuitas.readers.portfolios.names import date_order_in
from annuitas.readers.portfolios.rows import PolicyRows
from annuitas.readers.portfolios.summary import ColumnTaken, row_list

# In the order of a cell's two readings.
_MARKS: tuple[DecimalMark, ...] = get_args(DecimalMark)
_ORDERS: tuple[DateOrder, ...] = get_args(DateOrder)
_WHOLE_ROW = ""
_SECOND_HEADER = "It has no number or date, so it looks like a second header or a row of units. Remove it."
_OVERLONG_ROW = "It has more cells than the header. Quote any cell that holds the delimiter."


def stated_readings(
    source: Source, decimal: DecimalMark | None, date_order: DateOrder | None
) -> tuple[int | None, int | None]:
    """Which reading of a number and of a date the options or the header ask for."""
    order = date_order or date_order_in(source.header)
    return _MARKS.index(decimal) if decimal else None, _ORDERS.index(order) if order else None


class RowFile:
    """A subclass fills `columns`, and makes its table of their values."""

    plural: ClassVar[str]  # what the rows are

    def __init__(self, file: TabularFile, sheet: str, layout: Layout) -> None:
        self.form, self.layout, self.rows = file.form(sheet), layout, PolicyRows(file, sheet, layout)
        self.columns: dict[str, Column] = {}
        self.warnings: list[Notice] = []
        if file.options.sheet is None and (others := [name for name in file.sheets if name != sheet]):
            self._warn("other_sheets", f"Only the sheet {quoted(sheet)} was read, not {listed(others)}.")
        for option in ("encoding", "delimiter") if sheet else ("sheet",):
            if getattr(file.options, option):
                self._warn("option_unused", f"`{option}` has no effect on a file of this format.")
        if (sex := layout.sources.get("sex")) and sex.is_guessed:
            self._warn(
                "sex_assumed",
                f"{quoted(sex.header)} holds only sexes, so it is read as each life's own. Name it in "
                "`columns`, as `sex` to confirm that, or as `ignore`.",
            )

    def _warn(self, code: str, detail: str) -> None:
        self.warnings.append(Notice(code=code, detail=detail))

    def _read_cells(
        self, columns: Sequence[Column], also: Callable[[Sequence[Sequence[Cell]]], None] = lambda _: None
    ) -> None:
        """Gives each column its cells, and `also` those of all columns, a chunk at a time."""
        chunks = []
        for numbers, rows in self.rows.chunks():
            chunks.append(np.array(numbers, dtype=np.int32))
            cells = list(zip(*rows, strict=True))
            for column in columns:
                column.add(cells[column.source.index])
            also(cells)
        if not chunks:
            raise FileError(f"The file has a header but no {self.plural}.")
        self.numbers = np.concatenate(chunks)

    def _resolve_ambiguous(self, columns: Sequence[Column]) -> None:
        """A column that doesn't show its decimal mark or date order follows the others, if they agree."""
        numbers = [each for each in columns if isinstance(each, NumberColumn)]
        for_point, for_comma = sum(column.votes for column in numbers) + np.zeros(2, dtype=int)
        mark = usual_mark(self.form, for_point, for_comma, any(column.has_commas for column in numbers))
        orders = {each.reading for each in columns if isinstance(each, DateColumn)} - {None}
        for column in columns:
            if column.reading is not None or column.first_ambiguous is None:
                continue
            if isinstance(column, NumberColumn) and mark:
                column.reading = _MARKS.index(mark)
            elif isinstance(column, DateColumn) and len(orders) == 1:
                (column.reading,) = orders
            else:
                number = int(self.numbers[column.first_ambiguous])
                cell = self.rows.fetch({number})[number][column.source.index]
                make_error = ambiguous_date if isinstance(column, DateColumn) else ambiguous_number
                error = make_error(cell, column.source.header)
                raise InputError(f"Row {number}: {error.detail}", *error.path, choices=error.choices)

    def _draft(self, values: Mapping[str, Floats]) -> Draft:
        """With the faults of the rows and cells that can't be read."""
        draft = Draft(values, self.numbers, self.layout)
        total = f"It looks like a total among the {self.plural}. Remove it."
        for positions, reason in ((self.rows.overlong, _OVERLONG_ROW), (self.rows.totals, total)):
            draft.refuse(np.isin(draft.origin, positions), _WHOLE_ROW, reason)
        first = self.layout.top.rows[self.numbers[0] - 1 : self.numbers[0]]
        if draft.rows > 1 and first and not any(re.search(r"\d", str(cell)) for cell in first[0]):
            draft.refuse(draft.origin == 0, _WHOLE_ROW, _SECOND_HEADER)
        for name, column in self.columns.items():
            draft.refuse(np.isinf(values[name]), column.source.name, column.advice(), always=True)
        return draft

    def _taken(self, name: str, values: Floats) -> ColumnTaken:
        column = self.columns[name]
        reading = None if column.first_ambiguous is None else column.reading
        return ColumnTaken(
            header=column.source.header,
            column=column.source.column,
            given=int((~np.isnan(values)).sum()),
            unit=column.source.unit,
            decimal=_MARKS[reading] if reading is not None and isinstance(column, NumberColumn) else None,
            date_order=_ORDERS[reading] if reading is not None and isinstance(column, DateColumn) else None,
        )

    def _about_the_rows(self) -> dict[str, Any]:
        """Warns of what was skipped or filled in, and gives the fields that every summary has."""
        if skipped := [each.row for each in self.rows.skipped]:
            self._warn(
                "skipped_rows", f"Taken for titles, notes or totals, not {self.plural}: {row_list(skipped)}."
            )
        if short := self.rows.short_rows:
            self._warn("short_rows", f"The last cells are missing, and count as empty, in {row_list(short)}.")
        numbers = (each for each in self.columns.values() if isinstance(each, NumberColumn))
        if len(currencies := sorted({sign for each in numbers for sign in each.currencies})) > 1:
            self._warn("mixed_currencies", f"Amounts in {listed(currencies)} are added up, unconverted.")
        header_row = self.layout.header_row or None
        return {"file": self.form, "header_row": header_row, "skipped_rows": self.rows.skipped}
