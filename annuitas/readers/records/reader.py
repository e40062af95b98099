"""Files of records: a row for each life, or for each spell in which a life was observed."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, get_args

import numpy as np
from pydantic import Field

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Notice
from annuitas.common.warned import repeated
from annuitas.errors import MOST_FAULTS, Fault, InputError, pointer
from annuitas.experience.records import LifeRecords
from annuitas.readers.arguments import Readable, content_of, options_of
from annuitas.readers.grid.cells import text_of
from annuitas.readers.grid.dates import ambiguous_date
from annuitas.readers.grid.files import TabularFile, usual_mark
from annuitas.readers.grid.numbers import ambiguous_number
from annuitas.readers.limits import FileError, RowsError, listed, quoted
from annuitas.readers.options import DateOrder, DecimalMark, FileOptions
from annuitas.readers.portfolios.column_map import parse_column_map
from annuitas.readers.portfolios.columns import Column, DateColumn, NumberColumn
from annuitas.readers.portfolios.layout import column_name
from annuitas.readers.portfolios.names import date_order_in
from annuitas.readers.portfolios.reader import ColumnMap
from annuitas.readers.portfolios.rows import PolicyRows
from annuitas.readers.portfolios.rules import Violation
from annuitas.readers.portfolios.summary import ColumnTaken, row_list
from annuitas.readers.records.columns import MOST_LABELS, BirthColumn, FactorColumn, column_for
from annuitas.readers.records.layout import COLUMNS, FACTOR, find_layout, known_headers
from annuitas.readers.records.lives import Lives
from annuitas.readers.records.summary import RecordsSummary, duplicates, statistics

__all__ = ["RecordsOptions", "RecordsSummary", "read_records"]

_MARKS: tuple[DecimalMark, ...] = get_args(DecimalMark)
_ORDERS: tuple[DateOrder, ...] = get_args(DateOrder)
# A last row is no note if it has a life and an amount. These stand for a policy's.
_AS_IN_A_POLICY = {"age": "entry_age", "policy_id": "id", "premium": "exit_age"}


class RecordsOptions(FileOptions):
    """How to read a file of records: `columns` maps your own headers, and `date_order` settles dates.

    >>> content = b"In,Out,died,region\\n60,70,0,north\\n65,75.5,1,south"
    >>> _, summary = read_records(content, RecordsOptions(columns="In:entry_age,Out:exit_age"))
    >>> summary.deaths, summary.exposure, summary.factors[0].name
    (1, 20.5, 'region')
    """

    columns: ColumnMap | None = Field(
        default=None,
        description="Your own headers, as `Header:column,Header:column` or as a JSON object. `#3` stands for "
        "the third column. The column `ignore` leaves one out, and `factor` keeps it as a further column.",
    )
    date_order: DateOrder | None = Field(
        default=None, description="Whether `01/02/1960` has the day or the month first."
    )


def read_records(
    content: Readable, options: RecordsOptions | None = None, **keywords: Any
) -> tuple[LifeRecords, RecordsSummary]:
    """The lives in a file, and a summary of how it was read. A file with any bad row is refused whole.

    `content` is a path, bytes, an open file or a DataFrame. Keywords are fields of `RecordsOptions`.
    """
    options = options_of(RecordsOptions, options, keywords)
    with TabularFile(content_of(content), options) as file:
        return _RecordsFile(file, options).read()


class _RecordsFile:
    def __init__(self, file: TabularFile, options: RecordsOptions) -> None:
        column_map = parse_column_map(options.columns, (*COLUMNS, FACTOR))
        sheet = file.choose_sheet(lambda top: any(known_headers(row, column_map) > 2 for row in top.rows))
        self.form = file.form(sheet)
        self.layout, others = find_layout(file.top(sheet), column_map)
        sources = self.layout.sources
        stand_ins = {name: sources[own] for name, own in _AS_IN_A_POLICY.items() if own in sources}
        self.rows = PolicyRows(file, sheet, replace(self.layout, sources=sources | stand_ins))
        mark = _MARKS.index(options.decimal) if options.decimal else None
        self.columns: dict[str, Column] = {}
        for name, source in sources.items():
            order = options.date_order or date_order_in(source.header)
            self.columns[name] = column_for(source, mark, _ORDERS.index(order) if order else None)
        self.factors = [FactorColumn(source, mark) for source in others]
        self.all_columns = [*self.columns.values(), *self.factors]
        self.warnings: list[Notice] = []
        if options.sheet is None and (unread := [name for name in file.sheets if name != sheet]):
            self._warn("other_sheets", f"The sheet {quoted(sheet)} was read, and not {listed(unread)}.")

    def read(self) -> tuple[LifeRecords, RecordsSummary]:
        chunks = []
        for numbers, rows in self.rows.chunks():
            chunks.append(np.array(numbers, dtype=np.int32))
            cells = list(zip(*rows, strict=True))
            for column in self.all_columns:
                column.add(cells[column.source.index])
        if not chunks:
            raise FileError("The file has a header but no lives.")
        self.numbers = np.concatenate(chunks)
        self._settle_readings()
        values = {name: column.finish() for name, column in self.columns.items()}
        if "benefit" in values and self.columns["benefit"].source.unit == "monthly":
            values["benefit"] *= 12
        birth = self.columns.get("birth_date")
        years = (
            np.concatenate(birth.years)
            if isinstance(birth, BirthColumn)
            else np.full(len(self.numbers), np.nan)
        )
        lives = Lives(values, years)
        self._refuse(self._violations(values, lives))
        records = LifeRecords(lives.columns() | {"row": self.numbers})
        self._keep_factors(records)
        summary = self._summary(records, values, lives)
        records.warnings = repeated(summary.warnings, "the file of records")
        return records, summary

    def _warn(self, code: str, detail: str) -> None:
        self.warnings.append(Notice(code=code, detail=detail))

    def _settle_readings(self) -> None:
        """A column that doesn't show its decimal mark or date order follows the others, if they agree."""
        numbers = [each for each in self.all_columns if isinstance(each, NumberColumn)]
        for_point, for_comma = (sum(int(each.votes[side]) for each in numbers) for side in range(2))
        mark = usual_mark(self.form, for_point, for_comma, any(each.has_commas for each in numbers))
        orders = {each.reading for each in self.all_columns if isinstance(each, DateColumn)} - {None}
        order = orders.pop() if len(orders) == 1 else None
        for column in self.all_columns:
            if column.reading is None and column.first_ambiguous is not None:
                is_date = isinstance(column, DateColumn)
                column.reading = order if is_date else _MARKS.index(mark) if mark else None
                if column.reading is None:
                    row = int(self.numbers[column.first_ambiguous])
                    cell = self.rows.fetch({row})[row][column.source.index]
                    error = (ambiguous_date if is_date else ambiguous_number)(cell, column.source.header)
                    error.detail = f"Row {row}: {error.detail}"
                    raise error

    def _violations(self, values: Mapping[str, Floats], lives: Lives) -> Iterator[Violation]:
        places = np.arange(len(self.numbers))
        too_long = "It has more cells than the header. Quote any cell that holds the delimiter."
        yield Violation(np.isin(places, self.rows.overlong), "", too_long)
        yield Violation(
            np.isin(places, self.rows.totals), "", "It looks like a total among the lives. Remove it."
        )
        for name, column in self.columns.items():
            yield Violation(np.isinf(values[name]), name, column.advice())
        yield from lives.violations()

    def _refuse(self, violations: Iterator[Violation]) -> None:
        """Each bad row is listed with its first fault, from which its others may follow."""
        bad = np.zeros(len(self.numbers), dtype=bool)
        found: dict[int, Violation] = {}
        for violation in violations:
            found |= dict.fromkeys(self.numbers[violation.rows & ~bad][:MOST_FAULTS].tolist(), violation)
            bad |= violation.rows
        if not found:
            return
        faults = []
        for number, cells in self.rows.fetch(set(sorted(found)[:MOST_FAULTS])).items():
            _, name, reason = found[number]
            place, path = f"Row {number}", ["file", "rows", str(number)]
            if source := self.layout.sources.get(name):
                cell = "".join(map(text_of, cells[source.index : source.index + 1]))
                place += f", column {quoted(source.header)}, " + (
                    f"holds {quoted(cell)}" if cell else "is empty"
                )
                path.append(source.header)
            faults.append(Fault(pointer=pointer(path), detail=f"{place}. {reason}"))
        raise RowsError(
            f"No life was taken. Bad rows: {bad.sum():,} of {len(bad):,}.", faults, int(bad.sum())
        )

    def _keep_factors(self, records: LifeRecords) -> None:
        for column in self.factors:
            name = column.source.header
            if name in records.factors:
                raise InputError(
                    f"Two columns are named {quoted(name)}. Leave one out, as with "
                    f"`columns=#{column.source.index + 1}:ignore`.",
                    "columns",
                )
            if not column.is_text and not np.isnan(values := column.finish()).all():
                records.factors[name] = np.where(np.isinf(values), np.nan, values)
            elif column.is_text and len(column.labels) <= MOST_LABELS:
                records.factors[name], records.labels[name] = column.coded()

    def _summary(self, records: LifeRecords, values: Mapping[str, Floats], lives: Lives) -> RecordsSummary:
        if repeats := self.numbers[duplicates(records, values.get("id"))].tolist():
            self._warn(
                "duplicate_lives",
                f"Likely duplicates, {len(repeats):,} in all: {row_list(repeats)}. Each has the same life as "
                "another, unless by chance. All were kept, so intervals may be too narrow. Merge a life's "
                "policies into one row, or give the study a `dispersion`.",
            )
        if rough := self.numbers[lives.is_roughly_born].tolist():
            self._warn(
                "birth_year", f"The ages follow from a year of birth, not a date, in {row_list(rough)}."
            )
        if skipped := [each.row for each in self.rows.skipped]:
            self._warn("skipped_rows", f"Taken for titles, notes or totals, not lives: {row_list(skipped)}.")
        if self.rows.short_rows:
            self._warn(
                "short_rows", f"The missing last cells count as empty in {row_list(self.rows.short_rows)}."
            )
        if isinstance(benefit := self.columns.get("benefit"), NumberColumn) and len(benefit.currencies) > 1:
            self._warn(
                "mixed_currencies", f"Benefits in {listed(sorted(benefit.currencies))} aren't converted."
            )
        kept = {each.source.index for each in self.factors if each.source.header in records.factors}
        kept |= {each.index for each in self.layout.sources.values()}
        filled = {
            place for place, header in enumerate(self.layout.headers) if header
        } | self.rows.filled_unnamed
        return RecordsSummary(
            file=self.form,
            header_row=self.layout.header_row or None,
            duplicates=len(repeats),
            columns=[_taken(column, values[name]) for name, column in self.columns.items()],
            ignored_columns=[column_name(self.layout.headers, place) for place in sorted(filled - kept)],
            skipped_rows=self.rows.skipped,
            warnings=self.warnings,
            **statistics(records, values),
        )


def _taken(column: Column, values: Floats) -> ColumnTaken:
    source, chosen = column.source, column.first_ambiguous is not None
    return ColumnTaken(
        header=source.header,
        column=source.column,
        given=int(np.isfinite(values).sum()),
        unit=source.unit,
        decimal=_MARKS[column.reading or 0] if chosen and isinstance(column, NumberColumn) else None,
        date_order=_ORDERS[column.reading or 0] if chosen and isinstance(column, DateColumn) else None,
    )
