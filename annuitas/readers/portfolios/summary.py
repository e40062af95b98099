"""The summary of a policy file that was read, and its warnings."""

from collections.abc import Collection, Iterator, Sequence
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from annuitas.common.arrays import Flags, Floats
from annuitas.common.frozen import Count, Frozen, Notice, counted
from annuitas.conditions import diagnoses_in
from annuitas.contracts.terms import NO_CLASS, STATUSES, columns_of
from annuitas.policy_table import PolicyTable
from annuitas.readers.grid.files import FileForm
from annuitas.readers.limits import quoted
from annuitas.readers.options import DateOrder, DecimalMark
from annuitas.readers.portfolios.names import CONDITIONS, EXTRA_RATES, Unit
from annuitas.readers.portfolios.rows import SkippedRow

FIRST_YEAR_BENEFIT = "first_year_benefit"
_MOST_SHOWN = 20
_HIGH_BENEFIT = 2000
_HIGH_MULTIPLIER, _HIGH_EXTRA_RATE = 20, 0.3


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
    policies: Count = Field(description="The policies: the sum of the counts. Each tranche is one.")
    lives: Count | None = Field(default=None, description="The people: one person's tranches count once.")
    dead: Count = Field(default=0, description="The lives that are marked dead, or have a date of death.")
    left: Count = Field(default=0, description="The other lives that are marked as having left.")
    total_benefit: float | None = Field(description="Count × yearly benefit, over all rows that give one.")
    total_premium: float | None = Field(description="Count × single premium, over the rows that give one.")
    ages: tuple[float, float] | None = Field(description="The lowest and highest age given, in years.")
    birth_dates: tuple[date, date] | None = Field(description="The earliest and latest birth date given.")
    classes: list[str] = Field(description="The risk classes that the file names.")
    indexes: list[str] = Field(
        default=[], description="The indexes that it names, which the basis must have."
    )
    conditions: list[str] = Field(default=[], description="The conditions that it names, likewise.")
    labels: list[str] = Field(default=[], description="The columns that are kept for a valuation's `by`.")
    columns: list[ColumnTaken] = Field(description="The columns that were read.")
    ignored_columns: list[str] = Field(description="The columns that weren't.")
    skipped_rows: list[SkippedRow] = Field(description="The titles, notes and totals that were skipped.")
    warnings: list[Notice] = Field(description="What to check before relying on the portfolio.")


def statistics(table: PolicyTable) -> dict[str, Any]:
    """The summary's fields that follow from the policies alone."""

    def total(*columns: str) -> float | None:
        given = [np.nansum(table["count"] * table[column]) for column in columns if column in table.columns]
        return float(sum(given)) if given else None

    def span(column: str) -> tuple[object, object] | None:
        given = table[column][~np.isnan(table[column])]
        return (given.min().item(), given.max().item()) if len(given) else None

    def names(columns: Collection[str]) -> list[str]:
        places = {place for name in table.columns.keys() & columns for place in np.unique(table[name])}
        return [name for place, name in enumerate(table.class_names) if place in places]

    lives = table["count"]
    if "life_id" in table.columns:
        is_first = table["life_id"] == NO_CLASS
        is_first[np.unique(table["life_id"], return_index=True)[1]] = True
        lives = lives * is_first
    dead = (table["status"] == STATUSES.index("dead")) | ~np.isnat(table["death_date"])
    return {
        "policies": counted(table["count"].sum()),
        "lives": counted(lives.sum()),
        "dead": counted(lives[dead].sum()),
        "left": counted(lives[~dead & (table["status"] == STATUSES.index("left"))].sum()),
        "total_benefit": total("benefit", "current_benefit"),
        "total_premium": total("premium"),
        "ages": span("age"),
        "birth_dates": span("birth_date"),
        "indexes": names(set(columns_of("name")) - set(CONDITIONS)),
        "conditions": sorted({name for text in names(CONDITIONS) for name, _ in diagnoses_in(text)}),
        "labels": list(table.labels),
    }


