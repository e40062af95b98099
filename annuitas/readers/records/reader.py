"""Files of records: a row for each life, or for each spell in which a life was observed."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from pydantic import Field

from annuitas.common.arrays import Floats
from annuitas.common.warned import repeated
from annuitas.errors import InputError
from annuitas.experience.records import LifeRecords
from annuitas.readers.arguments import Readable, content_of, file_name_of, options_of
from annuitas.readers.grid.files import Grid, TabularFile
from annuitas.readers.limits import quoted
from annuitas.readers.options import DateOrder, FileOptions
from annuitas.readers.portfolios.column_map import IGNORE, parse_column_map
from annuitas.readers.portfolios.header import column_name, known_headers
from annuitas.readers.portfolios.reader import ColumnMap
from annuitas.readers.portfolios.row_file import RowFile, stated_readings
from annuitas.readers.portfolios.summary import row_list
from annuitas.readers.portfolios.words import Status
from annuitas.readers.questions import EXITS_AS_DEATHS, with_working_choices
from annuitas.readers.records.columns import (
    MOST_LABELS,
    BirthColumn,
    FactorColumn,
    column_for,
    read_death,
    read_status,
)
from annuitas.readers.records.layout import COLUMNS, FACTOR, find_layout, is_status, record_meaning
from annuitas.readers.records.lives import Lives
from annuitas.readers.records.summary import RecordsSummary, duplicates, statistics

__all__ = ["RecordsOptions", "RecordsSummary", "read_records"]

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
        column_map = _column_map(options)
        sheet = file.choose_sheet(
            lambda top: any(known_headers(row, column_map, record_meaning) > 2 for row in top.rows)
        )
        top = file.top(sheet)
        records, summary = with_working_choices(
            lambda each: _RecordsFile(file, sheet, top, each).read(), options, lambda: file.cells
        )
    records.file_name = file_name_of(content)
    return records, summary


def _column_map(options: RecordsOptions) -> dict[str, str]:
    return parse_column_map(options.columns, (*COLUMNS, FACTOR))


class _RecordsFile(RowFile):
    plural = "lives"

    def __init__(self, file: TabularFile, sheet: str, top: Grid, options: RecordsOptions) -> None:
        layout, others = find_layout(top, _column_map(options))
        sources = layout.sources
        stand_ins = {name: sources[own] for name, own in _AS_IN_A_POLICY.items() if own in sources}
        super().__init__(file, sheet, replace(layout, sources=sources | stand_ins))
        readings = partial(stated_readings, decimal=options.decimal, date_order=options.date_order)
        self.columns = {name: column_for(source, *readings(source)) for name, source in sources.items()}
        self.factors = [FactorColumn(source, readings(source)[0]) for source in others]

    def read(self) -> tuple[LifeRecords, RecordsSummary]:
        columns = [*self.columns.values(), *self.factors]
        self._read_cells(columns)
        self._resolve_ambiguous(columns)
        values = {name: column.finish() for name, column in self.columns.items()}
        if "benefit" in values and self.columns["benefit"].source.unit == "monthly":
            values["benefit"] *= 12
        birth = self.columns.get("birth_date")
        years = (
            np.concatenate(birth.years)
            if isinstance(birth, BirthColumn)
            else np.full(len(self.numbers), np.nan)
        )
        lives, draft = Lives(values, years), self._draft(values)
        for violation in lives.violations():
            draft.refuse(*violation)
        draft.raise_faults(self.rows, "life")
        records = LifeRecords(lives.columns() | {"row": self.numbers})
        self._keep_factors(records)
        summary = self._summary(records, values, lives)
        records.warnings = repeated(summary.warnings, "the file of records")
        return records, summary

    def _keep_factors(self, records: LifeRecords) -> None:
        for column in self.factors:
            name = column.source.header
            if name in records.factors:
                raise InputError(
                    f"Two columns are named {quoted(name)}. Leave one out, as with "
                    f"`columns=#{column.source.index + 1}:ignore`.",
                    "columns",
                    choices=[self.layout.choice(column.source.index, IGNORE)],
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
        for name, labels in records.labels.items():
            dead = [place for place, label in enumerate(labels) if is_status(name) and read_death(label)]
            if rows := self.numbers[np.isin(records.factors[name], dead) & ~lives.died].tolist():
                self._warn(
                    "deaths_undated",
                    f"{quoted(name)} says that the life died, but no death is given in {row_list(rows)}. "
                    "They count as alive, so mortality will be too low. Give each a date of death.",
                )
            statuses = np.array([read_status(label) for label in labels])[records.factors[name]]
            left = self.numbers[(statuses == Status.LEFT) & lives.died].tolist()
            if left and (statuses == Status.DEAD).any():
                self._warn(
                    EXITS_AS_DEATHS,
                    f"{len(left):,} of the deaths have another reason in {quoted(name)}: {row_list(left)}. "
                    "If these lives didn't die, mortality will be too high. Then name that column as `died` "
                    "in `columns`, and the date as `exit_date`.",
                )
        start, has_entry = self.layout.sources.get("issue_date"), values.keys() & {"entry_date", "entry_age"}
        if start and not has_entry and start.index not in self.layout.mapped:
            self._warn(
                "entry_assumed",
                f"Each life is taken as observed from its {quoted(start.header)}. If the file lacks those "
                "who died before some day, start the study's `period` on that day, or mortality will be too "
                f"low. Confirm the column with `columns={start.header}:issue_date`.",
            )
        about = self._about_the_rows()
        kept = {each.source.index for each in self.factors if each.source.header in records.factors}
        kept |= {each.index for each in self.layout.sources.values()}
        filled = {
            place for place, header in enumerate(self.layout.headers) if header
        } | self.rows.filled_unnamed
        return RecordsSummary(
            **about,
            duplicates=len(repeats),
            columns=[self._taken(name, values[name]) for name in self.columns],
            ignored_columns=[column_name(self.layout.headers, place) for place in sorted(filled - kept)],
            warnings=self.warnings,
            **statistics(records, values),
        )
