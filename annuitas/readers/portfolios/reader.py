"""Policy files: a row for each policy, or for each group of like policies."""

import json
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field

from annuitas.common.arrays import Floats
from annuitas.common.warned import repeated
from annuitas.contracts.terms import DATES_FOR_YEARS
from annuitas.errors import InputError
from annuitas.policy_table import PolicyTable
from annuitas.readers.arguments import Readable, content_of, file_name_of, options_of
from annuitas.readers.grid.files import TabularFile
from annuitas.readers.limits import quoted
from annuitas.readers.options import DateOrder, FileOptions
from annuitas.readers.portfolios import tranches
from annuitas.readers.portfolios.column_map import IGNORE, parse_column_map
from annuitas.readers.portfolios.columns import (
    ClassNames,
    ConditionsColumn,
    IdColumn,
    IncreaseColumn,
    NumberColumn,
    check_encoding,
    new_column,
    people_in,
)
from annuitas.readers.portfolios.draft import Draft
from annuitas.readers.portfolios.increases import Increases
from annuitas.readers.portfolios.labels import OtherColumns, is_personal
from annuitas.readers.portfolios.layout import PENSIONS, find_layout, holds_policies
from annuitas.readers.portfolios.names import EXTRA_RATES, RISES, Unit
from annuitas.readers.portfolios.pensions import BenefitIs
from annuitas.readers.portfolios.row_file import RowFile, stated_readings
from annuitas.readers.portfolios.settling import settle, typed_columns
from annuitas.readers.portfolios.summary import (
    FIRST_YEAR_BENEFIT,
    ColumnTaken,
    PortfolioSummary,
    duplicate_ids,
    row_list,
    statistics,
    warnings_of,
)

__all__ = ["PortfolioOptions", "PortfolioSummary", "read_portfolio"]

# Under a header that says %, numbers up to these are decimals all the same: no dependant gets 0.5%.
_LARGEST_DECIMAL = {"multiplier": 10, "dependant_multiplier": 10} | dict.fromkeys((*RISES, *EXTRA_RATES), 0.1)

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
        "`#3` stands for the third column, the column `ignore` leaves one out, and `label` keeps one for a "
        "valuation's `by`.",
    )
    date_order: DateOrder | None = Field(
        default=None, description="Whether `01/02/1960` has the day or the month first."
    )
    benefit_is: BenefitIs | None = Field(
        default=None,
        description="Whether a pension column holds the `current` yearly amount, or that of the `first_year` "
        "of payment. With `at_leaving` it is current, but a deferred member's is as at their date of "
        "leaving. Without it the header decides, and then the amount is current if any row is indexed.",
    )


def read_portfolio(
    content: Readable, options: PortfolioOptions | None = None, **keywords: Any
) -> tuple[PolicyTable, PortfolioSummary]:
    """The policies in a file, and a summary of how it was read. A file with any bad row is refused whole.

    `content` is a path, bytes, an open file or a DataFrame. Keywords are fields of `PortfolioOptions`.
    """
    options = options_of(PortfolioOptions, options, keywords)
    with TabularFile(content_of(content), options) as file:
        table, summary = _PolicyFile(file, options).read()
    table.file_name = file_name_of(content)
    return table, summary


