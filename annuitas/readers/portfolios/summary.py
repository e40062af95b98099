"""The summary of a policy file that was read, and its warnings."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from annuitas.common.arrays import Flags
from annuitas.common.frozen import Frozen, Notice
from annuitas.policy_table import PolicyTable
from annuitas.readers.grid.files import FileForm
from annuitas.readers.limits import quoted
from annuitas.readers.options import DateOrder, DecimalMark
from annuitas.readers.portfolios.names import Unit
from annuitas.readers.portfolios.rows import SkippedRow

_MOST_SHOWN = 20
_HIGH_MULTIPLIER = 20


class ColumnTaken(Frozen):
    """A column of the file, and how it was read."""

    header: str = Field(description="Its header in the file.")
    column: str = Field(description="What it was taken for.")
    given: int = Field(description="The rows in which it isn't empty. The others hold the default.")
    unit: Unit | None = Field(description="The unit that its numbers were converted from, if any.")
    decimal: DecimalMark | None = Field(description="The decimal mark, where it made a difference.")
    date_order: DateOrder | None = Field(description="The order in dates, where it made a difference.")


class PortfolioSummary(Frozen):
    """What was read from a policy file."""

    file: FileForm = Field(description="How the file was written.")
    header_row: int | None = Field(description="The header's row, from 1, if the file has one.")
    rows: int = Field(description="The rows that hold policies.")
    policies: int = Field(description="The policies: the sum of the rows' counts.")
    total_benefit: float | None = Field(description="Count × yearly benefit, over the rows that give one.")
    total_premium: float | None = Field(description="Count × single premium, over the rows that give one.")
    ages: tuple[float, float] | None = Field(description="The lowest and highest age given, in years.")
    birth_dates: tuple[date, date] | None = Field(description="The earliest and latest birth date given.")
    classes: list[str] = Field(description="The risk classes that the file names.")
    columns: list[ColumnTaken] = Field(description="The columns that were read.")
    ignored_columns: list[str] = Field(description="The columns that weren't.")
    skipped_rows: list[SkippedRow] = Field(description="The titles, notes and totals that were skipped.")
    warnings: list[Notice] = Field(description="What to check before relying on the portfolio.")


def statistics(table: PolicyTable) -> dict[str, Any]:
    """The summary's fields that follow from the policies alone."""

    def total(column: str) -> float | None:
        return float(np.nansum(table["count"] * table[column])) if column in table.columns else None

    def span(column: str) -> tuple[object, object] | None:
        given = table[column][~np.isnan(table[column])]
        return (given.min().item(), given.max().item()) if len(given) else None

    return {
        "rows": table.rows,
        "policies": int(table["count"].sum()),
        "total_benefit": total("benefit"),
        "total_premium": total("premium"),
        "ages": span("age"),
        "birth_dates": span("birth_date"),
        "classes": list(table.class_names),
    }


def row_list(rows: Sequence[int]) -> str:
    more = f" and {len(rows) - _MOST_SHOWN:,} more" if len(rows) > _MOST_SHOWN else ""
    return ("row " if len(rows) == 1 else "rows ") + ", ".join(map(str, rows[:_MOST_SHOWN])) + more


def warnings_of(table: PolicyTable, numbers: NDArray[np.int32]) -> Iterator[Notice]:
    """Warnings about policies that are valid, but may not be what was meant. `numbers` are their rows."""

    def where(flags: Flags) -> str:
        return row_list(numbers[flags].tolist()) if flags.any() else ""

    if (ids := table.policy_ids) is not None and len(repeated := _repeated(ids)):
        places = "; ".join(
            f"{quoted(each.decode())} in {where(ids == each)}" for each in repeated[:_MOST_SHOWN]
        )
        detail = f"Duplicate policy ids, {len(repeated):,} in all: {places}. Every row was kept."
        yield Notice(code="duplicate_policy_ids", detail=detail)
    if rows := where(np.fmax(table["multiplier"], table["dependant_multiplier"]) > _HIGH_MULTIPLIER):
        detail = (
            f"A multiplier is above {_HIGH_MULTIPLIER} in {rows}. If 150 means 150%, put % in the header."
        )
        yield Notice(code="large_multiplier", detail=detail)
    if rows := where(np.isnan(table["benefit"])):
        detail = f"No benefit is given in {rows}, so it will be what the premiums buy on the basis."
        yield Notice(code="benefit_priced", detail=detail)
    in_force = (table["duration_years"] >= table["deferred_years"] + 1) | ~np.isnat(table["issue_date"])
    if rows := where(in_force & (table["escalation"] != 0) & ~np.isnan(table["benefit"])):
        detail = (
            f"The policies in {rows} escalate and are in force. Their benefit is taken as that of the first "
            "year of payment, and not today's."
        )
        yield Notice(code="first_year_benefit", detail=detail)


def _repeated(ids: NDArray[np.bytes_]) -> NDArray[np.bytes_]:
    """The ids that occur more than once, in order. An empty one is no id."""
    ids = np.sort(ids, kind="stable")
    again = (ids[1:] == ids[:-1]) & (ids[1:] != b"")
    return np.unique(ids[1:][again])
