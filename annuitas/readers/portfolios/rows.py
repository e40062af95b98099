"""A policy file's rows: which are policies, and which are titles, notes and totals."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Literal, TypeAlias

from pydantic import Field

from annuitas.common.frozen import Frozen
from annuitas.readers.grid.cells import folded, read_age, read_sex, text_of
from annuitas.readers.grid.dates import both_dates
from annuitas.readers.grid.files import TabularFile
from annuitas.readers.grid.headers import MOST_TITLE_ROWS
from annuitas.readers.grid.numbers import Cell, is_number
from annuitas.readers.portfolios.header import Layout
from annuitas.readers.portfolios.layout import AMOUNTS

Row: TypeAlias = Sequence[Cell]
Kind: TypeAlias = Literal["title", "note", "total"]

_CELLS_PER_CHUNK = 50_000
_TOTAL_WORDS = r"(?:grand |sub-? ?|sous-)?tot(?:als?|al[ei]|aux)|(?:gesamt|zwischen)?summe|(?:ins)?gesamt"
# These also begin people's names, so they count only alone.
_LONE_WORDS = r"sum|somm[ae]|count|average|mean|number of \w+|anzahl"
_TOTAL = re.compile(rf"\W*(?:(?:{_TOTAL_WORDS})(?:[ :(.].*)?|(?:{_LONE_WORDS})\W*)", re.IGNORECASE)
_LABELLED = re.compile(r"[#*©†]|//|[(\[]?\d[)\]] |[^\W\d]+(?: [^\W\d]+){0,3} ?:")
_PROSE = re.compile(r"[^\W\d]{2}\W* .*\w|^\W+$|^\W*(?:end|eof|fine?|ende|notes?|confidential)\W*$")


class SkippedRow(Frozen):
    """A row that isn't empty and isn't a policy."""

    row: int = Field(description="Its number in the file, from 1.")
    kind: Kind = Field(description="A `title` lies above the header, a `note` or `total` below the policies.")
    text: str = Field(description="How it begins.")


class PolicyRows:
    """Yields the policies' rows in chunks, all of one width, and records what else the file holds.

    `overlong` and `totals` hold the positions of invalid rows among the policies.
    """

    def __init__(self, file: TabularFile, sheet: str, layout: Layout) -> None:
        self._file, self._sheet, self._layout = file, sheet, layout
        self._form = file.form(sheet)
        self._width = len(layout.headers)
        self._header_width = self._usual_width = 0
        self._unnamed = {index for index, header in enumerate(layout.headers) if not header}
        self._amounts = [name for name, source in layout.sources.items() if source.column in AMOUNTS]
        self._count = 0
        self.skipped: list[SkippedRow] = []
        self.overlong: list[int] = []
        self.totals: list[int] = []
        self.short_rows: list[int] = []
        self.filled_unnamed: set[int] = set()

    def chunks(self) -> Iterator[tuple[list[int], list[Row]]]:
        numbers: list[int] = []
        rows: list[Row] = []
        cells, header_row, width = 0, self._layout.header_row, self._width
        for number, row in enumerate(self._file.rows(self._sheet), start=1):
            if not row or not (text_of(row[0]) or any(map(text_of, row))):
                continue
            if number <= header_row:
                self._header_width = len(row)
                if number < header_row:
                    self._skip(number, row, "title")
                continue
            numbers.append(number)
            rows.append(row)
            cells += max(len(row), width)
            if cells > _CELLS_PER_CHUNK and len(rows) > 2 * MOST_TITLE_ROWS:
                # Hold back the last rows, as they may be notes at the file's end.
                yield numbers[:-MOST_TITLE_ROWS], self._padded(numbers, rows[:-MOST_TITLE_ROWS])
                numbers, rows, cells = numbers[-MOST_TITLE_ROWS:], rows[-MOST_TITLE_ROWS:], 0
        for _ in range(MOST_TITLE_ROWS):
            after_gap = len(numbers) > 1 and numbers[-1] > numbers[-2] + 1
            if not rows or not (kind := self._kind_at_end(rows[-1], after_gap)):
                break
            self._skip(numbers.pop(), rows.pop(), kind)
        self.skipped.sort(key=lambda each: each.row)
        if rows:
            yield numbers, self._padded(numbers, rows)

    def fetch(self, numbers: set[int]) -> dict[int, Row]:
        """Some rows again, for a message to quote. That is cheaper than keeping the text of them all."""
        rows = zip(range(1, max(numbers) + 1), self._file.rows(self._sheet), strict=False)
        return {number: row for number, row in rows if number in numbers}

    def _skip(self, number: int, row: Row, kind: Kind) -> None:
        text = " | ".join(filter(None, map(text_of, row)))[:100]
        self.skipped.append(SkippedRow(row=number, kind=kind, text=text))

    def _cell(self, row: Row, column: str) -> Cell:
        source = self._layout.sources.get(column)
        return row[source.index] if source and source.index < len(row) else ""

    def _is_total(self, row: Row) -> bool:
        first = next(filter(None, map(text_of, row)))
        if not _TOTAL.fullmatch(first) or text_of(self._cell(row, "policy_id")) not in ("", first):
            return False
        return not read_sex(self._cell(row, "sex")) and not self._has_birth_date(row)

    def _has_birth_date(self, row: Row) -> bool:
        return not all(map(math.isnan, both_dates(self._cell(row, "birth_date"))))

    def _kind_at_end(self, row: Row, after_gap: bool) -> Kind | None:
        """What a last row is, if it plainly isn't a policy. One that may be a faulty policy counts as one."""
        if self._is_total(row):
            return "total"
        age = self._cell(row, "age")
        filled = list(filter(None, map(folded, row)))
        has_amount = any(is_number(self._cell(row, name)) for name in self._amounts)
        has_life = is_number(age) or read_age(age) is not None or self._has_birth_date(row)
        if read_sex(self._cell(row, "sex")) or (has_life and has_amount) or not filled:
            return None
        if _LABELLED.match(filled[0]) and not re.fullmatch(r"#\S*[\d!?/]\S*", filled[0]):
            return "note"
        lone = after_gap and len(filled) == 1 and not re.search(r"\d", filled[0])
        is_prose = lone or _PROSE.search(filled[0][:200])
        return "note" if is_prose and not has_life and not has_amount else None

    def _padded(self, numbers: list[int], rows: list[Row]) -> list[Row]:
        lengths = Counter(map(len, rows))
        self._usual_width = self._usual_width or lengths.most_common(1)[0][0]
        self._header_width = self._header_width or self._usual_width
        if lengths.keys() != {self._width} or self._header_width < self._width:
            for position, row in enumerate(rows):
                self._check_length(self._count + position, numbers[position], row)
            rows = [[*row[: self._width], *[""] * (self._width - len(row))] for row in rows]
        self.filled_unnamed |= {
            index for index in self._unnamed - self.filled_unnamed if any(text_of(row[index]) for row in rows)
        }
        first = next((index for index, header in enumerate(self._layout.headers) if header), 0)
        labels = (cell if isinstance(cell := row[first], str) else "" for row in rows)
        for position, label in enumerate(labels):
            if _TOTAL.fullmatch(label) and self._is_total(rows[position]):
                self.totals.append(self._count + position)
        self._count += len(rows)
        return rows

    def _check_length(self, position: int, number: int, row: Row) -> None:
        if self._form.format != "csv":
            self.filled_unnamed |= {index for index in range(self._width, len(row)) if row[index] != ""}
        elif len(row) < min(self._header_width, self._width):
            self.short_rows.append(number)
        elif any(map(text_of, row[self._header_width :])) or self._has_split_number(row):
            self.overlong.append(position)
        elif len(row) > self._width:
            self.filled_unnamed |= {index for index in range(self._width, len(row)) if text_of(row[index])}

    def _has_split_number(self, row: Row) -> bool:
        """Whether an unquoted `12,000` may be why the row has an extra, empty cell."""
        if self._form.delimiter != "comma" or len(row) <= max(self._header_width, self._usual_width):
            return False
        age = self._layout.sources.get("age")
        return any(
            re.fullmatch(r"\W?\d{1,3},\d{1,3}(?:\.\d+)?", f"{left},{right}")
            and not (age and index == age.index)
            for index, (left, right) in enumerate(pairwise(row))
        )
