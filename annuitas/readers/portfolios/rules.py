"""The rules of `Life`, `Annuity` and `Group`, applied to whole columns."""

import operator
from collections.abc import Iterator
from functools import cache
from itertools import starmap
from typing import Any, NamedTuple

import numpy as np

from annuitas.annuity import conflicts
from annuitas.common.arrays import Flags
from annuitas.contracts.terms import ANNUITY_TERMS, DEFAULTS, DERIVED_TERMS, TERMS
from annuitas.policy_table import PolicyTable
from annuitas.portfolio import Group
from annuitas.readers.portfolios.column_map import IGNORE
from annuitas.readers.portfolios.draft import Draft
from annuitas.readers.portfolios.members import DEPENDANT_LIVES, has_gone
from annuitas.readers.portfolios.names import EXTRA_RATES, RATES

_BOUNDS = {
    "minimum": (operator.ge, "at least"),
    "exclusiveMinimum": (operator.gt, "above"),
    "maximum": (operator.le, "at most"),
}
# In these columns a zero is the usual way to say that there is none.
_ZERO_IS_NONE = ("yearly_premium", "dependant_fraction")
_TOLERANCE = 1e-9
_IN_CONFLICTS = {
    *("benefit", "current_benefit", "yearly_premium"),
    *("extra_rate", "half_life", "dependant_extra_rate", "dependant_half_life"),
    *(term.column for term in (*ANNUITY_TERMS, *DERIVED_TERMS)),
}
# Where the terms of a row can't go together, these may be left out, and this is what it then means.
_WITHOUT = {
    "refund_on": "Value every refund on the first death instead",
    "current_benefit": "Use the first year's amounts",
}


class Violation(NamedTuple):
    """The rows that break a rule, the column at fault, and how to correct it."""

    rows: Flags
    column: str
    reason: str


@cache
def _schemas() -> dict[str, dict[str, Any]]:
    """Each numeric column's JSON schema, which holds its bounds."""
    group = Group.model_json_schema()

    def found(schema: dict[str, Any], path: list[str]) -> Iterator[dict[str, Any]]:
        schema = group["$defs"].get(schema.get("$ref", "").rpartition("/")[2], schema)
        for option in (*schema.get("anyOf", ()), *schema.get("oneOf", ())):
            yield from found(option, path)
        if path and path[0] in schema.get("properties", ()):
            yield from found(schema["properties"][path[0]], path[1:])
        elif not path and "maximum" in schema:
            yield schema

    return {column: schema for column, term in TERMS.items() for schema in found(group, term.path.split("."))}


def check_bounds(draft: Draft) -> None:
    for column in filter(_schemas().__contains__, draft.values):
        numbers, schema = draft[column], dict(_schemas()[column])
        if "exclusiveMinimum" in schema:
            schema.pop("minimum", None)
        bounds = [(*_BOUNDS[name], schema[name]) for name in _BOUNDS if name in schema]
        allowed = np.logical_and.reduce([holds(numbers, bound) for holds, _, bound in bounds])
        if column in _ZERO_IS_NONE:
            allowed |= numbers == 0
        if column == "premium":
            allowed |= (numbers == 0) & (draft["yearly_premium"] > 0)
        if column.startswith("dependant_") and column != "dependant_fraction":
            allowed |= (numbers == 0) & (draft["dependant_fraction"] == 0)
        reason = "It must be " + " and ".join(f"{words} {bound:g}" for _, words, bound in bounds) + "."
        if column in EXTRA_RATES:
            reason += " Write 5 per mille as `5‰` or `0.005`, or put `per mille` or % in the header."
        elif column in RATES:
            reason += " Write 3% as `3%` or `0.03`, or put % in the header."
        elif column in ("term_years", "premium"):
            reason += " Leave it empty for " + ("a life annuity." if column == "term_years" else "none.")
        draft.refuse(np.isfinite(numbers) & ~allowed, column, reason, always=True)


def check_rules(draft: Draft) -> None:
    _check_missing(draft)
    for rows, column, reason in _conflicts(draft):
        answers = draft.answers(column, {IGNORE: _WITHOUT[column]} if column in _WITHOUT else {})
        if column == "current_benefit":
            answers = [*draft.answers("benefit", {IGNORE: "Use the current amounts"}), *answers]
        if answers and rows.any():
            reason += "".join(
                f" {each.label} with `columns={each.parameters['columns']}`." for each in answers
            )
        draft.refuse(rows, column, reason, answers)


def _conflicts(draft: Draft) -> Iterator[Violation]:
    for prefix in ("", "dependant_"):
        multiplier = draft[prefix + "multiplier"]
        yield Violation(
            draft.given(prefix + "life_expectancy") & (multiplier > 0) & (multiplier != 1),
            prefix + "life_expectancy",
            "Give the multiplier or the life expectancy, not both.",
        )
    names = _IN_CONFLICTS & draft.values.keys()
    columns = {name: np.where(draft.given(name), draft[name], DEFAULTS[name]) for name in names}
    yield from starmap(Violation, conflicts(PolicyTable(draft.rows, columns)))
    too_long = draft["duration_years"] > draft["age"] + _TOLERANCE
    yield Violation(too_long, "duration_years", "The time in force can't exceed the age.")
    for column in ("issue_date", "retirement_date", "death_date"):
        yield Violation(draft[column] < draft["birth_date"], column, "It can't come before the birth date.")
    if "has_dependant" in draft.values:
        disagrees = np.where(draft["dependant_fraction"] > 0, 0, 1) == draft["has_dependant"]
        reason = "It disagrees with the dependant's share of the income."
        yield Violation(disagrees & ~has_gone(draft), "has_dependant", reason)


def _check_missing(draft: Draft) -> None:
    lives, amounts, living = (
        ("age", "birth_date"),
        ("benefit", "current_benefit", "premium"),
        ~has_gone(draft),
    )
    draft.refuse(
        living & ~draft.given(*lives), draft.first(*lives), "Give the age or the birth date.", always=True
    )
    draft.refuse(
        ~draft.given(*amounts) & (np.nan_to_num(draft["yearly_premium"]) == 0),
        draft.first(*amounts, "yearly_premium"),
        "Give the benefit, the premium, or both.",
        always=True,
    )
    named = draft.given(*DEPENDANT_LIVES) | (draft["has_dependant"] == 1)
    draft.refuse(
        living & named & ~draft.given("dependant_fraction") & (draft["has_dependant"] != 0),
        draft.first("dependant_fraction", "dependant_benefit"),
        "Give the dependant's share of the income, or 0 for no dependant.",
        always=True,
    )