class _PolicyFile(RowFile):
    plural = "policies"

    def __init__(self, file: TabularFile, options: PortfolioOptions) -> None:
        column_map = parse_column_map(options.columns)
        sheet = file.choose_sheet(lambda top: holds_policies(top, column_map))
        super().__init__(file, sheet, find_layout(file.top(sheet), column_map))
        self.options = options
        self.classes, self.increases = ClassNames(), Increases()
        self.others = OtherColumns(self.layout)
        policy_id = self.layout.sources.get("policy_id")
        for name, source in self.layout.sources.items():
            if name == "life_id" and policy_id and policy_id.index == source.index:
                continue  # One reading serves both.
            readings = stated_readings(source, options.decimal, options.date_order)
            self.columns["advance" if name == "timing" else name] = new_column(
                source, self.classes, *readings, self.increases
            )
        self.units = {name: column.source.unit for name, column in self.columns.items()}

    def read(self) -> tuple[PolicyTable, PortfolioSummary]:
        columns = list(self.columns.values())
        self._read_cells(columns, self.others.add)
        conditions = {
            name: list(each.texts)
            for name, each in self.columns.items()
            if isinstance(each, ConditionsColumn)
        }
        if self.form.encoding == "windows-1252" and not self.options.encoding:
            check_encoding(self.classes.indexes)
        self._resolve_ambiguous(columns)
        values = {name: self._convert_unit(name, column.finish()) for name, column in self.columns.items()}
        self._refuse_years_with_dates(values)
        taken = {
            name: self._taken(name, values[name]).replace(unit=self.units[name]) for name in self.columns
        }
        classes, draft = list(self.classes.indexes), self._draft(values)
        del values  # The draft frees each column as it replaces it.
        is_settled = settle(draft, self.increases, self.classes, conditions, self.options.benefit_is)
        draft.raise_faults(self.rows, "policy")
        for read_as, term in (("benefit", "current_benefit"), ("policy_id", "life_id")):
            source = draft.source(term)
            if (
                source
                and read_as in taken
                and taken[read_as].header == source.header
                and draft.given(term).any()
            ):
                taken[read_as] = taken[read_as].replace(column=term)
        self.warnings += draft.warnings
        table = self._table(draft, is_settled=is_settled)
        summary = self._summary(table, list(taken.values()), classes)
        # A valuation gives its own warning of that, with the other reading's figure.
        lasting = (notice for notice in summary.warnings if notice.code != FIRST_YEAR_BENEFIT)
        table.warnings = repeated(lasting, "the policy file")
        return table, summary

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
            if unit == "percent" and not column.source.stated and name in EXTRA_RATES and 0 < largest <= 1:
                self._warn(
                    "read_as_percent",
                    f"The largest number in {quoted(column.source.header)} is {largest:g}, which was read as "
                    f"{largest:g}%. If it means {100 * largest:g}%, take the per cent out of the header.",
                )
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
                        choices=[
                            self.layout.choice(self.columns[name].source.index, IGNORE)
                            for name in (years, dates)
                        ],
                    )

    def _draft(self, values: Mapping[str, Floats]) -> Draft:
        draft = super()._draft(values)
        for name, column in self.columns.items():
            if (
                isinstance(column, IncreaseColumn)
                and not np.isnan(places := np.concatenate(column.places)).all()
            ):
                draft.values[f"{name}_words"] = places
        if (people := self._ids("life_id")) is not None:
            draft.values["life_id"] = people_in(people)
        pensions = (source for source in self.layout.sources.values() if source.column in PENSIONS)
        if "frequency" not in values and any(source.unit == "monthly" for source in pensions):
            draft.values["frequency"] = np.full(draft.rows, 12.0)
            self._warn("paid_monthly", "The benefits are monthly amounts, so they are taken as paid monthly.")
        return draft

    def _ids(self, name: str) -> NDArray[np.bytes_] | None:
        index = source.index if (source := self.layout.sources.get(name)) else None
        columns = (each for each in self.columns.values() if isinstance(each, IdColumn))
        return next((np.concatenate(each.ids) for each in columns if each.source.index == index), None)

    def _table(self, draft: Draft, *, is_settled: bool) -> PolicyTable:
        ids, sources = self._ids("policy_id"), self.layout.sources
        if ids is not None:
            # One person's tranches may well share a policy.
            own = draft.origin[
                tranches.first_rows(draft, np.ones(draft.rows, dtype=bool)) == np.arange(draft.rows)
            ]
            self.warnings += duplicate_ids(ids[own], self.numbers[own], sources["policy_id"].header)
        columns, labels, person = (
            typed_columns(draft),
            self.others.labels(draft.origin),
            sources.get("life_id"),
        )
        # A member's number names the policies too, unless that alone would give the file another id.
        if ids is None and person and not is_personal(person.header) and (labels or "life_id" in columns):
            ids = self._ids("life_id")
        headers = {name: source.header for name in columns if (source := draft.source(name))}
        return PolicyTable(
            draft.rows,
            columns,
            tuple(self.classes.indexes),
            policy_ids=None if ids is None else ids[draft.origin],
            source_rows=draft.numbers,
            headers=headers | {name: column.source.header for name, column in self.columns.items()},
            labels=labels,
            benefit_is_settled=is_settled,
        )

    def _summary(self, table: PolicyTable, taken: list[ColumnTaken], classes: list[str]) -> PortfolioSummary:
        ignored = self.others.unread(self.rows.filled_unnamed)
        self.warnings += self.others.warnings(ignored)
        about = self._about_the_rows()
        return PortfolioSummary(
            **about,
            rows=len(self.numbers),
            classes=classes,
            columns=taken,
            ignored_columns=list(ignored.values()),
            warnings=[*self.warnings, *warnings_of(table)],
            **statistics(table),
        )
