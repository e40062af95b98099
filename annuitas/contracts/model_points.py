"""Builds model points from policies: one quote's, or a whole table's.

The same formulas serve both. A `Policy` works them out on plain numbers, and a `PolicyTable` on columns.
"""

from collections.abc import Callable
from contextlib import suppress
from datetime import date
from functools import partial
from typing import Any, TypeVar

import numpy as np

from annuitas.basis import Basis
from annuitas.common.arrays import Flags, Ints, Records
from annuitas.common.frozen import OLDEST_AGE
from annuitas.contracts.cohorts import TRUE_SEXES, Blend, Cohorts
from annuitas.contracts.distinct import distinct
from annuitas.contracts.increases import with_increases
from annuitas.contracts.policy import Policy
from annuitas.contracts.records import INSTANT, LIFE, MODEL_POINT, NOBODY, ONLY
from annuitas.contracts.states import DEPENDANT, FIRST
from annuitas.contracts.survival import solve_multipliers
from annuitas.contracts.terms import NO_CLASS, SEXES, columns_of
from annuitas.dates import Dates, in_years, months_since, years_since
from annuitas.errors import InputError
from annuitas.policy_table import PolicyTable

Policies = TypeVar("Policies", Policy, PolicyTable)

# Policies that differ only in these share a model point.
AMOUNTS = columns_of("count", "amount", "id")
_PLAIN_POINT = {"second": NOBODY, "state": FIRST, "tranche": ONLY, "bears_expense": True, "certain_from": 0.0}
_PLAIN_POINT |= dict.fromkeys(("share", "income", "alone_fraction", "presence", "partner_weight"), 1.0)
_PLAIN_POINT |= dict.fromkeys(
    ("protected", "contribution", "expense", "indexed_from", "rise_row", "rise_months"), 0
)
_INCREASES = ("income", "indexed_from", "rise_row", "rise_months")
_MALE, _FEMALE = SEXES.index("male"), SEXES.index("female")


def distinct_terms(table: PolicyTable, but: str = "") -> tuple[Ints, Ints]:
    """The rows that differ in their lives or terms: the first of each kind, and every row's kind."""
    return distinct(
        table.rows, [column for name, column in table.columns.items() if name not in (*AMOUNTS, but)]
    )


def on_basis(
    policies: Policies, basis: Basis, start_date: date | None, blend: Blend = TRUE_SEXES
) -> Policies:
    """The policies with dates and retirement ages as years, and life expectancies as multipliers."""
    given = policies.columns
    policies = _dated(policies, "", basis, start_date)
    if "dependant_fraction" in given:
        policies = _dated(policies, "dependant_", basis, start_date)
    if isinstance(policies, PolicyTable) and "retirement_date" in given:
        policies = _retiring(policies, start_date)
    elif "issue_date" in given:
        policies = _issued(policies, start_date)
    if "retirement_age" in given:
        deferment = policies["retirement_age"] - policies["age"] + policies["duration_years"]
        policies = policies.having(deferred_years=policies.larger(policies["deferred_years"], deferment))
    if isinstance(policies, PolicyTable):
        if (sexless := sexless_dependants(policies, basis)).any():
            sexes = np.where(sexless, _MALE + _FEMALE - policies["sex"], policies["dependant_sex"])
            policies = policies.having(dependant_sex=sexes)
        names = (*policies.class_names, None)
        policies.for_each("", lambda own: basis.class_index(names[own], "priced_as"), policies["priced_as"])
        too_long = aged_since_issue(policies) > policies["age"] + INSTANT
        policies.refuse(too_long, "duration_years", "It can't exceed the age.")
    for prefix in ("", "dependant_"):
        if prefix + "life_expectancy" in given:
            solved = _multipliers(policies, prefix, basis, basis.year_at(start_date), blend)
            policies = policies.having(**{prefix + "multiplier": solved})
    return policies


def sexless_dependants(policies: PolicyTable, basis: Basis) -> Flags:
    """Those with an age and no sex, whom the basis's `dependants` takes to be of the other sex."""
    if not (basis.dependants and basis.model.is_by_sex and "dependant_fraction" in policies.columns):
        return np.zeros(policies.rows, dtype=bool)
    has_age = ~np.isnan(policies["dependant_age"]) | ~np.isnat(policies["dependant_birth_date"])
    sexless = (policies["dependant_sex"] == 0) & (policies["sex"] > 0)
    return np.asarray(has_age & sexless & (policies["dependant_fraction"] > 0))


def aged_since_issue(policies: Policies) -> Any:
    """The time since issue as ages count it, in days. `duration_years` is in months, as instalments are."""
    return policies["aged" if "aged" in policies.columns else "duration_years"]


