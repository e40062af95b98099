"""An open file, whose sheets are each read and tidied once, however many readings are tried."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

from annuitas.errors import InputError
from annuitas.readers.grid.files import Grid, TabularFile
from annuitas.readers.options import DecimalMark, FileOptions
from annuitas.readers.series.axes import Axis
from annuitas.readers.series.finding import Series, find_series
from annuitas.readers.series.frame import find_frame, has_frame
from annuitas.readers.series.tidying import stacked, tidied


class Source:
    """`has_own_form` knows the sheets that a reader takes without a frame."""

    def __init__(
        self, file: TabularFile, axis: Axis, has_own_form: Callable[[Grid], bool] = lambda top: False
    ) -> None:
        self.file, self._axis, self._has_own_form = file, axis, has_own_form
        self._grid, self._series = cache(self._read_sheet), cache(self._find_series)
        self._only_sheet: dict[tuple[str, ...], str] = {}
        self.cells = 0
        named = getattr(file.options, axis.option, None)
        file.take_index_as(axis.noun, lambda header: bool(named) or axis.is_header(header))

    def grid(self, options: FileOptions, sheets: Sequence[str] = ()) -> Grid:
        """The sheet that the options name, or else the only one among `sheets` that holds series."""
        self.file.options, among = options, tuple(sheets or self.file.sheets)
        if options.sheet is None and among not in self._only_sheet:
            self._only_sheet[among] = (
                self.file.choose_sheet(lambda top: top.form.sheet in among and self._fits(top))
                if among[1:]
                else among[0]
            )
        sheet = self._only_sheet[among] if options.sheet is None else self.file.choose_sheet()
        return replace(self._grid(sheet), decimal=options.decimal)

    def series(self, grid: Grid, axis_column: str | None) -> list[Series]:
        return self._series(grid.form.sheet or "", grid.decimal, axis_column)

    def _read_sheet(self, sheet: str) -> Grid:
        grid = self.file.grid(sheet)
        self.cells += len(grid.rows) * grid.width
        return grid

    def _fits(self, top: Grid) -> bool:
        try:
            return self._has_own_form(top) or has_frame(tidied(top, self._axis), self._axis)
        except InputError:
            return True  # Reading the sheet will say what is wrong with it.

    def _find_series(self, sheet: str, decimal: DecimalMark | None, wanted: str | None) -> list[Series]:
        grid = tidied(replace(self._grid(sheet), decimal=decimal), self._axis, wanted)
        frame = find_frame(grid, self._axis, None if grid.is_turned else wanted)
        if panels := stacked(frame):
            frame = find_frame(panels, self._axis, wanted)
        frame.check()
        return find_series(frame)
