"""What was understood of a policy file, and what its sender should check."""

from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np
from pydantic import Field

from annuitas.common.frozen import Frozen, Notice
from annuitas.policy_table import PolicyTable
from annuitas.readers.grid.files import FileForm
from annuitas.readers.limits import quoted
from annuitas.readers.options import DateOrder, DecimalMark
from annuitas.readers.portfolios.names import Unit
from annuitas.readers.portfolios.rows import SkippedRow

_MOST_SHOWN = 20
_LARGEST_USUAL_MULTIPLIER = 20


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
    skipped_rows: list[SkippedRow] = Field(description="The titles, notes and totals that were passed over.")
    warnings: list[Notice] = Field(description="What to check before relying on the portfolio.")


def figures(table: PolicyTable) -> dict[str, object]:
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


def doubts(table: PolicyTable) -> Iterator[Notice]:
    """Warnings about policies that are valid, but may not be what was meant."""
    assert table.source_rows is not None
    yield from _duplicate_ids(table)
    in_force = (table["duration_years"] >= table["deferred_years"] + 1) | ~np.isnat(table["issue_date"])
    checks = (
        (
            np.fmax(table["multiplier"], table["dependant_multiplier"]) > _LARGEST_USUAL_MULTIPLIER,
            "large_multiplier",
            f"A multiplier is above {_LARGEST_USUAL_MULTIPLIER} in {{}}. "
            "If 150 means 150%, put % in the header.",
        ),
        (
            np.isnan(table["benefit"]),
            "benefit_priced",
            "No benefit is given in {}, so it will be what the premiums buy on the basis.",
        ),
        (
            in_force & (table["escalation"] != 0) & ~np.isnan(table["benefit"]),
            "first_year_benefit",
            "The policies in {} escalate and are in force. Their benefit is taken as that of the first year "
            "of payment, and not today's.",
        ),
    )
    for rows, code, detail in checks:
        if rows.any():
            yield Notice(code=code, detail=detail.format(row_list(table.source_rows[rows].tolist())))


def _duplicate_ids(table: PolicyTable) -> Iterator[Notice]:
    if table.policy_ids is None or table.source_rows is None:
        return
    ids = np.sort(table.policy_ids, kind="stable")
    again = (ids[1:] == ids[:-1]) & (ids[1:] != b"")
    repeated = ids[1:][again & ~np.append(False, again[:-1])] if again.any() else ()
    if len(repeated):
        places = "; ".join(
            f"{quoted(each.decode())} in {row_list(table.source_rows[table.policy_ids == each].tolist())}"
            for each in repeated[:_MOST_SHOWN]
        )
        yield Notice(
            code="duplicate_policy_ids",
            detail=f"Duplicate policy ids, {len(repeated):,} in all: {places}. Every row was kept.",
        )
