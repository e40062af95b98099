"""Policies held as columns: the form that every portfolio takes before it is valued."""

import json
from collections.abc import Callable, Collection, Mapping, Sequence
from copy import copy
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from annuitas.common.arrays import Flags, Floats, Ints, Records
from annuitas.common.frozen import Notice
from annuitas.contracts.distinct import distinct
from annuitas.contracts.policy import Locate, blame
from annuitas.contracts.terms import DATES_FOR_YEARS, DEFAULTS
from annuitas.errors import InputError

# Records are filled a field at a time, which is quick for as many as the processor's cache holds.
_ROWS_IN_CACHE = 4096


class Labels(NamedTuple):
    """A column of text: each row's place in `names`."""

    places: NDArray[np.integer]
    names: tuple[str, ...]


class PolicyTable:
    """A row for each policy or group of like policies. A column that is absent holds its default.

    The columns of classes and of indexes hold places in `class_names`. Rows with the same `life_id`, from 0
    up, are one person's tranches. `locate` builds the error for a row, a column and a reason, so that it
    points into whatever the user sent, and `name_of` names a row there. `id` names a stored table.

    A table from a file also has each policy's row in it, `source_rows`, the file's `headers` by column,
    and, if the file gave them, `policy_ids` as UTF-8 bytes. `labels` holds its other columns, by header.
    None of these is a term of a contract. `benefit_is_settled` says that its `benefit` is known to be the
    first year's. Every result on the table repeats its `warnings`, and a report gives its `file_name`.
    """

    file_name: str | None = None

    def __init__(
        self,
        rows: int,
        columns: Mapping[str, NDArray[Any]],
        class_names: Sequence[str] = (),
        locate: Locate | None = None,
        id: str | None = None,
        *,
        policy_ids: NDArray[np.bytes_] | None = None,
        source_rows: NDArray[np.int32] | None = None,
        headers: Mapping[str, str] | None = None,
        labels: Mapping[str, Labels] | None = None,
        benefit_is_settled: bool = False,
        name_of: Callable[[int], str] | None = None,
        warnings: tuple[Notice, ...] = (),
    ) -> None:
        self.rows = rows
        self.columns = dict(columns)
        self.class_names = tuple(class_names)
        self.id, self.warnings = id, warnings
        self.policy_ids, self.source_rows, self.headers = policy_ids, source_rows, dict(headers or {})
        self.labels, self.benefit_is_settled = dict(labels or {}), benefit_is_settled
        self.name_of = name_of or partial(_name_by_row, source_rows)
        self.locate = locate or partial(_locate_by_row, source_rows, self.headers)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        """All that the table holds, as arrays with no objects in them. Equal tables give equal arrays."""
        # What a table lacks is left out, so that it keeps the id that an earlier release gave it.
        optional = {
            "labels": [(header, each.names) for header, each in self.labels.items()],
            "benefit_is_settled": self.benefit_is_settled,
        }
        names = {"class_names": self.class_names, "headers": self.headers}
        text = json.dumps(names | {name: each for name, each in optional.items() if each}, sort_keys=True)
        arrays: dict[str, NDArray[Any] | None] = {
            "rows": np.array([self.rows], dtype=np.int64),
            "names": np.frombuffer(text.encode(), dtype=np.uint8),
            "policy_ids": self.policy_ids,
            "source_rows": self.source_rows,
            **{name: self.columns.get(name) for name in DEFAULTS},
            **{f"labels_{number}": each.places for number, each in enumerate(self.labels.values())},
        }
        return {name: array for name, array in arrays.items() if array is not None}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]], id: str | None = None) -> "PolicyTable":
        """The inverse of `to_arrays`."""
        names = json.loads(arrays["names"].tobytes())
        return cls(
            int(arrays["rows"][0]),
            {name: arrays[name] for name in DEFAULTS if name in arrays},
            names["class_names"],
            id=id,
            policy_ids=arrays.get("policy_ids"),
            source_rows=arrays.get("source_rows"),
            headers=names["headers"],
            labels={
                header: Labels(arrays[f"labels_{number}"], tuple(own))
                for number, (header, own) in enumerate(names.get("labels", ()))
            },
            benefit_is_settled=names.get("benefit_is_settled", False),
        )

    def __getitem__(self, column: str) -> NDArray[Any]:
        if column in self.columns:
            return self.columns[column]
        return np.broadcast_to(DEFAULTS[column], self.rows)

    @property
    def table(self) -> "PolicyTable":
        return self

    def take(self, rows: Ints, without: Collection[str] = ()) -> "PolicyTable":
        """Some of the rows. Errors about them still point at their first place."""
        columns = {name: column[rows] for name, column in self.columns.items() if name not in without}
        return PolicyTable(
            len(rows),
            columns,
            self.class_names,
            lambda row, *fault: self.locate(int(rows[row]), *fault),
            headers=self.headers,
            benefit_is_settled=self.benefit_is_settled,
            name_of=lambda row: self.name_of(int(rows[row])),
            warnings=self.warnings,
        )

    def having(self, **columns: Any) -> "PolicyTable":
        changed = copy(self)
        changed.columns, changed.id = self.columns | columns, None
        return changed

    def refuse(self, faulty: Flags, column: str, reason: str) -> None:
        """Raise for the first row that is `faulty`, if there is one."""
        if faulty.any():
            raise self.locate(int(faulty.argmax()), column, reason)

    def for_each(self, prefix: str, function: Callable[..., Any], *keys: Any) -> NDArray[Any]:
        """`function` of each row's `keys`, called once for each distinct set. `prefix` names the life."""
        columns = [np.broadcast_to(key, self.rows) for key in keys]
        firsts, kinds = distinct(self.rows, columns)
        results: list[Any] = []
        try:
            for values in zip(*(column[firsts].tolist() for column in columns), strict=True):
                results.append(function(*values))
        except InputError as error:
            raise blame(self.locate, error, int(firsts[len(results)]), prefix) from None
        return np.array(results).T.take(kinds, axis=-1)

    def records(self, dtype: np.dtype[Any], fields: dict[str, Any]) -> Records:
        """A record for each row, from `fields` and otherwise from the columns of the same names."""
        records = np.empty(self.rows, dtype)
        sources = {name: fields[name] if name in fields else self[name] for name in dtype.names or ()}
        for start in range(0, self.rows, _ROWS_IN_CACHE):
            part = slice(start, start + _ROWS_IN_CACHE)
            for name, source in sources.items():
                records[name][part] = source[part] if isinstance(source, np.ndarray) else source
        return records

    larger = np.fmax  # NaN counts as the smaller

    @staticmethod
    def where(condition: Any, one: Any, other: Any) -> Any:
        return np.where(condition, one, other)

    @staticmethod
    def whole(years: Floats) -> Ints:
        return years.astype(np.int64)

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        as_id = core_schema.plain_serializer_function_ser_schema(
            lambda table: table.id, return_schema=core_schema.str_schema(), when_used="json"
        )
        return core_schema.is_instance_schema(cls, serialization=as_id)


def _name_by_row(source_rows: NDArray[np.int32] | None, row: int) -> str:
    return f"policy {row + 1}" if source_rows is None else f"row {source_rows[row]}"


def _locate_by_row(
    source_rows: NDArray[np.int32] | None, headers: Mapping[str, str], row: int, column: str, reason: str
) -> InputError:
    if source_rows is None:
        return InputError(f"Policy {row + 1}, `{column}`: {reason}", "portfolio")
    header = headers.get(column) or headers.get(DATES_FOR_YEARS.get(column, column), column)
    return InputError(f"Row {source_rows[row]} of the file, column {header!r}: {reason}", "portfolio")
