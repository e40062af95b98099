"""The rules of `Life`, `Annuity` and `Group`, applied to whole columns."""

import operator
from collections.abc import Iterator, Mapping
from functools import cache
from itertools import starmap
from typing import Any, NamedTuple

import numpy as np

from annuitas.annuity import conflicts
from annuitas.common.arrays import Flags, Floats
from annuitas.contracts.terms import ANNUITY_TERMS, DEFAULTS, TERMS
from annuitas.policy_table import PolicyTable
from annuitas.portfolio import Group
from annuitas.readers.portfolios.names import RATES

_BOUNDS = {
    "minimum": (operator.ge, "at least"),
    "exclusiveMinimum": (operator.gt, "above"),
    "maximum": (operator.le, "at most"),
}
# In these columns a zero is the usual way to say that there is none.
_ZERO_IS_NONE = ("yearly_premium", "dependant_fraction")
_TOLERANCE = 1e-9


class Violation(NamedTuple):
    """The rows that break a rule, the column at fault, and how to correct it."""

    rows: Flags
    column: str
    reason: str


@cache
def _schemas() -> dict[str, dict[str, Any]]:
    """Each numeric column's JSON schema, which holds its bounds."""
    group, schemas = Group.model_json_schema(), {}
    for column, term in TERMS.items():
        schema = group
        for name in filter(None, term.path.split(".")):
            schema = next(each for each in _kinds(schema, group) if "properties" in each)["properties"][name]
        schema = _kinds(schema, group)[0]
        if "maximum" in schema:
            schemas[column] = schema
    return schemas


def _kinds(schema: dict[str, Any], whole: dict[str, Any]) -> list[dict[str, Any]]:
    """The schema of each type that a field may have."""
    kinds = schema.get("anyOf") or schema.get("oneOf") or [schema]
    return [whole["$defs"].get(each.get("$ref", "").rpartition("/")[2], each) for each in kinds]


def violations(values: Mapping[str, Floats], rows: int) -> Iterator[Violation]:
    """The rows that break each rule. NaN is an empty cell, and infinity one already reported unreadable."""
    valid = np.ones(rows, dtype=bool)
    for column, numbers in values.items():
        valid &= ~np.isinf(numbers)
        if column in _schemas():
            violation = _out_of_bounds(column, numbers, values)
            valid &= ~violation.rows
            yield violation
    columns = _Columns(values, rows)
    yield from _missing(columns)
    # Skip rows that already have an invalid cell, which would cause spurious conflicts.
    for violation in _conflicts(columns):
        yield violation._replace(rows=violation.rows & valid)


def _out_of_bounds(column: str, numbers: Floats, values: Mapping[str, Floats]) -> Violation:
    schema = dict(_schemas()[column])
    if "exclusiveMinimum" in schema:
        schema.pop("minimum", None)
    bounds = [(*_BOUNDS[name], schema[name]) for name in _BOUNDS if name in schema]
    allowed = np.logical_and.reduce([holds(numbers, bound) for holds, _, bound in bounds])
    whole = schema["type"] == "integer"
    if whole:
        allowed &= numbers == np.rint(numbers)
    if column in _ZERO_IS_NONE:
        allowed |= numbers == 0
    if column == "premium" and "yearly_premium" in values:
        allowed |= (numbers == 0) & (values["yearly_premium"] > 0)
    if column.startswith("dependant_") and column != "dependant_fraction":
        allowed |= (numbers == 0) & (values.get("dependant_fraction", np.nan) == 0)
    reason = "It must be " + "a whole number, " * whole
    reason += " and ".join(f"{words} {bound:g}" for _, words, bound in bounds) + "."
    if column in RATES:
        reason += " Write 3% as `3%` or `0.03`, or put % in the header."
    elif column in ("term_years", "premium"):
        reason += " Leave it empty for " + ("a life annuity." if column == "term_years" else "none.")
    return Violation(np.isfinite(numbers) & ~allowed, column, reason)


class _Columns:
    """The file's columns by name. One that it lacks is all NaN."""

    def __init__(self, values: Mapping[str, Floats], rows: int) -> None:
        self._values, self._all_nan = values, np.broadcast_to(np.nan, rows)

    def __getitem__(self, column: str) -> Floats:
        return self._values.get(column, self._all_nan)

    def given(self, *columns: str) -> Flags:
        return np.asarray(np.logical_or.reduce([~np.isnan(self[column]) for column in columns]))

    def with_defaults(self) -> PolicyTable:
        """The annuity's terms, with their defaults in the empty cells."""
        names = {"yearly_premium", *(term.column for term in ANNUITY_TERMS)} & self._values.keys()
        columns = {name: np.where(self.given(name), self[name], DEFAULTS[name]) for name in names}
        return PolicyTable(len(self._all_nan), columns)

    def first(self, *columns: str) -> str:
        """The first of these that the file has."""
        return next((column for column in columns if column in self._values), columns[0])


def _missing(policy: _Columns) -> Iterator[Violation]:
    lives, dependants = ("age", "birth_date"), ("dependant_age", "dependant_birth_date")
    yield Violation(~policy.given(*lives), policy.first(*lives), "Give the age or the birth date.")
    yield Violation(
        ~policy.given("benefit", "premium") & (np.nan_to_num(policy["yearly_premium"]) == 0),
        policy.first("benefit", "premium", "yearly_premium"),
        "Give the benefit, the premium, or both.",
    )
    yield Violation(
        (policy["dependant_fraction"] > 0) & ~policy.given(*dependants),
        policy.first(*dependants),
        "Give the dependant's age or birth date, or a fraction of 0 for no dependant.",
    )
    yield Violation(
        (policy.given(*dependants) | (policy["has_dependant"] == 1))
        & ~policy.given("dependant_fraction")
        & (policy["has_dependant"] != 0),
        "dependant_fraction",
        "Give the dependant's share of the income, or 0 for no dependant.",
    )


def _conflicts(policy: _Columns) -> Iterator[Violation]:
    for prefix in ("", "dependant_"):
        multiplier = policy[prefix + "multiplier"]
        yield Violation(
            policy.given(prefix + "life_expectancy") & (multiplier > 0) & (multiplier != 1),
            prefix + "life_expectancy",
            "Give the multiplier or the life expectancy, not both.",
        )
    with np.errstate(invalid="ignore", over="ignore"):
        of_the_annuity = conflicts(policy.with_defaults())
    yield from starmap(Violation, of_the_annuity)
    too_long = policy["duration_years"] > policy["age"] + _TOLERANCE
    yield Violation(too_long, "duration_years", "The time in force can't exceed the age.")
    too_early = policy["issue_date"] < policy["birth_date"]
    yield Violation(too_early, "issue_date", "It can't come before the birth date.")
    disagrees = np.where(policy["dependant_fraction"] > 0, 0, 1) == policy["has_dependant"]
    yield Violation(disagrees, "has_dependant", "It disagrees with the dependant's share of the income.")
    not_level = (policy["escalation_type"] == 0) & (np.abs(policy["escalation"]) > 0)
    yield Violation(not_level, "escalation", "The escalation's type says that the income is level.")
    no_rate = (policy["escalation_type"] == 1) & ~policy.given("escalation")
    yield Violation(
        no_rate, "escalation", "The escalation's type says that there is a fixed rate, so give it."
    )
