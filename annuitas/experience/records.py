"""Lives held as columns: when each was observed, and whether that ended in death."""

import json
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from annuitas.common.arrays import Flags, Floats, Ints
from annuitas.common.frozen import Notice
from annuitas.dates import Dates, in_years, years_between
from annuitas.errors import InputError


class LifeRecords:
    """A row for each spell in which a life was observed. `read_records` makes one.

    `columns` has `entry_age`, `exit_age` (infinite for a life that is still observed), `died` and `row`, its
    row in the file. It may have `sex`, `benefit`, `issue_age`, `born` (in years) and `birth_date`.
    `factors` are the file's other columns: numbers, or else places in their `labels`.
    """

    file_name: str | None = None

    def __init__(
        self,
        columns: Mapping[str, NDArray[Any]],
        factors: Mapping[str, NDArray[Any]] | None = None,
        labels: Mapping[str, Sequence[str]] | None = None,
        id: str | None = None,
    ) -> None:
        self.columns, self.factors, self.labels = dict(columns), dict(factors or {}), dict(labels or {})
        self.id = id
        self.warnings: tuple[Notice, ...] = ()

    @property
    def table(self) -> "LifeRecords":
        return self

    @property
    def rows(self) -> int:
        return len(self["died"])

    @property
    def has_calendar(self) -> bool:
        return "born" in self.columns and not np.isnan(self["born"]).any()

    def __getitem__(self, column: str) -> NDArray[Any]:
        return self.columns[column]

    def needed(self, column: str, what: str, *path: str | int) -> NDArray[Any]:
        """A column that every row must fill. `what` starts the sentence that says so."""
        if column not in self.columns:
            raise InputError(f"{what}, which the records don't give.", *path)
        self.refuse(self[column] == 0 if column == "sex" else np.isnan(self[column]), what, *path)
        return self[column]

    def refuse(self, lacking: Flags, what: str, *path: str | int) -> None:
        if lacking.any():
            count, first = lacking.sum(), self["row"][lacking.argmax()]
            raise InputError(
                f"{what}. Rows that lack it: {count:,}, of which the first is row {first}.", *path
            )

    def ages_on(self, day: date, rows: Ints) -> Floats:
        births = self["birth_date"][rows] if "birth_date" in self.columns else None
        return ages_on(day, self["born"][rows], births)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        """All that it holds, as arrays with no objects in them."""
        names = json.dumps([list(self.factors), self.labels]).encode()
        factors = {f"factor_{index}": values for index, values in enumerate(self.factors.values())}
        return {"names": np.frombuffer(names, dtype=np.uint8), **self.columns, **factors}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]], id: str | None = None) -> "LifeRecords":
        columns = dict(arrays)
        names, labels = json.loads(columns.pop("names").tobytes())
        factors = {name: columns.pop(f"factor_{index}") for index, name in enumerate(names)}
        return cls(columns, factors, labels, id)

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        as_id = core_schema.plain_serializer_function_ser_schema(
            lambda records: records.id, return_schema=core_schema.str_schema(), when_used="json"
        )
        return core_schema.is_instance_schema(cls, serialization=as_id)


def ages_on(day: date | Dates, born: Floats, births: NDArray[np.datetime64] | None) -> Floats:
    """By the birthdays where there is a birth date, and otherwise by the time of birth in years."""
    ages: Floats = in_years(day) - born
    if births is None:
        return ages
    known = ~np.isnat(births)
    return np.where(known, years_between(Dates.of(np.where(known, births, np.datetime64(0, "D"))), day), ages)
