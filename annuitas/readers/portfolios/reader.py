"""Policy files: a row for each policy, or for each group of like policies."""

import json
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Notice
from annuitas.common.warned import repeated
from annuitas.contracts.terms import DATES_FOR_YEARS, DEFAULTS, TERMS
from annuitas.errors import MOST_FAULTS, Fault, InputError, pointer
from annuitas.policy_table import PolicyTable
from annuitas.readers.grid.cells import text_of
from annuitas.readers.grid.dates import ambiguous_date
from annuitas.readers.grid.files import TabularFile, usual_mark
from annuitas.readers.grid.numbers import ambiguous_number
from annuitas.readers.limits import FileError, RowsError, listed, quoted
from annuitas.readers.options import DateOrder, DecimalMark, FileOptions
from annuitas.readers.portfolios.columns import (
    ClassNames,
    Column,
    DateColumn,
    IdColumn,
    NumberColumn,
    new_column,
)
from annuitas.readers.portfolios.layout import (
    IGNORE,
    column_name,
    find_layout,
    holds_policies,
    parse_column_map,
)
from annuitas.readers.portfolios.names import Unit, date_order_in
from annuitas.readers.portfolios.rows import PolicyRows
from annuitas.readers.portfolios.rules import Violation, violations
from annuitas.readers.portfolios.summary import (
    ColumnTaken,
    PortfolioSummary,
    row_list,
    statistics,
    warnings_of,
)

__all__ = ["PortfolioOptions", "PortfolioSummary", "read_portfolio"]

# In the order of a cell's two readings.
_MARKS: tuple[DecimalMark, ...] = get_args(DecimalMark)
_ORDERS: tuple[DateOrder, ...] = get_args(DateOrder)
# Under a header that says %, numbers up to these are decimals all the same: no dependant gets 0.5%.
_LARGEST_DECIMAL = {"escalation": 0.1, "multiplier": 10, "dependant_multiplier": 10}  # any other rate: 1
_WHOLE_ROW = ""
_OVERLONG_ROW = "It has more cells than the header. Quote any cell that holds the delimiter."
_TOTAL_ROW = "It looks like a total among the policies. Remove it."

ColumnMap = Annotated[
    str,
    Field(max_length=10_000),
    BeforeValidator(lambda value: json.dumps(value) if isinstance(value, dict) else value),
]


class PortfolioOptions(FileOptions):
    """How to read a policy file: `columns` maps your own headers, and `date_order` settles ambiguous dates.

    >>> content = b"age,Pay,count\\n65,1000,2\\n70,500,1"
    >>> _, summary = read_portfolio(content, PortfolioOptions(columns="Pay:benefit"))
    >>> summary.policies, summary.total_benefit
    (3, 2500.0)
    """

    columns: ColumnMap | None = Field(
        default=None,
        description="Your own headers, as `Header:column,Header:column` or as a JSON object. "
        "`#3` stands for the third column, and the column `ignore` leaves one out.",
    )
    date_order: DateOrder | None = Field(
        default=None, description="Whether `01/02/1960` has the day or the month first."
    )


def read_portfolio(
    content: bytes, options: PortfolioOptions | None = None
) -> tuple[PolicyTable, PortfolioSummary]:
    """The policies in a file, and a summary of how it was read. A file with any bad row is refused whole."""
    options = options or PortfolioOptions()
    with TabularFile(content, options) as file:
        return _PolicyFile(file, options).read()


