"""Turns the rows of a policy table into lines."""

from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from annuitas.basis import Basis
from annuitas.common.arrays import Flags, Floats, Ints, Records
from annuitas.contracts.cohorts import Cohorts
from annuitas.contracts.distinct import distinct
from annuitas.contracts.records import COUPLE, FIRST, INSTANT, LIFE, LINE, NOBODY
from annuitas.contracts.survival import solve_multipliers
from annuitas.errors import InputError
from annuitas.life import years_since
from annuitas.policy_table import NO_CLASS, SEXES, PolicyTable

AMOUNTS = ("count", "benefit", "premium", "yearly_premium")
_SAME_IN_A_LINE = {
    "frequency": "frequency",
    "advance": "advance",
    "proportion": "proportion",
    "overlap": "overlap",
    "term": "term_years",
    "guarantee": "guarantee_years",
    "escalation": "escalation",
    "fraction": "dependant_fraction",
}


def distinct_terms(table: PolicyTable, but: str = "") -> tuple[Ints, Ints]:
    """The rows that differ in their lives or terms: the first of each kind, and every row's kind."""
    return distinct(
        table.rows, [column for name, column in table.columns.items() if name not in (*AMOUNTS, but)]
    )


def settle(table: PolicyTable, basis: Basis, start_date: date | None) -> PolicyTable:
    """The table with dates as years, classes as the basis's, and life expectancies as multipliers."""
    changes = {
        years: _years_since(table, dates, years, start_date)
        for dates, years in (
            ("birth_date", "age"),
            ("dependant_birth_date", "dependant_age"),
            ("issue_date", "duration_years"),
        )
        if dates in table.columns
    }
    for column in ("risk_class", "dependant_risk_class", "priced_as"):
        changes[column] = _class_indexes(table, column, basis)
    table = table.having(**changes)
    table.refuse(
        table["duration_years"] > table["age"] + INSTANT, "duration_years", "It can't exceed the age."
    )
    for prefix in ("", "dependant_"):
        if prefix + "life_expectancy" in table.columns:
            table = table.having(
                **{prefix + "multiplier": _multipliers(table, prefix, basis, basis.year_at(start_date))}
            )
    return table


def describe(table: PolicyTable, cohorts: Cohorts, years: Ints | int | None) -> Records:
    """A line for each row of a settled table. `years` are the calendar years that start at its time 0."""
    lines = np.zeros(table.rows, LINE)
    lines["first"], lines["second"] = _lives(table, "", cohorts, years), np.array(NOBODY, LIFE)
    couples = np.flatnonzero(table["dependant_fraction"])
    lines["state"] = FIRST
    if len(couples):
        own_years = years[couples] if isinstance(years, np.ndarray) else years
        lines["second"][couples] = _lives(table.take(couples), "dependant_", cohorts, own_years)
        lines["state"][couples] = COUPLE
    for field, column in _SAME_IN_A_LINE.items():
        lines[field] = table[column]
    lines["start"] = table["deferred_years"] - table["duration_years"]
    return lines


def unreachable(target: float, shortest: float, longest: float) -> str:
    return (
        f"No multiplier gives a life expectancy of {target:g} years. For this life on this basis it must lie "
        f"between {shortest:.2f} and {longest:.2f}."
    )


def _lives(table: PolicyTable, prefix: str, cohorts: Cohorts, years: Ints | int | None) -> Records:
    exact, classes, sexes = table[prefix + "age"], table[prefix + "risk_class"], table[prefix + "sex"]
    ages = (exact + INSTANT).astype(np.int64)
    issue_ages = np.maximum(exact - table["duration_years"] + INSTANT, 0).astype(np.int64)
    basis = cohorts.basis
    if not (basis.mortality.is_select or any(each.states for each in basis.classes)):
        issue_ages = ages
    keys = np.broadcast_arrays(ages, 0 if years is None else years, sexes, classes, issue_ages)
    firsts, kinds = distinct(table.rows, keys)
    places = np.empty((len(firsts), 3), dtype=np.int32)
    rows = zip(firsts.tolist(), *(key[firsts].tolist() for key in keys), strict=True)
    for kind, (row, age, year, sex, risk_class, issue_age) in enumerate(rows):
        try:
            places[kind] = cohorts.place(basis.cohort(age, year or None, SEXES[sex], risk_class, issue_age))
        except InputError as error:
            raise table.blame(error, row, prefix) from None
    lives = np.empty(table.rows, LIFE)
    lives["cohort"], lives["row"], lives["ages"] = places.T.take(kinds, axis=1)
    lives["risk_class"], lives["offset"] = classes, np.maximum(exact - ages, 0)
    lives["multiplier"] = table[prefix + "multiplier"] * np.take(basis.class_multipliers, classes)
    return lives


def _years_since(table: PolicyTable, dates: str, years: str, start_date: date | None) -> Floats:
    firsts, kinds = distinct(table.rows, [table[dates]])
    counted = np.full(len(firsts), np.nan)
    for kind, day in enumerate(table[dates][firsts].tolist()):
        try:
            if day is not None:
                counted[kind] = years_since(day, start_date, dates.removeprefix("dependant_"))
        except InputError as error:
            raise table.locate(int(firsts[kind]), dates, error.detail) from None
    return np.where(np.isnan(counted[kinds]), table[years], counted[kinds])


def _class_indexes(table: PolicyTable, column: str, basis: Basis) -> NDArray[Any]:
    absent = NO_CLASS if column == "priced_as" else len(basis.classes)
    indexes = np.full(len(table.class_names) + 1, absent, dtype=np.int16)
    if column in table.columns:
        for own, name in enumerate(table.class_names):
            try:
                indexes[own] = basis.class_index(name)
            except InputError as error:
                table.refuse(table[column] == own, column, error.detail)
    return indexes.take(table[column])


def _multipliers(table: PolicyTable, prefix: str, basis: Basis, year: int | None) -> Floats:
    multipliers = table[prefix + "multiplier"].copy()
    rows = np.flatnonzero(~np.isnan(table[prefix + "life_expectancy"]))
    table, cohorts = table.take(rows), Cohorts(basis)
    lives, targets = _lives(table, prefix, cohorts, year), table[prefix + "life_expectancy"]
    solved, shortest, longest = solve_multipliers(
        lives[:, None], np.ones(1), targets, cohorts.assumptions()
    ).T
    outside: Flags = (targets <= shortest) | (targets >= longest)
    for row in np.flatnonzero(outside)[:1].tolist():
        raise table.locate(
            row, prefix + "life_expectancy", unreachable(targets[row], shortest[row], longest[row])
        )
    multipliers[rows] = solved
    return multipliers
