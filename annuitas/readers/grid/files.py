"""One interface to delimited text and workbooks.

with TabularFile(content, options) as file:
    grid = file.grid(file.choose_sheet())
rates = grid.numbers(grid.column(1, start=5), "qx")
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Literal, Self

from pydantic import Field
from pydantic.json_schema import SkipJsonSchema

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Frozen
from annuitas.readers import limits
from annuitas.readers.grid.cells import folded, text_of
from annuitas.readers.grid.frames import FrameSheet
from annuitas.readers.grid.headers import MOST_TITLE_ROWS
from annuitas.readers.grid.numbers import Cell, read_numbers, readings, votes
from annuitas.readers.grid.spreadsheets import Spreadsheet, is_spreadsheet
from annuitas.readers.grid.text import TextFile
from annuitas.readers.limits import FileError, TooLargeError, check_size, quoted
from annuitas.readers.options import DecimalMark, Delimiter, Encoding, FileOptions
from annuitas.readers.questions import ask


class FileForm(Frozen):
    """How a file was written."""

    format: Literal["csv", "xlsx", "xls", "ods"] | SkipJsonSchema[Literal["frame"]] = Field(
        description="`csv` stands for any delimited text."
    )
    sheet: str | None = Field(default=None, description="The sheet that was read, in a workbook.")
    encoding: Encoding | None = Field(default=None, description="A text file's encoding.")
    delimiter: Delimiter | None = Field(default=None, description="What separates a text file's cells.")


def usual_mark(form: FileForm, for_point: int, for_comma: int, has_commas: bool) -> DecimalMark | None:
    """The decimal mark of a file, for its columns that show none. `None` if its cells disagree."""
    if for_point or for_comma:
        return None if for_point and for_comma else "point" if for_point else "comma"
    # Between commas or in a DataFrame, `1.234` is a plain fraction. `"1,234"` may be either.
    return "point" if (form.delimiter == "comma" or form.format == "frame") and not has_commas else None


@dataclass(frozen=True)
class Grid:
    """A whole sheet. All rows are equally long, and text is trimmed.

    Once it is rearranged, `lines` has each row's index in the file.
    The first `label_columns` hold no values.
    """

    rows: list[list[Cell]]
    form: FileForm
    decimal: DecimalMark | None = None
    lines: Sequence[int] = ()
    label_columns: int = 0
    is_turned: bool = False

    def line(self, index: int) -> int:
        """The number that a row has in the file."""
        return (self.lines[index] if self.lines else index) + 1

    @property
    def width(self) -> int:
        return len(self.rows[0]) if self.rows else 0

    def column(self, index: int, start: int = 0, stop: int | None = None) -> list[Cell]:
        return [row[index] for row in self.rows[start:stop]]

    def numbers(self, cells: Sequence[Cell], header: str) -> Floats:
        """The values of one column's cells, with NaN for each that is empty or no number."""
        return read_numbers(cells, header, self.decimal, self._usual_mark)

    @cached_property
    def _usual_mark(self) -> DecimalMark | None:
        texts = (cell for row in self.rows for cell in row if isinstance(cell, str))
        marked = list(islice((cell for cell in texts if "." in cell or "," in cell), 2000))
        both = readings(marked)
        has_commas = any("," in cell and value > 0 for cell, value in zip(marked, abs(both[0]), strict=True))
        return usual_mark(self.form, *votes(both), has_commas)


def _opened(content: bytes, options: FileOptions) -> Spreadsheet | TextFile:
    check_size(content)
    if is_spreadsheet(content):
        return Spreadsheet(content)
    return TextFile(content, options.encoding, options.delimiter)


class TabularFile:
    """A DataFrame, or delimited text or a workbook, detected from the content. Use it in a `with` block.

    All but a workbook have one sheet, named "".
    """

    def __init__(self, content: bytes | FrameSheet, options: FileOptions) -> None:
        self.options = options
        self.cells = 0  # of the last sheet that was read to its end
        self._source = _opened(content, options) if isinstance(content, bytes) else content
        self.sheets = self._source.sheets if isinstance(self._source, Spreadsheet) else [""]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if isinstance(self._source, Spreadsheet):
            self._source.close()

    def form(self, sheet: str) -> FileForm:
        if isinstance(self._source, Spreadsheet):
            return FileForm(format=self._source.format, sheet=sheet)
        if isinstance(self._source, FrameSheet):
            return FileForm(format="frame")
        return FileForm(format="csv", encoding=self._source.encoding, delimiter=self._source.delimiter)

    def take_index_as(self, header: str, is_header: Callable[[Cell], bool]) -> None:
        """What a DataFrame's unnamed index holds, where no column does."""
        if isinstance(self._source, FrameSheet):
            self._source.take_index_as(header, is_header)

    def rows(self, sheet: str) -> Iterator[Sequence[Cell]]:
        """Every row from the first, empty ones too, without holding them all. They are untrimmed."""
        source, cells = self._source, 0
        rows: Iterator[Sequence[Cell]] = (
            source.rows(sheet) if isinstance(source, Spreadsheet) else source.rows()
        )
        for number, row in enumerate(rows, start=1):
            cells += len(row)
            if number > limits.MOST_ROWS or len(row) > limits.MOST_COLUMNS or cells > limits.MOST_CELLS:
                raise TooLargeError(
                    f"At row {number:,} the file passes a limit: {limits.MOST_ROWS:,} rows, "
                    f"{limits.MOST_COLUMNS:,} columns or {limits.MOST_CELLS:,} cells."
                )
            yield row
        self.cells = cells

    def top(self, sheet: str) -> Grid:
        """The rows among which a header is looked for."""
        return self.grid(sheet, MOST_TITLE_ROWS)

    def grid(self, sheet: str, most_rows: int | None = None) -> Grid:
        rows: list[list[Cell]] = []
        width = 1
        for row in islice(self.rows(sheet), most_rows):
            cells = [text_of(cell) if isinstance(cell, str) else cell for cell in row]
            while cells and cells[-1] == "":
                cells.pop()
            rows.append(cells)
            width = max(width, len(cells))
            if width * len(rows) > limits.MOST_GRID_CELLS:
                raise TooLargeError(f"The file has more than the limit of {limits.MOST_GRID_CELLS:,} cells.")
        while rows and not rows[-1]:
            rows.pop()
        for cells in rows:
            cells.extend([""] * (width - len(cells)))
        return Grid(rows, self.form(sheet), self.options.decimal)

    def choose_sheet(self, fits: Callable[[Grid], bool] = lambda top: True) -> str:
        """The sheet that the options name, or else the only one whose top rows fit. Otherwise it raises."""
        if not isinstance(self._source, Spreadsheet):
            return ""
        if (wanted := self.options.sheet) is not None:
            alike = [name for name in self.sheets if folded(name) == folded(wanted)]
            if wanted in self.sheets or len(alike) == 1:
                return wanted if wanted in self.sheets else alike[0]
            raise ask(f"No sheet is named {quoted(wanted)}.", "sheet", self.sheets)
        if len(self.sheets) == 1:
            return self.sheets[0]
        fitting = {name: fits(top) for name in self.sheets if (top := self.top(name)).rows}
        candidates = [name for name in fitting if fitting[name]] or list(fitting)
        if not candidates:
            raise FileError("The workbook is empty.")
        if len(candidates) > 1:
            raise ask("Several sheets could be meant.", "sheet", candidates)
        return candidates[0]
