"""One quote or group, read into the columns of the table of terms."""

from collections.abc import Callable
from functools import cache
from operator import itemgetter
from typing import Any

import numpy as np
from pydantic import BaseModel

from annuitas.contracts.terms import DEFAULTS, TERMS, Term
from annuitas.errors import BasisError, InputError

Locate = Callable[[int, str, str], InputError]

_DEFAULTS = {column: default.item() for column, default in DEFAULTS.items()}


def _fields() -> dict[str, Any]:
    """The terms, nested as their fields are in a request. A number in an object's place is under ""."""
    fields: dict[str, Any] = {}
    for term in TERMS.values():
        if term.path:
            *owners, name = term.path.split(".")
            level = fields
            for owner in owners:
                if isinstance(level.setdefault(owner, {}), Term):
                    level[owner] = {"": level[owner]}
                level = level[owner]
            level[name] = term
    return fields


GROUP_FIELDS = _fields()
QUOTE_FIELDS = {name: GROUP_FIELDS[name] for name in ("life", "annuity")}


def read_columns(
    model: BaseModel, fields: dict[str, Any], columns: dict[str, Any], classes: dict[str, int]
) -> None:
    """Add to `columns` those in which `model` differs from the defaults. `classes` numbers the names."""
    values = model.__dict__
    for name in model.__pydantic_fields_set__:
        if name not in fields or (value := values[name]) is None:
            continue
        term = fields[name]
        if type(term) is dict:
            if type(value) is not float:
                read_columns(value, term, columns, classes)
                continue
            term = term[""]
        if type(value) is tuple and not (value := "; ".join(map(str, value))):
            continue
        if term.choices:
            value = term.choices.index(value)
        elif term.kind in ("class", "name"):
            value = classes.setdefault(value, len(classes))
        if value != _DEFAULTS[term.column]:
            columns[term.column] = value


class Policy(dict[str, Any]):
    """Reads as a `PolicyTable` of one row does, but holds plain numbers, which make a quote far quicker."""

    __slots__ = ("class_names", "columns")

    def __init__(self, model: BaseModel, fields: dict[str, Any]) -> None:
        self.columns: dict[str, Any] = {}
        classes: dict[str, int] = {}
        read_columns(model, fields, self.columns, classes)
        self.class_names = tuple(classes)
        self.update(_DEFAULTS)
        self.update(self.columns)

    def having(self, **columns: Any) -> "Policy":
        changed = Policy.__new__(Policy)
        changed.update(self, **columns)
        changed.columns, changed.class_names = self.columns | columns, self.class_names
        return changed

    def locate(self, row: int, column: str, reason: str) -> InputError:
        return InputError(reason, *TERMS[column].path.split("."))

    def for_each(self, prefix: str, function: Callable[..., Any], *keys: Any) -> Any:
        try:
            return function(*keys)
        except InputError as error:
            raise blame(self.locate, error, 0, prefix) from None

    def records(self, dtype: np.dtype[Any], fields: dict[str, Any]) -> tuple[Any, ...]:
        """A tuple, so that a batch can make one array of all its quotes."""
        return _as_tuple(dtype)(self | fields if len(fields) < len(dtype.names or ()) else fields)

    # As a table's. Of the two numbers for `larger`, only the second may be NaN.
    larger, whole = staticmethod(max), int

    @staticmethod
    def where(condition: bool, one: Any, other: Any) -> Any:
        return one if condition else other


@cache
def _as_tuple(dtype: np.dtype[Any]) -> Callable[[dict[str, Any]], tuple[Any, ...]]:
    return itemgetter(*dtype.names or ())


def blame(locate: Locate, error: InputError, row: int, prefix: str) -> InputError:
    """The error about one life's field, moved to that life's row and column."""
    if isinstance(error, BasisError):
        return error
    field = str(error.path[-1])
    return locate(row, prefix + field if prefix + field in TERMS else field, error.detail)
