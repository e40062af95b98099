"""The summary of a file of records, and its likely duplicates."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from annuitas.common.arrays import Flags, Floats
from annuitas.common.frozen import Frozen, Notice
from annuitas.contracts.records import INSTANT
from annuitas.experience.records import LifeRecords
from annuitas.readers.grid.files import FileForm
from annuitas.readers.portfolios.rows import SkippedRow
from annuitas.readers.portfolios.summary import ColumnTaken


class FactorTaken(Frozen):
    """A further column, which a study can group by or fit."""

    name: str = Field(description="Its header, by which a study names it.")
    levels: int | None = Field(description="How many different texts it holds. `null` if it holds numbers.")


class RecordsSummary(Frozen):
    """What was read from a file of records."""

    file: FileForm = Field(description="How the file was written.")
    header_row: int | None = Field(description="The header's row, from 1, if the file has one.")
    rows: int = Field(description="The rows that hold lives.")
    deaths: int = Field(description="The rows that end in a death.")
    still_observed: int = Field(
        description="The rows with no exit, which run to the end of a study's `period`."
    )
    exposure: float = Field(description="The years from entry to exit, over the rows that have an exit.")
    ages: tuple[float, float] = Field(description="The lowest and the highest age at an entry or an exit.")
    dates: tuple[date, date] | None = Field(description="The earliest and latest entry, exit or death given.")
    duplicates: int = Field(description="The rows that are likely to repeat another's life. All were kept.")
    columns: list[ColumnTaken] = Field(description="The columns that were read as a life's own.")
    factors: list[FactorTaken] = Field(description="The other columns that were kept.")
    ignored_columns: list[str] = Field(
        description="Those that weren't: left out, empty, or of too many texts."
    )
    skipped_rows: list[SkippedRow] = Field(description="The titles, notes and totals that were skipped.")
    warnings: list[Notice] = Field(description="What to check before relying on the records.")


def statistics(records: LifeRecords, values: Mapping[str, Floats]) -> dict[str, Any]:
    """The summary's fields that follow from the lives alone."""
    entries, is_open = records["entry_age"], np.isinf(records["exit_age"])
    exits = np.where(is_open, entries, records["exit_age"])
    days = np.concatenate(
        [[np.nan], *(values.get(f"{each}_date", []) for each in ("entry", "exit", "death"))]
    )
    ends = np.array([np.fmin.reduce(days), np.fmax.reduce(days)])
    return {
        "rows": records.rows,
        "deaths": int(records["died"].sum()),
        "still_observed": int(is_open.sum()),
        "exposure": float((exits - entries).sum()),
        "ages": (float(entries.min()), float(exits.max())),
        "dates": None if np.isnan(ends[0]) else ends.astype(int).astype("datetime64[D]").tolist(),
        "factors": [
            FactorTaken(name=name, levels=len(records.labels.get(name, ())) or None)
            for name in records.factors
        ],
    }


def duplicates(records: LifeRecords, ids: Floats | None) -> Flags:
    """Rows that equal an earlier one, repeat its birth and death, or overlap its time under the same id."""
    columns = records.columns
    person = [columns[name] for name in ("sex", "born") if name in columns]
    # A column that differs in every row is some kind of id.
    factors = [each for each in records.factors.values() if len(np.unique(each)) < len(each)]
    spell = [columns[name] for name in ("entry_age", "exit_age", "died", "benefit") if name in columns]
    found = _repeats([*person, *spell, *factors])
    if "born" in columns:
        dead = np.flatnonzero(records["died"])
        found[dead] |= _repeats(each[dead] for each in (*person, records["exit_age"]))
    if ids is not None:
        order = np.lexsort([records["exit_age"], records["entry_age"], *person, ids])
        overlaps = records["entry_age"][order[1:]] < records["exit_age"][order[:-1]] - INSTANT
        found[order[1:]] |= overlaps & _same_as_before(person, order) & (ids[order[1:]] == ids[order[:-1]])
    return found


def _repeats(columns: Iterable[NDArray[Any]]) -> Flags:
    columns = list(columns)
    order, found = np.lexsort(columns), np.zeros(len(columns[0]), dtype=bool)
    found[order[1:]] = _same_as_before(columns, order)
    return found


def _same_as_before(columns: list[NDArray[Any]], order: NDArray[np.intp]) -> Flags:
    same = np.ones(len(order[1:]), dtype=bool)
    for column in columns:
        ordered = column[order]
        same &= (ordered[1:] == ordered[:-1]) | (np.isnan(ordered[1:]) & np.isnan(ordered[:-1]))
    return same