def model_points(policies: Policies, cohorts: Cohorts, years: Ints | int | None) -> Records:
    """For policies that are `on_basis`. `years` are the calendar years that start at their time 0."""
    policies = with_increases(policies, cohorts.rises)
    fields = _PLAIN_POINT | {
        "first": _lives(policies, "", True, cohorts, years),
        "start": policies["deferred_years"] - policies["duration_years"],
        "expense_growth": cohorts.basis.expenses.inflation,
    }
    if "income" in policies.columns:
        fields |= {name: policies[name] for name in _INCREASES}
    if "dependant_fraction" in policies.columns:
        fields |= _dependants(policies, cohorts, years)
    return policies.records(MODEL_POINT, fields)


def _dependants(policies: Policies, cohorts: Cohorts, years: Ints | int | None) -> dict[str, Any]:
    fraction, where = policies["dependant_fraction"], policies.where
    policies = _with_partners(policies, cohorts.basis)
    presence = where(policies["probability"] < 1, policies["probability"], 1.0)
    exist = fraction * presence > 0
    fields = {
        "second": _lives(policies, "dependant_", exist, cohorts, years),
        "state": FIRST + DEPENDANT * exist,
        "presence": where(exist, presence, 1.0),
    }
    if "trigger" in policies.columns:
        # No state tells a widower from one who never had a partner, so there the chance scales the amounts.
        falls = exist & (policies["trigger"] > 0) & (fraction < 1)
        fields["alone_fraction"] = 1 - falls * presence * (1 - fraction)
        fields["dependant_fraction"] = where(falls, presence * fraction, fraction)
        fields["partner_weight"] = where(falls, presence, 1.0)
        fields["presence"] = where(falls, 1.0, fields["presence"])
    return fields


def _with_partners(policies: Policies, basis: Basis) -> Policies:
    """With the basis's usual partner for each dependant who has no life."""
    age, sex, where = policies["dependant_age"], policies["sex"], policies.where
    missing = (policies["dependant_fraction"] > 0) & (age != age) & (policies["probability"] != 0)
    if missing is False or not np.any(missing):
        return policies
    if not (usual := basis.dependants):
        reason = "Give the dependant's life, or give the basis `dependants`, which says who is assumed."
        raise policies.locate(int(np.argmax(missing)), "dependant_fraction", reason)
    if np.any(sexless := missing & (sex == 0) & (usual.age_gap != 0)):
        reason = "The basis's `dependants` makes the man the older, so give the first life's sex."
        raise policies.locate(int(np.argmax(sexless)), "sex", reason)
    younger = where(sex == _MALE, usual.age_gap, -usual.age_gap)
    assumed = {
        "dependant_age": policies.larger(0.0, policies["age"] - younger),
        "dependant_sex": (sex > 0) * (_MALE + _FEMALE - sex),
        "probability": where(policies["probability"] >= 0, policies["probability"], usual.probability),
    }
    if "born" in policies.columns:
        assumed["dependant_born"] = policies["born"] + younger
    return policies.having(**{name: where(missing, own, policies[name]) for name, own in assumed.items()})


def by_sex(policies: Policies, blend: Blend) -> list[Policies]:
    """The policies under each pair of sexes that a unisex price averages over."""
    return [policies] if blend is TRUE_SEXES else [policies.having(**columns) for columns in blend.columns]


def unreachable(target: float, shortest: float, longest: float) -> str:
    return (
        f"No multiplier gives a life expectancy of {target:g} years. For this life on this basis it must lie "
        f"between {shortest:.2f} and {longest:.2f}."
    )


def _lives(
    policies: Policies, prefix: str, exist: Any, cohorts: Cohorts, years: Ints | int | None
) -> Records:
    basis, exact, larger, whole = cohorts.basis, policies[prefix + "age"], policies.larger, policies.whole
    ages = issue_ages = whole(larger(0.0, exact + INSTANT))
    year: Ints | int = 0 if years is None else years
    birth_year: Ints | int = 0
    later_share = 0.0
    if basis.depends_on_issue_age:
        at_issue = exact - aged_since_issue(policies)
        issue_ages = whole(larger(0.0, at_issue + INSTANT))
        later_share = larger(0.0, at_issue - issue_ages) * basis.blends_issue_ages
    if prefix + "born" in policies.columns:
        born = larger(0.0, policies[prefix + "born"] + INSTANT)
        year, birth_year = whole(born + 0.5) + ages, whole(born)
    keys = ages, year, policies[prefix + "sex"], policies[prefix + "risk_class"], issue_ages, birth_year
    cohort, row, count, later_row, risk_class, multiplier = policies.for_each(
        prefix, partial(_place, cohorts, policies.class_names), exist, later_share > INSTANT, *keys
    )
    offset, extra_row = larger(0.0, exact - ages), 0
    if prefix + "conditions" in policies.columns or prefix + "extra_rate" in policies.columns:
        rating, extra_row = cohorts.extras.rate(policies, prefix, count, offset)
        multiplier = multiplier * rating
    fields = {
        "cohort": cohort,
        "row": row,
        "later_row": later_row,
        "extra_row": extra_row,
        "ages": count,
        "risk_class": risk_class,
        "later_share": later_share * (later_row != row),
        "offset": offset,
        "multiplier": policies[prefix + "multiplier"] * multiplier,
    }
    return policies.records(LIFE, fields)