class _PolicyFile:
    def __init__(self, file: TabularFile, options: PortfolioOptions) -> None:
        column_map = parse_column_map(options.columns)
        sheet = file.choose_sheet(lambda top: holds_policies(top, column_map))
        self.form = file.form(sheet)
        self.layout = find_layout(file.top(sheet), column_map)
        self.rows = PolicyRows(file, sheet, self.layout)
        self.classes = ClassNames()
        self.columns: dict[str, Column] = {}
        for name, source in self.layout.sources.items():
            order = options.date_order or date_order_in(source.header)
            self.columns["advance" if name == "timing" else name] = new_column(
                source,
                self.classes,
                _MARKS.index(options.decimal) if options.decimal else None,
                _ORDERS.index(order) if order else None,
            )
        self.number_columns = [each for each in self.columns.values() if isinstance(each, NumberColumn)]
        self.units = {name: column.source.unit for name, column in self.columns.items()}
        self.warnings: list[Notice] = []
        if options.sheet is None and (others := [name for name in file.sheets if name != sheet]):
            self._warn("other_sheets", f"Only the sheet {quoted(sheet)} was read, not {listed(others)}.")

    def read(self) -> tuple[PolicyTable, PortfolioSummary]:
        chunks = []
        for numbers, rows in self.rows.chunks():
            chunks.append(np.array(numbers, dtype=np.int32))
            cells = list(zip(*rows, strict=True))
            for column in self.columns.values():
                column.add(cells[column.source.index])
        if not chunks:
            raise FileError("The file has a header but no policies.")
        self.numbers = np.concatenate(chunks)
        self._resolve_ambiguous()
        values = {name: self._convert_unit(name, column.finish()) for name, column in self.columns.items()}
        self._refuse_years_with_dates(values)
        self._refuse_bad_rows(values)
        taken = [self._taken(name, values[name]) for name in self.columns]
        table = self._table(values)
        summary = self._summary(table, taken)
        table.warnings = repeated(summary.warnings, "the policy file")
        return table, summary

    def _warn(self, code: str, detail: str) -> None:
        self.warnings.append(Notice(code=code, detail=detail))

    def _resolve_ambiguous(self) -> None:
        """A column that doesn't show its decimal mark or date order follows the others, if they agree."""
        numbers = self.number_columns
        for_point, for_comma = sum(column.votes for column in numbers) + np.zeros(2, dtype=int)
        mark = usual_mark(self.form, for_point, for_comma, any(column.has_commas for column in numbers))
        orders = {each.reading for each in self.columns.values() if isinstance(each, DateColumn)} - {None}
        for column in self.columns.values():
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
                raise InputError(f"Row {number}: {error.detail}", *error.path)

    def _convert_unit(self, name: str, values: Floats) -> Floats:
        column = self.columns[name]
        unit: Unit | None = column.source.unit
        if unit is None or not isinstance(column, NumberColumn):
            return values
        with np.errstate(over="ignore"):
            if unit in ("months", "monthly"):
                return values / 12 if unit == "months" else values * 12
            without_sign = ~np.concatenate(column.signed) & np.isfinite(values)
            largest = np.abs(values[without_sign]).max(initial=0)
            ceiling = _LARGEST_DECIMAL.get(name, 1)
            if unit == "percent" and not column.source.stated and 0 < largest <= ceiling:
                self.units[name] = None
                self._warn(
                    "read_as_decimals",
                    f"{quoted(column.source.header)} says per cent, but its largest number is {largest:g}, "
                    f"which was read as {100 * largest:g}%. To read it as {largest:g}%, give "
                    f"`columns={column.source.header}:{name}_percent`.",
                )
                return values
            # Rounding makes 2.9 per cent exactly the same float as 0.029.
            return np.where(without_sign, np.round(values / (100 if unit == "percent" else 1000), 12), values)

    def _refuse_years_with_dates(self, values: Mapping[str, Floats]) -> None:
        for years, dates in DATES_FOR_YEARS.items():
            if years in values and dates in values:
                both = self.numbers[~np.isnan(values[years]) & ~np.isnan(values[dates])]
                first, second = (self.columns[name].source.header for name in (years, dates))
                if len(both):
                    raise InputError(
                        f"Both {quoted(first)} and {quoted(second)} are given, in {row_list(both.tolist())}. "
                        f"Leave one out, with `columns={first}:{IGNORE}` or `columns={second}:{IGNORE}`.",
                        "columns",
                    )

    def _violations(self, values: Mapping[str, Floats]) -> Iterator[Violation]:
        rejected = np.zeros(len(self.numbers), dtype=bool)
        for positions, reason in ((self.rows.overlong, _OVERLONG_ROW), (self.rows.totals, _TOTAL_ROW)):
            rows = np.zeros_like(rejected)
            rows[positions] = True
            yield Violation(rows & ~rejected, _WHOLE_ROW, reason)
            rejected |= rows
        for name, column in self.columns.items():
            yield Violation(np.isinf(values[name]) & ~rejected, name, column.advice())
        for violation in violations(values, len(rejected)):
            yield violation._replace(rows=violation.rows & ~rejected)

    def _refuse_bad_rows(self, values: Mapping[str, Floats]) -> None:
        bad, count = np.zeros(len(self.numbers), dtype=bool), 0
        found: list[tuple[int, int, str, str]] = []
        for rows, name, reason in self._violations(values):
            bad |= rows
            count += int(rows.sum())
            index, header = -1, name
            if name in self.columns:
                index, header = self.columns[name].source.index, self.columns[name].source.header
            found += [(number, index, header, reason) for number in self.numbers[rows][:MOST_FAULTS].tolist()]
        if not count:
            return
        found = sorted(found)[:MOST_FAULTS]
        cells = self.rows.fetch({number for number, *_ in found})
        faults = []
        for number, index, header, reason in found:
            place, path = f"Row {number}", ["file", "rows", str(number)]
            if header:
                cell = text_of(cells[number][index]) if 0 <= index < len(cells[number]) else ""
                place += f", column {quoted(header)}, " + (f"holds {quoted(cell)}" if cell else "is empty")
                path.append(header)
            faults.append(Fault(pointer=pointer(path), detail=f"{place}. {reason}"))
        shown = f", of which the first {MOST_FAULTS} are listed" if count > MOST_FAULTS else ""
        detail = f"No policy was taken. Bad rows: {bad.sum():,} of {len(bad):,}. Faults: {count:,}{shown}."
        raise RowsError(detail, faults, count)

    def _taken(self, name: str, values: Floats) -> ColumnTaken:
        column = self.columns[name]
        reading = None if column.first_ambiguous is None else column.reading
        return ColumnTaken(
            header=column.source.header,
            column=column.source.column,
            given=int((~np.isnan(values)).sum()),
            unit=self.units[name],
            decimal=_MARKS[reading] if reading is not None and isinstance(column, NumberColumn) else None,
            date_order=_ORDERS[reading] if reading is not None and isinstance(column, DateColumn) else None,
        )

    def _table(self, values: dict[str, Floats]) -> PolicyTable:
        rows = len(self.numbers)
        if self.units.get("benefit") == "monthly" and "frequency" not in values:
            values["frequency"] = np.full(rows, 12.0)
            self._warn("paid_monthly", "The benefits are monthly amounts, so they are taken as paid monthly.")
        single = ~(values.get("dependant_fraction", np.zeros(rows)) > 0)
        columns: dict[str, NDArray[Any]] = {}
        for name, default in DEFAULTS.items():
            if (numbers := values.pop(name, None)) is None:
                continue
            given = ~np.isnan(numbers)
            if TERMS[name].is_of_the_dependant:
                given &= ~single
            elif name == "premium":
                given &= numbers != 0
            column = np.full(rows, default)
            column[given] = numbers[given].astype(np.int64 if column.dtype.kind == "M" else column.dtype)
            if (column[given] != default).any():
                columns[name] = column
        ids = self.columns.get("policy_id")
        return PolicyTable(
            rows,
            columns,
            tuple(self.classes.indexes),
            policy_ids=np.concatenate(ids.ids) if isinstance(ids, IdColumn) else None,
            source_rows=self.numbers,
            headers={name: column.source.header for name, column in self.columns.items()},
        )

    def _summary(self, table: PolicyTable, taken: list[ColumnTaken]) -> PortfolioSummary:
        named = {index for index, header in enumerate(self.layout.headers) if header}
        unread = (named | self.rows.filled_unnamed) - {each.source.index for each in self.columns.values()}
        ignored = [column_name(self.layout.headers, index) for index in sorted(unread)]
        if unsettled := [
            column_name(self.layout.headers, index) for index in sorted(unread - self.layout.mapped)
        ]:
            detail = (
                f"These columns weren't read: {listed(unsettled)}. If one matters, name it in `columns`. "
                f"Otherwise name it there as `{IGNORE}`."
            )
            self._warn("ignored_columns", detail)
        if skipped := [each.row for each in self.rows.skipped]:
            self._warn(
                "skipped_rows", f"Taken for titles, notes or totals, not policies: {row_list(skipped)}."
            )
        if short := self.rows.short_rows:
            self._warn("short_rows", f"The last cells are missing, and count as empty, in {row_list(short)}.")
        if len(currencies := sorted({sign for each in self.number_columns for sign in each.currencies})) > 1:
            self._warn("mixed_currencies", f"Amounts in {listed(currencies)} are added up, unconverted.")
        return PortfolioSummary(
            file=self.form,
            header_row=self.layout.header_row or None,
            columns=taken,
            ignored_columns=ignored,
            skipped_rows=self.rows.skipped,
            warnings=[*self.warnings, *warnings_of(table, self.numbers)],
            **statistics(table),
        )