def row_list(rows: Sequence[int]) -> str:
    more = f" and {len(rows) - _MOST_SHOWN:,} more" if len(rows) > _MOST_SHOWN else ""
    return ("row " if len(rows) == 1 else "rows ") + ", ".join(map(str, rows[:_MOST_SHOWN])) + more


def warnings_of(table: PolicyTable) -> Iterator[Notice]:
    """Warnings about policies that are valid, but may not be what was meant."""
    numbers = table.source_rows
    assert numbers is not None

    def where(flags: Flags) -> str:
        return row_list(np.unique(numbers[flags]).tolist()) if flags.any() else ""

    if rows := where(np.fmax(table["multiplier"], table["dependant_multiplier"]) > _HIGH_MULTIPLIER):
        detail = (
            f"A multiplier is above {_HIGH_MULTIPLIER} in {rows}. If 150 means 150%, put % in the header."
        )
        yield Notice(code="large_multiplier", detail=detail)
    if rows := where(np.fmax(*(table[column] for column in EXTRA_RATES)) > _HIGH_EXTRA_RATE):
        detail = (
            f"An extra death rate is above {_HIGH_EXTRA_RATE:.0%} a year in {rows}. If 0.5 means 0.5 per "
            "mille or per cent, say so in the header."
        )
        yield Notice(code="large_extra_rate", detail=detail)
    amounts = np.fmax(table["benefit"], table["current_benefit"])
    usual = np.median(amounts[amounts > 0]) if (amounts > 0).any() else np.inf
    if rows := where(amounts > _HIGH_BENEFIT * usual):
        detail = f"A benefit is over {_HIGH_BENEFIT:,} times the median in {rows}. Check that it is real."
        yield Notice(code="large_benefit", detail=detail)
    if _is_doubled(table["birth_date"], amounts):
        detail = "The second half of the rows has the same births and benefits as the first. All were kept."
        yield Notice(code="duplicate_rows", detail=detail)
    if rows := where(np.isnan(table["benefit"]) & np.isnan(table["current_benefit"])):
        detail = f"No benefit is given in {rows}, so it will be what the premiums buy on the basis."
        yield Notice(code="benefit_priced", detail=detail)
    dated = ~np.isnat(table["issue_date"]) | ~np.isnat(table["retirement_date"])
    escalated = (dated | (table["duration_years"] >= table["deferred_years"] + 1)) & (
        table["escalation"] != 0
    )
    revalued = (~np.isnat(table["issue_date"]) | (table["duration_years"] > 0)) & (table["revaluation"] != 0)
    if not table.benefit_is_settled and (rows := where((escalated | revalued) & (table["benefit"] > 0))):
        detail = (
            f"The pensions in {rows} rise, and are in force. Their benefit is taken as that of the first "
            "year of payment, or in a deferment as at issue, and not as today's. Most exports give today's. "
            "Settle it with `benefit_is=current` or `benefit_is=first_year`."
        )
        yield Notice(code=FIRST_YEAR_BENEFIT, detail=detail)


def _is_doubled(births: NDArray[np.datetime64], amounts: Floats) -> bool:
    half = len(births) // 2
    varied = half > 2 and (births[:half] != births[0]).any()
    return bool(varied) and all(np.array_equal(each[:half], each[half:]) for each in (births, amounts))


def duplicate_ids(ids: NDArray[np.bytes_], numbers: NDArray[np.int32], header: str) -> Iterator[Notice]:
    in_order = np.sort(ids, kind="stable")
    repeated = np.unique(in_order[1:][(in_order[1:] == in_order[:-1]) & (in_order[1:] != b"")])
    if len(repeated):
        places = "; ".join(
            f"{quoted(each.decode())} in {row_list(numbers[ids == each].tolist())}"
            for each in repeated[:_MOST_SHOWN]
        )
        detail = (
            f"Duplicate policy ids, {len(repeated):,} in all: {places}. Every row was kept, as a life of "
            "its own. "
            f"If they are one person's tranches, give `columns={header}:life_id`."
        )
        yield Notice(code="duplicate_policy_ids", detail=detail)