def _place(
    cohorts: Cohorts,
    names: tuple[str, ...],
    exists: bool,
    is_blended: bool,
    age: int,
    year: int,
    sex: int,
    own_class: int,
    issue_age: int,
    birth_year: int,
) -> tuple[Any, ...]:
    """A life's place among the cohorts, its `later_row`, its class on the basis, and its multiplier."""
    if not exists:
        return 0, 0, 0, 0, 0, 1.0
    basis = cohorts.basis
    risk_class = len(basis.classes) if own_class == NO_CLASS else basis.class_index(names[own_class])
    cohort = basis.cohort(age, year or None, SEXES[sex], risk_class, issue_age, birth_year or None)
    number, row, ages = cohorts.place(cohort)
    later_row = cohorts.place_later(cohort) if is_blended else row
    return number, row, ages, later_row, risk_class, basis.class_multipliers[risk_class]


def _dated(policies: Policies, prefix: str, basis: Basis, start_date: date | None) -> Policies:
    """With one life's exact `age`, and with the time at which it was `born` if the rates follow that."""
    now, columns = basis.time_at(start_date) if basis.follows_birth_date else None, {}
    age = policies[prefix + "age"]
    born = (now or np.nan) - age
    if prefix + "birth_date" in policies.columns:
        counted, dated = _for_dates(policies, prefix, "birth_date", partial(_birth, start_date))
        columns[prefix + "age"], born = policies.larger(counted, age), policies.larger(dated, born)
    if now:
        columns[prefix + "born"] = born
    return policies.having(**columns) if columns else policies


def _issued(policies: Policies, start_date: date | None) -> Policies:
    months, years = _for_dates(policies, "", "issue_date", partial(_in_force, start_date))
    stated, larger = policies["duration_years"], policies.larger
    return policies.having(duration_years=larger(months / 12, stated), aged=larger(years, stated))


def _retiring(table: PolicyTable, start_date: date | None) -> PolicyTable:
    """A retirement date ends the deferment. One that is past is the issue, if nothing says it was earlier."""
    days, since = table["retirement_date"], np.full(table.rows, np.nan)
    given = ~np.isnat(days)
    if start_date is None:
        table.refuse(given, "retirement_date", "It needs the request's `start_date`, to count the years to.")
    else:
        since[given] = months_since(Dates.of(days[given]), start_date) / 12
    table.refuse(np.abs(since) >= OLDEST_AGE, "retirement_date", "It is too far from `start_date`.")
    issued = np.where(since >= 0, np.fmin(table["issue_date"], days), table["issue_date"])
    table = _issued(table.having(issue_date=issued), start_date)
    return table.having(deferred_years=np.fmax(table["deferred_years"], table["duration_years"] - since))


def _for_dates(policies: Policies, prefix: str, column: str, function: Callable[..., tuple[Any, Any]]) -> Any:
    """As `for_each`, but a table's distinct dates go to `function` all at once."""
    days = policies[prefix + column]
    if isinstance(policies, PolicyTable):
        firsts, kinds = distinct(policies.rows, [days])
        given, results = ~np.isnat(days[firsts]), np.full((2, len(firsts)), np.nan)
        with suppress(InputError):  # `for_each` then finds the row.
            results[:, given] = function(Dates.of(days[firsts[given]]))
            return results.take(kinds, axis=1)
    return policies.for_each(prefix, function, days)


def _birth(start_date: date | None, day: date | Dates | None) -> tuple[Any, Any]:
    return (np.nan, np.nan) if day is None else (years_since(day, start_date, "birth_date"), in_years(day))


def _in_force(start_date: date | None, day: date | Dates | None) -> tuple[Any, Any]:
    """The months and the years since issue."""
    if day is None:
        return np.nan, np.nan
    years = years_since(day, start_date, "issue_date")
    assert start_date
    return months_since(day, start_date), years


def _multipliers(policies: Policies, prefix: str, basis: Basis, year: int | None, blend: Blend) -> Any:
    cohorts, given = Cohorts(basis), policies[prefix + "life_expectancy"]
    variants = [_lives(each, prefix, given > 0, cohorts, year) for each in by_sex(policies, blend)]
    lives = np.ascontiguousarray(np.array(variants, LIFE).reshape(len(variants), -1).T)
    targets = np.array(given, ndmin=1)
    solved, shortest, longest = solve_multipliers(lives, blend.weights, targets, cohorts.assumptions()).T
    for row in np.flatnonzero((targets <= shortest) | (targets >= longest))[:1].tolist():
        reason = unreachable(targets[row], shortest[row], longest[row])
        raise policies.locate(row, prefix + "life_expectancy", reason)
    if isinstance(policies, Policy):
        return solved.item()
    return np.where(targets > 0, solved, policies[prefix + "multiplier"])
